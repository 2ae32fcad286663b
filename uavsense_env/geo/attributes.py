"""Lengths among a feature's attributes, as mappers write them: `12,5`, `40 ft`, `7'4"` or `height_ft`."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import Any

from uavsense_env.errors import shown

Attributes = Mapping[str, Any]

# This invisible character ends a cell that was stored as a number, so its point is decimal whatever the text uses.
STORED_NUMBER = "\u2063"

_UNITS_M = {
    "m|met(er|re)s?|metern": "1",
    "km|kilomet(er|re)s?": "1000",
    "cm": "0.01",
    "mm": "0.001",
    "ft|feet|foot": "0.3048",
    "yd|yards?": "0.9144",
    "mi|miles?": "1609.344",
    "nmi|nauticalmiles?": "1852",
}
_NUMBER = r"(?:\d+[.,]?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?"
_LENGTH = re.compile(
    rf"(?:~|ca\.?|approx\.?)?(?P<numbers>(?:{_NUMBER})(?:[;–-](?:{_NUMBER}))*)(?P<unit>[a-z]*)\.?"
)
_FEET_AND_INCHES = re.compile(r"""(\d+(?:\.\d+)?)['’′](?:(\d+(?:\.\d+)?)(?:["”″]|'')?)?""")
_LIKE_A_HEIGHT = re.compile(
    r"height|hgt|h(ö|oe?)he|hoogte|hauteur|altura|altezza|elev|level|floor|stor(e?y|ie)|\b(alt(itude)?|agl|h|z)\b"
)


def unit_m(unit: str) -> Decimal | None:
    """Give the metres in a unit of length, or None for any other word."""
    return next((Decimal(m) for names, m in _UNITS_M.items() if re.fullmatch(names, unit.lower())), None)


def _scale(unit: str) -> Decimal | None:
    return unit_m("nmi" if unit.lower() == "nm" else unit)  # Aviation writes NM for nautical miles.


def length_m(value: Any, unit: str = "m") -> float:
    """Read a length that is not negative, or give NaN. Of a list or a range, such as `9;12`, the greatest counts."""
    text = "".join(str(value)[:100].lower().removesuffix(STORED_NUMBER).split())
    if feet := _FEET_AND_INCHES.fullmatch(text):
        return 0.3048 * (float(feet[1]) + float(feet[2] or 0) / 12)
    length = _LENGTH.fullmatch(text)
    if not length or re.search(r"\d,\d{3}(?!\d)", text):  # 1,200 may be 1.2 or 1200.
        return math.nan
    scale = _scale(length["unit"] or unit) or math.nan
    return float(scale) * max(
        float(each.replace(",", ".")) for each in re.findall(_NUMBER, length["numbers"])
    )


@lru_cache(maxsize=4096)
def name_and_unit(key: str) -> tuple[str, str]:
    """Split a key into plain words and a unit. `roofHeight (ft)` and `roof:height_ft` give "roof height" and "ft"."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", key).casefold())
    if len(words) > 1 and _scale(words[-1]):
        return " ".join(words[:-1]).removesuffix(" in"), words[-1]
    return " ".join(words), ""


def key_for(attributes: Attributes, *names: str) -> str | None:
    """Find the key for the first of these names that a feature has, however the key is spelt."""
    keys = {name_and_unit(key)[0]: key for key in attributes} | {key.casefold(): key for key in attributes}
    return next((keys[name.casefold()] for name in names if name.casefold() in keys), None)


def attribute_m(attributes: Attributes, *names: str) -> float:
    """Read the first of these attributes that is a length above 0, or give NaN.

    Its unit may follow the number or the key, or be an attribute of its own, such as `radius_unit`.
    """
    for key in filter(None, (key_for(attributes, each) for each in names)):
        name, unit = name_and_unit(key)
        unit = unit or _unit_beside(attributes, name)
        if (metres := length_m(attributes[key], unit)) > 0:
            return metres
    return math.nan


def _unit_beside(attributes: Attributes, name: str) -> str:
    if own := key_for(attributes, f"{name} unit", f"{name} units", f"{name} uom"):
        return str(attributes[own])
    # A zone's bare `unit` in feet is that of its altitudes, and must not shrink its radius.
    shared = str(attributes.get(key_for(attributes, "unit", "units") or ""))
    return shared if (_scale(shared) or 0) > (1 if name == "radius" else 0) else "m"


def hint_at_heights(features: Iterable[Attributes], remedy: str) -> str:
    """For features whose height is unknown, name the attributes that may hold it, as the end of a message."""
    keys = Counter(
        key
        for attributes in features
        for key, value in attributes.items()
        if _LIKE_A_HEIGHT.search(name_and_unit(key)[0]) and length_m(value) > 0
    )
    likely = " or ".join(shown(key) for key, _ in keys.most_common(3))
    return f"; the height may be in {likely}: if so, {remedy}" if likely else ""
