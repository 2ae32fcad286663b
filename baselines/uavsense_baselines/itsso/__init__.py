"""The paper's iterative trajectory, sensing and scheduling optimisation, a module for each algorithm."""

from uavsense_baselines.follower import Planner
from uavsense_baselines.itsso.iteration import Result, iterate
from uavsense_baselines.plan import Plan
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION, check_objective

__all__ = ["Itsso", "Result", "solve"]


def solve(mission: Mission) -> Result:
    """Plan a mission by ITSSO. It uses the real gain to the serving station, and ignores interference.

    Args:
        mission: The one to plan.

    Returns:
        The plan, its sensing locations, and its completion time at each iteration.

    Raises:
        InputError: The plan would pass the limit on slots.

    Example:
        >>> solve(load_scenario("paper").mission(7)).plan.completion_time
    """
    check_objective("ITSSO", COMPLETION, mission)
    return iterate(mission.network, mission.arrays())


class Itsso(Planner):
    """ITSSO as a policy. After `reset`, `history` is the completion time at each iteration."""

    history: tuple[int, ...] = ()

    def plan(self, mission: Mission) -> Plan:
        result = solve(mission)
        self.history = result.history
        return result.plan
