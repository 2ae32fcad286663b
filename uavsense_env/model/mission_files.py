"""The forms in which a user may give a mission, or a list of them."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.model.mission import Mission
from uavsense_env.model.schema import without_header

MissionLike: TypeAlias = Mission | PathLike | Mapping[str, Any]


def as_mission(mission: MissionLike) -> Mission:
    """A mission from a `Mission`, a file's path, or plain data with or without a file's `format` and `version`."""
    if isinstance(mission, Mission):
        return mission
    if isinstance(mission, Mapping):
        data = {"format": Mission.FORMAT, "version": Mission.VERSION, **mission}
        return Mission.parse(without_header(data, Mission.FORMAT, Mission.VERSION, "mission"), "mission")
    if not isinstance(mission, str | os.PathLike):
        raise InputError(
            f"mission must be a Mission or a path, or a mission's plain data, not {mission!r:.80}"
        )
    return Mission.load(mission)


def is_mission(given: Any) -> bool:
    """Whether something is meant as one mission, as opposed to a scenario."""
    if isinstance(given, Mapping):
        return "uavs" in given or "tasks" in given
    return isinstance(given, Mission) or (isinstance(given, str | os.PathLike) and _is_json(given))


def is_folder(given: Any) -> bool:
    """Whether this is the path of a folder that exists."""
    return isinstance(given, str | os.PathLike) and os.path.isdir(given)  # noqa: PTH112 (Path's raises on long names)


def read_missions(given: Sequence[MissionLike] | PathLike) -> tuple[list[Mission], list[str]]:
    """Read a list of missions, or a folder's `.json` files in name order. Return the missions and their names."""
    if isinstance(given, str | os.PathLike):
        files = sorted(filter(_may_be_mission, Path(given).glob("[!.]*")), key=_natural_order)
        if not files:
            raise InputError(f"{given}: the folder holds no mission files (*.json)")
        given = files
    if not given:
        raise InputError("scenario: the list is empty")
    missions, names = [], []
    for k, each in enumerate(given):
        is_path = isinstance(each, str | os.PathLike)
        names.append(os.fspath(each) if is_path else f"mission {k} of the list")  # type: ignore[arg-type]
        if not (is_mission(each) or (is_path and os.path.isfile(names[-1]))):  # noqa: PTH113
            raise InputError(f"scenario: a list holds missions, and entry {k} is {shown(each)}")
        try:
            missions.append(as_mission(each))
        except InputError as error:
            raise InputError(str(error) if is_path else f"{names[-1]}: {error}") from None
    return missions, names


def _may_be_mission(file: Path) -> bool:
    """Flights and results that were saved beside the missions are passed over. Any other JSON must be a mission."""
    if _is_json(file) and file.is_file():
        with suppress(OSError), file.open("rb") as opened:
            return not re.search(rb'"format": "uavsense-(flight|evaluation)"', opened.read(100))
    return _is_json(file)  # if it cannot be opened, loading it will say why


def _natural_order(file: Path) -> tuple[list[Any], str]:
    """2.json comes before 10.json."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", file.name))], file.name


def _is_json(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"
