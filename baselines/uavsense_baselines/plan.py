"""A flight decided in advance."""

from typing import NamedTuple, Self

import numpy as np

from uavsense_env.flight import Flight


class Plan(NamedTuple):
    """What every UAV does in every slot. Row t is slot t + 1. `Follower` flies it."""

    positions: np.ndarray  # (T, M, 3) float64: after the slot
    sensing: np.ndarray  # (T, M) bool: the UAV hovers and senses its next task
    sending: np.ndarray  # (T, M) bool: the UAV holds a subcarrier

    @property
    def completion_time(self) -> int:
        return len(self.positions)

    @classmethod
    def empty(cls, n_slots: int, n_uavs: int) -> Self:
        """A plan for a planner to fill in."""
        shape = (n_slots, n_uavs)
        return cls(np.zeros((*shape, 3)), np.zeros(shape, bool), np.zeros(shape, bool))

    @classmethod
    def from_flight(cls, flight: Flight) -> Self:
        """The plan that repeats a flight."""
        plan = cls.empty(len(flight.slots), len(flight.slots[0].positions) if flight.slots else 0)
        for t, slot in enumerate(flight.slots):
            plan.positions[t] = slot.positions
            plan.sensing[t, list(slot.sensing)] = True
            plan.sending[t, list(slot.subcarriers)] = True
        return plan

    def sensing_locations(self) -> np.ndarray:
        """(V, 3): where each visit is sensed, in the order of `Mission.arrays().visit_task`."""
        return self.positions.transpose(1, 0, 2)[self.sensing.T]
