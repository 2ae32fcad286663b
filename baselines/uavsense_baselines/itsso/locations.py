"""Algorithm 3: move sensing locations, a slot at a time, along the line from turning point to task.

For each task in turn, the member that finishes last, of those that can, senses a slot sooner and so from further away.
Members with time to spare then move nearer until the task has its evidence. The move is accepted unless it raises the
latest completion time among the members that it changes.

Accepting only strict gains stalls early, because a slot saved on one leg is often lost on the next. Accepting every
tie lets two members hand a slot back and forth for ever. So ties are accepted, but each task has a limited number of
those in which a team-mate must move nearer. Every other move either lowers the sorted completion times or widens a
radius at no cost, so the search ends (Theorem 4).
"""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import distance_m, position
from uavsense_baselines.itsso.legs import LEG, Solution, margin_m
from uavsense_baselines.itsso.trajectory import optimise_leg
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.sensing import evidence, reach_m

_TIES_PER_MEMBER = 2
_SETTLED_STEPS = 0.25  # Later legs are not rerouted once a location moves by less than this many steps.

_MEMBER = np.dtype([("radius_m", np.float64), ("evidence", np.float64), ("finish", np.int64)])
_TASK = np.dtype([("ties", np.int64), ("failed", np.int64)])


class LocationSearch(NamedTuple):
    """The working space of Algorithm 3."""

    group: np.ndarray  # (V,) _MEMBER: what the current move proposes for each member of its task
    tasks: np.ndarray  # (N,) _TASK: each task's count of ties, and the number of its last failed move
    saved: np.ndarray  # (V + M,) LEG: copies of the legs from before the current move, for undoing it
    saved_at: np.ndarray  # (V + M,) int64: the index of each saved leg


def optimise_locations(solution: Solution) -> int:
    """Sweep over the tasks until no move is accepted, and return the number of moves tried."""
    n_legs = len(solution.legs)
    tasks = np.zeros(len(solution.first_member) - 1, _TASK)
    group = np.empty(len(solution.members), _MEMBER)
    return _sweep(solution, LocationSearch(group, tasks, np.empty(n_legs, LEG), np.empty(n_legs, np.int64)))


@kernel
def _sweep(solution: Solution, search: LocationSearch) -> int:
    for uav in solution.uavs:
        uav.changed = 0
    moves, moving = 0, True
    while moving:
        moving = False
        for j in range(len(search.tasks)):
            task = search.tasks[j]
            members = solution.members[solution.first_member[j] : solution.first_member[j + 1]]
            worth_trying = False
            for k in members:
                worth_trying |= solution.uavs[solution.legs[k].uav].changed >= task.failed
            if worth_trying:
                moves += 1
                if _propose(solution, members, search.group) and _try(solution, members, search, task, moves):
                    moving = True
                else:
                    task.failed = moves
    return moves


@inline
def _set_radius(net: Record, member: Record, radius_m: float) -> float:
    """Set a member's proposed radius and the evidence that it guarantees. Return the evidence gained."""
    before = member.evidence
    member.radius_m, member.evidence = radius_m, net.evidence_max
    if radius_m > net.min_altitude_m:
        member.evidence = evidence(net.decay_per_m, radius_m + margin_m(net))
    return member.evidence - before


@inline
def _radius_needed_m(net: Record, member: Record, missing: float) -> float:
    """Return the radius at which a member gives `missing` more evidence. A negative `missing` is a surplus."""
    return reach_m(net.decay_per_m, member.evidence + missing) - 2 * margin_m(net)


@inline
def _propose(solution: Solution, members: np.ndarray, group: np.ndarray) -> bool:
    """Fill `group` with radii that let the last finisher sense sooner and meet the threshold. Tell if there are any."""
    net, latest, latest_finish = solution.net, -1, 0
    missing = net.evidence_needed
    for m in range(len(members)):
        leg = solution.legs[members[m]]
        group[m].radius_m, group[m].evidence = leg.radius_m, leg.evidence
        group[m].finish = solution.uavs[leg.uav].finish
        missing -= leg.evidence
        if group[m].finish >= latest_finish and leg.back_m > leg.radius_m:
            latest, latest_finish = m, group[m].finish
    if latest < 0:
        return False
    radius_m = solution.legs[members[latest]].back_m
    if len(members) == 1:  # No team-mate can make up evidence, so the radius grows only as far as is allowed.
        radius_m = min(radius_m, _radius_needed_m(net, group[latest], missing))
        if radius_m <= group[latest].radius_m + margin_m(net):
            return False
    missing -= _set_radius(net, group[latest], radius_m)
    return _cover_shortfall(solution, group[: len(members)], missing, latest_finish)


@inline
def _cover_shortfall(solution: Solution, group: np.ndarray, missing: float, latest_finish: int) -> bool:
    """Move members with time to spare (the paper's set U) nearer, a step at a time. Tell whether that suffices."""
    net = solution.net
    while missing > 0:
        helper, nearest_m = -1, np.inf
        for m in range(len(group)):  # The nearest member gains the most evidence from one step.
            if group[m].finish < latest_finish and net.min_altitude_m < group[m].radius_m < nearest_m:
                helper, nearest_m = m, group[m].radius_m
        if helper < 0:
            return False
        enough_m = _radius_needed_m(net, group[helper], missing)
        radius_m = max(nearest_m - solution.coarse.step_m, enough_m, net.min_altitude_m)
        missing -= _set_radius(net, group[helper], radius_m)
        group[helper].finish += solution.stride
    return True


@inline
def _try(solution: Solution, members: np.ndarray, search: LocationSearch, task: Record, move: int) -> bool:
    """Reroute the members to their proposed radii, and undo that if it is rejected. Tell whether it is accepted."""
    n_saved, before, after, costly = 0, 0, 0, False
    for m in range(len(members)):
        member, leg = search.group[m], solution.legs[members[m]]
        if member.radius_m != leg.radius_m:
            uav = solution.uavs[leg.uav]
            before, costly = max(before, uav.finish), costly or member.radius_m < leg.radius_m
            n_saved = _reroute(solution, members[m], member, search, n_saved)
            after = max(after, uav.finish)
    tie = costly and after == before
    accepted = after <= before and not (tie and task.ties >= _TIES_PER_MEMBER * len(members))
    task.ties += tie
    for s in range(n_saved):
        k, old = search.saved_at[s], search.saved[s]
        uav = solution.uavs[old.uav]
        if accepted:
            uav.changed = move
        else:
            uav.finish += old.slots - solution.legs[k].slots
            solution.legs[k] = old
    return accepted


@inline
def _reroute(solution: Solution, first: int, member: Record, search: LocationSearch, n_saved: int) -> int:
    """Give leg `first` a new radius, and reroute it and the later legs that it shifts. Return the new `n_saved`."""
    for k in range(first, solution.uavs[solution.legs[first].uav].last_leg + 1):
        leg = solution.legs[k]
        search.saved[n_saved], search.saved_at[n_saved] = leg, k
        n_saved += 1
        if k == first:
            leg.radius_m, leg.evidence = member.radius_m, member.evidence
        old = position(leg)
        optimise_leg(solution, k)
        if k > first and distance_m(old, position(leg)) < _SETTLED_STEPS * solution.coarse.step_m:
            break
    return n_saved
