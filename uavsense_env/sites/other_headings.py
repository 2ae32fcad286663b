"""Coordinates under headings that `header` does not know. They are looked for only where it finds none of use."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uavsense_env.errors import shown
from uavsense_env.model.mission import BaseStation
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, POSITION, heading_of_names
from uavsense_env.sites.numbers import read_value
from uavsense_env.sites.points import is_shape, north_and_east
from uavsense_env.sites.table import Row, RowError, possible_headers

# Two headings are a pair if they differ only in these words, as SHAPE_LAT and SHAPE_LNG do.
_WORDS = {
    "latitude": r"(y[ _]?)?lat(itud(e|ine)?)?|breite(ngrad)?|breedtegraad",
    "longitude": r"(x[ _]?)?(lng|lon(g(itud(e|ine)?)?)?)|l(ä|ae)nge(ngrad)?|lengtegraad",
    "x": r"x|east(ing)?",
    "y": r"y|north(ing)?",
}
_NO_UNIT = re.compile(r"[ _-]?(coord(inate)?s?)? ?([(\[].*)?")  # what may follow x and y that are lengths
_NEAR_DEGREES, _SAME_DEGREES = 1.0, 1e-4


class _Candidate(NamedTuple):
    headings: dict[str, str]  # by role
    degrees: np.ndarray | None = None  # the latitude and longitude in its first row that has them


def find_coordinates(text: str, base: BaseStation | None, on_grid: bool) -> dict[str, str]:
    """The headings that hold a table's coordinates and names, as `--column` would give them, or none.

    Degrees come before lengths, unless the user has said that the table is `on_grid`.
    """
    for header, rows in possible_headers(text):
        pairs = list(_pairs(header.cells, METRIC))
        lengths = [
            _Candidate(pair) for pair, before, after in pairs if on_grid or _are_lengths(before, after)
        ]
        degrees = [_with_degrees(pair, header, rows) for pair, _, _ in _pairs(header.cells, GEOGRAPHIC)]
        for pair, _, _ in pairs:
            unnamed = _with_degrees({"latitude": pair["y"], "longitude": pair["x"]}, header, rows)
            if _is_near(unnamed, base) or (base is None and _is_fine(unnamed)):
                degrees.append(unnamed)
        degrees += _single_cells(header, rows)
        if found := (lengths or degrees) if on_grid else (degrees or lengths):
            return {"name": _names(header, rows), **_only(found, base, header)}
    return {}


def _names(header: Row, rows: list[Row]) -> str:
    """Without a heading for names, the first column has them if it holds words."""
    first = rows[0].cells[0]
    holds_words = re.search(r"[^\W\d_]{2}", first) and not is_shape(first)
    return heading_of_names(header.cells) or (header.cells[0] if holds_words else "")


def _pairs(cells: list[str], roles: tuple[str, str]) -> Iterator[tuple[dict[str, str], str, str]]:
    """Each pair of headings, with what stands before and after the word in which they differ."""
    first, second = (
        {
            (key[: word.start()], key[word.end() :]): cell
            for cell in cells
            for key in [cell[:100].lower()]
            for word in re.finditer(_WORDS[role], key)
        }
        for role in roles
    )
    for rest, cell in first.items():
        if rest in second:
            yield dict(zip(roles, (cell, second[rest]))), *rest


def _are_lengths(before: str, after: str) -> bool:
    return bool(before or "coord" in after) and _NO_UNIT.fullmatch(after) is not None


def _single_cells(header: Row, rows: list[Row]) -> Iterator[_Candidate]:
    for place, heading in enumerate(header.cells):
        cells = [row.cells[place] for row in rows if any(row.cells[place : place + 1])]
        # A heading with a delimiter in it was split by the wrong one, and one with a fraction is a site.
        if cells and heading and not re.search(r"[;\t|]|\d[.,°]\s*\d", heading):
            candidate = _with_degrees({POSITION: heading}, header, rows)
            is_pair = len(re.findall(r"\d[.,]\d\d|°", cells[0])) >= 2 and candidate.degrees is not None
            if is_shape(cells[0]) or (is_pair and ("," not in heading or len(header.cells) > 1)):
                yield candidate


def _with_degrees(headings: Mapping[str, str], header: Row, rows: list[Row]) -> _Candidate:
    places = [header.cells.index(heading) for heading in headings.values()]
    for row in rows:
        with suppress(ValueError, IndexError):
            cells = [row.cells[place] for place in places]
            if POSITION in headings:
                cells = north_and_east(cells[0], headings[POSITION])
            return _Candidate(dict(headings), np.array([_angle(cell) for cell in cells]))
    return _Candidate(dict(headings))


def _angle(cell: str) -> float:
    for role in GEOGRAPHIC:
        with suppress(ValueError):
            return read_value(cell, role)
    raise ValueError(cell)


def _is_near(candidate: _Candidate, base: BaseStation | None) -> bool:
    if base is None or candidate.degrees is None:
        return False
    return bool(np.abs(candidate.degrees - (base.latitude, base.longitude)).max() < _NEAR_DEGREES)


def _is_fine(candidate: _Candidate) -> bool:
    """Whether its values have more decimals than a length in metres would."""
    return candidate.degrees is not None and bool((candidate.degrees.round(2) != candidate.degrees).all())


def _only(found: list[_Candidate], base: BaseStation | None, header: Row) -> dict[str, str]:
    """The first of the likeliest candidates, provided that they agree."""
    readable = [each for each in found if each.degrees is not None]
    first, *others = [each for each in readable if _is_near(each, base)] or readable or found
    for other in others:
        if first.degrees is None or np.abs(first.degrees - other.degrees).max() > _SAME_DEGREES:
            one, another = (" and ".join(map(shown, each.headings.values())) for each in (first, other))
            choice = " ".join(f"--column {role}=HEADING" for role in first.headings)
            raise RowError(
                header.number, f"the places may be in {one}, or in {another}; choose with {choice}"
            )
    return first.headings
