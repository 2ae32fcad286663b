"""`env.unwrapped.world`: the state of an environment at one moment, in physical units."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.kernel.rng import users_draws
from uavsense_env.limits import whole_number


class _Field:
    """Like `functools.cached_property`, and read-only. Most functions use few fields, so each is made on first use."""

    def __init__(self, work_out: Callable[["Snapshot"], np.ndarray]) -> None:
        self._work_out, self.__doc__ = work_out, work_out.__doc__

    def __get__(self, world: "Snapshot | None", _owner: type) -> Any:
        if world is None:
            return self
        value = self._work_out(world)
        value.flags.writeable = False
        return vars(world).setdefault(self._work_out.__name__, value if world._batched else value[0])


class Snapshot:
    """The state after a slot, or at the start of an episode. It is read-only, and later steps do not change it.

    The shapes below are for one world with M UAVs and N tasks. In a batch, and in the arguments of a `reward`,
    `columns` or `physics` function, each has a leading axis of B worlds. Where the worlds of a batch differ in
    size, the smaller ones are padded with zeros, or with -1 where that means "none". So is a field that only the other
    problem has.

    Args:
        arrays: Copies of the engine's state. Environments make snapshots: get one from `env.unwrapped.world`.
        batched: Whether its fields have the leading axis of worlds.
    """

    _arrays: Mapping[str, np.ndarray]
    _batched: bool

    def __init__(self, arrays: Mapping[str, np.ndarray], batched: bool = True) -> None:
        vars(self).update(_arrays=arrays, _batched=batched)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"cannot set {name}: the world is a read-only snapshot")

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name: str) -> Any:
            raise AttributeError(unknown_name("field of a snapshot", name, _field_names()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self._arrays, self._batched)

    def __repr__(self) -> str:
        return f"Snapshot({', '.join(f'{name}: {np.shape(getattr(self, name))}' for name in _field_names())})"

    def of_world(self, b: int) -> Self:
        """Take one world from a batch.

        Args:
            b: The world's index.

        Returns:
            Its snapshot, with no batch axis.
        """
        return type(self)({name: array[b][None] for name, array in self._arrays.items()}, batched=False)

    def repeated(self, count: int) -> Self:
        """Repeat the worlds of a batch.

        Args:
            count: How many times each.

        Returns:
            A batch that is `count` times as large.
        """
        return type(self)({name: array.repeat(count, axis=0) for name, array in self._arrays.items()})

    def random_normal(self, shape: int | tuple[int, ...] = (), stream: int = 0) -> np.ndarray:
        """Draw from the standard normal distribution.

        A world's draws depend only on its seed, its slot and the stream. So every policy meets the same ones, and a
        second call gives the same ones again.

        Args:
            shape: That of one world's draws.
            stream: Give each use its own number, to make their draws independent.

        Returns:
            An array with the axis of the worlds, followed by `shape`.
        """
        return self._draws(shape, stream, normal=True)

    def random_uniform(self, shape: int | tuple[int, ...] = (), stream: int = 0) -> np.ndarray:
        """Draw evenly from 0 up to 1. The draws are independent of those of `random_normal`.

        Args:
            shape: That of one world's draws.
            stream: As for `random_normal`.

        Returns:
            An array with the axis of the worlds, followed by `shape`.
        """
        return self._draws(shape, stream, normal=False)

    def _draws(self, shape: Any, stream: int, normal: bool) -> np.ndarray:
        episodes = self._arrays["episodes"]
        try:
            out = np.empty((len(episodes), *(shape if np.iterable(shape) else [shape])))
        except (TypeError, ValueError):
            raise InputError(
                f"shape must be whole numbers from 0 up, as in (2,), not {shown(shape)}"
            ) from None
        seeds, slots = episodes["seed"].copy(), episodes["slot"].copy()
        users_draws(seeds, slots, whole_number("stream", stream, 0, 2**32), normal, out.reshape(len(out), -1))
        return out if self._batched else out[0]

    @_Field
    def seed(self) -> np.ndarray:
        """(): the episode's seed."""
        return self._arrays["episodes"]["seed"]

    @_Field
    def memory(self) -> np.ndarray:
        """(k,): what the user's physics last stored. It is zero when an episode begins."""
        return self._arrays.get("memory", np.zeros((len(self._arrays["episodes"]), 0)))

    @_Field
    def slot(self) -> np.ndarray:
        """(): slots played in this episode."""
        return self._arrays["episodes"]["slot"]

    @_Field
    def complete(self) -> np.ndarray:
        """(): whether the mission is complete."""
        return self._arrays["episodes"]["terminated"] & ~self._arrays["episodes"]["failed"]

    @_Field
    def failed(self) -> np.ndarray:
        """(): whether an empty battery or a lost UAV has ended the episode."""
        return self._arrays["episodes"]["failed"]

    @_Field
    def potential(self) -> np.ndarray:
        """(): Φ of the shaped reward, which is minus a rough estimate of the slots left."""
        return self._arrays["episodes"]["potential"]

    @_Field
    def n_uavs(self) -> np.ndarray:
        """(): the mission's UAVs, without any padding."""
        return self._arrays["episodes"]["n_uavs"]

    @_Field
    def n_tasks(self) -> np.ndarray:
        """(): the mission's tasks, without any padding."""
        return self._arrays["episodes"]["n_tasks"]

    @_Field
    def n_stations(self) -> np.ndarray:
        """(): the mission's stations, without any padding."""
        return self._arrays["n_stations"]

    @_Field
    def station_m(self) -> np.ndarray:
        """(S, 3): the x, y and height of each station's antenna."""
        return self._arrays["station_m"][:, : None if self._batched else self._arrays["n_stations"][0]]

    @_Field
    def position_m(self) -> np.ndarray:
        """(M, 3): east and north of the origin, where the default BS stands, and altitude."""
        return self._per_uav(self._arrays["position"])

    @_Field
    def backlog_mbit(self) -> np.ndarray:
        """(M,): data sensed and not yet sent."""
        return self._per_uav(self._arrays["uavs"]["backlog_mbit"])

    @_Field
    def sent_mbit(self) -> np.ndarray:
        """(M,): data sent in the last slot."""
        return self._per_uav(self._arrays["uavs"]["sent_mbit"])

    @_Field
    def energy_j(self) -> np.ndarray:
        """(M,): energy used so far."""
        return self._per_uav(self._arrays["energy_j"])

    @_Field
    def tasks_left(self) -> np.ndarray:
        """(M,): tasks not yet sensed."""
        return self._per_uav(self._field("uavs", "tasks_left"))

    @_Field
    def active(self) -> np.ndarray:
        """(M,): whether the UAV has neither finished nor been lost."""
        return self._per_uav(self._arrays["uavs"]["active"])

    @_Field
    def lost(self) -> np.ndarray:
        """(M,): whether the UAV has landed for good before it had finished."""
        return self._per_uav(self._field("uavs", "lost", False))

    @_Field
    def next_task(self) -> np.ndarray:
        """(M,): the index of the task that the UAV senses next, or -1."""
        return self._per_uav(self._field("uavs", "next_task", -1).astype(np.int32), -1)

    @_Field
    def sensed(self) -> np.ndarray:
        """(M,): whether the UAV sensed in the last slot."""
        return self._per_uav(self._arrays["uavs"]["sensed"])

    @_Field
    def subcarrier(self) -> np.ndarray:
        """(M,): the subcarrier that the UAV held in the last slot, or -1."""
        return self._per_uav(self._arrays["uavs"]["subcarrier"].astype(np.int32), -1)

    @_Field
    def station(self) -> np.ndarray:
        """(M,): the index of the station that serves the UAV where it is now."""
        station = self._arrays.get("station", np.zeros(self._arrays["uavs"].shape))
        return self._per_uav(station.astype(np.int32), -1)

    @_Field
    def evidence(self) -> np.ndarray:
        """(N,): each task's evidence so far. It has succeeded with probability 1 - exp(-evidence)."""
        return self._per_task(self._field("tasks", "evidence", 0.0))

    @_Field
    def task_xy_m(self) -> np.ndarray:
        """(N, 2): east and north of the origin, where the default BS stands."""
        return self._per_task(self._arrays["task_xy"])

    @_Field
    def age(self) -> np.ndarray:
        """(N,): each task's age in slots, under age of information."""
        after = self._arrays["episodes"]["slot"][:, None] + 1
        return self._per_task(after - self._field("tasks", "fresh_slot", after))

    @_Field
    def weight(self) -> np.ndarray:
        """(N,): each task's weight in the last slot, under age of information."""
        return self._per_task(self._field("tasks", "weight", 0.0))

    @_Field
    def nearest_task(self) -> np.ndarray:
        """(M,): the task that the UAV would sense, under age of information."""
        return self._per_uav(self._field("uavs", "nearest_task", -1).astype(np.int32), -1)

    @_Field
    def reading_task(self) -> np.ndarray:
        """(M,): the task of the reading that the UAV is sending, or -1."""
        sending = self._arrays["uavs"]["backlog_mbit"] > 0
        return self._per_uav(
            np.where(sending, self._field("uavs", "reading_task", -1), -1).astype(np.int32), -1
        )

    def _field(self, records: str, name: str, otherwise: Any = 0) -> np.ndarray:
        array = self._arrays[records]
        return array[name] if name in (array.dtype.names or ()) else np.full(array.shape, otherwise)

    def _per_uav(self, values: np.ndarray, padding: int = 0) -> np.ndarray:
        sizes = self._arrays["episodes"]["n_uavs"]
        return _padded(
            values[:, : self._arrays["uavs"].shape[1] if self._batched else sizes[0]], sizes, padding
        )

    def _per_task(self, values: np.ndarray) -> np.ndarray:
        sizes = self._arrays["episodes"]["n_tasks"]
        # Under age of information, the observation and the effects have room for a fixed number of tasks.
        is_fixed = self._batched and "weight" in (self._arrays["tasks"].dtype.names or ())
        return _padded(values if is_fixed else values[:, : sizes.max()], sizes, 0)


def _padded(values: np.ndarray, sizes: np.ndarray, padding: int) -> np.ndarray:
    """Past a world's own size, its arrays may hold what an earlier mission left there."""
    if sizes.min() == values.shape[1]:
        return values
    padded = values.copy()
    padded[np.arange(values.shape[1]) >= sizes[:, None]] = padding
    return padded


def _field_names() -> list[str]:
    return [name for name, value in vars(Snapshot).items() if isinstance(value, _Field)]
