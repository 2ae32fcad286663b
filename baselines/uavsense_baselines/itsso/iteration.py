"""Algorithm 1: alternate the three sub-problems until the completion time stops falling."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uavsense_baselines.itsso.legs import overhead
from uavsense_baselines.itsso.locations import optimise_locations
from uavsense_baselines.itsso.scheduling import schedule
from uavsense_baselines.itsso.trajectory import optimise_trajectories
from uavsense_baselines.plan import Plan
from uavsense_env.errors import InputError
from uavsense_env.model.mission import MissionArrays
from uavsense_env.model.network import Network


class Result(NamedTuple):
    """What ITSSO found."""

    plan: Plan
    history: tuple[int, ...]  # the completion time of the initial solution, and after each iteration
    moves: int  # how many moves Algorithm 3 tried in all

    @property
    def sensing_locations(self) -> np.ndarray:
        """Where each visit is sensed, as (V, 3) in the order of `Mission.arrays().visit_task`."""
        return self.plan.sensing_locations()


def iterate(network: Network, mission: MissionArrays) -> Result:
    """Run ITSSO until an iteration gains nothing. That one is discarded, so `history` repeats its last value."""
    solution = overhead(network, mission)
    best, history, moves = None, [], 0
    with suppress(InputError):  # The initial solution may exceed the limit on slots though the next fits.
        best = schedule(solution)
        history.append(best.completion_time)
    solution.legs["wait"] = 0  # The initial solution is so poor that its waits would only mislead.
    while True:
        optimise_trajectories(solution)
        moves += optimise_locations(solution)
        plan = schedule(solution)
        if best is not None and plan.completion_time >= best.completion_time:
            return Result(best, (*history, best.completion_time), moves)
        best = plan
        history.append(plan.completion_time)
