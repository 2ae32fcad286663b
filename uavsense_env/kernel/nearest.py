"""Finds the task that is nearest to a place, in a time that does not grow with the number of evenly spread tasks.

The ground is divided into squares, and the tasks are sorted by square, row by row. So the tasks of neighbouring squares
in a row lie side by side, and the loop over them vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import clamp, greater, lesser
from uavsense_env.compiler.jit import inline, inline_loop
from uavsense_env.kernel.state import PerUav, World

_TASKS_A_SQUARE = 8
_FEW_TASKS = 128  # With no more than this, it is quicker to try them all.
_INDEX_MASK = 2**14 - 1  # This has room for the index of any task.


class Grid(NamedTuple):
    """One world's tasks, sorted by square."""

    task_x: np.ndarray  # (N,)
    task_y: np.ndarray  # (N,)
    task_index: np.ndarray  # (N,) int64
    square_start: np.ndarray  # (N + 1,) int64: where each square's tasks begin


@inline
def _squares_a_side(world: World) -> int:
    return greater(int(math.sqrt(len(world.tasks) / _TASKS_A_SQUARE)), 1)


@inline
def _square(world: World, side: int, metres: float) -> int:
    return clamp(int((metres + world.net.half_area_m) * (side / (2 * world.net.half_area_m))), 0, side - 1)


@inline
def sort_tasks(world: World) -> None:
    """Fill the grid by a counting sort."""
    grid, xy, side = world.grid, world.mission.task_xy, _squares_a_side(world)
    start = grid.square_start[: side * side + 1]
    start[:] = 0
    for j in range(len(xy)):
        world.scratch[j] = _square(world, side, xy[j, 1]) * side + _square(world, side, xy[j, 0])
        start[world.scratch[j]] += 1
    for square in range(side * side):
        start[square + 1] += start[square]
    for j in range(len(xy)):  # Each square fills from its end, which leaves `start` at its beginning.
        start[world.scratch[j]] -= 1
        at = start[world.scratch[j]]
        grid.task_x[at], grid.task_y[at], grid.task_index[at] = xy[j, 0], xy[j, 1], j


@inline
def find_nearest(world: World, task: PerUav, squared_m2: PerUav) -> None:
    """Find each UAV's nearest task, and the square of its distance over the ground. A tie goes to the lower index."""
    xy, side = world.mission.task_xy, _squares_a_side(world)
    if len(xy) <= _FEW_TASKS:
        squared_m2[:] = math.inf
        for j in range(len(xy)):
            _keep_nearer(float(j), xy[j, 0], xy[j, 1], world.x, world.y, task, squared_m2)
        return
    for i in range(len(world.uavs)):
        j = _search(world, side, world.x[i], world.y[i])
        task[i], squared_m2[i] = j, (xy[j, 0] - world.x[i]) ** 2 + (xy[j, 1] - world.y[i]) ** 2


@inline_loop
def _keep_nearer(
    j: float, east: float, north: float, x: PerUav, y: PerUav, task: PerUav, least: PerUav
) -> None:
    for i in range(len(x)):
        squared_m2 = (east - x[i]) ** 2 + (north - y[i]) ** 2
        task[i], least[i] = j if squared_m2 < least[i] else task[i], lesser(squared_m2, least[i])


@inline
def _search(world: World, side: int, x: float, y: float) -> int:
    grid, reach = world.grid, 1
    column, row, square_m = _square(world, side, x), _square(world, side, y), 2 * world.net.half_area_m / side
    while True:  # Search the squares within `reach` of this one, until no task outside them could be nearer.
        key, west, east = np.iinfo(np.int64).max, greater(column - reach, 0), lesser(column + reach + 1, side)
        for each in range(greater(row - reach, 0), lesser(row + reach + 1, side)):
            a, b = grid.square_start[each * side + west], grid.square_start[each * side + east]
            key = lesser(key, _least_key(grid.task_x[a:b], grid.task_y[a:], grid.task_index[a:], x, y))
        if reach >= side or key < _sort_key((reach * square_m) ** 2, 0):
            return key & _INDEX_MASK
        reach *= 2


@inline
def _sort_key(squared_m2: float, task: int) -> np.int64:
    """Make an integer that orders tasks by distance, to eleven digits, and then by index."""
    return np.float64(squared_m2).view(np.int64) & ~_INDEX_MASK | task


@inline_loop
def _least_key(task_x: np.ndarray, task_y: np.ndarray, index: np.ndarray, x: float, y: float) -> int:
    key = np.iinfo(np.int64).max
    for k in range(len(task_x)):
        key = lesser(key, _sort_key((task_x[k] - x) ** 2 + (task_y[k] - y) ** 2, index[k]))
    return key
