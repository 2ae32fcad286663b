"""What each column of a table of sites holds, from its heading."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import filterfalse
from typing import NamedTuple

from uavsense_env.errors import shown, unknown_name
from uavsense_env.sites import units

METRIC, GEOGRAPHIC = ("x", "y"), ("latitude", "longitude")
# Where several columns could give the names, the heading that comes first here wins.
_HEADINGS = {
    "name": "name names sitename label title site task place location point id",
    "x": "x east easting",
    "y": "y north northing",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
    "size": "size sizes datasize data payload volume",
}
POSITION = "position"  # the role of a column with both coordinates in each cell
# Only age of information has weights, so they are read only if this role is chosen. It may be chosen as `IF_ANY`.
WEIGHT, IF_ANY = "weight", "<weight, if there is one>"
OPTIONAL = ("size", WEIGHT)  # These are numbers that a site may lack.
ROLES = (*_HEADINGS, POSITION, WEIGHT)
_ROLE_OF = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_FILLER = {"in", "from", "of", "the", "bs", "base", "station", "pos", "position", "coord", "coordinate"}
_FILLER |= {"offset", "gps", "wgs", "84", "wgs84", "decimal", "local", "amount"}
_HEIGHT = re.compile(r"\b(z|alt|altitude|height|elevation)\b", re.IGNORECASE)
_NO_SIZE = re.compile(rf"{_HEIGHT.pattern}|\b(notes?|comments?|description)\b", re.IGNORECASE)
# Map programs keep a symbol's looks in attributes such as marker-size.
_STYLE = re.compile(
    r"(?i)(marker|icon|symbol|label|font|text|stroke|fill)[\W_]*(size|colou?r|symbol|scale|width|opacity)"
)
_NAME_WORDS = {"name", "nom", "nombre", "nome", "naam", "navn", "namn", "nazwa", "bezeichnung"}
_MAX_HEADING = 100  # characters


class HeaderColumn(NamedTuple):
    """A table's column, and what its heading says that it holds."""

    role: str
    place: int  # counted from 0
    heading: str
    scale: Decimal | None  # None if the heading gives no unit


class _Meaning(NamedTuple):
    role: str | None
    unit: str = ""
    rank: int = 0  # among several columns of names, the lowest wins


def coordinate_places(cells: Sequence[str], chosen: Mapping[str, str]) -> list[int]:
    """Where a row names coordinates, if it names both of a pair."""
    roles = [meaning.role for meaning in _meanings(cells, chosen)]
    if chosen.get(POSITION):
        return [place for place, role in enumerate(roles) if role == POSITION]
    if not any(set(pair) <= set(roles) for pair in (METRIC, GEOGRAPHIC)):
        return []
    return [place for place, role in enumerate(roles) if role in (*METRIC, *GEOGRAPHIC)]


def find_columns(
    cells: Sequence[str], chosen: Mapping[str, str], geographic: bool
) -> dict[str, HeaderColumn]:
    """The columns to read, by role. With both kinds of coordinates, `geographic` decides between them.

    `chosen` gives the heading for some roles, or "" for none. `ValueError` gives the cause of a refusal.
    """
    meanings = _meanings(cells, chosen)
    roles = {meaning.role for meaning in meanings}
    for role, heading in chosen.items():
        if heading not in ("", IF_ANY) and role not in roles:
            raise ValueError(f"--column {role}: {unknown_name('heading', heading, map(_key, cells))}")
    in_degrees = roles.issuperset(GEOGRAPHIC) and (geographic or not roles.issuperset(METRIC))
    axes = (POSITION,) if POSITION in roles else GEOGRAPHIC if in_degrees else METRIC
    columns = {}
    for role in ("name", *axes, *OPTIONAL):
        places = [place for place, meaning in enumerate(meanings) if meaning.role == role]
        if places:
            columns[role] = _choose(role, places, cells, meanings)
    if "size" not in columns and "size" not in chosen:
        _check_no_size(cell for cell, meaning in zip(cells, meanings) if meaning.role is None)
    if "name" not in columns and "name" not in chosen:
        spare = [place for place, cell in enumerate(cells) if cell and meanings[place].role is None]
        spare = [place for place in spare if not (_STYLE.match(cells[place]) or names_weights(cells[place]))]
        named = [place for place in spare if "name" in map(str.lower, _words(cells[place]))]
        if named or (0 in spare and not _HEIGHT.search(" ".join(_words(cells[0])))):
            place = named[0] if named else 0
            columns["name"] = HeaderColumn("name", place, cells[place], None)
    if both := columns.pop(POSITION, None):
        columns |= {role: both._replace(role=role) for role in GEOGRAPHIC}
    return columns


def heading_of_names(cells: Sequence[str]) -> str:
    """The likeliest heading for names, or "". It is for tables in which the first column may hold anything."""
    ranks = {cell: meaning.rank for cell in cells if (meaning := _meaning(cell)).role == "name"}
    for cell in cells:
        if _NAME_WORDS.intersection(map(str.lower, _words(cell))):
            ranks.setdefault(cell, _HEADINGS["name"].split().index("title"))
    return min(ranks, key=ranks.__getitem__, default="")


def names_weights(heading: str) -> bool:
    """Whether a heading is "weight", "Site weights" or the like. One with a unit, such as kg, is something else."""
    words = [word for word in map(str.lower, _words(heading)) if word not in ("site", "task")]
    return words in (["weight"], ["weights"])


def unread(cells: Sequence[str], columns: Mapping[str, HeaderColumn]) -> list[str]:
    """The headings that were passed over, and might have been meant as sizes."""
    used = {column.place for column in columns.values()}
    rest = (cell for place, cell in enumerate(cells) if cell and place not in used and not _STYLE.match(cell))
    return [cell for cell in rest if not (_meaning(cell).role or _NO_SIZE.search(" ".join(_words(cell))))]


def _choose(role: str, places: list[int], cells: Sequence[str], meanings: list[_Meaning]) -> HeaderColumn:
    scales, faults = {}, []
    for place in places:
        try:
            unit = meanings[place].unit
            scales[place] = units.scale(role, unit) if unit and role != "name" else None
        except ValueError as error:
            remedy = f"; if that is not its unit, pass --column {role}=HEADING"
            remedy += ", or --column size= to read no sizes" if role == "size" else ""
            faults.append(f"column {shown(cells[place])}: {error}{remedy}")
    if not scales:
        raise ValueError(faults[0])
    first, *others = sorted(scales, key=lambda place: meanings[place].rank)
    if others and meanings[others[0]].rank == meanings[first].rank:
        raise ValueError(
            f"columns {first + 1} and {others[0] + 1}, {shown(cells[first])} and {shown(cells[others[0]])}, "
            f"both give {role}; rename one, or choose with --column {role}=HEADING"
        )
    return HeaderColumn(role, first, cells[first], scales[first])


def _check_no_size(headings: Iterable[str]) -> None:
    for heading in filterfalse(_STYLE.match, headings):
        words = {word.lower() for word in _words(heading)} - {"site", "sites", "side"}
        if any(difflib.get_close_matches(word, ("size", "mbit", "payload"), cutoff=0.75) for word in words):
            raise ValueError(
                f"column {shown(heading)} may hold the sizes; if so, head it size or pass "
                "--column size=HEADING, and if not, pass --column size="
            )


def _meanings(cells: Sequence[str], chosen: Mapping[str, str]) -> list[_Meaning]:
    by_heading = {_key(heading): role for role, heading in chosen.items() if heading}
    meanings = []
    for cell in cells:
        meaning = _meaning(cell)
        if role := by_heading.get(_key(cell)):
            meaning = _Meaning(role, _unit_in(cell, role))
        elif chosen.get(WEIGHT) == IF_ANY and names_weights(cell):
            meaning = _Meaning(WEIGHT)
        elif meaning.role in chosen:
            meaning = _Meaning(None)
        meanings.append(meaning)
    return meanings


def _meaning(heading: str) -> _Meaning:
    if _STYLE.match(heading):
        return _Meaning(None)
    words = [word for word in _words(heading) if word.lower() not in _FILLER]
    keys = [word.lower() for word in words]
    roles = [_ROLE_OF.get(key) for key in keys]
    if roles and set(roles) == {"name"}:
        return _Meaning("name", rank=_HEADINGS["name"].split().index(keys[-1]))
    # In "latitude (north)", the direction is the unit. In "site x", the first word says nothing.
    role = next((role for kind in (GEOGRAPHIC, METRIC, ("size",)) for role in roles if role in kind), None)
    rest = [word for word, its_role in zip(words, roles) if its_role not in ("name", role or "name")]
    idle = METRIC if role in GEOGRAPHIC else ("distance",)  # as in "Y (lat)" and "Distance east"
    rest = [word for word in rest if word.lower() not in idle]
    if role in (None, "size") and (unit := _data_unit(rest)):
        return _Meaning("size", unit, rank=int(role is None or unit != "".join(rest)))
    return _Meaning(role, "".join(rest))


def _data_unit(words: list[str]) -> str:
    """The unit of data that ends a heading, or "". In "mega bytes" and "100 MB", the word before is part of it."""
    last, pair = "".join(words[-1:]), "".join(words[-2:])
    if not units.is_data_unit(last):
        return ""
    return pair if units.is_data_unit(pair) or pair[0].isdigit() else last


def _unit_in(heading: str, role: str) -> str:
    """The unit of a column that the user chose: what is in brackets, or else a last word that is one."""
    if role in ("name", POSITION, WEIGHT):
        return ""
    if bracketed := re.search(r"[(\[]([^)\]]*)[)\]]$", heading):
        return "".join(_words(bracketed[1]))
    if role == "size":
        return _data_unit(_words(heading))
    last = "".join(_words(heading)[1:][-1:])
    try:
        units.scale(role, last)
    except ValueError:
        return last if units.is_data_unit(last) else ""
    return last


def _words(heading: str) -> list[str]:
    text = unicodedata.normalize("NFKC", heading[:_MAX_HEADING].replace("º", "°"))
    # dataMbit, xPos and PosX are two words each; MiB and kB are one.
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\b[xyXY])(?=[A-Z][a-z])|(?<=\b[xy])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+|°", text)


def _key(heading: str) -> str:
    return " ".join(heading.casefold().split())
