"""The reference rule for age of information. Lengths here are in steps, and times in slots."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.age.rule import (
    NO_TASK,
    Rule,
    Terrain,
    is_stranded,
    is_wanted,
    place_of,
    range_to,
    slots_to,
    spot_of,
)
from uavsense_env.compiler.fastmath import log
from uavsense_env.compiler.jit import Record, compiled, inline
from uavsense_env.rules.columns import LENGTH_STEPS, TIME_SLOTS
from uavsense_env.spaces.task_choice import task_index


class Setting(NamedTuple):
    exponent: float = 0.6
    gain: float = 0.15


class MaxWeight(Rule):
    """Match UAVs and tasks afresh in each slot, greedily by weight · age² / (slots away + 1)^a."""

    setting = Setting()

    def choose(self, fleet: np.ndarray, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decide one slot.

        Args:
            fleet: As for `TaskChooser.choose`.
            tasks: Likewise.

        Returns:
            Each UAV's task, and whether it senses.
        """
        return _choose(self.setting, self._terrain, fleet, tasks)


@compiled
def _choose(
    setting: Setting, terrain: Terrain, fleets: np.ndarray, all_tasks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    chosen, senses = np.full(fleets.shape, NO_TASK), np.zeros(fleets.shape, np.bool_)
    for b in range(len(fleets)):
        fleet, tasks = fleets[b], all_tasks[b]
        _match(_scores(setting, terrain, fleet, tasks), chosen[b])
        for i in range(len(fleet)):
            j = chosen[b, i]
            if is_stranded(fleet[i]):
                chosen[b, i] = NO_TASK
            elif j != NO_TASK:
                senses[b, i] = _gain(terrain, i, fleet[i], j, tasks[j]) < setting.gain
    return chosen, senses


@compiled
def _scores(setting: Setting, terrain: Terrain, fleet: np.ndarray, tasks: np.ndarray) -> np.ndarray:
    ages = np.empty(len(tasks))
    for j in range(len(tasks)):
        ages[j] = tasks[j].age * TIME_SLOTS
    for uav in fleet:
        if uav.backlog > 0:
            j = task_index(tasks, uav.reading_id)
            ages[j] -= uav.reading_success * max(ages[j] - uav.reading_age * TIME_SLOTS, 0.0)
    scores = np.full((len(fleet), len(tasks)), -np.inf)
    for j in range(len(tasks)):
        worth = math.log(tasks[j].weight * ages[j] ** 2)
        for i in range(len(fleet)):
            uav = fleet[i]
            if uav.active and is_wanted(terrain, i, uav, j, tasks[j]):
                slots = slots_to(terrain, uav, spot_of(terrain, i, uav, j, tasks[j]))
                scores[i, j] = worth - setting.exponent * log(slots + 1)
    return scores


@compiled
def _match(scores: np.ndarray, chosen: np.ndarray) -> None:
    """Pair the UAV and the task with the best score, again and again. UAVs that are left over share tasks."""
    m, n = scores.shape
    favourite, taken = np.empty(m, np.int64), np.zeros(n, np.int64)
    for i in range(m):
        favourite[i] = _best_task(scores[i], taken)
    for _ in range(m):
        first, best = NO_TASK, (-np.inf, 0.0)
        for i in range(m):
            j = favourite[i]
            if j != NO_TASK and (-float(taken[j]), scores[i, j]) > best:
                first, best = i, (-float(taken[j]), scores[i, j])
        if first == NO_TASK:
            return
        j = chosen[first] = favourite[first]
        favourite[first], taken[j] = NO_TASK, taken[j] + 1
        for i in range(m):
            if favourite[i] == j:
                favourite[i] = _best_task(scores[i], taken)


@inline
def _best_task(scores: np.ndarray, taken: np.ndarray) -> int:
    best = NO_TASK
    for j in range(len(scores)):
        if scores[j] > -np.inf and (best == NO_TASK or (-taken[j], scores[j]) > (-taken[best], scores[best])):
            best = j
    return best


@inline
def _gain(terrain: Terrain, i: int, uav: Record, j: int, task: Record) -> float:
    """By how much one more slot of flight would raise the logarithm of a reading's chance."""
    here, spot = place_of(uav), spot_of(terrain, i, uav, j, task)
    spare = range_to(task, here) - range_to(task, spot)
    return min(spare, 1.0) / (uav.sensing_range * LENGTH_STEPS)
