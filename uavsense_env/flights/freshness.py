"""The part of a replay that only age of information has: the tasks' ages, and what became of each reading."""

import numpy as np

from uavsense_env.limits import MAX_SLOTS
from uavsense_env.model.flight import Slot
from uavsense_env.verifier.age import AgeReferee

# One reading. `delivered` is the slot in which its upload ended, or 0 if it has not.
READING = np.dtype(
    [("slot", np.int32), ("uav", np.int32), ("task", np.int32), ("valid", bool), ("delivered", np.int32)]
)


class Freshness:
    """Keeps what a referee finds, slot by slot. Row t of each table is the end of slot t, and row 0 is the start.

    Attributes:
        ages: (slots + 1, N).
        weights: (slots + 1, N). They change only under the user's physics.
        mean_ages: (slots + 1,): the weighted mean of each row of `ages`.
        readings: Records of `READING`, in the order in which they were taken.
    """

    def __init__(self, referee: AgeReferee) -> None:
        self._referee = referee
        self._ages = [np.array(referee.ages, np.int32)]
        self._weights = [np.array(referee.weights)]
        self._readings: dict[tuple[int, int], tuple[int, bool, int]] = {}  # by slot and UAV
        self._carried = dict(referee.sending)
        self.gather()

    def mean_age(self, slot: int) -> float:
        """The mean age up to the end of a slot. At the horizon, it is the score."""
        return float(self.mean_ages[1 : slot + 1].mean()) if slot else 1.0

    def task_means(self) -> np.ndarray:
        """(N,): each task's mean age over the slots so far."""
        return (self.ages[1:] if len(self.ages) > 1 else self.ages).mean(axis=0)

    def delivered(self, slot: int = MAX_SLOTS) -> np.ndarray:
        """The readings whose outcome the base station knows by the end of a slot."""
        ends = self.readings["delivered"]
        return self.readings[(ends > 0) & (ends <= slot)]

    def counts(self) -> list[np.ndarray]:
        """Two arrays (N,): how many valid readings of each task were delivered, and how many failed ones."""
        known, n_tasks = self.delivered(), self.ages.shape[1]
        return [np.bincount(known["task"][known["valid"] == valid], minlength=n_tasks) for valid in (1, 0)]

    def before_sending(self) -> dict[int, int]:
        """Note who carries which reading in the current slot, and give each such UAV's task."""
        self._carried = dict(self._referee.sending)
        return {i: reading.task for i, reading in self._carried.items()}

    def after_sending(self, slot: Slot) -> None:
        """Note the current slot's deliveries and ages, and lose the UAVs whose batteries are empty."""
        referee = self._referee
        for i, (task, taken, valid) in self._carried.items():
            self._readings[taken, i] = task, valid, 0 if i in referee.sending else referee.slot
        self._ages.append(np.array(referee.ages, np.int32))
        self._weights.append(np.array(referee.weights) if slot.effects else self._weights[0])
        referee.check_batteries()

    def gather(self) -> None:
        """Bring the tables up to date with the slots that have been noted."""
        self.ages, self.weights = np.array(self._ages), np.array(self._weights)
        self.mean_ages = np.average(self.ages, axis=1, weights=self.weights)
        self.readings = np.array([(*key, *rest) for key, rest in self._readings.items()], READING)
