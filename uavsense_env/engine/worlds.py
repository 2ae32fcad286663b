"""The owner of a batch's arrays, and the only caller of the compiled step."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from uavsense_env.compiler.jit import entry_point
from uavsense_env.engine.batch import Batch, Room, allocate, arrays_of, state_of
from uavsense_env.engine.map_store import MapStore
from uavsense_env.engine.problems import PROBLEMS
from uavsense_env.engine.step import BEGIN, OBSERVE, OUTCOME, Step
from uavsense_env.engine.threads import SharedCall, usable_cores
from uavsense_env.errors import InputError
from uavsense_env.kernel.age import is_valid
from uavsense_env.kernel.radio import subcarrier_of
from uavsense_env.kernel.state import CARRIED_MBIT, NONE, STATION
from uavsense_env.limits import MAX_BATCH_BYTES, MAX_ENVS, whole_number
from uavsense_env.model.flight import Slot, SlotEffects
from uavsense_env.model.network import Network
from uavsense_env.model.objective import AGE, Objective
from uavsense_env.model.packing import constants
from uavsense_env.model.scenario import Scenario, group_size, random_weights
from uavsense_env.spaces.arguments import Source
from uavsense_env.spaces.observation import RULE_COLUMNS, Layout
from uavsense_env.spaces.snapshot import Snapshot

_UAVS_PER_THREAD = 2048  # With fewer, waking a thread costs more than it saves.
_NO_ACTIONS = np.zeros((MAX_ENVS, 0, 0), np.float32)
_IN_SNAPSHOT = ("episodes", "uavs", "tasks", "task_xy", "energy_j")


class Worlds:
    """`count` worlds with room for `n_uavs` each. Only one thread at a time may use it."""

    def __init__(self, objective: Objective, count: int, n_uavs: int, threads: int | None) -> None:
        if threads is None:
            threads = max(1, count * n_uavs // _UAVS_PER_THREAD)
            threads = min(threads, usable_cores()) if threads > 1 else 1
        self.objective, self.count, self.n_uavs = objective, count, n_uavs
        self.threads = min(whole_number("threads", threads, 1, 4096), count)
        self.outcomes: np.ndarray = np.zeros(count, OUTCOME)  # of the last step, until the next
        self._step = Step(np.zeros(count, bool), self.outcomes, np.zeros(1, np.int64), self.threads == 1)
        self._room, self._batch = Room(), allocate(PROBLEMS[objective], count, 0, Room())
        self._compiled: Any = None  # This is the step's machine code for the present types of the batch.
        self._maps = MapStore()
        self._station_m = np.zeros((count, 1, 3))
        self.given_effects: tuple[str, ...] = ()  # The user's physics gave these fields for the last slot.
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
        """Do what `mode` says. Write the observations into `out`, (B, M · the width of a row), and return it."""
        if self._unfinished:
            self.finish_step()
        batch, step, final = self._batch, self._step, out if final is None else final
        if not (compiled := self._compiled):
            run = PROBLEMS[self.objective].run
            compiled = self._compiled = entry_point(run, batch, step, mode, actions, out, final, False)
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
            if batch.effects:
                arrays["memory"] = batch.effects.memory.copy()
            arrays |= {"n_stations": batch.nets["n_stations"].copy(), "station_m": self._station_m.copy()}
            self._snapshot = Snapshot({**arrays, "position": blocks.transpose(1, 2, 0)})
        return self._snapshot

    def last_slot(self, b: int) -> Slot:
        """Tell what happened in world b's last slot, for the flight log."""
        batch = self.batch
        m = batch.episodes[b]["n_uavs"]
        uavs = batch.uavs[b, :m]
        subcarrier = uavs["subcarrier"]
        senders = subcarrier.argsort()[np.count_nonzero(subcarrier == NONE) :]
        net, rates_mbit, links = batch.nets[b], batch.rate_mbit[b], None
        if batch.links is not None and net["n_stations"] > 1:
            station, rates_mbit = batch.links[b, STATION, senders].astype(int), batch.links[b, CARRIED_MBIT]
            first = subcarrier_of(batch.nets.view(np.recarray)[b], station, 0)
            rank = (subcarrier[senders] - first) % net["subcarriers"]
            table = np.column_stack([senders, station, subcarrier[senders]])[np.lexsort((rank, station))]
            senders, links = table[:, 0], table.tolist()
        sizes = {"noise_db": net["n_stations"], "weight": batch.episodes[b]["n_tasks"], "memory": None}
        effects = {
            name: getattr(batch.effects, name)[b, : sizes.get(name, m)].tolist()
            for name in self.given_effects
        }
        return Slot(
            positions=batch.position[b, :, :m].T.tolist(),
            sensing=tuple(np.flatnonzero(uavs["sensed"]).tolist()),
            subcarriers=senders.tolist(),
            rates_mbit=rates_mbit[senders].tolist() if net["fading"] else None,
            links=links,
            readings=tuple(self._readings(b, uavs)) if self.objective == AGE else None,
            effects=SlotEffects(**effects) if effects else None,
        )

    def _readings(self, b: int, uavs: np.ndarray) -> list[tuple[int, int, bool]]:
        seed, fields = (
            int(self.batch.episodes[b]["seed"]),
            ["sensed", "reading_task", "reading_slot", "reading_success"],
        )
        return [
            (i, task, is_valid(seed, slot, i, success))
            for i, (sensed, task, slot, success) in enumerate(uavs[fields].tolist())
            if sensed
        ]

    def load(self, b: int, source: Source) -> None:
        """Give world b the mission, or the random missions, that it is to fly. There must be room for them."""
        batch, self._snapshot = self.batch, None
        episode = batch.episodes[b]
        episode["n_uavs"], episode["n_tasks"] = source.n_uavs, source.n_tasks
        self.load_network(b, source.network)
        episode["is_random"] = isinstance(source, Scenario)
        if self.objective == AGE:
            episode["horizon_slots"] = source.horizon_slots
            batch.tasks["own_weight"][b, : source.n_tasks] = (
                random_weights(source) if isinstance(source, Scenario) else source.weights()
            )
        if isinstance(source, Scenario):
            episode["uavs_per_task"], episode["data_mbit"] = group_size(source), source.data_mbit
        else:
            episode["uavs_per_task"] = 0
            for name, values in source.arrays()._asdict().items():
                getattr(batch, name)[b, : len(values)] = values

    def load_network(self, b: int, network: Network) -> None:
        batch = self.batch
        batch.nets[b] = constants(network)
        self._station_m[b], self._station_m[b, : network.n_stations] = 0, network.station_points
        if batch.with_rules:
            self._maps.place(b, network, batch.nets)
            self._batch = batch._replace(maps=self._maps.array)

    def use_rules(self, layout: Layout) -> None:
        """Step with the code for rules, and write the layout's columns for them, even while no world has one."""
        starts = {
            rule: layout.places[f"rule {rule}"].start if rule in layout.rules else 0 for rule in RULE_COLUMNS
        }
        first_columns = np.array([tuple(starts.values())], [(rule, np.uint64) for rule in starts])
        self._step = self._step._replace(first_columns=first_columns)
        self._grow([Room(n_stations=1)])

    def use_tasks(self, n_tasks: int) -> None:
        """Have room for as many tasks as the observation has rows."""
        self._grow([Room(n_tasks)])

    def use_effects(self, n_memory: int) -> None:
        """Step with the code for the user's physics."""
        self._grow([Room(effects=True, n_memory=n_memory)])

    def use_view(self, view_m: float) -> None:
        """From now on, each row shows only the UAVs within this range."""
        self._batch, self._compiled = self.batch._replace(view_m=view_m), None

    def observe_globally(self, out: np.ndarray) -> np.ndarray:
        """Write the observations as if every UAV saw all the others."""
        batch = self.batch
        self._batch = batch if batch.view_m is None else batch._replace(view_m=np.inf)
        try:
            return self.run(OBSERVE, out)
        finally:
            self._batch = batch

    def make_room(self, sources: Iterable[Source]) -> None:
        """Grow the arrays until each source fits, keeping the episodes under way."""
        self._grow([_room_for(source) for source in sources])

    def state(self) -> dict[str, np.ndarray]:
        """Copy the episodes under way, as plain arrays by name, so that another release can read them."""
        return {name: array.copy() for name, array in state_of(self.batch).items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from a `state`. A field that it lacks keeps its value. The caller must then load the networks."""
        self._grow([Room(state["task_xy"].shape[1], state["visit_task"].shape[1])])
        self._snapshot = None
        for name, array in state_of(self.batch).items():
            if name in state:
                array[tuple(map(slice, state[name].shape))] = state[name]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_batch": self.batch, "_unfinished": None, "_snapshot": None, "_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray, Dask and joblib may unpickle arrays into shared, read-only memory. The kernel would write to it."""
        vars(self).update(state)
        self._batch, self._step = copy.deepcopy(self._batch), copy.deepcopy(self._step)
        self._station_m = self._station_m.copy()
        if self._batch.maps is not None:
            self._maps.array = self._batch.maps
        self.outcomes = self._step.outcomes

    def _grow(self, rooms: list[Room]) -> None:
        old = self.batch
        problem = PROBLEMS[self.objective]
        room = Room._make(map(max, zip(self._room, *rooms)))
        if room == self._room:
            return
        one_world = arrays_of(allocate(problem, 1, self.n_uavs, room)).values()
        layout = Layout(n_tasks=room.n_tasks * (self.objective == AGE))
        needed = self.count * (sum(array.nbytes for array in one_world) + 2 * 4 * layout.length(self.n_uavs))
        if needed > MAX_BATCH_BYTES:
            raise InputError(
                f"num_envs: {self.count:,} environments of this size need {needed / 2**30:,.1f} GiB; "
                f"the limit is {MAX_BATCH_BYTES // 2**30} GiB"
            )
        new, kept = allocate(problem, self.count, self.n_uavs, room), arrays_of(old)
        for name, array in arrays_of(new).items():
            if name in kept:
                array[tuple(map(slice, kept[name].shape))] = kept[name]
        more_stations = max(room.n_stations - self._station_m.shape[1], 0)
        self._station_m = np.pad(self._station_m, ((0, 0), (0, more_stations), (0, 0)))
        self._compiled, self._room, self._snapshot = None, room, None
        self._batch = new._replace(maps=self._maps.array if new.with_rules else None, view_m=old.view_m)


def _room_for(source: Source) -> Room:
    if isinstance(source, Scenario):
        visits = source.n_tasks * group_size(source)
    else:
        visits = sum(len(uav.tasks) for uav in source.uavs)
    network = source.network
    return Room(source.n_tasks, visits, network.fading, network.n_stations * network.has_radio)


def _copy(array: np.ndarray) -> np.ndarray:
    """Copy an array as bytes, because NumPy would copy records field by field."""
    return array.view(np.uint8).copy().view(array.dtype)
