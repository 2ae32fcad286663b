"""The rule `height_map`: its declaration, and the columns that show a UAV the roofs round it and the way ahead.

A UAV is not shown roofs below the lowest altitude it can reach in a slot. So for most UAVs, a look at the coarse map of
the highest things nearby is enough. Only the others are listed for a closer look.
"""

import math
from typing import Any

import numpy as np

from uavsense_env.compiler.fastmath import clamp, greater, lesser
from uavsense_env.compiler.jit import Record, inline, inline_loop, kernel
from uavsense_env.compiler.simd import (
    Lanes,
    gathered,
    if_less,
    lanes,
    largest,
    maximum,
    minimum,
    store,
    whole_parts,
)
from uavsense_env.compiler.stack import scratch_array
from uavsense_env.kernel.detours import DIRECT, Roadmap, is_passable, unpacked_roadmap, way_round
from uavsense_env.kernel.obstacles import (
    CELL_M,
    COLUMNS,
    HEADER,
    ROWS,
    SOUTH_M,
    WEST_M,
    cell_index,
    height_at,
)
from uavsense_env.kernel.separation import start_of
from uavsense_env.kernel.state import BY_OBSTACLE, PerUav, Point, World
from uavsense_env.rules.columns import LENGTH, LIMIT, Column, Rule, capped, length_per_m, signed

DIRECTIONS = 8  # east, north, west and south, and then north-east, north-west, south-west and south-east
SKYLINE_STEPS = 4  # A UAV sees this far along its way. In the eight directions, it sees a step along x and y.
MOST_CORNERS = 1000  # If what cannot be flown over has more corners than this, `detour` shows none.
# These are the rows of `corners`: the next corner of each UAV's detour, and how far the way goes on from there.
CORNER, BEYOND_CORNER_M, CORNER_ROWS = range(3)
_SKYLINE_MEANING = "The slope to the steepest roof on its way: in a step, and in four"
_DETOUR_MEANING = "The next corner's x and y minus the UAV's, and the way's length"

OBSTACLES = Rule(
    "height_map",
    (
        Column("clearance", 0, LIMIT, "a step", "Altitude above the roof or the ground below"),
        Column("wall_distance", 0, 1, "a step", "To the first thing higher than the UAV", DIRECTIONS),
        Column(
            "wall_height",
            -LIMIT,
            LIMIT,
            "a step",
            "The top of the highest thing, minus the altitude",
            DIRECTIONS,
        ),
        Column("blocked", 0, 1, "every slot", "Like `held`, for moves into obstacles"),
        Column("skyline", -LIMIT, LIMIT, "1 m up in 1 m", _SKYLINE_MEANING, 2),
        Column("detour", -LIMIT, LIMIT, LENGTH, _DETOUR_MEANING, 3),
    ),
    lambda network: {},
)

_CLEARANCE, _WALL_DISTANCE, _WALL_HEIGHT, _BLOCKED = 0, 1, 1 + DIRECTIONS, 1 + 2 * DIRECTIONS
_SKYLINE, _DETOUR = _BLOCKED + 1, _BLOCKED + 3
_MOST_SAMPLES = 1024  # in each direction
_DIAGONAL = math.sqrt(2)
_TINY = 1e-4  # A length below this counts as none.
_ALMOST_ONE = 1 - 2.0**-22  # This stays below 1 in the lanes, which have single precision.
_ROOM = MOST_CORNERS + 2


@inline
def describe_obstacles(world: World, problem: Any, corners: np.ndarray, rows: np.ndarray, at: int) -> None:
    """Write the columns of OBSTACLES. The skyline is seen along each UAV's way, which a detour may bend."""
    net, maps, per_m = world.net, world.maps, length_per_m(world.net)
    heights, highest = maps[net.heights_at :], maps[net.highest_near_at :]
    roads = unpacked_roadmap(heights, maps[net.roadmap_at :], scratch_array(_ROOM))
    east, north, length_m = world.spare[0], world.spare[1], world.spare[2]
    for i in range(len(world.uavs)):
        goal_x, goal_y = problem.goal_of(world, i)
        east[i], north[i], length_m[i] = goal_x - world.x[i], goal_y - world.y[i], 0.0
        corner = _next_corner(world, roads, corners, i, goal_x, goal_y) if len(roads.corner_x) else DIRECT
        if corner != DIRECT:
            dx, dy, out = (
                roads.corner_x[corner] - world.x[i],
                roads.corner_y[corner] - world.y[i],
                rows[i, at:],
            )
            east[i], north[i], length_m[i] = (
                dx,
                dy,
                net.step_m,
            )  # The skyline covers a step, even past a near corner.
            out[_DETOUR], out[_DETOUR + 1] = signed(dx * per_m), signed(dy * per_m)
            out[_DETOUR + 2] = capped((math.hypot(dx, dy) + corners[BEYOND_CORNER_M, i]) * per_m)
    _to_headings(SKYLINE_STEPS * net.step_m, east[: len(world.uavs)], north, length_m)
    for i in world.scratch[: _list_below_skyline(world, highest, east, north, length_m, rows, at)]:
        out = rows[i, at + _SKYLINE :]
        out[0], out[1] = _skyline(net, heights, start_of(world, i), east[i], north[i], length_m[i])
    _describe_walls(world, heights, highest, rows, at)


@inline
def _list_below_skyline(
    world: World,
    highest: np.ndarray,
    east: PerUav,
    north: PerUav,
    length_m: PerUav,
    rows: np.ndarray,
    at: int,
) -> int:
    """Show every UAV an empty skyline. List in the scratch space those that may see a roof, and count them."""
    net, count = world.net, 0
    for i in range(len(world.uavs)):
        top_m = 0.0
        for steps in range(1, SKYLINE_STEPS, 2):  # Each look at the coarse map covers a step to either side.
            on_m = lesser(steps * net.step_m, length_m[i])
            top_m = greater(
                top_m, height_at(highest, world.x[i] + on_m * east[i], world.y[i] + on_m * north[i])
            )
        rows[i, at + _SKYLINE] = rows[i, at + _SKYLINE + 1] = -LIMIT
        world.scratch[count] = i
        count += top_m > _lowest_m(net, world.z[i])
    return count


@inline_loop
def _to_headings(most_m: float, dx: PerUav, dy: PerUav, length_m: PerUav) -> None:
    """Turn each way into a unit vector, and raise `length_m` to the way's length, up to `most_m`."""
    for i in range(len(dx)):
        ground_m = greater(math.sqrt(dx[i] * dx[i] + dy[i] * dy[i]), _TINY)
        dx[i], dy[i], length_m[i] = dx[i] / ground_m, dy[i] / ground_m, clamp(ground_m, length_m[i], most_m)


@inline
def _lowest_m(net: Record, z: float) -> float:
    """Find the lowest altitude that a UAV can reach in a slot."""
    return greater(z - lesser(net.climb_m, net.step_m), net.min_altitude_m)


@inline
def _in_cells(heights: np.ndarray, here: Point) -> tuple[float, float, float]:
    """Find a place's column and row, counting the border and not rounded, and the number of cells to a metre."""
    per_m = 1 / heights[CELL_M]
    return (
        _along(heights, here[0], per_m, WEST_M, COLUMNS),
        _along(heights, here[1], per_m, SOUTH_M, ROWS),
        per_m,
    )


@inline
def _along(heights: np.ndarray, metres: float, per_m: float, edge: int, count: int) -> float:
    """Find a place along one axis, in cells. It is kept inside the cell that the rules of flight give it."""
    place, index = (metres - heights[edge]) * per_m + 1, cell_index(heights, metres, edge, count)
    place = greater(place, float(index)) if index > 0 else place
    return lesser(place, (index + 1) * _ALMOST_ONE) if index < heights[count] - 1 else place


@kernel
def _next_corner(
    world: World, roads: Roadmap, corners: np.ndarray, i: int, goal_x: float, goal_y: float
) -> int:
    """Find the next corner of UAV i's way, or DIRECT.

    The search is slow, so a UAV keeps its corner until it is near, out of sight or no longer needed.
    """
    net, x, y = world.net, world.x[i], world.y[i]
    corner = int(corners[CORNER, i])
    if corner != DIRECT and world.episode.slot > 0 and not world.uavs[i].sensed:
        by_x, by_y = roads.corner_x[corner], roads.corner_y[corner]
        if (
            math.hypot(by_x - x, by_y - y) > net.step_m
            and is_passable(roads.heights, net.max_altitude_m, x, y, by_x, by_y)
            and not is_passable(roads.heights, net.max_altitude_m, x, y, goal_x, goal_y)
        ):
            return corner
    corner = way_round(net, roads, x, y, goal_x, goal_y)[1]
    corners[CORNER, i], corners[BEYOND_CORNER_M, i] = (
        corner,
        roads.to_go_m[corner] if corner != DIRECT else 0.0,
    )
    return corner


@inline
def _skyline(
    net: Record, heights: np.ndarray, here: Point, east: float, north: float, length_m: float
) -> tuple[float, float]:
    """Find the slopes to the steepest roofs along a heading, within a step and within `length_m`.

    A ray enters a cell only where it crosses a line of the grid. The outer loop takes the lines between columns, and
    then those between rows. Each SIMD lane takes one crossing, and lengths are in cells.
    """
    roofs, columns, last_u, last_v = (
        heights[HEADER:],
        int(heights[COLUMNS]),
        heights[COLUMNS] - 1,
        heights[ROWS] - 1,
    )
    (u, v, per_cell), under_m = _in_cells(heights, here), height_at(heights, here[0], here[1])
    step, length, z, lowest_m = net.step_m * per_cell, length_m * per_cell, here[2], _lowest_m(net, here[2])
    near = far = if_less(lowest_m, under_m, (under_m - z) / lesser(length, _DIAGONAL), -math.inf)
    for start, way, last, stride, side, drift, last_side, side_stride in (
        (u, east, last_u, 1, v, north, last_v, columns),
        (v, north, last_v, columns, u, east, last_u, 1),
    ):
        sign, middle = math.copysign(1.0, way), math.floor(start) + 0.5
        first, apart = 0.5 + sign * (middle - start), 1 / greater(abs(way), 1e-9)
        crossing = lanes(0, 1, 2, 3)
        for _ in range(0, int(clamp(length * abs(way) - first + 1, 0.0, _MOST_SAMPLES)), 4):
            entered = (crossing + first) * apart
            a, b, c, d = _cells(crossing * sign + (middle + sign), last)
            e, f, g, h = _cells(entered * drift + side, last_side)
            tops = gathered(
                roofs,
                a * stride + e * side_stride,
                b * stride + f * side_stride,
                c * stride + g * side_stride,
                d * stride + h * side_stride,
            )
            # A higher roof is met where the line enters its cell, and a lower one at the latest where it leaves.
            met = if_less(z, tops, maximum(entered, _TINY), minimum(entered + _DIAGONAL, length))
            slopes = if_less(entered, length, if_less(lowest_m, tops, (tops - z) / met, -math.inf), -math.inf)
            near = if_less(entered, step, maximum(near, slopes), near)
            far, crossing = maximum(far, slopes), crossing + 4
    return signed(largest(near) * per_cell), signed(largest(far) * per_cell)


@inline
def _describe_walls(
    world: World, heights: np.ndarray, highest: np.ndarray, rows: np.ndarray, at: int
) -> None:
    net, per_m, count = world.net, 1 / world.net.step_m, 0
    for i in range(len(world.uavs)):
        row, (x, y, z) = rows[i, at:], start_of(world, i)
        row[_CLEARANCE] = capped(greater(z - height_at(heights, x, y), 0.0) * per_m)
        row[_BLOCKED] = world.holds[BY_OBSTACLE, i]
        for k in range(0, DIRECTIONS, 4):
            store(row[_WALL_DISTANCE + k :], 1)
            store(row[_WALL_HEIGHT + k :], (_lowest_m(net, z) - z) * per_m)
        world.scratch[count] = i
        count += height_at(highest, x, y) > _lowest_m(net, z)
    for i in world.scratch[:count]:
        _look_around(net, heights, start_of(world, i), rows[i, at:])


@inline
def _look_around(net: Record, heights: np.ndarray, here: Point, row: np.ndarray) -> None:
    """Sample each direction about once a cell. What is too high to fly over shows as a step above the ceiling."""
    (u, v, per_m), roofs, columns, z = (
        _in_cells(heights, here),
        heights[HEADER:],
        int(heights[COLUMNS]),
        here[2],
    )
    samples, last_u, last_v = (
        lesser(math.ceil(net.step_m * per_m), _MOST_SAMPLES),
        columns - 1.0,
        heights[ROWS] - 1,
    )
    cells, last = net.step_m * per_m / samples, lanes(last_u, last_v, last_u, last_v)
    place, stride = lanes(u, v, u, v), lanes(cells, cells, -cells, -cells)  # east, north, west and south
    column, level = int(clamp(u, 0.0, last_u)), int(clamp(v, 0.0, last_v)) * columns
    # Each direction has a SIMD lane, for the highest top so far and for the count of samples before the first wall.
    straight_free = slanting_free = lanes(0, 0, 0, 0)
    straight = slanting = straight_free + _lowest_m(net, z)
    for _ in range(samples):
        place = place + stride
        east, north_row, west, south_row = _cells(place, last)
        north, south = north_row * columns, south_row * columns
        straight = maximum(
            straight, gathered(roofs, level + east, north + column, level + west, south + column)
        )
        slanting = maximum(slanting, gathered(roofs, north + east, north + west, south + west, south + east))
        straight_free = straight_free + if_less(z, straight, 0, 1)
        slanting_free = slanting_free + if_less(z, slanting, 0, 1)
    for k, (top, free) in enumerate(((straight, straight_free), (slanting, slanting_free))):
        above_m = if_less(net.max_altitude_m, top, net.max_altitude_m + net.step_m, top) - z
        store(row[_WALL_DISTANCE + 4 * k :], free / samples)
        store(row[_WALL_HEIGHT + 4 * k :], minimum(above_m / net.step_m, LIMIT))


@inline
def _cells(places: Lanes, last: Lanes) -> tuple[int, int, int, int]:
    return whole_parts(minimum(maximum(places, 0), last))
