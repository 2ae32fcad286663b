"""The state of a batch of worlds, each of which flies one mission at a time.

Shapes use B worlds, with room in each for M UAVs, N tasks and V visits. A world may use less than that room.
"""

from typing import NamedTuple

import numpy as np

from uavsense_env.kernel.constants import NETWORK, Record
from uavsense_env.kernel.jit import expanded
from uavsense_env.mission import MissionArrays
from uavsense_env.observation import LOOKAHEAD

NONE = -1  # no subcarrier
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
        ("first_seed", np.int64),  # the seed of the last seeded reset
        ("episodes", np.int64),  # begun since then
        # The current episode.
        ("seed", np.int64),
        ("slot", np.int64),  # slots played
        ("max_slots", np.int64),
        ("typical_mbit", np.float64),  # the rate that estimates of work assume
        ("potential", np.float64),
        ("terminated", np.bool_),
        ("truncated", np.bool_),
    ],
    align=True,
)

UAV = np.dtype(
    [
        ("backlog_mbit", np.float64),
        ("unsensed_mbit", np.float64),  # the sizes of the tasks left
        ("next_visit", np.int32),
        ("tasks_left", np.int32),
        ("subcarrier", np.int32),  # in the last slot, or NONE
        ("sensed", np.bool_),  # in the last slot
        ("can_sense", np.bool_),  # as last observed
        ("ahead", np.uint16, (LOOKAHEAD,)),  # the sights of its next tasks, made up with blank ones
    ],
    align=True,
)

TASK = np.dtype([("evidence", np.float64), ("waiting", np.int64)])  # `waiting` members are yet to sense

SIGHT = np.dtype(
    [
        ("place", np.float32, (4,)),  # x, y, distance to the BS, id
        ("demand", np.float32, (4,)),  # data, evidence needed, reach, team-mates
    ]
)
# A world's sights begin with blank ones, which stay all zeros. Task j's is at FIRST_TASK + j.
FIRST_TASK = LOOKAHEAD

OFFERS = np.dtype([("best", np.float32, (4,)), ("second", np.float32, (4,))])  # of a task's members


class Batch(NamedTuple):
    nets: np.ndarray  # (B,) NETWORK
    episodes: np.ndarray  # (B,) EPISODE
    task_xy: np.ndarray  # (B, N, 2): this and the next four are each world's MissionArrays
    data_mbit: np.ndarray  # (B, N)
    start: np.ndarray  # (B, M, 3)
    first_visit: np.ndarray  # (B, M + 1)
    visit_task: np.ndarray  # (B, V)
    position: np.ndarray  # (B, 3, M) float64: each axis is contiguous, so that the channel vectorises
    rate_mbit: np.ndarray  # (B, M) float64: what a subcarrier carried, or would have, in the last slot
    uavs: np.ndarray  # (B, M) UAV
    tasks: np.ndarray  # (B, N) TASK
    sights: np.ndarray  # (B, FIRST_TASK + N) SIGHT
    offers: np.ndarray  # (B, FIRST_TASK + N) OFFERS: this and the next two are scratch space
    velocity: np.ndarray  # (B, 3, M) float32
    scratch: np.ndarray  # (B, 2 M + V) int64


class World(NamedTuple):
    """Views of one world of a batch, cut to the size of its mission."""

    net: Record
    episode: Record
    mission: MissionArrays
    x: np.ndarray  # (M,): this and the next three have unused entries at the end
    y: np.ndarray  # (M,)
    z: np.ndarray  # (M,)
    rate_mbit: np.ndarray  # (M,)
    uavs: np.ndarray  # (M,)
    tasks: np.ndarray  # (N,)
    sights: np.ndarray  # (FIRST_TASK + N,)
    offers: np.ndarray  # (FIRST_TASK + N,)
    velocity: np.ndarray  # (3, M)
    scratch: np.ndarray


def allocate(n_worlds: int, n_uavs: int, n_tasks: int, n_visits: int) -> Batch:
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
        uavs=np.zeros((n_worlds, n_uavs), UAV),
        tasks=np.zeros((n_worlds, n_tasks), TASK),
        sights=np.zeros((n_worlds, FIRST_TASK + n_tasks), SIGHT),
        offers=np.zeros((n_worlds, FIRST_TASK + n_tasks), OFFERS),
        velocity=np.zeros((n_worlds, 3, padded), np.float32),
        scratch=np.zeros((n_worlds, 2 * n_uavs + n_visits), np.int64),
    )


@expanded
def world_at(batch: Batch, b: int, lender: int) -> World:
    """World b, with the scratch space of world `lender`: using one for many worlds keeps it in the cache.

    For `kernel` functions only, as the views hold no references to the batch's memory.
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
    return World(
        batch.nets[b],
        episode,
        mission,
        position[0][:padded],
        position[1][:padded],
        position[2][:padded],
        batch.rate_mbit[b][:padded],
        batch.uavs[b][:m],
        batch.tasks[b][:n],
        batch.sights[b][: FIRST_TASK + n],
        batch.offers[lender][: FIRST_TASK + n],
        batch.velocity[lender],
        batch.scratch[lender],
    )
