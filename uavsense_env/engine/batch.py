"""The arrays of a batch of B worlds. Each world has room for M UAVs, N tasks and V visits, and may use less."""

from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.jit import expanded, inline
from uavsense_env.compiler.prefetch import prefetch
from uavsense_env.kernel.nearest import Grid
from uavsense_env.kernel.ranking import DIGITS, FEW_BIDDERS
from uavsense_env.kernel.state import (
    CELL,
    EPISODE,
    HOLD_ROWS,
    LINK_ROWS,
    EffectArrays,
    MissionArrays,
    Switch,
    World,
)
from uavsense_env.model.packing import NETWORK
from uavsense_env.rules.columns import LOOKAHEAD

# Positions are padded to a multiple of this, so that the channel's loop has no slow remainder.
_SIMD_WIDTH = 8
_NOT_STATE = ("nets", "maps", "moves", "gains_db", "cells", "spare", "scratch", "offers")


class Room(NamedTuple):
    """What a batch has room for, beside its UAVs."""

    n_tasks: int = 0
    n_visits: int = 0
    fading: bool = False
    n_stations: int = 0  # With none, the batch lacks the arrays that only worlds with rules use.
    effects: bool = False
    n_memory: int = 0


class Batch(NamedTuple):
    """Each array holds, for every world, the array of that name in `World` or `MissionArrays`."""

    with_rules: Switch
    with_fading: Switch
    nets: np.ndarray
    episodes: np.ndarray
    task_xy: np.ndarray
    data_mbit: np.ndarray
    start: np.ndarray
    first_visit: np.ndarray
    visit_task: np.ndarray
    position: np.ndarray  # (B, 3, M): x, y and z are each contiguous, so that loops over them vectorise.
    rate_mbit: np.ndarray
    energy_j: np.ndarray
    uavs: np.ndarray
    tasks: np.ndarray
    links: np.ndarray | None
    holds: np.ndarray | None
    moves: np.ndarray
    gains_db: np.ndarray | None
    cells: np.ndarray | None
    spare: np.ndarray
    scratch: np.ndarray
    tables: Any  # This is the named tuple of arrays that the problem's observer keeps.
    maps: np.ndarray | None = None  # All the worlds share this array.
    grid: Grid | None = None
    effects: EffectArrays | None = None
    view_m: float | None = None


def allocate(problem: Any, n_worlds: int, n_uavs: int, room: Room) -> Batch:
    """Make a batch of zeros."""
    n_tasks, n_visits, fading, n_stations, *_ = room
    padded, sorting = n_uavs + -n_uavs % _SIMD_WIDTH, DIGITS * (n_uavs > FEW_BIDDERS)
    # The first of these is for the linked lists of `view_m`.
    temporary = max(2 * n_uavs + LOOKAHEAD + n_tasks, n_visits, n_stations, sorting)
    return Batch(
        with_rules=True if n_stations else None,
        with_fading=True if fading else None,
        nets=np.zeros(n_worlds, NETWORK),
        episodes=np.zeros(n_worlds, EPISODE),
        task_xy=np.zeros((n_worlds, n_tasks, 2)),
        data_mbit=np.zeros((n_worlds, n_tasks)),
        start=np.zeros((n_worlds, n_uavs, 3)),
        first_visit=np.zeros((n_worlds, n_uavs + 1), np.int64),
        visit_task=np.zeros((n_worlds, n_visits), np.int64),
        position=np.zeros((n_worlds, 3, padded)),
        rate_mbit=np.zeros((n_worlds, padded)),
        energy_j=np.zeros((n_worlds, padded)),
        uavs=np.zeros((n_worlds, n_uavs), problem.dynamics.UAV),
        tasks=np.zeros((n_worlds, n_tasks), problem.dynamics.TASK),
        links=np.zeros((n_worlds, LINK_ROWS, padded)) if n_stations else None,
        holds=np.zeros((n_worlds, HOLD_ROWS, padded)) if n_stations else None,
        moves=np.zeros((n_worlds, 3, padded)),
        gains_db=np.zeros((n_worlds, n_stations, padded)) if n_stations else None,
        cells=np.zeros((n_worlds, n_stations), CELL) if n_stations else None,
        spare=np.zeros((n_worlds, 3, padded)),
        scratch=np.zeros((n_worlds, 2 * n_uavs + temporary), np.int64),
        tables=problem.observer.allocate(n_worlds, n_uavs, n_tasks, n_stations > 0),
        grid=_allocate_grid(n_worlds, n_tasks) if problem.has_free_choice else None,
        effects=_allocate_effects(problem, n_worlds, n_uavs, room) if room.effects else None,
    )


def _allocate_grid(n_worlds: int, n_tasks: int) -> Grid:
    shape = (n_worlds, n_tasks)
    return Grid(
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, np.int64),
        np.zeros((n_worlds, n_tasks + 1), np.int64),
    )


def _allocate_effects(problem: Any, n_worlds: int, n_uavs: int, room: Room) -> EffectArrays:
    return EffectArrays(
        drift_m=np.zeros((n_worlds, n_uavs, 3)),
        speed=np.ones((n_worlds, n_uavs)),
        power_db=np.zeros((n_worlds, n_uavs)),
        noise_db=np.zeros((n_worlds, max(room.n_stations, 1))),
        lost=np.zeros((n_worlds, n_uavs), bool),
        weight=np.zeros((n_worlds, room.n_tasks)) if "weight" in problem.dynamics.TASK.names else None,
        memory=np.zeros((n_worlds, room.n_memory)),
    )


def arrays_of(batch: Batch) -> dict[str, np.ndarray]:
    """List a batch's arrays by name, with those of its tables, its grid and its effects."""
    fields = batch._asdict()
    for part in filter(None, (batch.tables, batch.grid, batch.effects)):
        fields |= part._asdict()
    return {name: array for name, array in fields.items() if isinstance(array, np.ndarray)}


def state_of(batch: Batch) -> dict[str, np.ndarray]:
    """View the episodes under way as plain arrays, with a name such as `uavs.backlog_mbit` for a record's field."""
    views: dict[str, np.ndarray] = {}
    for name, array in arrays_of(batch).items():
        if name not in _NOT_STATE:
            views |= {f"{name}.{field}": array[field] for field in array.dtype.names or ()} or {name: array}
    return views


@inline
def _row(array: np.ndarray | None, b: int) -> np.ndarray | None:
    if array is None:
        return None
    return array[b]


@inline
def _grid_at(each: Grid | None, b: int) -> Grid | None:
    if each is None:
        return None
    return Grid(each.task_x[b], each.task_y[b], each.task_index[b], each.square_start[b])


@inline
def _effects_at(each: EffectArrays | None, b: int) -> EffectArrays | None:
    if each is None:
        return None
    return EffectArrays(
        each.drift_m[b],
        each.speed[b],
        each.power_db[b],
        each.noise_db[b],
        each.lost[b],
        _row(each.weight, b),
        each.memory[b],
    )


@inline
def prefetch_world(batch: Batch, b: int) -> None:
    """Begin to load the state of world b, which has rules, into the processor's cache."""
    prefetch(batch.nets[b : b + 1])
    prefetch(batch.episodes[b : b + 1])
    prefetch(batch.position[b])
    prefetch(batch.links[b])  # type: ignore[index]
    prefetch(batch.holds[b])  # type: ignore[index]
    prefetch(batch.uavs[b])
    prefetch(batch.tasks[b])
    prefetch(batch.start[b])
    prefetch(batch.task_xy[b])
    prefetch(batch.energy_j[b])


@expanded
def world_at(batch: Batch, b: int, scratch_row: int) -> World:
    """View world b, cut to the size of its mission. The views do not keep the batch's memory alive.

    Worlds that one thread steps in turn use one row of the temporary arrays, which keeps it in the processor's cache.
    """
    episode = batch.episodes[b]
    m, n = episode.n_uavs, episode.n_tasks
    visits = n * episode.uavs_per_task if episode.is_random else batch.first_visit[b, m]
    mission = MissionArrays(
        batch.task_xy[b][:n],
        batch.data_mbit[b][:n],
        batch.start[b][:m],
        batch.first_visit[b][: m + 1],
        batch.visit_task[b][:visits],
    )
    position, padded = batch.position[b], m + -m % _SIMD_WIDTH
    return World(
        batch.with_rules,
        batch.with_fading,
        batch.nets[b],
        episode,
        mission,
        position[0][:padded],
        position[1][:padded],
        position[2][:padded],
        batch.rate_mbit[b][:padded],
        batch.energy_j[b][:padded],
        batch.uavs[b][:m],
        batch.tasks[b][:n],
        _grid_at(batch.grid, b),
        batch.maps,
        _row(batch.links, b),
        _row(batch.holds, b),
        _effects_at(batch.effects, b),
        batch.view_m,
        batch.moves[scratch_row],
        _row(batch.gains_db, scratch_row),
        _row(batch.cells, scratch_row),
        batch.spare[scratch_row],
        batch.scratch[scratch_row],
    )
