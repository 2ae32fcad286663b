"""The obvious rule for age of information, which takes no account of distance."""

import numpy as np

from uavsense_baselines.age.rule import NO_TASK, CompiledRule, Terrain, is_wanted, senses_overhead
from uavsense_env.compiler.jit import compiled


class OldestFirst(CompiledRule):
    """Send each free UAV to the unclaimed task of greatest weight · age², and sense it from overhead."""

    def _begin(self, fleet: np.ndarray, tasks: np.ndarray) -> None:
        self._goals = np.full(fleet.shape, NO_TASK)

    def _fill(self, fleet: np.ndarray, tasks: np.ndarray, chosen: np.ndarray, senses: np.ndarray) -> None:
        _choose(self._terrain, fleet, tasks, self._goals, chosen, senses)


@compiled
def _choose(
    terrain: Terrain,
    fleets: np.ndarray,
    all_tasks: np.ndarray,
    all_goals: np.ndarray,
    chosen: np.ndarray,
    senses: np.ndarray,
) -> None:
    for b in range(len(fleets)):
        fleet, tasks, goals = fleets[b], all_tasks[b], all_goals[b]
        # A UAV claims the task that it is bound for, and the one it sends.
        claims = np.zeros(len(tasks), np.int64)
        for i in range(len(fleet)):
            if goals[i] != NO_TASK and not (fleet[i].active and tasks[goals[i]].weight > 0):
                goals[i] = NO_TASK
            for j in range(len(tasks)):
                claims[j] += goals[i] == j or (
                    fleet[i].backlog > 0 and fleet[i].reading_id == tasks[j].task_id
                )
        for i in range(len(fleet)):
            uav, j = fleet[i], goals[i]
            if uav.active and j == NO_TASK:
                best = -np.inf, 0.0
                for k in range(len(tasks)):
                    rank = -float(claims[k]), float(tasks[k].weight * tasks[k].age ** 2)
                    if rank > best and is_wanted(terrain, i, k, tasks[k]):
                        best, j = rank, k
                claims[j] += j != NO_TASK
            if j != NO_TASK:
                chosen[b, i], senses[b, i] = j, senses_overhead(uav, tasks[j])
                goals[i] = NO_TASK if senses[b, i] else j
