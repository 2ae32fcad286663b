"""The flight log: everything that happened in one episode, slot by slot."""

from typing import ClassVar

import numpy as np
from pydantic import ConfigDict, Field

from uavsense_env.limits import MAX_SEED, MAX_SLOTS
from uavsense_env.schema import Document, Model, Point, Real, Whole


class Slot(Model):
    model_config = ConfigDict(extra="allow")

    positions: tuple[Point, ...]  # each UAV's, after the slot
    sensing: tuple[Whole, ...]  # the UAVs that sensed
    subcarriers: tuple[Whole, ...]  # the UAV on each subcarrier in use
    rates_mbit: tuple[Real, ...] | None = None  # with fading: what each of those subcarriers carried


class Flight(Document):
    """A log that loads is well formed. Whether it keeps the rules is for `verify` to say."""

    FORMAT: ClassVar[str] = "uavsense-flight"
    model_config = ConfigDict(extra="allow")

    policy: str = "unknown"
    completion_time: Whole | None  # None if the mission was not completed
    fading_seed: Whole | None = Field(default=None, ge=0, le=MAX_SEED)
    slots: tuple[Slot, ...] = Field(max_length=MAX_SLOTS)

    def positions(self) -> np.ndarray:
        """(slots, UAVs, 3): the positions after each slot."""
        return np.array([slot.positions for slot in self.slots])
