"""Writes the columns that a height map adds to each row. `uavsense_env.spaces.observation` says what each means.

A UAV is not shown roofs that it could not reach by descending for a slot. So for most, a look at the coarse map of the
highest things nearby is enough. The rest are listed with no branch, which the processor would often guess wrong.
"""

import math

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
from uavsense_env.engine.task_columns import capped, length_per_m, signed
from uavsense_env.kernel.detours import DIRECT, Roadmap, is_passable, unpacked_roadmap, way_round
from uavsense_env.kernel.obstacles import (
    Grid,
    grid_of,
    in_cells,
    rough_height_at,
)
from uavsense_env.kernel.separation import start_of
from uavsense_env.kernel.state import BEYOND_CORNER_M, BLOCKED, CORNER, Column, Point, World
from uavsense_env.spaces.observation import (
    DIRECTIONS,
    LIMIT,
    MOST_CORNERS,
    SKYLINE_STEPS,
)

_CLEARANCE, _WALL_DISTANCE, _WALL_HEIGHT, _BLOCKED = 0, 1, 1 + DIRECTIONS, 1 + 2 * DIRECTIONS
_SKYLINE, _DETOUR = _BLOCKED + 1, _BLOCKED + 3
_MOST_SAMPLES = 1024  # in each direction
_DIAGONAL = math.sqrt(2)
_HAIR = 1e-4  # a length that counts as none
_ROOM = MOST_CORNERS + 2


@inline
def describe_obstacles(world: World, maps: np.ndarray, out: np.ndarray, width: int) -> None:
    """Fill the block "height_map", which begins `out`."""
    heights, highest = grid_of(maps[world.net.heights_at :]), grid_of(maps[world.net.highest_near_at :])
    _describe_walls(world, heights, highest, out, width)
    _describe_detours(world, maps, out, width)
    _describe_skylines(world, heights, highest, out, width)


@inline
def _describe_detours(world: World, maps: np.ndarray, out: np.ndarray, width: int) -> None:
    """Also leave in `world.moves` each way's x and y, and the least distance to look along it."""
    net, ways, per_m = world.net, world.moves, length_per_m(world.net)
    roads = unpacked_roadmap(maps[net.heights_at :], maps[net.roadmap_at :], scratch_array(_ROOM))
    for i in range(len(world.uavs)):
        row, (goal_x, goal_y) = out[np.uint64(i * width) :], _goal_of(world, i)
        ways[0, i], ways[1, i], ways[2, i] = goal_x - world.x[i], goal_y - world.y[i], 0.0
        row[_DETOUR] = row[_DETOUR + 1] = row[_DETOUR + 2] = 0.0
        corner = _next_corner(world, roads, i, goal_x, goal_y) if len(roads.corner_x) else DIRECT
        if corner != DIRECT:
            dx, dy = roads.corner_x[corner] - world.x[i], roads.corner_y[corner] - world.y[i]
            ways[0, i], ways[1, i], ways[2, i] = (
                dx,
                dy,
                net.step_m,
            )  # a UAV may well fly on past a near corner
            row[_DETOUR], row[_DETOUR + 1] = signed(dx * per_m), signed(dy * per_m)
            row[_DETOUR + 2] = capped((math.hypot(dx, dy) + world.links[BEYOND_CORNER_M, i]) * per_m)


@inline
def _describe_skylines(world: World, heights: Grid, highest: Grid, out: np.ndarray, width: int) -> None:
    net, east, north, length_m, count = world.net, world.moves[0], world.moves[1], world.moves[2], 0
    _to_headings(SKYLINE_STEPS * net.step_m, east[: len(world.uavs)], north, length_m)
    for i in range(len(world.uavs)):
        top_m = 0.0
        for steps in range(1, SKYLINE_STEPS, 2):  # each look covers a step to either side
            on_m = lesser(steps * net.step_m, length_m[i])
            top_m = greater(
                top_m, rough_height_at(highest, world.x[i] + on_m * east[i], world.y[i] + on_m * north[i])
            )
        out[np.uint64(i * width + _SKYLINE)] = out[np.uint64(i * width + _SKYLINE + 1)] = -LIMIT
        world.scratch[count] = i
        count += top_m > _lowest_m(net, world.z[i])
    for i in world.scratch[:count]:
        row = out[np.uint64(i * width + _SKYLINE) :]
        row[0], row[1] = _skyline(net, heights, start_of(world, i), east[i], north[i], length_m[i])


@inline_loop
def _to_headings(most_m: float, dx: Column, dy: Column, length_m: Column) -> None:
    for i in range(len(dx)):
        ground_m = greater(math.sqrt(dx[i] * dx[i] + dy[i] * dy[i]), _HAIR)
        dx[i], dy[i], length_m[i] = dx[i] / ground_m, dy[i] / ground_m, clamp(ground_m, length_m[i], most_m)


@inline
def _lowest_m(net: Record, z: float) -> float:
    """The lowest altitude that a UAV can reach in a slot."""
    return greater(z - lesser(net.climb_m, net.step_m), net.min_altitude_m)


@inline
def _goal_of(world: World, i: int) -> tuple[float, float]:
    """A UAV's next task; or else its start, if it must return; or else where it is."""
    uav, mission = world.uavs[i], world.mission
    if uav.tasks_left:
        return mission.task_xy[uav.next_task, 0], mission.task_xy[uav.next_task, 1]
    if world.net.return_home:
        return mission.start[i, 0], mission.start[i, 1]
    return world.x[i], world.y[i]


@kernel
def _next_corner(world: World, roads: Roadmap, i: int, goal_x: float, goal_y: float) -> int:
    """The search is slow, so a UAV keeps its corner until it is near, out of sight or no longer needed."""
    net, links, x, y = world.net, world.links, world.x[i], world.y[i]
    corner = int(links[CORNER, i])
    if corner != DIRECT and not world.uavs[i].sensed:
        by_x, by_y = roads.corner_x[corner], roads.corner_y[corner]
        if (
            math.hypot(by_x - x, by_y - y) > net.step_m
            and is_passable(roads.heights, net.max_altitude_m, x, y, by_x, by_y)
            and not is_passable(roads.heights, net.max_altitude_m, x, y, goal_x, goal_y)
        ):
            return corner
    corner = way_round(net, roads, x, y, goal_x, goal_y)[1]
    links[CORNER, i], links[BEYOND_CORNER_M, i] = corner, roads.to_go_m[corner] if corner != DIRECT else 0.0
    return corner


@inline
def _skyline(
    net: Record, heights: Grid, here: Point, east: float, north: float, length_m: float
) -> tuple[float, float]:
    """The slopes to the steepest roofs along a heading, within a step and within `length_m`. Lengths are in cells.

    A line enters a cell only where it crosses a line of the grid. Each lane takes one crossing, so none is missed.
    """
    roofs, columns, per_cell, _, _, last_u, last_v = heights
    (u, v), under_m = in_cells(heights, here[0], here[1]), rough_height_at(heights, here[0], here[1])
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
            met = if_less(z, tops, maximum(entered, _HAIR), minimum(entered + _DIAGONAL, length))
            slopes = if_less(entered, length, if_less(lowest_m, tops, (tops - z) / met, -math.inf), -math.inf)
            near = if_less(entered, step, maximum(near, slopes), near)
            far, crossing = maximum(far, slopes), crossing + 4
    return signed(largest(near) * per_cell), signed(largest(far) * per_cell)


@inline
def _describe_walls(world: World, heights: Grid, highest: Grid, out: np.ndarray, width: int) -> None:
    net, per_m, count = world.net, 1 / world.net.step_m, 0
    for i in range(len(world.uavs)):
        row, (x, y, z) = out[np.uint64(i * width) :], start_of(world, i)
        row[_CLEARANCE] = capped(greater(z - rough_height_at(heights, x, y), 0.0) * per_m)
        row[_BLOCKED] = world.links[BLOCKED, i]
        for k in range(0, DIRECTIONS, 4):
            store(row[_WALL_DISTANCE + k :], 1)
            store(row[_WALL_HEIGHT + k :], (_lowest_m(net, z) - z) * per_m)
        world.scratch[count] = i
        count += rough_height_at(highest, x, y) > _lowest_m(net, z)
    for i in world.scratch[:count]:
        _look_around(net, heights, start_of(world, i), out[np.uint64(i * width) :])


@inline
def _look_around(net: Record, heights: Grid, here: Point, row: np.ndarray) -> None:
    """Each direction is sampled about once a cell. What is too high to fly over shows as a step above the ceiling."""
    samples, roofs, z = lesser(math.ceil(net.step_m * heights.per_m), _MOST_SAMPLES), heights.cells, here[2]
    (u, v), cells = in_cells(heights, here[0], here[1]), net.step_m * heights.per_m / samples
    place, stride = lanes(u, v, u, v), lanes(cells, cells, -cells, -cells)  # east, north, west and south
    last = lanes(heights.last_u, heights.last_v, heights.last_u, heights.last_v)
    column, level = int(clamp(u, 0.0, heights.last_u)), int(clamp(v, 0.0, heights.last_v)) * heights.columns
    # A lane for each direction: the highest top so far, and how many samples came before the first wall.
    straight_free = slanting_free = lanes(0, 0, 0, 0)
    straight = slanting = straight_free + _lowest_m(net, z)
    for _ in range(samples):
        place = place + stride
        east, north_row, west, south_row = _cells(place, last)
        north, south = north_row * heights.columns, south_row * heights.columns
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
