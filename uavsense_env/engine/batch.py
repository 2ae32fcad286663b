"""The arrays of a batch of B worlds. Each world has room for M UAVs, N tasks and V visits, and may use less."""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import expanded, inline
from uavsense_env.compiler.prefetch import prefetch
from uavsense_env.engine.task_columns import FIRST_TASK, OFFERS, TASK_COLUMNS, TaskTables
from uavsense_env.kernel.constants import NETWORK
from uavsense_env.kernel.ranking import DIGITS, FEW_BIDDERS
from uavsense_env.kernel.state import CELL, LINK_ROWS, TASK, UAV, MissionArrays, World
from uavsense_env.spaces.observation import LOOKAHEAD

_SIMD_WIDTH = 8  # positions are padded to a multiple, so that the channel's loop has no slow remainder

EPISODE = np.dtype(
    [
        # What the world flies: a fixed mission if uavs_per_task is 0, and otherwise random ones.
        ("n_uavs", np.int64),
        ("n_tasks", np.int64),
        ("uavs_per_task", np.int64),
        ("data_mbit", np.float64),
        ("slot_limit", np.int64),  # the user's max_slots, or 0 to follow the mission
        ("shaping", np.float64),  # 1 for the shaped reward, 0 for the plain one
        ("gamma", np.float64),
        ("pays_energy", np.bool_),  # the reward is minus the fleet's kilojoules
        ("alone", np.uint16),  # set before each slot: a bit for each UAV that can meet no other
        ("rule_columns", np.int32),  # a bit for each rule whose columns the batch has
        ("first_seed", np.int64),  # the seed of the last seeded reset
        ("episodes", np.int64),  # begun since then
        # The current episode.
        ("seed", np.int64),
        ("slot", np.int64),  # slots played
        ("max_slots", np.int64),
        ("typical_mbit", np.float64),  # the rate that estimates of work assume
        ("potential", np.float64),
        ("held", np.int32),  # moves that were held back in the last slot
        ("failed", np.bool_),  # a battery is empty
        ("terminated", np.bool_),  # by completion, or by failure
        ("truncated", np.bool_),
    ],
    align=True,
)


class Batch(NamedTuple):
    """Each array holds, for every world, the array of that name in `World`, `MissionArrays` or `TaskTables`."""

    nets: np.ndarray
    episodes: np.ndarray
    task_xy: np.ndarray
    data_mbit: np.ndarray
    start: np.ndarray
    first_visit: np.ndarray
    visit_task: np.ndarray
    position: np.ndarray  # (B, 3, M): x, y and z are each contiguous, so that loops over them vectorise
    rate_mbit: np.ndarray
    energy_j: np.ndarray
    uavs: np.ndarray
    tasks: np.ndarray
    ahead: np.ndarray
    task_columns: np.ndarray
    links: np.ndarray | None
    task_gain: np.ndarray | None
    offers: np.ndarray  # this and the next five are scratch space
    moves: np.ndarray
    fading: np.ndarray | None
    gains_db: np.ndarray | None
    cells: np.ndarray | None
    scratch: np.ndarray
    maps: np.ndarray | None = None  # one array for all the worlds


def allocate(
    n_worlds: int, n_uavs: int, n_tasks: int, n_visits: int, fading: bool = False, n_stations: int = 0
) -> Batch:
    """A batch of zeros. With no stations, it lacks the arrays that only worlds with rules use."""
    padded = n_uavs + -n_uavs % _SIMD_WIDTH
    return Batch(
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
        uavs=np.zeros((n_worlds, n_uavs), UAV),
        tasks=np.zeros((n_worlds, n_tasks), TASK),
        ahead=np.zeros((n_worlds, n_uavs, LOOKAHEAD), np.uint16),
        task_columns=np.zeros((n_worlds, FIRST_TASK + n_tasks), TASK_COLUMNS),
        links=np.zeros((n_worlds, LINK_ROWS, padded)) if n_stations else None,
        task_gain=np.zeros((n_worlds, FIRST_TASK + n_tasks), np.float32) if n_stations else None,
        offers=np.zeros((n_worlds, FIRST_TASK + n_tasks), OFFERS),
        moves=np.zeros((n_worlds, 4, padded)),
        fading=np.zeros((n_worlds, padded)) if fading else None,
        gains_db=np.zeros((n_worlds, n_stations, padded)) if n_stations else None,
        cells=np.zeros((n_worlds, n_stations), CELL) if n_stations else None,
        scratch=np.zeros(
            (n_worlds, 2 * n_uavs + max(2 * n_uavs, n_visits, DIGITS * (n_uavs > FEW_BIDDERS))), np.int64
        ),
    )


def by_field(batch: Batch) -> dict[str, np.ndarray]:
    """Views of the state, with a name such as `uavs.backlog_mbit` for each field of a record."""
    views: dict[str, np.ndarray] = {}
    for name in Batch._fields[: Batch._fields.index("offers")]:
        if (array := getattr(batch, name)) is not None:
            views |= {f"{name}.{field}": array[field] for field in array.dtype.names or ()} or {name: array}
    return views


@inline
def _row(array: np.ndarray | None, b: int) -> np.ndarray | None:
    if array is None:
        return None
    return array[b]


@inline
def prefetch_world(batch: Batch, b: int) -> None:
    """Begin to load the state of a world that has rules."""
    prefetch(batch.nets[b : b + 1])
    prefetch(batch.episodes[b : b + 1])
    prefetch(batch.position[b])
    prefetch(batch.links[b])  # type: ignore[index]
    prefetch(batch.uavs[b])
    prefetch(batch.start[b])
    prefetch(batch.task_xy[b])
    prefetch(batch.task_columns[b])
    prefetch(batch.energy_j[b])


@expanded
def world_at(batch: Batch, b: int, scratch_row: int) -> tuple[World, TaskTables]:
    """Views of world b, cut to the size of its mission. They hold no references to the batch's memory.

    Worlds that one thread steps in turn use one row of the scratch space, which keeps it in the processor's cache.
    """
    episode = batch.episodes[b]
    m, n = episode.n_uavs, episode.n_tasks
    visits = n * episode.uavs_per_task if episode.uavs_per_task else batch.first_visit[b, m]
    mission = MissionArrays(
        batch.task_xy[b][:n],
        batch.data_mbit[b][:n],
        batch.start[b][:m],
        batch.first_visit[b][: m + 1],
        batch.visit_task[b][:visits],
    )
    position, padded = batch.position[b], m + -m % _SIMD_WIDTH
    world = World(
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
        batch.maps,
        _row(batch.links, b),
        batch.moves[scratch_row],
        _row(batch.fading, scratch_row),
        _row(batch.gains_db, scratch_row),
        _row(batch.cells, scratch_row),
        batch.scratch[scratch_row],
    )
    return world, TaskTables(
        batch.ahead[b],
        batch.task_columns[b],
        batch.offers[scratch_row][: FIRST_TASK + n],
        _row(batch.task_gain, b),
    )
