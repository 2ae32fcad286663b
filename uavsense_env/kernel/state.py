"""What the rules act on: one world, with M UAVs, N tasks and V visits. A visit is one entry of a UAV's list."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from uavsense_env.compiler.jit import Record

NONE = -1  # no subcarrier, task or UAV

Column: TypeAlias = np.ndarray  # a float64 for each UAV
Point: TypeAlias = tuple[float, float, float]

UAV = np.dtype(
    [
        ("backlog_mbit", np.float64),
        ("unsensed_mbit", np.float64),  # the sizes of the tasks left
        ("sent_mbit", np.float64),  # in the last slot
        ("next_visit", np.int32),
        ("tasks_left", np.int32),
        ("next_task", np.int16),  # the task of the next visit, or NONE
        ("subcarrier", np.int16),  # in the last slot, or NONE
        ("sensed", np.bool_),  # in the last slot
        ("can_sense", np.bool_),  # set before each slot: false if a request is sure to be refused
        ("active", np.bool_),  # it has a task or a backlog, or is away
        ("away", np.bool_),  # it must return home, and is not there
    ],
    align=True,
)

TASK = np.dtype([("evidence", np.float64), ("waiting", np.int64)])  # `waiting` members are yet to sense

# The rows of `World.links`. The gains are means: to the serving station, and to the loudest other one. The interference
# is in units of the noise, and it and the Mbit that a link carried are of the last slot.
# Two rows tell how often of late its move was held back: for separation, and by an obstacle. The last two hold the next
# corner of its way round what cannot be flown over, and how far that way goes on from there.
GAIN_DB, STATION, OTHER_DB, INTERFERENCE, CARRIED_MBIT, HELD, BLOCKED, CORNER, BEYOND_CORNER_M, LINK_ROWS = (
    range(10)
)

CELL = np.dtype(
    [
        ("heard", np.float64),  # the power of the other cells' senders, in units of the noise
        ("senders", np.int64),
        ("first_sender", np.int64),  # where its own begin in the list of all senders
        ("first_subcarrier", np.int64),  # that of its highest bidder
        ("backlogs", np.int64),  # UAVs that have one
    ]
)


class MissionArrays(NamedTuple):
    """A mission for compiled code."""

    task_xy: np.ndarray  # (N, 2) float64
    data_mbit: np.ndarray  # (N,) float64
    start: np.ndarray  # (M, 3) float64
    first_visit: np.ndarray  # (M + 1,) int64: UAV i's visits are first_visit[i] to first_visit[i + 1] - 1
    visit_task: np.ndarray  # (V,) int64


class World(NamedTuple):
    net: Record
    episode: Record  # the rules use its `seed`, `slot`, `terminated`, `failed`, `held` and `alone`
    mission: MissionArrays
    x: np.ndarray  # (M,): this and the next four have unused entries at the end
    y: np.ndarray  # (M,)
    z: np.ndarray  # (M,)
    rate_mbit: np.ndarray  # (M,): what a subcarrier would have carried in the last slot, with no interference
    energy_j: np.ndarray  # (M,): used so far
    uavs: np.ndarray  # (M,) UAV
    tasks: np.ndarray  # (N,) TASK
    # The batch's maps, end to end. If no world of it has a rule, this, `links`, `gains_db` and `cells` are None.
    maps: np.ndarray | None
    links: Any  # (LINK_ROWS, M)
    # The rest is scratch space.
    moves: np.ndarray  # (4, M): the x, y and z at which each move would end, and 1 if the UAV is airborne
    fading: np.ndarray | None  # like `rate_mbit`; None if no world of the batch has fading
    gains_db: Any  # (S, M): the mean gain to each station
    cells: Any  # (S,) CELL
    scratch: np.ndarray  # int64: room for 2 M, and then for 2 M, for V or for the counts of a sort
