"""Whether the planner finishes sooner on one set of lists than on another, with no more flying than settles it."""

import math

import numpy as np

from uavsense_baselines.anneal import Anneal, default_moves
from uavsense_baselines.bound.relaxation import Relaxation
from uavsense_baselines.itsso import Itsso
from uavsense_env.errors import InputError
from uavsense_env.kernel.sensing import reach_m
from uavsense_env.model.mission import Mission
from uavsense_env.policy import Policy, fly

_QUICK_PLAN = 10  # the planner's default budget is this many times that of a first look
_MOST_BOUNDED = 400  # visits
_HOME_M = 1.0  # a UAV is home within this of its start
_SLACK = 1e-5  # in evidence and in slots, for the rules' tolerances


def compare(chosen: Mission, given: Mission) -> tuple[float, float]:
    """The most slots that the planner takes on the chosen lists, and the fewest on the given ones.

    Both are exact unless the first is the smaller. Infinity stands for a flight that does not finish.
    """
    slots, given_slots = math.inf, float(least_slots(given))
    if _is_plain(given):  # more moves never give a longer flight
        slots = flown_slots(Anneal(default_moves(chosen) // _QUICK_PLAN), chosen)
    elif not given.network.fading:  # the planner keeps ITSSO's plan if that flies better
        slots = flown_slots(Itsso(), chosen)
    if given_slots <= slots < math.inf and is_refuted(given, int(slots)):
        given_slots = slots + 1
    if slots >= given_slots:
        given_slots = flown_slots(Anneal(), given)
    if slots >= given_slots:
        slots = flown_slots(Anneal(), chosen)
    return slots, given_slots if given_slots == math.inf else int(given_slots)


def is_refuted(mission: Mission, slots: int) -> bool:
    """Whether the lower bound's quick first stage shows that no flight is this short."""
    is_small = sum(len(uav.tasks) for uav in mission.uavs) <= _MOST_BOUNDED
    return is_small and _is_plain(mission) and Relaxation(mission).refutes(slots)


def _is_plain(mission: Mission) -> bool:
    return not (mission.network.fading or mission.network.rules)


def flown_slots(policy: Policy, mission: Mission) -> float:
    """A policy's completion time, or infinity if it does not finish."""
    try:
        return fly(policy, mission, record=False).completion_time or math.inf
    except InputError:  # the plan is past the limit on slots
        return math.inf


def least_slots(mission: Mission) -> int:
    """No flight is shorter: a UAV hovers within range of each of its tasks, and crosses the gaps between the ranges."""
    network, longest = mission.network, 0.0
    wanted = (network.evidence_needed - (len(group) - 1) * network.evidence_max for group in mission.groups())
    ranges_m = [reach_m(network.sensing_decay_per_m, each - _SLACK) for each in wanted]
    radii_m = np.sqrt(np.maximum(np.square(ranges_m) - network.min_altitude_m**2, 0))
    circles = np.column_stack([mission.arrays().task_xy, radii_m])
    for uav in mission.uavs:
        home = [(*uav.start[:2], _HOME_M)] if network.return_home else []
        route = np.array(
            [(*uav.start[:2], 0), *(circles[j] for j in uav.tasks if radii_m[j] < math.inf), *home]
        )
        gaps_m = np.linalg.norm(np.diff(route[:, :2], axis=0), axis=1) - route[1:, 2] - route[:-1, 2]
        longest = max(longest, gaps_m.clip(0).sum() / network.step_m + len(uav.tasks))
    return math.ceil(longest * (1 - _SLACK))
