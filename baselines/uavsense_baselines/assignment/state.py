"""The state of the search: each UAV's route, as a doubly linked list of stops."""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.assignment.legs import Legs
from uavsense_baselines.assignment.places import Places
from uavsense_baselines.assignment.uploads import LEG
from uavsense_env.compiler.jit import Record, inline, kernel

NOBODY = -1

# The stops are the V visits, then the M starts, and then the M ends. Each holds the leg that leaves it.
STOP = np.dtype([*((name, np.int32) for name in ("before", "after", "uav", "place", "layer")), *LEG.descr])
ROUTE = np.dtype(
    [
        *((name, np.int64) for name in ("slots", "sends", "visits")),  # the totals, without any waiting
        ("energy", np.float64),
        ("mark", np.int64),  # while this equals the status's `mark`, the route is skipped
    ]
)
STATUS = np.dtype(
    [
        ("key", np.uint64),  # the seed of the random numbers
        ("draws", np.int64),  # how many random numbers have been drawn
        ("mark", np.int64),  # adding 1 to this unmarks every route
        ("subcarriers", np.int64),
        ("scheduled", np.bool_),  # whether uploads are scheduled one by one, or only counted
        ("longest_string", np.float64),  # the most visits in a row that a move removes
        ("skip", np.float64),  # the chance that an insertion ignores a better position (the "blink rate")
        ("crowding", np.float64),  # the square of the subcarriers' utilisation in the best routes
        ("send_price", np.float64),  # what the current move charges for each slot on a subcarrier
        ("late", np.float64),  # the penalty for each slot past the target
        ("target", np.float64),  # a makespan just below `best_finish`
        ("cost", np.float64),  # the cost of `ListSearch.kept`
        ("best_finish", np.float64),
        ("best_cost", np.float64),
    ],
    align=True,
)


class Routes(NamedTuple):
    """One route for each UAV."""

    stops: np.ndarray  # (V + 2M,) STOP
    totals: np.ndarray  # (M,) ROUTE


class ListSearch(NamedTuple):
    """All that the search reads and changes."""

    status: Record
    places: Places
    legs: Legs
    first_visit: np.ndarray  # (N + 1,): where each task's visits begin
    neighbours: np.ndarray  # a row for each task: the task itself, and then the nearest other tasks
    removed: np.ndarray  # (V,): the visits that the current move took out; its length also serves as V
    candidates: np.ndarray  # (M,): the UAVs that could take the visit that is being reinserted
    queue: np.ndarray  # (5, M): each UAV's state while uploads are scheduled
    free_at: np.ndarray  # (K,): when each subcarrier falls free, packed with its index
    now: Routes  # the routes as the current move has left them
    kept: Routes  # the routes before the current move
    best: Routes


@inline
def link(search: ListSearch, a: int, b: int) -> None:
    """Make stop b follow stop a, and update the totals of their route."""
    stop, following = search.now.stops[a], search.now.stops[b]
    route, leg = search.now.totals[stop.uav], search.legs.table[stop.layer, stop.place, following.place]
    route.slots += leg.slots - stop.slots
    route.sends += leg.sends - stop.sends
    route.energy += np.float64(leg.energy) - stop.energy
    stop.after, following.before = b, a
    stop.slots, stop.sends, stop.ready, stop.energy = leg.slots, leg.sends, leg.ready, leg.energy


@inline
def remove(search: ListSearch, v: int) -> None:
    """Take visit v out of its route."""
    stop = search.now.stops[v]
    route = search.now.totals[stop.uav]
    route.slots -= stop.slots
    route.sends -= stop.sends
    route.energy -= stop.energy
    route.visits -= 1
    link(search, stop.before, stop.after)
    stop.uav, stop.slots, stop.sends, stop.energy = NOBODY, 0, 0, 0.0


@kernel
def insert(search: ListSearch, v: int, after: int, place: int) -> None:
    """Put visit v after a stop, to be sensed from a place."""
    stops = search.now.stops
    stops[v].uav, stops[v].place = stops[after].uav, place
    search.now.totals[stops[v].uav].visits += 1
    link(search, v, stops[after].after)
    link(search, after, v)


@inline
def copy(source: Routes, to: Routes) -> None:
    """Overwrite one set of routes with another."""
    for i in range(len(source.stops)):
        to.stops[i] = source.stops[i]
    for i in range(len(source.totals)):
        to.totals[i] = source.totals[i]
