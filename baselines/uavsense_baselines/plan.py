"""A flight decided in advance."""

from typing import NamedTuple, Self

import numpy as np

from uavsense_env.model.flight import Flight


class Plan(NamedTuple):
    """What every UAV does in every slot. Row t is slot t + 1. `Follower` flies it.

    Attributes:
        positions: (T, M, 3) float64: where each UAV is after the slot, in metres.
        sensing: (T, M) bool: it hovers and senses its next task.
        sending: (T, M) bool: it holds a subcarrier.
    """

    positions: np.ndarray
    sensing: np.ndarray
    sending: np.ndarray

    @property
    def completion_time(self) -> int:
        """T, the number of slots."""
        return len(self.positions)

    @classmethod
    def empty(cls, n_slots: int, n_uavs: int) -> Self:
        """Make a plan for a planner to fill in.

        Args:
            n_slots: T.
            n_uavs: M.

        Returns:
            A plan of zeros.
        """
        shape = (n_slots, n_uavs)
        return cls(np.zeros((*shape, 3)), np.zeros(shape, bool), np.zeros(shape, bool))

    @classmethod
    def from_flight(cls, flight: Flight) -> "Plan":
        """Make the plan that repeats a flight.

        Args:
            flight: Its log.

        Returns:
            The plan, which is a `RankedPlan` if the flight had several stations.
        """
        plan = cls.empty(len(flight.slots), len(flight.slots[0].positions) if flight.slots else 0)
        ranks = np.zeros(plan.sending.shape, np.int64)
        for t, slot in enumerate(flight.slots):
            plan.positions[t] = slot.positions
            plan.sensing[t, list(slot.sensing)] = True
            plan.sending[t, list(slot.subcarriers)] = True
            ranks[t, list(slot.subcarriers)] = range(len(slot.subcarriers))
        return plan.ranked(ranks) if any(slot.links for slot in flight.slots) else plan

    def ranked(self, ranks: np.ndarray) -> "RankedPlan":
        """Fix the order of the bids too, which decides who shares a subcarrier.

        Args:
            ranks: (T, M) whole numbers from 0. Of the UAVs that send to one station, the lowest bids highest.

        Returns:
            This plan with those ranks.
        """
        plan = RankedPlan(*self)
        plan.ranks = ranks
        return plan

    def sensing_locations(self) -> np.ndarray:
        """Tell where each visit is sensed.

        Returns:
            (V, 3), in the order of `Mission.arrays().visit_task`.
        """
        return self.positions.transpose(1, 0, 2)[self.sensing.T]


class RankedPlan(Plan):
    """A plan that allows for interference. A UAV declines a subcarrier in the slots in which it is not `sending`.

    Attributes:
        ranks: (T, M): the order of the bids, as `Plan.ranked` takes it.
    """

    ranks: np.ndarray
