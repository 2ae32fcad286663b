"""Between latitude and longitude (WGS 84) and metres east and north of the BS.

The projection is azimuthal equidistant, so every place keeps its true distance and bearing from the BS.
"""

import math
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np

from uavsense_env.errors import InputError, import_extra, shown

NEAR_M = 50_000  # A place further than this from the BS is outside any one cell.


class Place(Protocol):
    """Such as a mission's `base_station`."""

    @property
    def latitude(self) -> float: ...

    @property
    def longitude(self) -> float: ...


def as_place(given: Any) -> Place:
    """Check a `base_station`, which is a `Place` or a latitude and a longitude."""
    try:
        latitude, longitude = (
            (given.latitude, given.longitude) if hasattr(given, "latitude") else map(float, given)
        )
    except (TypeError, ValueError):
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"base_station: expected a latitude and a longitude in degrees, not {shown(given)}")
    return SimpleNamespace(latitude=latitude, longitude=longitude)


def to_metres(base: Place, degrees: np.ndarray) -> np.ndarray:
    """(n, 2) latitudes and longitudes, as (n, 2) x and y."""
    bearing, _, distance_m = _ellipsoid().inv(*_repeated(base, len(degrees)), *degrees.T[::-1].tolist())
    angle = np.radians(bearing)
    return np.column_stack([np.sin(angle) * distance_m, np.cos(angle) * distance_m])


def to_degrees(base: Place, xy: np.ndarray) -> np.ndarray:
    """(n, 2) x and y, as (n, 2) latitudes and longitudes."""
    bearing, distance_m = np.degrees(np.arctan2(*xy.T)).tolist(), np.hypot(*xy.T).tolist()
    longitude, latitude, _ = _ellipsoid().fwd(*_repeated(base, len(xy)), bearing, distance_m)
    return np.column_stack([latitude, longitude])


def _ellipsoid() -> Any:
    return import_extra("pyproj", "geo").Geod(ellps="WGS84")


def _repeated(base: Place, count: int) -> tuple[list[float], list[float]]:
    return [base.longitude] * count, [base.latitude] * count
