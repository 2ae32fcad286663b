"""Algorithm 3: move sensing locations, a slot at a time, along the line from turning point to task.

For each task in turn, the member that finishes last senses a slot sooner, and members with time to spare
move nearer until the task has its evidence. The move stands unless the group then finishes later.

Keeping only moves that gain at once stalls early, as a slot saved on one leg is often lost on the next.
Keeping all ties can cycle, as printed. So ties stand, but each task has an allowance of those that cost a
team-mate something.
"""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import distance_m, position
from uavsense_baselines.itsso.legs import LEG, MARGIN_STEPS, Solution, task_of
from uavsense_baselines.itsso.trajectory import optimise_leg
from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import internal, kernel
from uavsense_env.kernel.sensing import evidence, reach_m

TIES_A_MEMBER = 2
_SETTLED_STEPS = 0.02  # a sensing location that moves less than this leaves the later legs as they are

_MEMBER = np.dtype([(name, np.float64) for name in ("radius_m", "evidence", "finish")])
_TASK = np.dtype([("ties", np.int64), ("failed", np.int64)])


class Search(NamedTuple):
    """Working space."""

    group: np.ndarray  # (V,) _MEMBER: what is proposed for each member of the task in hand
    tasks: np.ndarray  # (N,) _TASK: the ties that it has had, and the move at which it last failed
    saved: np.ndarray  # (V + M,) LEG: the legs that the move in hand has changed, as they were
    saved_at: np.ndarray  # (V + M,) int64


def optimise_locations(solution: Solution) -> int:
    """Sweep over the tasks until no move stands. Returns the number of moves tried."""
    n_legs = len(solution.legs)
    tasks = np.zeros(len(solution.first_member) - 1, _TASK)
    group = np.empty(len(solution.members), _MEMBER)
    return _sweep(solution, Search(group, tasks, np.empty(n_legs, LEG), np.empty(n_legs, np.int64)))


@kernel
def _sweep(solution: Solution, search: Search) -> int:
    for uav in solution.uavs:
        uav.changed = 0
    moves, moving = 0, True
    while moving:
        moving = False
        for j in range(len(search.tasks)):
            task, members = (
                search.tasks[j],
                solution.members[solution.first_member[j] : solution.first_member[j + 1]],
            )
            stale = False
            for k in members:
                stale |= solution.uavs[solution.legs[k].uav].changed >= task.failed
            if stale:
                moves += 1
                if _propose(solution, members, search.group) and _try(solution, members, search, task, moves):
                    moving = True
                else:
                    task.failed = moves
    return moves


@internal
def _promised(net: Record, radius_m: float) -> float:
    """The evidence that a sensing within a radius is sure to give."""
    if radius_m <= net.min_altitude_m:
        return net.evidence_max
    return evidence(net, radius_m + MARGIN_STEPS * net.step_m)


@internal
def _propose(solution: Solution, members: np.ndarray, group: np.ndarray) -> bool:
    """Fill `group` with radii that save the latest member a slot and meet the threshold, if there are any."""
    net, latest, latest_finish = solution.net, -1, 0
    for m in range(len(members)):
        leg = solution.legs[members[m]]
        group[m].radius_m, group[m].finish = leg.radius_m, solution.uavs[leg.uav].finish
        if group[m].finish > latest_finish or (group[m].finish == latest_finish and leg.back_m):
            latest, latest_finish = m, group[m].finish
    if latest < 0 or solution.legs[members[latest]].back_m <= group[latest].radius_m:
        return False
    group[latest].radius_m = solution.legs[members[latest]].back_m
    missing = net.evidence_needed
    for m in range(len(members)):
        group[m].evidence = _promised(net, group[m].radius_m)
        missing -= group[m].evidence
    while missing > 0:
        helper, nearest_m = -1, np.inf
        for m in range(len(members)):  # the paper's set U, of which the nearest has most to give
            if group[m].finish < latest_finish and net.min_altitude_m < group[m].radius_m < nearest_m:
                helper, nearest_m = m, group[m].radius_m
        if helper < 0:
            return False
        mate = group[helper]
        enough_m = reach_m(net, mate.evidence + missing) - 2 * MARGIN_STEPS * net.step_m
        mate.radius_m = max(nearest_m - solution.coarse.step_m, enough_m, net.min_altitude_m)
        mate.finish += solution.stride
        missing += mate.evidence
        mate.evidence = _promised(net, mate.radius_m)
        missing -= mate.evidence
    return True


@internal
def _try(solution: Solution, members: np.ndarray, search: Search, task: Record, move: int) -> bool:
    """Reroute the members to their proposed radii, and undo it if the move does not stand."""
    n_saved, before, after, costly = 0, 0, 0, False
    for m in range(len(members)):
        leg = solution.legs[members[m]]
        if search.group[m].radius_m != leg.radius_m:
            uav, nearer = solution.uavs[leg.uav], search.group[m].radius_m < leg.radius_m
            before = max(before, uav.finish)
            n_saved = _reroute(solution, members[m], search.group[m].radius_m, search, n_saved)
            after, costly = max(after, uav.finish), costly or nearer
    tie = costly and after == before
    stands = after <= before and not (tie and task.ties >= TIES_A_MEMBER * len(members))
    task.ties += tie
    for s in range(n_saved):
        k, was = search.saved_at[s], search.saved[s]
        uav = solution.uavs[was.uav]
        if stands:
            uav.changed = move
        else:
            uav.finish += was.slots - solution.legs[k].slots
            solution.legs[k] = was
    return stands


@internal
def _reroute(solution: Solution, first: int, radius_m: float, search: Search, n_saved: int) -> int:
    """Give a leg a new radius, and route it and the legs that this shifts. Returns how many are now saved."""
    for k in range(first, solution.uavs[solution.legs[first].uav].last_leg + 1):
        leg = solution.legs[k]
        search.saved[n_saved], search.saved_at[n_saved] = leg, k
        n_saved += 1
        if k == first:
            leg.radius_m = radius_m
        was = position(leg)
        optimise_leg(solution, k)
        if distance_m(was, position(leg)) < _SETTLED_STEPS * solution.coarse.step_m:
            break
    return n_saved
