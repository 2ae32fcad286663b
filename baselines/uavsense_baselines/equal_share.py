"""The scheme that Theorems 8 and 9 assume."""

import numpy as np

from uavsense_baselines.analysis import equal_share_distance_m
from uavsense_baselines.follower import Planner
from uavsense_baselines.itsso.legs import margin_m, overhead
from uavsense_baselines.itsso.scheduling import schedule
from uavsense_baselines.plan import Plan
from uavsense_env.model.mission import Mission, MissionArrays
from uavsense_env.model.network import Network
from uavsense_env.model.objective import COMPLETION, check_objective


def plan_equal_share(network: Network, mission: MissionArrays) -> Plan:
    """Plan as `EqualShare` does.

    Args:
        network: The mission's.
        mission: As `Mission.arrays()` gives it.

    Returns:
        The plan.
    """
    solution = overhead(network, mission)
    sizes = np.diff(solution.first_member)
    distances_m = equal_share_distance_m(network, np.repeat(sizes, sizes))
    solution.legs["radius_m"][solution.members] = np.maximum(distances_m - margin_m(solution.net), 0)
    return schedule(solution)


class EqualShare(Planner):
    """ITSSO's trajectories and scheduling, with every member of a group sensing from the same distance.

    A member that is already nearer senses from where it is.
    """

    def plan(self, mission: Mission) -> Plan:
        check_objective("EqualShare", COMPLETION, mission)
        return plan_equal_share(mission.network, mission.arrays())
