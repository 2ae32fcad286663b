"""Clears jams by reserving ways in order of priority.

A UAV that is stuck becomes a *leader*, and reserves its whole way to its next task, its home or a peak. A UAV that
stands on that way must *yield*: it flies to a place that is clear of the way, and waits there until the leader has
passed. Its own way there is reserved too, so whoever stands on that yields in turn. A leader whose blocker has no such
place, as at the end of a blind alley, goes to the back of the queue, and the blocker is let out first. If
no leader can be cleared, they all shuffle about until one can.
"""

import math
from collections.abc import Iterable

import numpy as np

from uavsense_baselines.geometry import distance_m
from uavsense_baselines.navigation.avoidance import DIRECTIONS, aside
from uavsense_baselines.navigation.paths import above_roof, step_towards
from uavsense_env.compiler.jit import Record, kernel
from uavsense_env.kernel.detours import Roadmap

_LONGEST_WAY = 400  # A way is reserved for at most this many slots ahead.
_CLEAR = 1.05  # A UAV is out of a way if it is this many separations from it.
_WIDENING = 1.4  # Each ring of places to wait at is this many times as wide as the last.
_SHUFFLE_SLOTS = 3  # A shuffling UAV keeps its direction for this many slots.

Ways = dict[int, np.ndarray]  # This holds each UAV's (n, 3) positions from now on, in order of priority.


class RightOfWay:
    """The queue of one episode's leaders, and the UAVs that yield to them."""

    def __init__(self, net: Record, roads: Roadmap, maps: np.ndarray) -> None:
        self._world, self._apart_m = (net, roads, maps), float(net["separation_m"])
        widest = math.log(net["diagonal_m"] / self._apart_m, _WIDENING)
        self._radii_m = 1.1 * self._apart_m * _WIDENING ** np.arange(max(widest, 1))
        # Each leader has its yielders here, with the places that they fly to.
        self._yielding: dict[int, dict[int, np.ndarray]] = {}

    @property
    def is_busy(self) -> bool:
        """Whether the last slot had a leader."""
        return bool(self._yielding)

    def reserve(
        self,
        places: np.ndarray,
        wishes: np.ndarray,
        targets: dict[int, np.ndarray],
        flying: np.ndarray,
        slot: int,
    ) -> Ways:
        """Find the ways of the leaders and of those who yield to them.

        Args:
            places: (M, 3): where the UAVs are.
            wishes: (M, 3): where each would be after the slot, if it were alone.
            targets: Where each stuck UAV must get to. One that was stuck in the last slot keeps its priority.
            flying: The indices of the UAVs that have not landed.
            slot: It turns the directions in which places are sought, so that no failed search is repeated.

        Returns:
            The ways that are reserved in this slot.
        """
        reserved: Ways = {}
        queue = [i for i in self._yielding if i in targets] + [i for i in targets if i not in self._yielding]
        last, self._yielding, failed = self._yielding, {}, []
        for leader in queue:
            others = [i for i in flying.tolist() if i != leader and i not in reserved]
            ways = {} if leader in reserved else {leader: self._way(places[leader], targets[leader])}
            if ways and not self._clear(ways, others, last.get(leader, {}), places, wishes, slot):
                failed.append(leader)
                continue
            self._yielding[leader] = {i: way[-1] for i, way in ways.items() if i != leader}
            reserved |= ways
        self._yielding |= {leader: {} for leader in failed}
        return reserved or {i: self._shuffle(places[i], i + slot // _SHUFFLE_SLOTS) for i in failed}

    def _shuffle(self, here: np.ndarray, turn: int) -> np.ndarray:
        """Find a short way in a direction that depends on `turn`."""
        _fill_ring(*self._world[:2], here, self._apart_m, turn, ring := np.empty((DIRECTIONS, 3)))
        return self._way(here, ring[np.isfinite(ring[:, 2]).argmax()])

    def _clear(
        self,
        ways: Ways,
        others: list[int],
        yielding: dict[int, np.ndarray],
        places: np.ndarray,
        wishes: np.ndarray,
        slot: int,
    ) -> bool:
        """Add to a leader's way those of the `others` that must yield. Return False if one of them cannot."""
        while True:
            nearest_m = self._gaps_m(places[others], [way[:2] for way in ways.values()])
            entering = np.minimum(*(self._gaps_m(each[others], ways.values()) for each in (places, wishes)))
            # A UAV begins to yield when it blocks a next move, and goes on until it would keep off all of the ways.
            must = np.where([i in yielding for i in others], entering, nearest_m) < _CLEAR * self._apart_m
            if not must.any():
                return True
            apart_m = np.linalg.norm(places[others] - places[next(iter(ways))], axis=1)
            i = others.pop(int(np.where(must, apart_m, np.inf).argmin()))
            way = self._way_out(places[i], yielding.get(i, places[i]), ways, places[others], slot)
            if way is None:
                return False
            ways[i] = way

    def _way_out(
        self, here: np.ndarray, last_place: np.ndarray, ways: Ways, others: np.ndarray, slot: int
    ) -> np.ndarray | None:
        """Find a short way to a place where a UAV can wait, on ever wider rings round it."""
        taken = [*ways.values(), *others[:, None].repeat(2, axis=1)]
        for radius_m in (0.0, *self._radii_m):
            tried = np.array([here, last_place])
            if radius_m:
                _fill_ring(*self._world[:2], here, radius_m, slot, tried := np.empty((DIRECTIONS, 3)))
            tried = tried[np.isfinite(tried[:, 2])]
            free = tried[self._gaps_m(tried, taken if radius_m else ways.values()) > _CLEAR * self._apart_m]
            found = [way for place in free if self._leads_out(way := self._way(here, place), ways)]
            if found:
                return min(found, key=len)
        return None

    def _leads_out(self, way: np.ndarray, ways: Ways) -> bool:
        """Tell whether a way ends clear of the reserved ways, and passes none of their UAVs."""
        owners = np.array([each[0] for each in ways.values()])
        return bool(
            math.dist(way[-1], way[-2]) < 1e-3
            and self._gaps_m(way[-1:], ways.values())[0] > self._apart_m
            and self._gaps_m(owners, [way]).min() > 0.999 * self._apart_m
        )

    def _way(self, here: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """Fly a UAV alone. Its way begins where it is, and its last point is repeated unless it was cut short."""
        way = np.empty((_LONGEST_WAY, 3))
        way[0] = here
        return way[: _trace(*self._world, goal, way)]

    @staticmethod
    def _gaps_m(points: np.ndarray, ways: Iterable[np.ndarray]) -> np.ndarray:
        """Find how far each point is from the nearest of some ways."""
        gaps_m = np.full(len(points), np.inf)
        for way in ways:
            _lower_to_gaps(points, way, gaps_m)
        return gaps_m


@kernel
def _trace(net: Record, roads: Roadmap, maps: np.ndarray, goal: np.ndarray, way: np.ndarray) -> int:
    here = way[0, 0], way[0, 1], way[0, 2]
    for k in range(1, len(way)):
        before, here = here, step_towards(net, roads, maps, here, (goal[0], goal[1], goal[2]))[0]
        way[k, 0], way[k, 1], way[k, 2] = here
        if distance_m(before, here) < 1e-3:
            return k + 1
    return len(way)


@kernel
def _fill_ring(
    net: Record, roads: Roadmap, here: np.ndarray, radius_m: float, slot: int, out: np.ndarray
) -> None:
    for k in range(len(out)):
        place = aside((here[0], here[1], here[2]), k, slot, radius_m)
        out[k, 0], out[k, 1], out[k, 2] = above_roof(net, roads.heights, place)


@kernel
def _lower_to_gaps(points: np.ndarray, way: np.ndarray, gaps_m: np.ndarray) -> None:
    for p in range(len(points)):
        for k in range(len(way) - 1):
            x, y, z = points[p, 0] - way[k, 0], points[p, 1] - way[k, 1], points[p, 2] - way[k, 2]
            dx, dy, dz = way[k + 1, 0] - way[k, 0], way[k + 1, 1] - way[k, 1], way[k + 1, 2] - way[k, 2]
            share = min(max((x * dx + y * dy + z * dz) / max(dx * dx + dy * dy + dz * dz, 1e-300), 0.0), 1.0)
            gaps_m[p] = min(gaps_m[p], distance_m((x, y, z), (share * dx, share * dy, share * dz)))
