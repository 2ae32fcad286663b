"""What the search changes: each UAV's stops, and the weights of the rules that they may break."""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.detours import Roadmap
from uavsense_env.kernel.rng import uniform

NO_TASK = NOBODY = -1
MAX_WINDOW = 7  # the most stops that one move changes
LANES = 8  # rates are computed in whole vectors of this many, which is faster than leaving a remainder

# A UAV's stops are its start, its sensings in order, and an end. A leg leads from one stop to the next.
STOP = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),  # an end that does not bind lies at a peak of the radio
        ("evidence", np.float64),
        ("climb", np.float64),  # the leg aims above the BS by this share of its distance from it
        ("data_mbit", np.float64),
        (
            "unsent",
            np.float64,
        ),  # the share of the data that the leg cannot deliver, plus the slots by which it is late
        ("late", np.float64),
        ("weight", np.float64),  # of the rule that it delivers all
        ("slot", np.int32),  # of the sensing: 0 for a start, and the horizon + 1 for an end
        ("sends", np.int32),  # how many of the leg's slots have a subcarrier
        ("uav", np.int32),
        ("task", np.int32),  # NO_TASK for a start or an end
        ("binds", np.bool_),  # the UAV must be there in time: a sensing, or an end at home
        # Under rules of flight, a leg has an aim of its own, which `flying` chooses.
        ("aim", np.int8),
        (
            "reserve",
            np.int16,
        ),  # slots that it keeps for obstacles, when it turns from its aim to the next stop
        ("peak", np.int16),  # the one that it may aim at
        ("aside", np.float32, (3,)),
    ],
    align=True,
)
TASK = np.dtype([(name, np.float64) for name in ("x", "y", "evidence", "needed", "weight")], align=True)
SLOT = np.dtype(
    [
        ("weight", np.float64),
        ("load", np.int64),  # UAVs that send
        ("conflict_weight", np.float64),
        ("conflicts", np.int64),  # pairs that break the rule of separation
    ],
    align=True,
)
STATUS = np.dtype(
    [
        ("key", np.uint64),
        ("draws", np.int64),  # random numbers used
        ("work", np.int64),  # slots examined in the current move
        ("broken", np.int64),  # crowded slots, tasks short of evidence, legs with unsent data, and conflicts
        ("n_suspects", np.int64),
        ("n_changed", np.int64),  # legs whose links the current move has changed
        ("sweep_left", np.int64),  # moves until the weights next change
        ("cycles", np.int64),  # of cooling, completed under this horizon
        ("progress", np.float64),  # through the current cycle, from 0 to 1
        ("temperature", np.float64),
        ("rise", np.float64),  # what a sweep multiplies the weight of a broken rule by
        ("least_upload_weight", np.float64),
        ("send_worth", np.float64),  # scales prices, so that an upload costs the same for any slot length
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("uav", np.int32),  # NOBODY for a gap, which lasts no longer than a move
        ("leg", np.int32),  # the stop whose data it carries
        ("gain_db", np.float64),
        ("interference", np.float64),  # over the noise
        ("rate_mbit", np.float64),
    ]
)
CELL = np.dtype(
    [
        ("first", np.int32),  # the subcarrier of rank 0
        ("load", np.int32),  # ranks in use
        ("saved_load", np.int32),  # before the current move
        ("saved_heard", np.float32),  # likewise, from the UAV of that move
    ]
)
CARRIED = np.dtype(
    [("carried_mbit", np.float64), ("change_mbit", np.float64), ("changed", np.bool_)], align=True
)


class Path(NamedTuple):
    """The path that a move proposes, slot by slot."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    rate_mbit: np.ndarray
    price: np.ndarray
    sending: np.ndarray  # int64: above 0 in the slots that have a subcarrier


class Links(NamedTuple):
    """Every slot's links, in a search with several stations. T is the horizon + 1, and S the stations."""

    table: np.ndarray  # (T, S, ranks) LINK
    saved: np.ndarray  # likewise, before the current move, in the slots that it has changed
    slot_saved: np.ndarray  # (T,) bool: those slots
    cells: np.ndarray  # (T, S) CELL
    heard: (
        np.ndarray
    )  # (T, M, S) float32: the power that each station gets from a UAV that sends, over the noise
    legs: np.ndarray  # CARRIED, for each stop: what its links carry, and what the current move adds to that
    changed: np.ndarray  # the stops whose links that move has changed
    path_db: np.ndarray  # (S, T + LANES): the gains along the path
    path_snr: np.ndarray  # the same, as `heard`
    offers: np.ndarray  # (T, 2): the station and the rank that each point of the path would have
    sharing: np.ndarray  # (S, 3): the station, rank and UAV of each link on one subcarrier


class Flying(NamedTuple):
    """What a search needs under rules of flight, or with any radio but the paper's."""

    roads: Roadmap
    maps: np.ndarray  # the network's `packed_maps`
    peaks: np.ndarray  # where the radio is best
    spread_m: float  # how far from a peak it may be better to send, as it has lobes or interference
    flown: np.ndarray  # (horizon + 1, 3, M): every position, with NaN for a UAV that has landed
    proposed: np.ndarray  # (horizon + 1, 3): likewise, for the UAV of the current move
    gained: np.ndarray  # (horizon + 1,) int64: the conflicts that the move adds to each slot


class Search(NamedTuple):
    """A search under one horizon."""

    net: Record
    status: Record
    stops: np.ndarray
    tasks: np.ndarray
    slots: np.ndarray  # (horizon + 1,), indexed by slot number
    sending: np.ndarray  # (M, horizon + 1) bool
    sensings: np.ndarray  # the indices of the stops that have a task
    suspects: np.ndarray  # those that are to blame for a broken rule
    saved: np.ndarray  # the stops that the current move changed, as they were
    route: Path
    flying: Flying | None = None
    links: Links | None = None


@inline
def flights(stops: np.ndarray, a: int, b: int) -> int:
    """How many slots a UAV has for flying between two of its stops."""
    return stops[b].slot - stops[a].slot - (b - a)


@inline
def random(status: Record) -> float:
    """Uniform on [0, 1)."""
    status.draws += 1
    return uniform(status.key, status.draws)


Route = Path  # its name in release 0.1
