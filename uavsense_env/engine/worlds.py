"""The owner of a batch's arrays, and the only caller of the compiled step."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from uavsense_env.compiler.jit import entry_point
from uavsense_env.engine.batch import Batch, allocate, by_field
from uavsense_env.engine.map_store import MapStore
from uavsense_env.engine.step import BEGIN, OUTCOME, Step, run_worlds
from uavsense_env.engine.threads import SharedCall, usable_cores
from uavsense_env.errors import InputError
from uavsense_env.kernel.radio import subcarrier_of
from uavsense_env.kernel.state import CARRIED_MBIT, NONE, STATION
from uavsense_env.limits import MAX_BATCH_BYTES, MAX_ENVS, whole_number
from uavsense_env.model.flight import Slot
from uavsense_env.model.network import Network, constants
from uavsense_env.model.scenario import Scenario
from uavsense_env.spaces.arguments import Source
from uavsense_env.spaces.observation import ROW_WIDTH
from uavsense_env.spaces.snapshot import Snapshot

_UAVS_PER_THREAD = 2048  # with fewer, waking a thread costs more than it saves
_NO_ACTIONS = np.zeros((MAX_ENVS, 0, 0), np.float32)
_IN_SNAPSHOT = ("episodes", "uavs", "tasks", "task_xy", "energy_j")

# The step's machine code, with and without fading, and with and without maps and rules of flight.
_compiled: list[list[Any]] = [[None, None], [None, None]]


class Worlds:
    """`count` worlds with room for `n_uavs` each. Only one thread at a time may use it."""

    def __init__(self, count: int, n_uavs: int, threads: int | None) -> None:
        if threads is None:
            threads = max(1, count * n_uavs // _UAVS_PER_THREAD)
            threads = min(threads, usable_cores()) if threads > 1 else 1
        self.count, self.n_uavs = count, n_uavs
        self.threads = min(whole_number("threads", threads, 1, 4096), count)
        self.outcomes: np.ndarray = np.zeros(count, OUTCOME)  # of the last step, until the next
        self._step = Step(np.zeros(count, bool), self.outcomes, np.zeros(1, np.int64), self.threads == 1)
        self._batch = allocate(count, 0, 0, 0)
        self._maps = MapStore()
        self._unfinished: SharedCall | None = None
        self._snapshot: Snapshot | None = None

    @property
    def batch(self) -> Batch:
        self.finish_step()
        return self._batch

    def finish_step(self) -> None:
        """If Ctrl-C cut a shared step short, finish it, so that no helper still writes to the arrays."""
        if self._unfinished:
            self._unfinished.run()
            self._unfinished = None

    def run(
        self, mode: int, out: np.ndarray, actions: np.ndarray = _NO_ACTIONS, final: np.ndarray | None = None
    ) -> np.ndarray:
        """Do what `mode` says. Write the standard columns into `out`, (B, M · the width of a row), and return it."""
        if self._unfinished:
            self.finish_step()
        batch, step, final = self._batch, self._step, out if final is None else final
        if not (compiled := _compiled[batch.fading is None][batch.maps is None]):
            compiled = entry_point(run_worlds, batch, step, mode, actions, out, final, False)
            _compiled[batch.fading is None][batch.maps is None] = compiled
        self._snapshot = None
        if self.threads == 1:
            compiled(batch, step, mode, actions, out, final, False)
        else:
            step.taken[0] = 0
            self.share(partial(compiled, batch, step, mode, actions, out, final))
        return out

    def share(self, work: Callable[[bool], Any]) -> None:
        """Call `work` in each of the batch's threads at once. Its argument is true in the helpers."""
        self.finish_step()
        self._unfinished = SharedCall(work, self.threads - 1)
        self.finish_step()

    def begin(self, chosen: np.ndarray | bool, out: np.ndarray) -> np.ndarray:
        """Begin an episode in the chosen worlds, and write their observations alone."""
        self.finish_step()
        self._step.chosen[:] = chosen
        return self.run(BEGIN, out)

    def ended(self) -> np.ndarray:
        episodes = self.batch.episodes
        return episodes["terminated"] | episodes["truncated"]

    def snapshot(self) -> Snapshot:
        if self._snapshot is None:
            batch = self.batch
            arrays = {name: _copy(getattr(batch, name)) for name in _IN_SNAPSHOT}
            # With all the x in one block, then y and z, NumPy takes a norm over the last axis in three long loops.
            blocks = batch.position[..., : self.n_uavs].transpose(1, 0, 2).copy()
            if batch.links is not None:
                arrays["station"] = batch.links[:, STATION] * batch.nets["has_radio"][:, None]
            self._snapshot = Snapshot({**arrays, "position": blocks.transpose(1, 2, 0)})
        return self._snapshot

    def last_slot(self, b: int) -> Slot:
        """What happened in world b's last slot, for the flight log."""
        batch = self.batch
        m = batch.episodes[b]["n_uavs"]
        uavs = batch.uavs[b, :m]
        subcarrier = uavs["subcarrier"]
        senders = subcarrier.argsort()[np.count_nonzero(subcarrier == NONE) :]
        net, rates_mbit, links = batch.nets[b], batch.rate_mbit[b], None
        if batch.links is not None and net["n_stations"] > 1:
            station, rates_mbit = batch.links[b, STATION, senders].astype(int), batch.links[b, CARRIED_MBIT]
            rank = (subcarrier[senders] - subcarrier_of(batch.nets.view(np.recarray)[b], station, 0)) % net[
                "subcarriers"
            ]
            table = np.column_stack([senders, station, subcarrier[senders]])[np.lexsort((rank, station))]
            senders, links = table[:, 0], table.tolist()
        return Slot(
            positions=batch.position[b, :, :m].T.tolist(),
            sensing=tuple(np.flatnonzero(uavs["sensed"]).tolist()),
            subcarriers=senders.tolist(),
            rates_mbit=rates_mbit[senders].tolist() if net["fading"] else None,
            links=links,
        )

    def load(self, b: int, source: Source) -> None:
        """Give world b the mission, or the random missions, that it is to fly. There must be room for them."""
        batch, self._snapshot = self.batch, None
        episode = batch.episodes[b]
        episode["n_uavs"], episode["n_tasks"] = source.n_uavs, source.n_tasks
        self.load_network(b, source.network)
        if isinstance(source, Scenario):
            episode["uavs_per_task"], episode["data_mbit"] = source.uavs_per_task, source.data_mbit
        else:
            episode["uavs_per_task"] = 0
            for name, values in source.arrays()._asdict().items():
                getattr(batch, name)[b, : len(values)] = values

    def load_network(self, b: int, network: Network) -> None:
        batch = self.batch
        batch.nets[b] = constants(network)
        if batch.maps is not None:
            self._maps.place(b, network, batch.nets)
            self._batch = batch._replace(maps=self._maps.array)

    def use_rules(self) -> None:
        """Step with the code for rules, which writes their columns, even while no world has one."""
        self._grow([(0, 0, False, 1)])
        self._batch = self.batch._replace(maps=self._maps.array)

    def make_room(self, sources: Iterable[Source]) -> None:
        """Grow the arrays until each source fits, keeping the episodes under way."""
        self._grow([_size(source) for source in sources])

    def state(self) -> dict[str, np.ndarray]:
        """A copy of the episodes under way, as plain arrays by name, so that another release can read them."""
        return {name: array.copy() for name, array in by_field(self.batch).items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from a `state`. A field that it lacks keeps its value."""
        fading = bool(np.any(state.get("nets.fading", False)))
        n_stations = int(np.max(state.get("nets.n_stations", 0))) if "links" in state else 0
        self._grow([(state["task_xy"].shape[1], state["visit_task"].shape[1], fading, n_stations)])
        self._snapshot = None
        for name, array in by_field(self.batch).items():
            if name in state:
                array[tuple(map(slice, state[name].shape))] = state[name]
        uavs = self._batch.uavs
        uavs["active"] = (
            (uavs["tasks_left"] > 0) | (uavs["backlog_mbit"] > 0) | uavs["away"]
        )  # it may be lacking

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_batch": self.batch, "_unfinished": None, "_snapshot": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray, Dask and joblib may unpickle arrays into shared, read-only memory. The kernel would write to it."""
        vars(self).update(state)
        self._batch = Batch._make(
            None if array is None else np.require(array, requirements=("C", "A", "W"))
            for array in self._batch
        )
        if self._batch.maps is not None:
            self._maps.array = self._batch.maps
        self._step = copy.deepcopy(self._step)
        self.outcomes = self._step.outcomes

    def _grow(self, sizes: list[tuple[int, int, bool, int]]) -> None:
        old = self.batch
        n_stations = 0 if old.cells is None else old.cells.shape[1]
        have = (old.task_xy.shape[1], old.visit_task.shape[1], old.fading is not None, n_stations)
        room: Any = tuple(map(max, zip(have, *sizes)))
        if room == have:
            return
        observation_bytes = 2 * 4 * ROW_WIDTH * self.n_uavs
        needed = self.count * (
            sum(getattr(array, "nbytes", 0) for array in allocate(1, self.n_uavs, *room)) + observation_bytes
        )
        if needed > MAX_BATCH_BYTES:
            raise InputError(
                f"num_envs: {self.count:,} environments of this size need {needed / 2**30:,.1f} GiB; "
                f"the limit is {MAX_BATCH_BYTES // 2**30} GiB"
            )
        new = allocate(self.count, self.n_uavs, *room)
        for before, after in zip(old, new):  # the maps stay as they are
            if before is not None and after is not None:
                after[tuple(map(slice, before.shape))] = before
        self._batch = new._replace(maps=old.maps)


def _size(source: Source) -> tuple[int, int, bool, int]:
    """The last four arguments of `allocate`."""
    network = source.network
    return source.n_tasks, _visits(source), network.fading, network.n_stations * network.has_radio


def _visits(source: Source) -> int:
    if isinstance(source, Scenario):
        return source.n_tasks * source.uavs_per_task
    return sum(len(uav.tasks) for uav in source.uavs)


def _copy(array: np.ndarray) -> np.ndarray:
    """As bytes, because NumPy copies records field by field."""
    return array.view(np.uint8).copy().view(array.dtype)
