"""A patrol: the UAVs follow each other round one short tour of the tasks."""

import numpy as np

from uavsense_baselines.age.rule import NO_TASK, CompiledRule, Terrain, is_wanted, senses_overhead
from uavsense_env.compiler.jit import compiled, inline


class Tour(CompiledRule):
    """Space the UAVs along one short tour, and sense each task from overhead. Only a weight of 0 is heeded."""

    def _begin(self, fleet: np.ndarray, tasks: np.ndarray) -> None:
        self._goals, self._next = np.zeros(fleet.shape, np.int64), np.zeros(tasks.shape, np.int64)
        for b, rows in enumerate(tasks):
            order = short_tour((rows["x"] + 1j * rows["y"])[rows["task_id"] > 0].astype(complex))
            self._next[b, order] = np.roll(order, -1)
            self._goals[b] = _spaced_starts(fleet[b], rows, order)

    def _fill(self, fleet: np.ndarray, tasks: np.ndarray, chosen: np.ndarray, senses: np.ndarray) -> None:
        _choose(self._terrain, fleet, tasks, self._next, self._goals, chosen, senses)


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
    first = np.flatnonzero(fleet["uav_id"])[0]  # Other rows may be out of view, or padding.
    m = round((first + 1) / fleet["uav_id"][first])
    return counted[np.arange(len(fleet)) * len(counted) // m % len(counted)]


@compiled
def _choose(
    terrain: Terrain,
    fleets: np.ndarray,
    tasks: np.ndarray,
    following: np.ndarray,
    goals: np.ndarray,
    chosen: np.ndarray,
    senses: np.ndarray,
) -> None:
    for b in range(len(fleets)):
        for i in range(fleets.shape[1]):
            uav = fleets[b, i]
            j = _first_wanted(terrain, i, tasks[b], following[b], goals[b, i])
            if j != NO_TASK and uav.active:
                chosen[b, i], senses[b, i] = j, senses_overhead(uav, tasks[b, j])
                goals[b, i] = following[b, j] if senses[b, i] else j


@inline
def _first_wanted(terrain: Terrain, i: int, tasks: np.ndarray, following: np.ndarray, j: int) -> int:
    for _ in range(len(tasks)):
        if is_wanted(terrain, i, j, tasks[j]):
            return j
        j = following[j]
    return NO_TASK
