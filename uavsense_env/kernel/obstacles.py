"""Buildings and no-fly zones: a UAV is never below the height of the cell under it.

Compiled code holds a height map as one flat array: the six numbers of a header, and then the cells, row by row.
A border of open ground surrounds the cells, and stands for all that is off the map.

A cell includes its southern and western edges. But a place on an edge of the airspace always belongs to the cell
inside it, or else a UAV could slide along that edge past an obstacle. So places are looked up within ±`INNER_M`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uavsense_env.compiler.fastmath import clamp, greater, lesser
from uavsense_env.compiler.jit import inline, kernel
from uavsense_env.kernel.state import Point

COLUMNS, ROWS, CELL_M, WEST_M, SOUTH_M, INNER_M, HEADER = range(7)
EDGE_M = 1e-6  # A line of the grid that is this near to an edge of the airspace counts as lying on it.
TOLERANCE_M = 1e-9
_GRAZING = 1e-12  # A move that is over a cell for less than this share of its length only touches a corner.


def packed_heights(
    height_m: np.ndarray, cell_m: float, origin_m: tuple[float, float], area_m: float = math.inf
) -> np.ndarray:
    cells = np.pad(height_m, 1)
    return np.concatenate([[*cells.shape[::-1], cell_m, *origin_m, area_m / 2 - EDGE_M], cells.ravel()])


def packed_highest_near(
    height_m: np.ndarray, cell_m: float, origin_m: tuple[float, float], reach_m: float
) -> np.ndarray:
    """A coarser height map, which at each place is at least as high as anything within `reach_m` of it."""
    side = int(reach_m / 2 / cell_m) + 1  # Two blocks of this many cells are wider than the reach.
    for axis, count in enumerate(height_m.shape):
        height_m = np.maximum.reduceat(height_m, np.arange(0, count, side), axis)
    highest_m = np.pad(height_m, 4)
    for axis in (0, 1):
        highest_m = sliding_window_view(highest_m, 5, axis).max(axis=-1)
    block_m = side * cell_m
    return packed_heights(highest_m, block_m, (origin_m[0] - 2 * block_m, origin_m[1] - 2 * block_m))


@inline
def cell_index(heights: np.ndarray, metres: float, edge: int, count: int) -> int:
    """The column or the row of a place, counting the border."""
    metres = clamp(metres, -heights[INNER_M], heights[INNER_M])
    return int(clamp(math.floor((metres - heights[edge]) / heights[CELL_M]) + 1.0, 0.0, heights[count] - 1))


@inline
def height_at(heights: np.ndarray, x: float, y: float) -> float:
    column, row = cell_index(heights, x, WEST_M, COLUMNS), cell_index(heights, y, SOUTH_M, ROWS)
    return heights[HEADER + row * int(heights[COLUMNS]) + column]


@inline
def _leaves_at(
    heights: np.ndarray, index: int, start_m: float, move_m: float, edge: int, count: int
) -> float:
    """The share of a move after which it leaves a column or a row."""
    line = index if move_m > 0 else index - 1
    line_m = heights[edge] + line * heights[CELL_M]
    if move_m != 0 and 0 <= line < heights[count] - 1 and abs(line_m) <= heights[INNER_M]:
        return (line_m - start_m) / move_m
    return math.inf


@kernel
def least_rise_m(
    heights: np.ndarray, start: Point, dx: float, dy: float, margin_m: float, top_m: float
) -> float:
    """How much a straight move must climb in all, to pass `margin_m` above each roof. It may be negative.

    A roof plus the margin is capped at the altitude `top_m`. The result is infinite if a roof is higher than that,
    and otherwise finite, though huge if it begins against a wall.
    """
    x, y, z = start
    column, row = cell_index(heights, x, WEST_M, COLUMNS), cell_index(heights, y, SOUTH_M, ROWS)
    across = _leaves_at(heights, column, x, dx, WEST_M, COLUMNS)
    along = _leaves_at(heights, row, y, dy, SOUTH_M, ROWS)
    entered, rise_m = 0.0, -z
    while True:
        left = lesser(lesser(across, along), 1.0)
        roof_m = heights[HEADER + row * int(heights[COLUMNS]) + column]
        if roof_m > 0 and left - entered > _GRAZING:
            if roof_m > top_m:
                return math.inf
            above_m = lesser(roof_m + margin_m, top_m) - z
            if 0 < above_m < margin_m / 2 and roof_m < z:
                above_m = 0.0  # A UAV that already has over half the margin need not climb.
            rise_m = greater(rise_m, above_m / (greater(entered, _GRAZING) if above_m > 0 else left))
        if left >= 1:
            return rise_m
        entered = left
        if across <= along:
            column += 1 if dx > 0 else -1
            across = _leaves_at(heights, column, x, dx, WEST_M, COLUMNS)
        else:
            row += 1 if dy > 0 else -1
            along = _leaves_at(heights, row, y, dy, SOUTH_M, ROWS)


@inline
def is_clear(heights: np.ndarray, start: Point, end: Point) -> bool:
    """Whether a straight move stays at or above the map at every instant."""
    if height_at(heights, end[0], end[1]) - TOLERANCE_M > end[2]:
        return False
    dx, dy, top_m = end[0] - start[0], end[1] - start[1], greater(start[2], end[2]) + TOLERANCE_M
    return least_rise_m(heights, start, dx, dy, -TOLERANCE_M, top_m) <= end[2] - start[2]
