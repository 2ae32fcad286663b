"""The paper's fixed sensing location (FSL) scheme."""

from uavsense_baselines.follower import Planner
from uavsense_baselines.itsso.legs import overhead
from uavsense_baselines.itsso.scheduling import schedule
from uavsense_baselines.plan import Plan
from uavsense_env.model.mission import Mission, MissionArrays
from uavsense_env.model.network import Network
from uavsense_env.model.objective import COMPLETION, check_objective

ALTITUDE_M = 50.0  # H_FSL


def plan_fsl(network: Network, mission: MissionArrays) -> Plan:
    """Plan as `Fsl` does.

    Args:
        network: The mission's.
        mission: As `Mission.arrays()` gives it.

    Returns:
        The plan.
    """
    solution = overhead(network, mission)
    solution.legs["floor_m"][solution.members] = min(
        max(ALTITUDE_M, network.min_altitude_m), network.max_altitude_m
    )
    return schedule(solution)


class Fsl(Planner):
    """ITSSO's trajectories and scheduling, sensing from 50 m above each task, or as near that as is allowed.

    It ignores the sensing threshold, so it flies `prepare(mission)`. Evaluation does that for it, and counts
    the tasks that missed the real threshold.
    """

    def prepare(self, mission: Mission) -> Mission:
        """Turn the sensing threshold off.

        Args:
            mission: The one that was given.

        Returns:
            The one that FSL flies.
        """
        check_objective("Fsl", COMPLETION, mission)
        return mission.with_network(sensing_threshold=0)

    def plan(self, mission: Mission) -> Plan:
        check_objective("Fsl", COMPLETION, mission)
        return plan_fsl(mission.network, mission.arrays())
