"""What all figures share: the palette, each policy's look, plain labels, and saving."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike, replacing
from uavsense_env.files.safe_text import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE = "#56b4e9", "#cc79a7"
INK, GREY, FAINT = "#1b2430", "#66707d", "#dfe3e8"


class Style(NamedTuple):
    """How one series looks: `axes.plot(x, y, **style._asdict())`."""

    color: str
    marker: str


_FIXED = {
    "random": Style(GREY, "x"),
    "greedy": Style(ORANGE, "v"),
    "itsso": Style(BLUE, "o"),
    "equal-share": Style(SKY, "s"),
    "fsl": Style(PURPLE, "^"),
    "anneal": Style(GREEN, "D"),
    "ppo": Style(VERMILION, "*"),
    "ppo-velocity": Style(PURPLE, "d"),
    "ppo-aoi": Style(VERMILION, "*"),
    "nc": Style(ORANGE, "P"),
    "bound": Style(INK, "_"),
}
_SPARE_MARKERS = "Xp<>h"
_CJK_FONTS = ("Noto Sans CJK JP", "WenQuanYi Micro Hei", "Microsoft YaHei", "Arial Unicode MS")


def policy_styles(names: Iterable[str]) -> dict[str, Style]:
    """A style for each name. Shipped policies keep theirs; others take first the colours that are left."""
    names = list(dict.fromkeys(names))
    taken = {_FIXED[name].color for name in names if name in _FIXED}
    colours = sorted((VERMILION, GREEN, PURPLE, SKY, ORANGE, BLUE, INK), key=taken.__contains__)
    spare = map(Style, itertools.cycle(colours), itertools.cycle(_SPARE_MARKERS))
    return {name: _FIXED.get(name) or next(spare) for name in names}


def shown_name(name: str, most: int = 60) -> str:
    """A user's name on one line of at most `most` characters, with control characters spelt out.

    A long one loses its middle, as names often differ only at the end.
    """
    text = printable(name)
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def plain_label(name: str, most: int = 60) -> str:
    """A user's name as a matplotlib label, which is neither read as a formula nor left out of a legend."""
    text = shown_name(name, most).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def new_figure(
    width_in: float = 6.4, height_in: float = 4.0, *, dpi: float = 150, layout: Any = "constrained"
) -> Figure:
    """A figure that needs neither pyplot nor a display, and is freed like any other object."""
    figure = Figure((width_in, height_in), dpi=dpi, layout=layout, facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes) -> Axes:
    """Give a chart a faint grid and an open frame."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


@contextmanager
def any_script() -> Iterator[None]:
    """Draw a character that the font lacks as a box, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


@contextmanager
def own_style() -> Iterator[None]:
    """Set the user's matplotlib settings aside, for a figure whose layout is fixed."""
    installed = set(fontManager.get_font_names())
    settings = {
        "font.family": ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)],
        "font.size": 8,
        "text.color": INK,
        **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), GREY),
        **dict.fromkeys(("xtick.color", "ytick.color"), FAINT),
        "axes.labelpad": 2,
        "axes.formatter.useoffset": False,
        "legend.handletextpad": 0.4,
        "svg.hashsalt": "uavsense",  # so that the same figure gives the same file
    }
    with matplotlib.style.context(["default", settings]), any_script():
        yield


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format of the path's suffix.

    A PDF gets TrueType fonts, as publishers refuse matplotlib's default, Type 3.
    """
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: a figure's name must end in a picture format, such as .png, .svg or .pdf")
    with replacing(path) as scratch, any_script(), matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(scratch, format=kind, dpi="figure")
