"""Charts as files: always PNG, and on request PDF and SVG for a paper."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from uavsense_env.drawing.style import save_figure
from uavsense_env.errors import InputError, unknown_name

FORMATS = ("png", "pdf", "svg")
# Where two series coincide, the lower one shows through the gaps of the upper.
DASHES: tuple[Any, ...] = ("-", (0, (5, 2.5)), (0, (1.2, 1.8)), (0, (6, 2, 1.2, 2)))


def chosen_formats(extra: Iterable[str]) -> list[str]:
    """PNG and the further formats that were asked for, each once. An unknown one raises `InputError`."""
    asked = [extra] if isinstance(extra, str) else extra
    formats = list(dict.fromkeys(["png", *(str(each).lower().removeprefix(".") for each in asked)]))
    for each in formats:
        if each not in FORMATS:
            raise InputError(unknown_name("format", each, FORMATS))
    return formats


def save_chart(figure: Figure, folder: Path, name: str, formats: Iterable[str] = ()) -> None:
    """Write `name`.png in the folder, and beside it a file in each of the further formats."""
    for each in chosen_formats(formats):
        save_figure(figure, folder / f"{name}.{each}")
