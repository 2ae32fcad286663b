"""What the search changes: each UAV's stops, and the weights of the rules that they may break."""

from typing import NamedTuple

import numpy as np

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import internal
from uavsense_env.kernel.rng import uniform

NO_TASK = -1
MAX_WINDOW = 7  # the most stops that one move changes
LANES = 8  # rates are computed in whole vectors of this many

# A UAV's stops are its start, its sensings in order, and an end. A leg leads from one stop to the next.
STOP = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("z", np.float64),
        ("evidence", np.float64),
        ("climb", np.float64),  # the leg aims above the BS by this share of its distance from it
        ("data_mbit", np.float64),
        ("unsent", np.float64),  # 0 if the leg delivers the data; else it grows with what is left
        ("weight", np.float64),  # of `unsent`
        ("slot", np.int32),  # of the sensing: 0 for a start, and the horizon + 1 for an end
        ("sends", np.int32),  # how many of the leg's slots have a subcarrier
        ("uav", np.int32),
        ("task", np.int32),
    ],
    align=True,
)
TASK = np.dtype([(name, np.float64) for name in ("x", "y", "evidence", "needed", "weight")], align=True)
SLOT = np.dtype([("weight", np.float64), ("load", np.int64)], align=True)
STATUS = np.dtype(
    [
        ("key", np.uint64),
        ("draws", np.int64),
        ("work", np.int64),  # slots examined in the current move
        ("broken", np.int64),  # crowded slots, tasks short of evidence, and legs with unsent data
        ("n_suspects", np.int64),
        ("until_reweighing", np.int64),
        ("margin_m", np.float64),  # evidence is counted from this much further away, for float32 drift
        ("send_share", np.float64),  # the share of a typical upload that one slot carries
        ("cycles", np.int64),  # of cooling, completed under this horizon
        ("progress", np.float64),  # through the current cycle, from 0 to 1
        ("temperature", np.float64),
        ("P", np.float64, 40),
    ],
    align=True,
)


class Route(NamedTuple):
    """The legs that a move proposes, slot by slot, from the first slot that it touches."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    rate_mbit: np.ndarray
    price: np.ndarray
    sending: np.ndarray


class Search(NamedTuple):
    net: Record
    status: Record
    stops: np.ndarray
    tasks: np.ndarray
    slots: np.ndarray  # (horizon + 1,), indexed by slot number
    sending: np.ndarray  # (M, horizon + 1) bool
    sensings: np.ndarray  # the indices of the stops that have a task
    suspects: np.ndarray  # those of them that take part in a broken rule
    saved: np.ndarray  # the stops that the current move changed, as they were
    route: Route


@internal
def flights(stops: np.ndarray, a: int, b: int) -> int:
    """How many slots a UAV has for flying between two of its stops."""
    return stops[b].slot - stops[a].slot - (b - a)


@internal
def random(status: Record) -> float:
    status.draws += 1
    return uniform(status.key, status.draws)
