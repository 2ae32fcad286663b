"""The state of the search: each UAV's stops, and the penalty weights of the rules that they may break."""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.detours import Roadmap
from uavsense_env.kernel.rng import uniform

NO_TASK = NOBODY = -1
MAX_WINDOW = 7  # One move changes at most this many consecutive stops.
LANES = 8  # Rates are computed in whole SIMD vectors of this length, as a remainder would be slower.

# A UAV's stops are its start, its sensings in order, and an end. A leg leads from one stop to the next.
STOP = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),  # an end lies at home, or else at a peak of the radio
        ("evidence", np.float64),
        ("climb", np.float64),  # the leg aims above the BS by this share of the stop's distance from the BS
        ("data_mbit", np.float64),
        ("unsent", np.float64),  # the share of the data that the leg cannot deliver, plus `late`
        ("late", np.float64),  # the slots by which the leg is late at the next stop
        ("weight", np.float64),  # the penalty weight of `unsent`
        ("slot", np.int32),  # the slot of the sensing; 0 for a start, and the horizon + 1 for an end
        ("sends", np.int32),  # how many of the leg's slots have a subcarrier
        ("uav", np.int32),
        ("task", np.int32),  # NO_TASK for a start or an end
        ("must_arrive", np.bool_),  # true for a sensing or an end at home, which the UAV must reach in time
        # The remaining fields are used only by the module `flying`.
        ("aim", np.int8),  # the kind of point that the leg heads for first
        ("slack_slots", np.int16),  # the leg turns to the next stop this early, to allow for obstacles
        ("peak", np.int16),  # the index of the peak, if the leg aims at one
        ("aim_offset", np.float32, (3,)),  # in metres
    ],
    align=True,
)
TASK = np.dtype([(name, np.float64) for name in ("x", "y", "evidence", "needed", "weight")], align=True)
SLOT = np.dtype(
    [
        ("weight", np.float64),
        ("load", np.int64),  # how many UAVs send
        ("conflict_weight", np.float64),
        ("conflicts", np.int64),  # how many pairs break the rule of separation
    ],
    align=True,
)
STATUS = np.dtype(
    [
        ("key", np.uint64),  # the seed of the random numbers
        ("draws", np.int64),  # how many random numbers have been drawn
        ("work", np.int64),  # roughly how many slots the current move has examined
        ("violations", np.int64),  # the count of broken rules, over all slots, tasks, legs and conflicts
        ("n_suspects", np.int64),  # how many entries of `Search.suspects` are in use
        ("n_changed", np.int64),  # how many entries of `Links.changed` are in use
        ("sweep_left", np.int64),  # how many moves remain until the weights next change
        ("cycles", np.int64),  # how many cooling cycles have ended under this horizon
        ("progress", np.float64),  # the share of the current cycle that is done
        ("temperature", np.float64),
        ("weight_growth", np.float64),  # each sweep multiplies the weight of a broken rule by this
        ("least_upload_weight", np.float64),
        ("price_scale", np.float64),  # this makes an upload cost the same for any length of slot
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("uav", np.int32),  # NOBODY marks a gap in the ranks, which is closed before the move ends
        ("leg", np.int32),  # the index of the stop whose data the link carries
        ("gain_db", np.float64),
        ("interference", np.float64),  # as a multiple of the noise power
        ("rate_mbit", np.float64),
    ]
)
CELL = np.dtype(
    [
        ("first", np.int32),  # the subcarrier that the station gives to rank 0
        ("load", np.int32),  # how many ranks are in use
        ("saved_load", np.int32),  # `load` before the current move
        ("saved_heard", np.float32),  # `Links.heard` of the moved UAV before the current move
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
    """Every slot's links, in a search with several stations. T is the horizon + 1, and S is the number of stations."""

    table: np.ndarray  # (T, S, ranks) LINK
    saved: np.ndarray  # `table` before the current move, valid only in the slots that the move has changed
    slot_saved: np.ndarray  # (T,) bool: whether the current move has changed the slot
    cells: np.ndarray  # (T, S) CELL
    heard: np.ndarray  # (T, M, S) float32: the SNR at each station of each UAV that sends
    legs: np.ndarray  # CARRIED, for each stop: what its links carry, and what the current move adds to that
    changed: np.ndarray  # the indices of the stops whose links the current move has changed
    path_db: np.ndarray  # (S, T + LANES): the gain to each station from each point of the proposed path
    path_snr: np.ndarray  # (S, T + LANES): the SNR for each of those gains
    offers: np.ndarray  # (T, 2): the station and the rank that each point of the path would have
    sharing: np.ndarray  # (S, 3): scratch space for the station, rank and UAV of the links on one subcarrier


class Flying(NamedTuple):
    """What a search needs under rules of flight, or with any radio but the paper's."""

    roads: Roadmap
    maps: np.ndarray  # the network's `packed_maps`
    peaks: np.ndarray  # where the radio is best
    spread_m: float  # antenna lobes or interference may put the best place to send this far from a peak
    flown: np.ndarray  # (horizon + 1, 3, M): every position, with NaN for a UAV that has landed
    proposed: np.ndarray  # (horizon + 1, 3): the positions that the current move proposes for its UAV
    gained: np.ndarray  # (horizon + 1,) int64: the conflicts that the move adds to each slot


class Search(NamedTuple):
    """The whole state of a search for a plan that fits one horizon."""

    net: Record
    status: Record
    stops: np.ndarray
    tasks: np.ndarray
    slots: np.ndarray  # (horizon + 1,), indexed by slot number
    sending: np.ndarray  # (M, horizon + 1) bool
    sensings: np.ndarray  # the indices of the stops that have a task
    suspects: np.ndarray  # the indices of the stops that take part in a broken rule, which moves favour
    saved: np.ndarray  # copies of the stops from before the current move, for undoing it
    route: Path
    flying: Flying | None = None
    links: Links | None = None


@inline
def flights(stops: np.ndarray, a: int, b: int) -> int:
    """Count the slots between a UAV's stops a and b in which it does not sense, and so can fly."""
    return stops[b].slot - stops[a].slot - (b - a)


@inline
def random(status: Record) -> float:
    """Draw a number that is uniform on [0, 1)."""
    status.draws += 1
    return uniform(status.key, status.draws)
