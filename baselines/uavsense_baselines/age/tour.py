"""A patrol: the UAVs follow each other round one short tour of the tasks."""

import numpy as np

from uavsense_baselines.age.rule import NO_TASK, Rule, Terrain, is_stranded, is_wanted, senses_overhead
from uavsense_env.compiler.jit import compiled, inline


class Tour(Rule):
    """Space the UAVs along one short tour, and sense each task from overhead. Only a weight of 0 is heeded."""

    def choose(self, fleet: np.ndarray, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decide one slot.

        Args:
            fleet: As for `TaskChooser.choose`.
            tasks: Likewise.

        Returns:
            Each UAV's task, and whether it senses.
        """
        if self._goals.shape != fleet.shape:
            self._goals, self._next = np.zeros(fleet.shape, np.int64), np.zeros(tasks.shape, np.int64)
            for b, rows in enumerate(tasks):
                count = np.count_nonzero(rows["task_id"])
                order = short_tour((rows["x"] + 1j * rows["y"])[:count].astype(complex))
                self._next[b, order] = np.roll(order, -1)
                self._goals[b] = _spaced_starts(fleet[b], rows, order)
        return _choose(self._terrain, fleet, tasks, self._next, self._goals)


@compiled
def short_tour(places: np.ndarray) -> np.ndarray:
    """Order some places, which are complex numbers: go to the nearest each time, and then improve that by 2-opt."""
    n = len(places)
    order = np.arange(n)
    for k in range(1, n):
        nearest = k + np.abs(places[order[k:]] - places[order[k - 1]]).argmin()
        order[k], order[nearest] = order[nearest], order[k]
    improved = True
    while improved:
        improved = False
        for first in range(1, n):
            for last in range(first + 1, n):
                a, b = places[order[first - 1]], places[order[first]]
                c, d = places[order[last]], places[order[(last + 1) % n]]
                if abs(a - c) + abs(b - d) < abs(a - b) + abs(c - d) - 1e-9:
                    order[first : last + 1], improved = order[first : last + 1][::-1].copy(), True
    return order


def _spaced_starts(fleet: np.ndarray, tasks: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give each UAV its first task. These are evenly spaced among the tasks that count."""
    counted = order[tasks["weight"][order] > 0]
    m = round(1 / fleet["uav_id"][0]) if fleet["uav_id"][0] else len(fleet)  # Later rows are padding.
    return counted[np.arange(len(fleet)) * len(counted) // m % len(counted)]


@compiled
def _choose(
    terrain: Terrain, fleets: np.ndarray, tasks: np.ndarray, following: np.ndarray, goals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    chosen, senses = np.full(fleets.shape, NO_TASK), np.zeros(fleets.shape, np.bool_)
    for b in range(len(fleets)):
        for i in range(fleets.shape[1]):
            uav = fleets[b, i]
            j = _first_wanted(terrain, i, tasks[b], following[b], goals[b, i])
            if j != NO_TASK and uav.active:
                chosen[b, i] = NO_TASK if is_stranded(uav) else j
                senses[b, i] = senses_overhead(uav, tasks[b, j])
                goals[b, i] = following[b, j] if senses[b, i] else j
    return chosen, senses


@inline
def _first_wanted(terrain: Terrain, i: int, tasks: np.ndarray, following: np.ndarray, j: int) -> int:
    for _ in range(len(tasks)):
        if is_wanted(terrain, i, j, tasks[j]):
            return j
        j = following[j]
    return NO_TASK
