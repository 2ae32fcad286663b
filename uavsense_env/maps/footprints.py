"""From the outlines of buildings and no-fly zones to a grid of heights."""

import math
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, import_extra, shown
from uavsense_env.files import PathLike
from uavsense_env.geo.attributes import length_m
from uavsense_env.geo.buildings import buildings_among
from uavsense_env.geo.degrees import as_place
from uavsense_env.geo.map_files import read_map_file
from uavsense_env.maps.npz import check_size

_ROWS_AT_ONCE = 64


def read_footprints(
    path: PathLike,
    base_station: Any,
    attribute: str,
    default_m: float | None,
    half_m: float = math.inf,
    **reading: Any,
) -> list[tuple[Any, float]]:
    """Each area within `half_m` along x and y, in metres from the BS, with its height."""
    base = as_place(base_station)
    if default_m is not None and math.isnan(default_m := length_m(given := default_m)):
        raise InputError(f"default_m: expected metres, not {shown(given)}")
    features = read_map_file(path, whole=default_m == math.inf, **reading)
    if not (buildings := buildings_among(features, path, base, half_m, attribute, default_m)):
        raise InputError(f"{path}: none of its buildings is in the airspace; is the base station right?")
    return [(each.shape, each.height_m) for each in buildings]


def rasterise(
    footprints: list[tuple[Any, float]], cell_m: float, clearance_m: float = 0.0, half_m: float = math.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The heights and their origin. The grid ends just past `half_m` from the BS along x and y.

    A cell is `clearance_m` higher than each footprint that comes within `clearance_m` of any point of it.
    """
    shapely = import_extra("shapely", "geo")
    bounds = shapely.bounds([shape for shape, _ in footprints]) + clearance_m * np.array([-1, -1, 1, 1])
    spans = np.floor(bounds.clip(-half_m - cell_m, half_m + cell_m) / cell_m)
    first, last = spans[:, :2].min(axis=0), spans[:, 2:].max(axis=0)
    size = tuple(int(count) for count in (last - first + 1)[::-1])
    check_size("cell_m (give a larger one, or crop the file with area_m)", size)
    heights = np.zeros(size)
    for (shape, height_m), (west, south, east, north) in zip(footprints, spans):
        shapely.prepare(shape)
        for low in np.arange(south, north + 1, _ROWS_AT_ONCE):
            x, y = np.meshgrid(np.arange(west, east + 1), np.arange(low, min(low + _ROWS_AT_ONCE, north + 1)))
            boxes = shapely.box(*(cell_m * edge for edge in (x, y, x + 1, y + 1)))
            near = shapely.dwithin(shape, boxes, clearance_m)
            cells = (y[near] - first[1]).astype(int), (x[near] - first[0]).astype(int)
            heights[cells] = np.maximum(heights[cells], height_m + clearance_m)
    return heights, first * cell_m
