"""A mission in relaxed form, and the refutations that need no prices."""

import numpy as np

from uavsense_baselines.bound.boxes import RANGE, STOPS_PER_VISIT, VISIT
from uavsense_baselines.bound.pricing import Fleet, open_boxes
from uavsense_baselines.bound.rates import centre_of, rate_ceiling
from uavsense_baselines.bound.timetable import STOP
from uavsense_env.model.mission import Mission
from uavsense_env.model.packing import constants
from uavsense_env.verifier.constraints import ONE_BIT_MBIT, TOLERANCE

_MAX_POOLS = 64
_MAX_RANGES = 2**20  # in all the boxes of all the UAVs: 88 MiB
_MAX_BOXES = 2**14  # of one UAV
_PASSES = 3  # each pass raises a UAV's least shares to what the rest of its groups cannot give
_SHARE_MARGIN = 1e-9


class Relaxation:
    """Holds the boxes of one horizon at a time."""

    def __init__(self, mission: Mission) -> None:
        network, arrays = mission.network, mission.arrays()
        self.net, centre = constants(network), np.append(centre_of(network), 0)
        _, self._task, group = np.unique(arrays.visit_task, return_inverse=True, return_counts=True)
        visits = np.zeros(len(self._task), VISIT)
        visits["x"], visits["y"] = (arrays.task_xy[arrays.visit_task] - centre[:2]).T
        visits["data_mbit"] = arrays.data_mbit[arrays.visit_task] - ONE_BIT_MBIT
        visits["needed"] = max(network.evidence_needed - 2 * TOLERANCE, 0.0)
        visits["equal_share"] = 1 / group[self._task]

        lengths = np.diff(arrays.first_visit)
        self.fleet = Fleet(
            start=arrays.start[lengths > 0] - centre,
            first_visit=np.unique(arrays.first_visit),
            visits=visits,
            stops=np.zeros(STOPS_PER_VISIT * lengths.max() + 1, STOP),
            ceiling=rate_ceiling(network),
            boxes=np.empty((min(_MAX_RANGES // len(visits), _MAX_BOXES), len(visits)), RANGE),
            n_boxes=np.zeros(np.count_nonzero(lengths), np.int64),
        )

    def refutes(self, horizon: int) -> bool:
        """Whether reach, order or radio rules a horizon out. If not, each UAV is left with one box."""
        whole = self.fleet.boxes[0]
        least_shares = np.where(self.fleet.visits["needed"] > 0, 0.0, 1.0)
        for _ in range(_PASSES):
            if not open_boxes(self.net, self.fleet, float(horizon), least_shares):
                return True
            spare = np.bincount(self._task, whole["most_share"]) - 1 + _SHARE_MARGIN
            if spare.min() < 0:
                return True
            least_shares = np.maximum(least_shares, whole["most_share"] - spare[self._task])
        starts = window_starts(horizon)
        return bool(np.any(sends_after(whole, starts).sum(axis=1) > self.capacity(horizon, starts)))

    def pool_tasks(self, horizon: int) -> np.ndarray:
        """Put the tasks into pools that share prices, the hardest ones each alone. Returns the pools' sizes."""
        self.refutes(horizon)
        rank = np.bincount(self._task, self.fleet.boxes[0]["most_share"]).argsort(kind="stable").argsort()
        index = np.arange(1, _MAX_POOLS)
        first_ranks = np.maximum(index, np.floor(len(rank) ** (index / _MAX_POOLS)))
        _, pool, sizes = np.unique(np.digitize(rank, first_ranks), return_inverse=True, return_counts=True)
        self.fleet.visits["pool"] = pool[self._task]
        return sizes

    def capacity(self, horizon: int, starts: np.ndarray) -> np.ndarray:
        """The sends that fit in after each of some slots."""
        return float(self.net["subcarriers"] * self.net["n_stations"]) * np.maximum(horizon - starts, 0)


def window_starts(horizon: int) -> np.ndarray:
    """The slots after which sends are counted: from 0, ever more thinly."""
    return np.unique(np.geomspace(1, horizon, 24).round().astype(np.int64)) - 1


def sends_after(ranges: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The fewest sends that each visit makes after each of some slots, as (slots, visits)."""
    after, early = starts[:, None], ranges["least_sends"] - 1
    return np.clip(ranges["first_slot"] + early - 1 - after, 0, early) + (ranges["last_slot"] > after)
