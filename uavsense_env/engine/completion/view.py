"""Under `view_m`, rewrites the columns that depend on other UAVs, as if only those in view existed."""

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import inline, inline_loop
from uavsense_env.engine.completion.tables import FIRST_TASK
from uavsense_env.kernel.state import PerUav, Point, World
from uavsense_env.rules.columns import LENGTH_STEPS, LIMIT, LOOKAHEAD, TIME_SLOTS, capped
from uavsense_env.rules.view import sees

f32 = np.float32
_END = -1  # This ends a linked list.


@inline
def narrow_view(world: World, view_m: float | None, ahead: np.ndarray, rows: np.ndarray) -> None:
    """`ahead` has the entries of each UAV's next tasks, and `rows` has the whole fleet's view."""
    if view_m is not None:
        _narrow_fleet(world, view_m, rows)
        _narrow_mates(world, view_m, ahead, rows)


@inline
def _narrow_fleet(world: World, view_m: float, rows: np.ndarray) -> None:
    """Write the fleet's three columns, and leave in `world.spare[0]` the largest `work_left` that each UAV sees."""
    latest, backlogs, owed_mbit = world.spare[0], world.spare[1], world.spare[2]
    world.spare[:] = 0
    for j in range(len(world.uavs)):
        uav, place = world.uavs[j], (world.x[j], world.y[j], world.z[j])
        shown = (
            np.float64(rows[j].work_left),
            np.float64(uav.backlog_mbit > 0),
            uav.backlog_mbit + uav.unsensed_mbit,
        )
        if uav.active:
            _show(place, shown, view_m, world.x, world.y, world.z, latest, backlogs, owed_mbit)
    subcarriers = world.net.all_subcarriers
    for i in range(len(world.uavs)):
        row = rows[i]
        row.lateness, row.radio_load = row.work_left - f32(latest[i]), capped(backlogs[i] / subcarriers)
        row.radio_work = capped(owed_mbit[i] / (world.episode.typical_mbit * subcarriers * TIME_SLOTS))


@inline_loop
def _show(
    place: Point,
    shown: tuple[float, float, float],
    view_m: float,
    x: PerUav,
    y: PerUav,
    z: PerUav,
    latest: PerUav,
    backlogs: PerUav,
    owed_mbit: PerUav,
) -> None:
    """Add one UAV's work, backlog and data to the totals of every UAV that sees it."""
    for i in range(len(x)):
        seen = (x[i] - place[0]) ** 2 + (y[i] - place[1]) ** 2 + (z[i] - place[2]) ** 2 <= view_m * view_m
        latest[i] = greater(latest[i], shown[0] if seen else 0.0)
        backlogs[i] += shown[1] if seen else 0.0
        owed_mbit[i] += shown[2] if seen else 0.0


@inline
def _narrow_mates(world: World, view_m: float, ahead: np.ndarray, rows: np.ndarray) -> None:
    """Write the columns of the team-mates. A linked list for each task holds the visits that lie ahead to it."""
    visits = LOOKAHEAD * len(world.uavs)  # Visit LOOKAHEAD · i + k is UAV i's k-th next one.
    following, first = world.scratch[:visits], world.scratch[visits : visits + FIRST_TASK + len(world.tasks)]
    first[:] = _END
    for i in range(len(world.uavs)):
        for k in range(lesser(world.uavs[i].tasks_left, LOOKAHEAD)):
            following[LOOKAHEAD * i + k], first[ahead[i, k]] = first[ahead[i, k]], LOOKAHEAD * i + k
    for i in range(len(world.uavs)):
        row = rows[i]
        for k in range(lesser(world.uavs[i].tasks_left, LOOKAHEAD)):
            distance = cost = work = f32(np.inf)
            visit = first[ahead[i, k]]
            while visit != _END:
                j, place = np.uint64(visit) // np.uint64(LOOKAHEAD), np.uint64(visit) % np.uint64(LOOKAHEAD)
                # Adding infinity hides a UAV with no branch, which the processor would often mispredict.
                hidden = f32(0) if (np.int64(j) != i) & sees(world, view_m, i, j) else f32(np.inf)
                its_distance, its_work = rows[j].task_distance[place] + hidden, rows[j].work_left + hidden
                distance, work = lesser(distance, its_distance), lesser(work, its_work)
                cost = lesser(cost, its_distance * f32(LENGTH_STEPS / TIME_SLOTS) + its_work)
                visit = following[visit]
            found = work < np.inf
            row.mates_distance[k] = distance if found else f32(0)
            row.mates_cost[k] = lesser(cost, f32(LIMIT)) if found else f32(0)
            row.mates_lateness[k] = work - f32(world.spare[0, i]) if found else f32(0)
