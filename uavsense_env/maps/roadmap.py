"""The corners of what cannot be flown over, and the shortest ways between them, for `kernel.detours`.

The ways run along the lines on which the corners see each other (a visibility graph).
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import lesser
from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.detours import AT_CORNER, OFF_CORNER, is_passable
from uavsense_env.kernel.obstacles import CELL_M, HEADER, INNER_M
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.ground import ground_of
from uavsense_env.maps.heights import HeightMap

_SOURCES = 64  # The ways from this many corners are found together.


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
    corners = corners_of(height_map, area_m, ceiling_m)
    lengths_m = np.zeros((len(corners),) * 2)
    if len(corners):
        _join(ground_of(height_map, area_m, ceiling_m).heights, ceiling_m, corners, lengths_m)
        _find_ways(corners, lengths_m)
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
                out[a, b] = out[b, a] = math.hypot(to_x - x, to_y - y)


def _find_ways(corners: np.ndarray, lengths_m: np.ndarray) -> None:
    """Replace the lengths of the straight lines between corners by those of the shortest ways.

    SciPy's Dijkstra gives the same numbers, but takes ten times as long or more on a graph with this many edges.
    """
    ends, neighbours = (indices.copy() for indices in np.nonzero(lengths_m))
    first, lines_m = ends.searchsorted(np.arange(len(corners) + 1)), lengths_m[ends, neighbours]
    northwards = np.lexsort(corners.T[:2])
    for sources in np.split(northwards, range(_SOURCES, len(corners), _SOURCES)):
        ways_m, stale = np.full((len(corners), len(sources)), np.inf), np.ones(len(corners), bool)
        ways_m[sources, np.arange(len(sources))] = 0
        order = northwards
        while stale.any():  # Most ways run steadily north or south, so a few sweeps each way find them all.
            _relax(first, neighbours, lines_m, order, stale, ways_m)
            order = order[::-1].copy()
        lengths_m[sources] = ways_m.T


@kernel
def _relax(
    first: np.ndarray,
    neighbours: np.ndarray,
    lines_m: np.ndarray,
    order: np.ndarray,
    stale: np.ndarray,
    ways_m: np.ndarray,
) -> None:
    """Make one Bellman-Ford sweep for all the sources. A corner is stale if a neighbour's way has shortened."""
    for a in order:
        if stale[a]:
            here_m, stale[a], shortened = ways_m[a], False, False
            for line in range(first[a], first[a + 1]):
                there_m, line_m = ways_m[neighbours[line]], lines_m[line]
                for s in range(len(here_m)):
                    shortened |= there_m[s] + line_m < here_m[s]
                    here_m[s] = lesser(there_m[s] + line_m, here_m[s])
            if shortened:
                for line in range(first[a], first[a + 1]):
                    stale[neighbours[line]] = True
