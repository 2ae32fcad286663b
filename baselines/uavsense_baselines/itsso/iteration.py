"""Algorithm 1: alternate the three sub-problems until the completion time stops falling."""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.itsso.legs import Solution, overhead
from uavsense_baselines.itsso.locations import optimise_locations
from uavsense_baselines.itsso.scheduling import schedule
from uavsense_baselines.itsso.trajectory import optimise_trajectories
from uavsense_baselines.plan import Plan
from uavsense_env.errors import InputError
from uavsense_env.limits import MAX_SLOTS
from uavsense_env.mission import MissionArrays
from uavsense_env.network import Network


class Result(NamedTuple):
    plan: Plan
    history: tuple[int, ...]  # the completion time of the initial solution, and after each iteration

    @property
    def sensing_locations(self) -> np.ndarray:
        """(V, 3), in the order of `Mission.arrays().visit_task`."""
        return self.plan.sensing_locations()


def iterate(network: Network, mission: MissionArrays) -> Result:
    """An iteration that does not gain is the last, and is discarded. So `history` ends in a repeat."""
    solution = overhead(network, mission)
    plan = fly_locations(solution)
    history = [plan.completion_time]
    while len(history) == 1 or history[-1] < history[-2]:
        optimise_trajectories(solution)
        optimise_locations(solution)
        plan = min(plan, fly_locations(solution), key=lambda candidate: candidate.completion_time)
        history.append(plan.completion_time)
    return Result(plan, tuple(history))


def fly_locations(solution: Solution) -> Plan:
    """The plan for given sensing locations, by Algorithms 2 and 4."""
    solution.legs["wait"] = 0
    optimise_trajectories(solution)
    room = _USUAL_SLOTS
    while True:
        plan = Plan.empty(room, len(solution.uavs))
        slots = schedule(solution, plan)
        if slots <= room:
            return Plan(*(array[:slots] for array in plan))
        if slots > MAX_SLOTS:
            raise InputError(f"the plan for this mission takes over {MAX_SLOTS:,} slots, which is the limit")
        room = slots


_USUAL_SLOTS = 128
