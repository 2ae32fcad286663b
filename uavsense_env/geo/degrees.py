"""Between latitude and longitude (WGS 84) and metres east and north of the BS.

The projection is azimuthal equidistant, so every place keeps its true distance and bearing from the BS.
"""

from typing import Any, Protocol

import numpy as np

from uavsense_env.errors import import_extra


class Place(Protocol):
    """Such as a mission's `base_station`."""

    @property
    def latitude(self) -> float: ...

    @property
    def longitude(self) -> float: ...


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
