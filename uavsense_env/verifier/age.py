"""The verifier's own copy of age of information: readings, their draws, and the tasks' ages."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from uavsense_env.verifier.constraints import TOLERANCE, FlightReferee, Violation
from uavsense_env.verifier.radio import splitmix

if TYPE_CHECKING:
    from uavsense_env.model.flight import Slot
    from uavsense_env.model.mission import Mission

_STREAM = 10  # Readings draw from this stream of the seed.


class PendingReading(NamedTuple):
    """A reading that a UAV has yet to deliver."""

    task: int
    slot: int
    valid: bool


class AgeReferee(FlightReferee):
    """Follows a flight of age of information."""

    def __init__(self, mission: Mission, fading_seed: int | None, sensing_seed: int) -> None:
        self.sensing_seed = sensing_seed
        self.ages, self.weights = [1] * len(mission.tasks), [task.weight for task in mission.tasks]
        self.age_sum = 0.0  # This adds up the weighted mean age after each slot.
        self.sending: dict[int, PendingReading] = {}  # by UAV
        self._logged: dict[int, tuple[int, bool]] = {}
        super().__init__(mission, fading_seed)

    def is_active(self, i: int) -> bool:
        return i not in self.lost

    def lose(self, i: int) -> None:
        self.sending.pop(i, None)

    def sense(self, slot: Slot) -> Violation | None:
        if self.slot > self.mission.horizon_slots:
            return self.broken("past-horizon", None, f"the mission lasts {self.mission.horizon_slots} slots")
        if sorted(i for i, _, _ in slot.readings or ()) != sorted(slot.sensing):
            return self.broken("wrong-reading", None, "sensing and readings name different UAVs")
        self._logged = {i: (j, valid) for i, j, valid in slot.readings or ()}
        return super().sense(slot)

    def take_reading(self, i: int) -> Violation | None:
        (j, logged), (x, y, z) = self._logged[i], self.positions[i]
        squares = [(task.x - x) ** 2 + (task.y - y) ** 2 for task in self.mission.tasks]
        nearest = squares.index(min(squares))
        # Rounding may decide between two tasks that are almost equally near, but not between two that tie.
        is_near = 0 <= j < len(squares) and math.sqrt(squares[j]) <= math.sqrt(squares[nearest]) + TOLERANCE
        if not is_near or squares.index(squares[j]) < j:
            return self.broken("wrong-reading", i, f"sensed task {j}, but the nearest is task {nearest}")
        success = math.exp(-self.net.sensing_decay_per_m * math.sqrt(squares[j] + z * z))
        drawn = (splitmix(splitmix(splitmix(self.sensing_seed, _STREAM), self.slot), i) >> 11) / 2**53
        if logged != (drawn < success) and abs(drawn - success) > 1e-12:
            truth = "failed" if logged else "was valid"
            return self.broken("wrong-reading", i, f"its reading of task {j} {truth}, by sensing_seed")
        self.sending[i], self.backlog_mbit[i] = (
            PendingReading(j, self.slot, logged),
            self.mission.tasks[j].data_mbit,
        )
        return None

    def send(self, slot: Slot) -> Violation | None:
        if violation := super().send(slot):
            return violation
        self.ages = [age + 1 for age in self.ages]
        for i in slot.subcarriers or [link[0] for link in slot.links or ()]:
            if not self.backlog_mbit[i] and (reading := self.sending.pop(i)).valid:
                self.ages[reading.task] = min(self.ages[reading.task], self.slot - reading.slot + 1)
        self.weights = list(
            (slot.effects and slot.effects.weight) or (task.weight for task in self.mission.tasks)
        )
        if not (total := sum(self.weights)):
            return self.broken("wrong-effects", None, "effects.weight is 0 for every task")
        self.age_sum += sum(weight * age for weight, age in zip(self.weights, self.ages)) / total
        return None

    def check_batteries(self, _slot: Slot | None = None) -> Violation | None:
        """An empty battery loses its UAV, and breaks no rule."""
        if self.net.battery_wh:
            self.land([i for i in self.airborne if self.energy_j[i] > 3600 * self.net.battery_wh])
        return None

    def finish(self, mean_age: float | None) -> Violation | None:
        if self.slot < self.mission.horizon_slots:
            return self.broken(
                "before-horizon", None, f"the flight ends before slot {self.mission.horizon_slots}"
            )
        if mean_age is None or not math.isclose(mean_age, self.age_sum / self.slot, rel_tol=1e-6):
            detail = f"mean_age is {mean_age}, but the ages give {self.age_sum / self.slot:.9g}"
            return self.broken("wrong-mean-age", None, detail)
        return None
