"""The flight log: everything that happened in one episode, slot by slot."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from uavsense_env.limits import (
    FLIGHT_FILE,
    MAX_DRIFT_M,
    MAX_EFFECT_DB,
    MAX_SEED,
    MAX_SLOTS,
    MAX_WEIGHT,
    JsonLimit,
    check_flight_size,
)
from uavsense_env.model.schema import Document, Flag, Indices, Model, Point, Real, Whole

_Valid = Annotated[
    Flag, BeforeValidator(lambda value: bool(value) if type(value) is int and value in (0, 1) else value)
]
_Drift = Annotated[Real, Field(ge=-MAX_DRIFT_M, le=MAX_DRIFT_M)]
_Decibels = Annotated[Real, Field(ge=-MAX_EFFECT_DB, le=MAX_EFFECT_DB)]


class SlotEffects(Model):
    """What the user's physics gave for one slot of one world. `Effects` says what each field does."""

    drift_m: tuple[tuple[_Drift, _Drift, _Drift], ...] | None = Field(default=None, fail_fast=True)
    speed: tuple[Annotated[Real, Field(ge=0, le=1)], ...] | None = Field(default=None, fail_fast=True)
    power_db: tuple[_Decibels, ...] | None = Field(default=None, fail_fast=True)
    noise_db: tuple[_Decibels, ...] | None = Field(default=None, fail_fast=True)
    lost: tuple[Flag, ...] | None = Field(default=None, fail_fast=True)
    weight: tuple[Annotated[Real, Field(ge=0, le=MAX_WEIGHT)], ...] | None = Field(
        default=None, fail_fast=True
    )
    memory: tuple[Real, ...] | None = Field(default=None, fail_fast=True)


class Slot(Model):
    """What happened in one slot of a flight.

    Attributes:
        positions: Each UAV's x, y and altitude after the slot, in metres.
        sensing: The UAVs that sensed.
        subcarriers: The UAV on each subcarrier in use. With `links`, the same UAVs as there.
        rates_mbit: With fading, what each of those links could carry.
        links: With several stations: each sender, its station and its subcarrier.
        readings: Under age of information: each UAV that sensed, its task, and whether the reading is valid.
        effects: What the user's physics did, if anything.
    """

    model_config = ConfigDict(extra="allow")

    positions: Annotated[tuple[Point, ...], Field(fail_fast=True)]
    sensing: Indices
    subcarriers: Indices
    rates_mbit: Annotated[tuple[Real, ...], Field(fail_fast=True)] | None = None
    links: Annotated[tuple[tuple[Whole, Whole, Whole], ...], Field(fail_fast=True)] | None = None
    readings: Annotated[tuple[tuple[Whole, Whole, _Valid], ...], Field(fail_fast=True)] | None = None
    effects: SlotEffects | None = None


class Flight(Document):
    """A log that loads is well formed. Whether it keeps the rules is for `verify` to say.

    Attributes:
        policy: The name of the policy that flew it.
        completion_time: In slots, or None if the mission was not completed.
        mean_age: Under age of information, the score, or None if the flight stops before the horizon.
        sensing_seed: Under age of information, the seed that decided which readings are valid.
        fading_seed: The seed of the fading's draws, if the network has fading.
        maps: The checksum of each map that it was flown over.
        slots: What happened in each slot.
    """

    FORMAT: ClassVar[str] = "uavsense-flight"
    VERSION: ClassVar[int] = 2
    LIMIT: ClassVar[JsonLimit] = FLIGHT_FILE
    model_config = ConfigDict(extra="allow")

    policy: str = "unknown"
    completion_time: Whole | None
    mean_age: Real | None = None
    sensing_seed: Whole | None = Field(default=None, ge=0, le=MAX_SEED)
    fading_seed: Whole | None = Field(default=None, ge=0, le=MAX_SEED)
    maps: dict[str, str] | None = None
    slots: tuple[Slot, ...] = Field(max_length=MAX_SLOTS, fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _no_completion(cls, given: Any) -> Any:
        """A flight of age of information need not say that it has no completion time."""
        is_age = isinstance(given, dict) and given.get("sensing_seed") is not None
        return {"completion_time": None, **given} if is_age else given

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_flight_size(sum(len(slot.positions) for slot in self.slots))
        return self

    def _least_version(self) -> int:
        return 2 if self.sensing_seed is not None or any(slot.effects for slot in self.slots) else 1

    def positions(self) -> np.ndarray:
        """Gather the positions after each slot.

        Returns:
            (slots, UAVs, 3): x, y and altitude, in metres.
        """
        return np.array([slot.positions for slot in self.slots])
