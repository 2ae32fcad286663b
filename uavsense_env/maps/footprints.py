"""From the polygons of a map file to a grid of heights."""

import math
import re
from types import SimpleNamespace
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, import_extra, shown
from uavsense_env.files import PathLike
from uavsense_env.geo.degrees import to_metres
from uavsense_env.geo.map_files import Feature, read_map_file
from uavsense_env.maps.npz import check_size

_FURTHEST_M = 1e6  # no airspace reaches so far
_ROWS_AT_ONCE = 64


def read_footprints(
    path: PathLike, base_station: Any, attribute: str, default_m: float | None, **reading: Any
) -> list[tuple[Any, float]]:
    """Each polygon, in metres from the BS, with its height. Points and lines are left out."""
    shapely, base = import_extra("shapely", "geo"), _as_place(base_station)
    found = []
    for feature in read_map_file(path, **reading):
        parts = shapely.get_parts(shapely.get_parts(feature.geometry))
        for polygon in (part for part in parts if part.geom_type == "Polygon" and not part.is_empty):
            where = f"{path}: feature {feature.number}"
            placed = shapely.transform(polygon, lambda degrees: to_metres(base, degrees[:, ::-1]))
            if (far_m := np.abs(placed.bounds).max()) > _FURTHEST_M:
                raise InputError(
                    f"{where}: it is {far_m / 1000:,.0f} km from the base station; are latitude and longitude swapped?"
                )
            found.append((placed, _height_m(feature, attribute, default_m, where)))
    if not found:
        raise InputError(f"{path}: the file holds no polygons")
    return found


def rasterise(footprints: list[tuple[Any, float]], cell_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The heights and their origin. A cell gets the greatest height of the polygons that touch it."""
    shapely = import_extra("shapely", "geo")
    spans = np.floor(shapely.bounds([polygon for polygon, _ in footprints]) / cell_m)
    first, last = spans[:, :2].min(axis=0), spans[:, 2:].max(axis=0)
    check_size("cell_m", shape := tuple(int(count) for count in (last - first + 1)[::-1]))
    heights = np.zeros(shape)
    for (polygon, height_m), (west, south, east, north) in zip(footprints, spans):
        shapely.prepare(polygon)
        for low in np.arange(south, north + 1, _ROWS_AT_ONCE):
            x, y = np.meshgrid(np.arange(west, east + 1), np.arange(low, min(low + _ROWS_AT_ONCE, north + 1)))
            touched = shapely.intersects(
                polygon, shapely.box(*(cell_m * edge for edge in (x, y, x + 1, y + 1)))
            )
            cells = (y[touched] - first[1]).astype(int), (x[touched] - first[0]).astype(int)
            heights[cells] = np.maximum(heights[cells], height_m)
    return heights, first * cell_m


def _as_place(given: Any) -> Any:
    try:
        latitude, longitude = (
            (given.latitude, given.longitude) if hasattr(given, "latitude") else map(float, given)
        )
    except (TypeError, ValueError):
        latitude = longitude = math.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"base_station: expected a latitude and a longitude in degrees, not {shown(given)}")
    return SimpleNamespace(latitude=latitude, longitude=longitude)


def _height_m(feature: Feature, attribute: str, default_m: float | None, where: str) -> float:
    values = [value for key, value in feature.attributes.items() if key.casefold() == attribute.casefold()]
    if not values and default_m is None:
        held = ", ".join(map(shown, list(feature.attributes)[:8])) or "none"
        raise InputError(
            f"{where}: it has no attribute {attribute!r} (it has {held}); name the right one, or give default_m"
        )
    value = values[0] if values else default_m
    if not (
        number := re.fullmatch(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|inf(?:inity)?)\s*m?\s*", str(value).lower())
    ):
        raise InputError(f"{where}: {attribute}: expected metres, not {shown(value)}")
    return float(number[1])
