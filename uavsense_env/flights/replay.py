"""A flight over time: what its log leaves implicit, worked out slot by slot."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.flights.freshness import Freshness
from uavsense_env.kernel.energy import energy_j
from uavsense_env.model.flight import Flight, Slot, SlotEffects
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.packing import constants
from uavsense_env.verifier import referee_for
from uavsense_env.verifier.age import AgeReferee
from uavsense_env.verifier.completion import Referee
from uavsense_env.verifier.constraints import Violation

NONE = -1  # no task, or no subcarrier


class SlotType(IntEnum):
    """What a slot is for one UAV, in the terms of the paper's protocol."""

    EMPTY = 0  # it had nothing to send, and did not sense
    SENSING = 1
    TRANSMISSION = 2  # it began the slot with a backlog, whether or not it then got a subcarrier
    FINISHED = 3  # it had finished before the slot began, or has been lost


class Activity(IntEnum):
    """What a UAV spends a slot on. Each slot has exactly one activity, so their counts add up to its time."""

    FLYING = 0  # It has a task ahead and nothing to send. It may be hovering.
    SENSING = 1  # It may also begin to send in this slot.
    SENDING = 2  # It may fly meanwhile.
    WAITING = 3  # It has a backlog and no subcarrier. It may fly meanwhile.
    HOMING = 4  # It has delivered everything, and is flying home.
    FINISHED = 5


# One UAV in one slot.
UAV_SLOT = np.dtype(
    [
        ("position", np.float64, 3),  # after the slot
        ("slot_type", np.int8),
        # This is the task that it sensed, or else its next one. Under age of information, it is its reading's.
        ("task", np.int32),  # or NONE
        ("tasks_left", np.int32),  # still to sense after the slot
        ("subcarrier", np.int32),  # or NONE
        ("sent_mbit", np.float64),
        ("backlog_mbit", np.float64),  # after the slot
        ("energy_j", np.float64),  # used so far
        ("station", np.int32),  # that serves it, at its position after the slot
        ("drift_m", np.float64, 3),  # from the user's physics
    ]
)
# One sensing, with its task's evidence after the slot.
SENSING = np.dtype([("slot", np.int32), ("uav", np.int32), ("task", np.int32), ("evidence", np.float64)])


class Replay:
    """The state of every UAV and task throughout a flight, which may be unfinished.

    The verifier plays the slots, so a flight that breaks a rule of this mission raises `InputError`.

    Args:
        mission: The mission that was flown.
        flight: Its log.

    Attributes:
        uavs: (slots + 1, M) records of `UAV_SLOT`. Row t is slot t, and row 0 is the start.
        sensings: Records of `SENSING`, in order of time. Under age of information, there are none.
        freshness: Under age of information, the tasks' ages and the readings. Otherwise it is None.
        effects: What the user's physics did in each slot, from the first.
    """

    def __init__(self, mission: Mission, flight: Flight) -> None:
        self.mission, self.policy = mission, flight.policy
        if isinstance(rules := referee_for(mission, flight), Violation):
            raise InputError(f"not a flight of this mission: {rules.detail}")
        self._rules = rules
        self.freshness = Freshness(rules) if isinstance(rules, AgeReferee) else None
        _refuse(self._rules.check_maps(flight))
        self.uavs = np.zeros((1, mission.n_uavs), UAV_SLOT)
        self.sensings = np.zeros(0, SENSING)
        self.effects: list[SlotEffects | None] = []
        self._open(self.uavs[0])
        self._close(self.uavs[0])
        self.extend(flight.slots)
        if (score := getattr(flight, mission.OBJECTIVE.key)) is not None:
            _refuse(rules.check_batteries() or rules.finish(score))

    @property
    def n_slots(self) -> int:
        """How many slots have been played."""
        return len(self.uavs) - 1

    @property
    def completion_time(self) -> int | None:
        """The slot in which the last UAV finished, or None if the mission is not complete."""
        return None if self._rules.airborne or self.failed or self.freshness else self._rules.last_landing

    @property
    def failed(self) -> bool:
        """Whether a battery has run out, or a UAV was lost with work left. Only the paper's problem can fail."""
        return self._rules.check_batteries() is not None

    @property
    def lost(self) -> list[int]:
        """The UAVs that the user's physics has lost, or under age of information an empty battery."""
        return sorted(self._rules.lost)

    @property
    def ran_flat(self) -> bool:
        """Whether a battery has run out."""
        return self._rules.check_batteries() not in (None, self._rules.failure)

    def activities(self) -> np.ndarray:
        """Find what each UAV spent each slot on.

        Returns:
            (slots + 1, M): each `Activity`. Row 0 is the start, which is not a slot.
        """
        slot_type = self.uavs["slot_type"]
        cases = {  # The first case that holds decides.
            Activity.FINISHED: slot_type == SlotType.FINISHED,
            Activity.SENSING: slot_type == SlotType.SENSING,
            Activity.SENDING: self.uavs["subcarrier"] != NONE,
            Activity.WAITING: slot_type == SlotType.TRANSMISSION,
            Activity.HOMING: (self.uavs["task"] == NONE) & self.mission.network.return_home,
        }
        return np.select(list(cases.values()), list(cases), Activity.FLYING)

    def last_uavs(self) -> list[int]:
        """Find the UAVs that decided how the flight ended.

        Returns:
            Those that finished last, or one that ran flat or was lost. If the flight is unfinished, they are those that
            had not finished, beginning with the one that had the most tasks left, and then the most to send.
        """
        check_objective("last_uavs", COMPLETION, self.mission)
        if (flat := self._rules.check_batteries()) and flat.uav is not None:
            return [flat.uav]
        if self._rules.airborne:
            left = self.uavs[-1][["tasks_left", "backlog_mbit"]].tolist()
            return sorted(self._rules.airborne, key=left.__getitem__, reverse=True)
        slots = (self.uavs["slot_type"] != SlotType.FINISHED).sum(axis=0)
        return np.flatnonzero(slots == slots.max()).tolist()

    def evidence(self, slot: int) -> np.ndarray:
        """Find each task's evidence after a slot.

        Args:
            slot: The slot, counted from 1. 0 is the start.

        Returns:
            (N,). A task has succeeded with probability 1 - exp(-evidence).
        """
        check_objective("evidence", COMPLETION, self.mission, "see `freshness`")
        so_far = self.sensings[self.sensings["slot"] <= slot]
        evidence = np.zeros(self.mission.n_tasks)
        np.maximum.at(evidence, so_far["task"], so_far["evidence"])
        return evidence

    def times_sensed(self, slot: int) -> np.ndarray:
        """Count who has sensed each task after a slot.

        Args:
            slot: The slot, counted from 1. 0 is the start.

        Returns:
            (N,): how many of its group.
        """
        check_objective("times_sensed", COMPLETION, self.mission, "see `freshness`")
        tasks = self.sensings["task"][self.sensings["slot"] <= slot]
        return np.bincount(tasks, minlength=self.mission.n_tasks)

    def extend(self, slots: Sequence[Slot]) -> None:
        """Play further slots of the same flight.

        Args:
            slots: Those that follow the last one played.

        Raises:
            InputError: One of them breaks a rule.
        """
        rules, rows = self._rules, np.zeros((len(slots), self.mission.n_uavs), UAV_SLOT)
        sensings: list[tuple[int, int, int, float]] = []
        for slot, row in zip(slots, rows):
            rules.slot += 1
            self._open(row)
            _refuse(rules.check_names(slot) or rules.sense(slot) or rules.fly(slot))
            row["slot_type"][list(rules.lost)] = SlotType.FINISHED
            row["drift_m"] = (slot.effects and slot.effects.drift_m) or 0
            held_mbit = np.array(rules.backlog_mbit)
            for i, j in self.freshness.before_sending().items() if self.freshness else ():
                row["task"][i] = j
            _refuse(rules.send(slot))
            self._close(row)
            row["sent_mbit"] = held_mbit - row["backlog_mbit"]
            row["slot_type"][list(slot.sensing)] = SlotType.SENSING
            for i, station, subcarrier in rules.links(slot):
                row["station"][i], row["subcarrier"][i] = station, subcarrier
            if self.freshness:
                self.freshness.after_sending(slot)
            elif isinstance(rules, Referee):
                tasks = row["task"]
                sensings += [(rules.slot, i, tasks[i], rules.evidence[tasks[i]]) for i in slot.sensing]
        moves = np.diff(np.concatenate([self.uavs["position"][-1:], rows["position"]]), axis=0)
        used_j = energy_j(constants(self.mission.network), *np.moveaxis(moves - rows["drift_m"], 2, 0))
        used_j[rows["slot_type"] == SlotType.FINISHED] = 0
        rows["energy_j"] = np.vstack([self.uavs["energy_j"][-1], used_j]).cumsum(0)[1:]
        self.uavs, self.effects = (
            np.concatenate([self.uavs, rows]),
            self.effects + [slot.effects for slot in slots],
        )
        self.sensings = np.concatenate([self.sensings, np.array(sensings, SENSING)])
        if self.freshness:
            self.freshness.gather()

    def _lists(self) -> list[list[int]]:
        """What each UAV has yet to sense, last first."""
        return self._rules.to_sense if isinstance(self._rules, Referee) else [[]] * self.mission.n_uavs

    def _open(self, row: np.ndarray) -> None:
        """Fill in what is known when a slot begins."""
        row["task"] = [tasks[-1] if tasks else NONE for tasks in self._lists()]
        row["slot_type"] = SlotType.FINISHED
        row["slot_type"][self._rules.airborne] = SlotType.EMPTY
        row["slot_type"][np.array(self._rules.backlog_mbit) > 0] = SlotType.TRANSMISSION
        row["subcarrier"] = NONE

    def _close(self, row: np.ndarray) -> None:
        """Fill in what is known when it ends."""
        row["position"] = self._rules.positions
        if self.mission.network.n_stations > 1:
            row["station"] = self.mission.network.serving_station(row["position"])
        row["tasks_left"] = [len(tasks) for tasks in self._lists()]
        row["backlog_mbit"] = self._rules.backlog_mbit


def _refuse(violation: Violation | None) -> None:
    if violation is not None:
        raise InputError(f"not a flight of this mission: {violation}")
