"""The corners of what cannot be flown over, and the shortest ways between them, for `kernel.detours`.

The ways run along the lines on which the corners see each other (a visibility graph).
"""

import math

import numpy as np

from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.detours import AT_CORNER, OFF_CORNER, is_passable
from uavsense_env.kernel.obstacles import CELL_M, HEADER, INNER_M
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.ground import ground_of
from uavsense_env.maps.heights import HeightMap


@bounded_cache
def corners_of(height_map: HeightMap, area_m: float, ceiling_m: float) -> np.ndarray:
    """(K, 3): each corner's x and y, and 1 if it points north-east or south-west, or else -1."""
    ground = ground_of(height_map, area_m, ceiling_m)
    closed = ground.heights[HEADER:].reshape(ground.regions.shape) > ceiling_m
    # Where four cells meet and one is closed, it has a corner, which points away from it.
    quarters = {
        (1, 1): closed[:-1, :-1],
        (-1, 1): closed[:-1, 1:],
        (1, -1): closed[1:, :-1],
        (-1, -1): closed[1:, 1:],
    }
    alone = sum(quarter.astype(np.int8) for quarter in quarters.values()) == 1
    found = [(np.argwhere(alone & quarter)[:, ::-1], way) for way, quarter in quarters.items()]
    places = np.vstack([cells for cells, _ in found]) * height_map.cell_m + height_map.origin_m
    ways = np.vstack([np.tile(way, (len(cells), 1)) for cells, way in found])
    inside = np.abs(places).max(axis=1, initial=0) < ground.heights[INNER_M]
    corners = (places + OFF_CORNER * height_map.cell_m * ways).clip(-area_m / 2, area_m / 2)
    return np.column_stack([corners, ways.prod(axis=1)])[inside]


@bounded_cache
def packed_roadmap(height_map: HeightMap, area_m: float, ceiling_m: float) -> np.ndarray:
    """The array that `unpacked_roadmap` reads. Its size, and the time to make it, grow as the corners squared."""
    from scipy.sparse import csgraph, csr_array

    corners = corners_of(height_map, area_m, ceiling_m)
    lengths_m = np.zeros((len(corners),) * 2)
    if len(corners):
        _join(ground_of(height_map, area_m, ceiling_m).heights, ceiling_m, corners, lengths_m)
        lengths_m = csgraph.dijkstra(csr_array(lengths_m), directed=False)
    return np.concatenate([[len(corners)], corners[:, 0], corners[:, 1], lengths_m.ravel()])


@kernel
def _join(heights: np.ndarray, ceiling_m: float, corners: np.ndarray, out: np.ndarray) -> None:
    """A shortest way only ever skims a corner, so lines that head into one are left out."""
    for a in range(len(corners)):
        for b in range(a):
            x, y, to_x, to_y = corners[a, 0], corners[a, 1], corners[b, 0], corners[b, 1]
            slant, nudge_m = (to_x - x) * (to_y - y), AT_CORNER * heights[CELL_M]
            # A line that passes only if it is flown exactly, as between two cells that share a corner, is no use.
            if (
                max(slant * corners[a, 2], slant * corners[b, 2]) <= 0
                and is_passable(heights, ceiling_m, x + nudge_m, y, to_x + nudge_m, to_y)
                and is_passable(heights, ceiling_m, x - nudge_m, y, to_x - nudge_m, to_y)
            ):
                out[a, b] = math.hypot(to_x - x, to_y - y)
