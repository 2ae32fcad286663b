"""The units that a table may use, each as a multiple of the metre, the degree or the Mbit."""

import re
from decimal import Decimal

from uavsense_env.errors import shown
from uavsense_env.geo.attributes import unit_m

_SIGNS = {
    "latitude": {"n": 1, "north": 1, "s": -1, "south": -1},
    "longitude": {"e": 1, "east": 1, "w": -1, "west": -1},
}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "tera": 10**12}
_PREFIXES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_DATA = re.compile(rf"({'|'.join(_PREFIXES)})(b|bits?|bytes?)", re.IGNORECASE | re.ASCII)


def scale(role: str, unit: str) -> Decimal:
    """What a number in `unit` must be multiplied by. `ValueError` gives the cause, if the unit won't do."""
    if role == "size":
        return _mbit(unit)
    if role == "weight":
        raise ValueError(f"it says how much a site's age counts, so it has no unit such as {shown(unit)}")
    if role in _SIGNS:
        return Decimal(hemisphere(role, re.sub("^(°|degrees?|deg|grad|dd|dms)", "", unit.lower())))
    if metres := unit_m(unit):
        return metres
    raise ValueError(f"{shown(unit)} is not a known unit of length; use m, km, ft or mi")


def hemisphere(role: str, letter: str) -> int:
    """The sign that N, S, E or W gives a latitude or a longitude."""
    signs, key = _SIGNS[role], letter.lower()
    if not key or key in signs:
        return signs.get(key, 1)
    if any(key in other for other in _SIGNS.values()):
        raise ValueError(f"a {role} cannot be {letter.upper()}; are latitude and longitude swapped?")
    raise ValueError(f"{shown(letter)} is neither degrees nor one of N, S, E and W")


def is_data_unit(unit: str) -> bool:
    """Whether a word is a unit of data, such as Mbit or MB."""
    return len(unit) > 1 and _DATA.fullmatch(unit) is not None


def _mbit(unit: str) -> Decimal:
    match = _DATA.fullmatch(unit)
    if not match:
        raise ValueError(f"{shown(unit)} is not an amount of data; use Mbit, or MB for megabytes")
    if unit.islower() and match[2] == "b":
        raise ValueError(f"{shown(unit)} may be bits or bytes; write it as in Mbit, or MB for megabytes")
    bits = 8 if match[2] == "B" or match[2].lower().startswith("byte") else 1
    return Decimal(_PREFIXES[match[1].lower()] * bits) / 10**6
