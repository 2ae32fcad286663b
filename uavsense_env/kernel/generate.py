"""Random missions. A seed's mission must never change: results are published against it."""

import numpy as np

from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel import rng
from uavsense_env.kernel.airspace import are_apart, is_open
from uavsense_env.kernel.rng import below, draw, uniform
from uavsense_env.kernel.state import MissionArrays, Point

_MIXING_ROUNDS = 3


@kernel
def draw_mission(net: Record, seed: int, data_mbit: float, out: MissionArrays, scratch: np.ndarray) -> None:
    """Fill `out`, whose shapes give the mission's size. `scratch` has room for its UAVs and its visits."""
    key = draw(seed, rng.TASKS)
    for j in range(len(out.task_xy)):
        out.task_xy[j, 0] = _across(net, uniform(key, 2 * j))
        out.task_xy[j, 1] = _across(net, uniform(key, 2 * j + 1))
        out.data_mbit[j] = data_mbit
    key = draw(seed, rng.STARTS)
    for i in range(len(out.start)):
        out.start[i, 0], out.start[i, 1], out.start[i, 2] = _random_point(net, key, i)
    n_uavs, n_visits = len(out.start), len(out.visit_task)
    if not n_visits:  # The problem has no lists.
        return
    per_uav, members = scratch[:n_uavs], scratch[n_uavs : n_uavs + n_visits]
    _draw_groups(draw(seed, rng.GROUPS), len(out.task_xy), members, per_uav)
    _draw_lists(draw(seed, rng.ORDER), members, per_uav, out)


@inline
def _across(net: Record, fraction: float) -> float:
    return (2 * fraction - 1) * net.half_area_m


@inline
def _random_point(net: Record, key: np.uint64, k: int) -> Point:
    x, y = _across(net, uniform(key, 3 * k)), _across(net, uniform(key, 3 * k + 1))
    return x, y, max(uniform(key, 3 * k + 2) * net.max_altitude_m, net.min_altitude_m)


@inline
def _shuffle(key: np.uint64, values: np.ndarray, start: int, stop: int) -> None:
    for a in range(start + 1, stop):
        b = start + below(key, a, a - start + 1)
        values[a], values[b] = values[b], values[a]


@kernel
def _draw_groups(key: np.uint64, n_tasks: int, members: np.ndarray, order: np.ndarray) -> None:
    """Fill `members` with q distinct UAVs for each task. They are assigned round-robin, and then swapped at random."""
    group = len(members) // n_tasks
    for i in range(len(order)):
        order[i] = i
    _shuffle(draw(key, 0), order, 0, len(order))
    turn = 0
    for place in range(len(members)):
        members[place] = order[turn]
        turn = turn + 1 if turn + 1 < len(order) else 0
    for mixing_round in range(_MIXING_ROUNDS):
        round_key = draw(key, 1 + mixing_round)
        for here in range(0, len(members), group):
            for a in range(here, here + group):
                there = below(round_key, 2 * a, n_tasks) * group
                b = there + below(round_key, 2 * a + 1, group)
                first, second = members[a], members[b]
                clash = False
                for k in range(group):
                    clash |= (members[here + k] == second) | (members[there + k] == first)
                members[a] = first if clash else second
                members[b] = second if clash else first


@kernel
def _draw_lists(key: np.uint64, members: np.ndarray, filled: np.ndarray, out: MissionArrays) -> None:
    """Turn the groups into each UAV's list, in random order."""
    first_visit, group = out.first_visit, len(members) // len(out.task_xy)
    first_visit[:] = 0
    for uav in members:
        first_visit[uav + 1] += 1
    for i in range(len(filled)):
        filled[i] = first_visit[i]
        first_visit[i + 1] += first_visit[i]
    for j in range(len(out.task_xy)):
        for uav in members[j * group : (j + 1) * group]:
            out.visit_task[filled[uav]] = j
            filled[uav] += 1
    for i in range(len(filled)):
        _shuffle(key, out.visit_task, first_visit[i], first_visit[i + 1])


@kernel
def redraw_blocked(net: Record, maps: np.ndarray, seed: int, out: MissionArrays) -> None:
    """Draw again each task and each start of a random mission that breaks a rule of flight, until it does not."""
    key, drawn = draw(seed, rng.OPEN_TASKS), 0
    for j in range(len(out.task_xy)):
        while not is_open(net, maps, (out.task_xy[j, 0], out.task_xy[j, 1], net.min_altitude_m)):
            out.task_xy[j, 0], out.task_xy[j, 1], _ = _random_point(net, key, drawn)
            drawn += 1
    key, drawn = draw(seed, rng.OPEN_STARTS), 0
    for i in range(len(out.start)):
        while not (is_open(net, maps, _start(out, i)) and _is_apart(net, out, i)):
            out.start[i, 0], out.start[i, 1], out.start[i, 2] = _random_point(net, key, drawn)
            drawn += 1


@inline
def _start(mission: MissionArrays, i: int) -> Point:
    return mission.start[i, 0], mission.start[i, 1], mission.start[i, 2]


@inline
def _is_apart(net: Record, mission: MissionArrays, i: int) -> bool:
    """Tell whether UAV i starts far enough from the UAVs before it."""
    apart = True
    for other in range(i if net.separation_m > 0 else 0):
        apart &= are_apart(net, _start(mission, i), _start(mission, other))
    return apart
