"""The reference rule for age of information. Lengths here are in steps, and times in slots."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.age.rule import NO_TASK, CompiledRule, Terrain, is_wanted, slots_to, spare_range
from uavsense_env.compiler.fastmath import log
from uavsense_env.compiler.jit import compiled, inline
from uavsense_env.rules.columns import LENGTH_STEPS
from uavsense_env.spaces.task_choice import task_index


class Setting(NamedTuple):
    """The rule's numbers, as benchmarks/tune_max_weight.py found them. docs/aoi.md has the formula.

    Three of them are divided by a power of the radio's load, which is the number that follows each.
    """

    age: float = 1.5  # the exponent of a task's age
    near: float = 0.43  # the exponent of the slots to the task
    near_load: float = 1.8
    rival: float = 1.1  # the exponent of the nearest other UAV's slots over this one's
    rival_load: float = 1.0
    loss: float = 0.54  # A UAV senses if the logarithm of its chance is within this of the best.
    loss_load: float = 0.93
    least_load: float = 1.1
    offset: float = 0.32  # This is added to all slots.
    busy: float = 6.7  # A UAV counts as at least this many times its upload's slots from every task.
    queue: float = 0.93  # No UAV senses while there are this many backlogs for each subcarrier.


class MaxWeight(CompiledRule):
    """Match UAVs and tasks afresh in each slot, greedily by weighted age, nearness and the lack of a nearer UAV.

    The busier the radio, the less nearness counts, and the closer a UAV comes before it senses.
    """

    _setting = Setting()

    def _fill(self, fleet: np.ndarray, tasks: np.ndarray, chosen: np.ndarray, senses: np.ndarray) -> None:
        _choose(self._setting, self._terrain, fleet, tasks, chosen, senses)


@compiled
def _choose(
    setting: Setting,
    terrain: Terrain,
    fleets: np.ndarray,
    all_tasks: np.ndarray,
    chosen: np.ndarray,
    senses: np.ndarray,
) -> None:
    for b in range(len(fleets)):
        fleet, tasks = fleets[b], all_tasks[b]
        load = max(_load(fleet, tasks), setting.least_load)
        _match(_scores(setting, load, terrain, fleet, tasks), chosen[b])
        for i, uav in enumerate(fleet):
            if chosen[b, i] != NO_TASK and uav.radio_load < setting.queue:
                loss = spare_range(uav, tasks[chosen[b, i]]) / (uav.sensing_range * LENGTH_STEPS)
                senses[b, i] = loss < setting.loss / load**setting.loss_load


@inline
def _load(fleet: np.ndarray, tasks: np.ndarray) -> float:
    """Compare the slots in which the radio carries a reading of every UAV with those in which a UAV gets one."""
    count = data = rate = x = y = squares = subcarriers = 0.0
    for task in tasks:  # A row of padding adds nothing.
        count, data, rate = count + (task.task_id > 0), data + task.data, rate + task.rate
        x, y, squares = x + task.x, y + task.y, squares + task.x**2 + task.y**2
    for uav in fleet:  # A row that is out of view has none.
        subcarriers = max(subcarriers, uav.subcarriers)
    spread = math.sqrt(max(squares / count - (x * x + y * y) / count**2, 0.0))
    leg = 2 * LENGTH_STEPS * spread / math.sqrt(count)  # This is about a leg of a short tour.
    return (data / max(rate, 1e-9) + 0.5) / subcarriers / (1 + leg)


@compiled
def _scores(
    setting: Setting, load: float, terrain: Terrain, fleet: np.ndarray, tasks: np.ndarray
) -> np.ndarray:
    """Work out the logarithm of each pair's score, (M, N)."""
    near, rival = setting.near / load**setting.near_load, setting.rival / load**setting.rival_load
    ages = np.array([task.age for task in tasks], np.float64)
    for uav in fleet:  # A reading that is on its way lowers the age that a new one can expect to meet.
        if uav.backlog > 0:
            j = task_index(tasks, uav.reading_id)
            ages[j] -= uav.reading_success * max(ages[j] - uav.reading_age, 0.0)
    scores, away = np.full((len(fleet), len(tasks)), -np.inf), np.empty(len(fleet))
    for j, task in enumerate(tasks):
        first = second = np.inf
        for i, uav in enumerate(fleet):
            away[i] = np.inf
            if uav.active and is_wanted(terrain, i, j, task):
                slots = max(slots_to(terrain, uav, task), setting.busy * uav.backlog / max(uav.rate, 1e-9))
                away[i] = log(slots + setting.offset)
                first, second = min(first, away[i]), min(second, max(first, away[i]))
        worth = math.log(task.weight) + setting.age * math.log(ages[j])
        for i in range(len(fleet)):
            if away[i] < np.inf:
                other = second if away[i] == first else first
                lead = other - away[i] if other < np.inf else 0.0
                scores[i, j] = worth - near * away[i] + rival * lead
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
