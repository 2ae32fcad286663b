"""Numbers as people write them: with either decimal mark, grouped digits, units, or minutes and seconds.

Each function raises `ValueError` with the cause.
"""

import math
import re
import unicodedata
from decimal import Decimal

from uavsense_env.errors import shown
from uavsense_env.geo.attributes import STORED_NUMBER
from uavsense_env.sites import units
from uavsense_env.sites.header import GEOGRAPHIC, HeaderColumn

# A cell's value if the decimal mark is a point, and if it is a comma. It has at least one of the two.
Readings = dict[str, float]

MARKS = {"point": ".", "comma": ","}
_MAX_CELL = 100  # characters
_LOOKALIKES = str.maketrans("−–‒‑’′”″º˚", "----''\"\"°°")
_QUANTITY = re.compile(r"([-+]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)([eE][-+]?\d{1,3})? ?([A-Za-z ]*)", re.ASCII)
_ANGLE = re.compile(
    r"(?P<before>[a-z]*) ?(?P<sign>[-+]?) ?"
    r"(?P<degrees>[\d.,]++)(?:e(?P<exponent>[-+]?\d{1,3}))? ?(?:°|:|degrees|deg)? ?"
    r"""(?:(?P<minutes>[\d.,]++) ?[':]? ?(?:(?P<seconds>[\d.,]++) ?(?:"|'')?)?)? ?"""
    r"(?P<after>[a-z]*)",
    re.ASCII | re.IGNORECASE,
)


def read_cell(cell: str, column: HeaderColumn) -> Readings:
    """A cell's value in metres, degrees or Mbit."""
    if not cell:
        raise ValueError("the cell is empty")
    if cell.endswith(STORED_NUMBER):
        return dict.fromkeys(
            MARKS.values(), next(iter(read_cell(cell.rstrip(STORED_NUMBER), column).values()))
        )
    text = _tidied(cell)
    values = _angle(text, column) if column.role in GEOGRAPHIC else _quantity(text, column)
    if not values or not all(map(math.isfinite, values.values())):
        hint = "; if it is negative, put a minus sign first" if re.fullmatch(r"\(\d.*\)|\d.*-", text) else ""
        raise ValueError(f"{shown(cell)} is not a finite number{hint}")
    return {mark: float(value) + 0.0 for mark, value in values.items()}


def read_value(text: str, role: str) -> float:
    """A single coordinate, such as one of a flag's two. Where either decimal mark would do, it is the point."""
    return next(iter(read_cell(text, HeaderColumn(role, 0, role, None)).values()))


def unit_of(cell: str) -> str:
    """The unit that follows a length or a size, or ""."""
    match = _QUANTITY.fullmatch(_tidied(cell))
    return match[4].replace(" ", "") if match else ""


def _tidied(cell: str) -> str:
    if len(cell) > _MAX_CELL or any(unicodedata.category(c) == "No" for c in cell):  # 10² is not 102
        return ""
    text = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
    text = " ".join("".join(c for c in text if unicodedata.category(c) != "Cf").split())
    return re.sub(r"""^'|^="(.*)"$""", r"\1", text)  # a spreadsheet's ways to mark a number as text


def _quantity(text: str, column: HeaderColumn) -> dict[str, Decimal]:
    match = _QUANTITY.fullmatch(text)
    if not match or not re.search(r"\d", match[2]):
        return {}
    sign, digits, exponent, unit = match.groups("")
    scale = units.scale(column.role, unit.replace(" ", "")) if unit else column.scale or Decimal(1)
    if column.scale not in (None, scale):
        raise ValueError(f"{shown(text)} is in another unit than the heading, {shown(column.heading)}")
    plain = {mark: _plain(digits, mark, grouped=not exponent) for mark in MARKS.values()}
    return {mark: Decimal(sign + number + exponent) * scale for mark, number in plain.items() if number}


def _plain(digits: str, mark: str, grouped: bool = False) -> str:
    """`digits` in Python's notation if `mark` is the decimal mark, or "" if it cannot be."""
    whole, _, fraction = digits.partition(mark)
    if grouped and re.fullmatch(r"[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*", whole):
        whole = re.sub(r"\D", "", whole)
    return f"0{whole}.{fraction}" if (whole + fraction).isdigit() else ""


def _angle(text: str, column: HeaderColumn) -> dict[str, Decimal]:
    match = _ANGLE.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        return {}
    letter = match["before"] or match["after"]
    sign = units.hemisphere(column.role, letter) if letter else column.scale or 1
    if match["sign"] == "-":
        if letter or sign < 0:
            raise ValueError(f"{shown(text)} has both a minus sign and a hemisphere; keep one")
        sign = -1
    parts, exponent = list(filter(None, match.group("degrees", "minutes", "seconds"))), match["exponent"]
    values = {}
    for mark in MARKS.values():
        numbers = [_plain(part, mark) for part in parts]
        if all(numbers) and all(part.isdigit() for part in parts[:-1]) and not (exponent and parts[1:]):
            if any(Decimal(number) >= 60 for number in numbers[1:]):
                raise ValueError(f"{shown(text)} has 60 or more minutes or seconds")
            total = sum(Decimal(number) / 60**k for k, number in enumerate(numbers))
            values[mark] = sign * total * Decimal(f"1e{exponent or 0}")
    limit = 90 if column.role == "latitude" else 180
    if any(abs(value) > limit for value in values.values()):
        hint = "; are latitude and longitude swapped?" if all(abs(v) <= 180 for v in values.values()) else ""
        raise ValueError(f"{shown(text)} is not between -{limit} and {limit} degrees{hint}")
    return values
