"""Compare the planner's completion times on two sets of lists. Cheap bounds come first, and often decide it."""

import math

import numpy as np

from uavsense_baselines.anneal import Anneal, default_moves
from uavsense_baselines.bound.relaxation import Relaxation
from uavsense_baselines.itsso import Itsso
from uavsense_env.errors import InputError
from uavsense_env.kernel.sensing import reach_m
from uavsense_env.model.mission import Mission
from uavsense_env.policy import Policy, fly

_QUICK_BUDGET_DIVISOR = 10
_MOST_VISITS_TO_BOUND = 400
_HOME_M = 1.0  # A UAV is home when it is this near to its start.
_TOLERANCE = 1e-5  # Evidence and times are relaxed by this, because the rules have tolerances too.


def compare(chosen: Mission, given: Mission) -> tuple[float, float]:
    """Return an upper bound on the planner's slots with the chosen lists, and a lower bound with the given ones.

    Both are exact unless the first is the smaller. Infinity stands for a flight that does not finish.
    """
    slots, given_slots = math.inf, float(least_slots(given))
    if _is_papers_world(given):  # More moves never give a longer flight, so a small budget gives a bound.
        slots = flown_slots(Anneal(default_moves(chosen) // _QUICK_BUDGET_DIVISOR), chosen)
    elif not given.network.fading:  # The planner is never worse than ITSSO, whose time is thus a bound.
        slots = flown_slots(Itsso(), chosen)
    if given_slots <= slots < math.inf and is_refuted(given, int(slots)):
        given_slots = slots + 1
    if slots >= given_slots:
        given_slots = flown_slots(Anneal(), given)
    if slots >= given_slots:
        slots = flown_slots(Anneal(), chosen)
    return slots, given_slots if given_slots == math.inf else int(given_slots)


def is_refuted(mission: Mission, slots: int) -> bool:
    """Tell whether the quick first stage of the lower bound proves that no flight ends within `slots`."""
    is_small = sum(len(uav.tasks) for uav in mission.uavs) <= _MOST_VISITS_TO_BOUND
    return is_small and _is_papers_world(mission) and Relaxation(mission).refutes(slots)


def _is_papers_world(mission: Mission) -> bool:
    return not (mission.network.fading or mission.network.rules)


def flown_slots(policy: Policy, mission: Mission) -> float:
    """Return a policy's completion time, or infinity if it does not finish."""
    try:
        return fly(policy, mission, record=False).completion_time or math.inf
    except InputError:  # The plan exceeds the limit on slots.
        return math.inf


def least_slots(mission: Mission) -> int:
    """Return a lower bound on the slots: each UAV must sense its tasks, and fly the gaps between their ranges."""
    network, longest = mission.network, 0.0
    wanted = (network.evidence_needed - (len(group) - 1) * network.evidence_max for group in mission.groups())
    ranges_m = [reach_m(network.sensing_decay_per_m, each - _TOLERANCE) for each in wanted]
    radii_m = np.sqrt(np.maximum(np.square(ranges_m) - network.min_altitude_m**2, 0))
    circles = np.column_stack([mission.arrays().task_xy, radii_m])
    for uav in mission.uavs:
        home = [(*uav.start[:2], _HOME_M)] if network.return_home else []
        visited = [circles[j] for j in uav.tasks if radii_m[j] < math.inf]
        route = np.array([(*uav.start[:2], 0), *visited, *home])
        gaps_m = np.linalg.norm(np.diff(route[:, :2], axis=0), axis=1) - route[1:, 2] - route[:-1, 2]
        longest = max(longest, gaps_m.clip(0).sum() / network.step_m + len(uav.tasks))
    return math.ceil(longest * (1 - _TOLERANCE))
