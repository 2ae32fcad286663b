"""Boxes: sets of one UAV's flights, with the earliest timetable that any flight in the set can keep.

A box has one `RANGE` for each visit of the UAV's list.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.bound.rates import SLACK_M, RateCeiling, best_mbit, upload_moves, zone_m
from uavsense_baselines.bound.timetable import nearest_m, place, tie, time_stops
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.sensing import evidence, reach_m

_EVIDENCE_MARGIN = 1e-6  # far above the rounding error of one sensing's evidence

# Stop 0 is the start. Visit k's stops are STOPS_PER_VISIT * k + each of these.
_SENSING, _FIRST_SEND, _BEST_SEND, _LAST_SEND = 1, 2, 3, 4
STOPS_PER_VISIT = 4

VISIT = np.dtype(
    [
        ("x", np.float64),
        ("y", np.float64),
        ("data_mbit", np.float64),  # less the bit that may be left over
        ("needed", np.float64),  # the task's evidence, less the verifier's tolerance
        ("equal_share", np.float64),  # 1 / the size of the task's group
        ("pool", np.int64),  # tasks in one pool have the same prices
    ]
)

RANGE = np.dtype(
    [
        ("least_share", np.float64),  # of the evidence needed, from 0 to 1
        ("most_share", np.float64),
        ("least_sends", np.float64),
        ("most_sends", np.float64),
        ("reach_m", np.float64),  # the distance from the task that gives least_share
        ("radius_m", np.float64),  # that distance over the ground
        ("upload_moves", np.float64),  # the fewest from such a sensing to the last send
        ("best_zone_m", np.float64),  # with most_sends, one send must be this near the BS over the ground
        ("worst_zone_m", np.float64),  # and all of them this near
        ("first_slot", np.float64),  # the earliest for the first send; infinite if the box is empty
        ("last_slot", np.float64),  # the earliest for the last send
    ]
)


class Itinerary(NamedTuple):
    """What one UAV must do, and by when."""

    start: np.ndarray  # (3,)
    visits: np.ndarray  # (n,) VISIT
    stops: np.ndarray  # (STOPS_PER_VISIT * n + 1,) STOP, as working space
    ceiling: RateCeiling
    horizon: float


@kernel
def set_least_share(net: Record, ceiling: RateCeiling, visit: Record, part: Record, share: float) -> None:
    """Set the least share of the evidence that a visit gives, and how near to its task that puts it."""
    part.least_share = share
    part.reach_m = reach_m(net.decay_per_m, share * visit.needed - _EVIDENCE_MARGIN)
    part.radius_m = math.sqrt(max(part.reach_m**2 - (net.min_altitude_m - SLACK_M) ** 2, 0.0))
    ground_m = math.hypot(visit.x, visit.y) - part.radius_m
    part.upload_moves = upload_moves(net, ceiling, visit.data_mbit, ground_m, part.reach_m)


@kernel
def set_most_sends(ceiling: RateCeiling, visit: Record, part: Record, sends: float) -> None:
    """Set the most sends that a visit makes, and how near to the BS that puts them."""
    part.most_sends = sends
    part.best_zone_m = zone_m(ceiling, visit.data_mbit / sends)
    part.worst_zone_m = math.inf  # a lone send is the best one, and needs no more stops
    if sends > 1:
        part.worst_zone_m = zone_m(ceiling, visit.data_mbit - (sends - 1) * ceiling.highest_mbit)


@kernel
def settle(net: Record, itinerary: Itinerary, box: np.ndarray) -> bool:
    """Work out a box's timetable and trim its ranges. False if none of its flights ends by the horizon."""
    stops = itinerary.stops
    _place_stops(itinerary, box)
    if not time_stops(net, stops, itinerary.horizon - len(box)):
        return False
    for k in range(len(box)):
        visit, part, at = itinerary.visits[k], box[k], STOPS_PER_VISIT * k
        if visit.needed > 0:
            distance_m = math.hypot(nearest_m(net, stops, at + _SENSING), net.min_altitude_m - SLACK_M)
            share = (evidence(net.decay_per_m, distance_m) + _EVIDENCE_MARGIN) / visit.needed
            part.most_share = min(part.most_share, share)
        if part.least_sends < part.most_sends:
            mbit = best_mbit(itinerary.ceiling, nearest_m(net, stops, at + _BEST_SEND), math.inf)
            part.least_sends = max(part.least_sends, np.ceil(visit.data_mbit / mbit))
        part.first_slot = stops[at + _FIRST_SEND].earliest + k + 1
        part.last_slot = max(stops[at + _LAST_SEND].earliest + k + 1, part.first_slot + part.least_sends - 1)
        if part.least_share > part.most_share or part.least_sends > part.most_sends:
            return False
        if part.last_slot > itinerary.horizon:
            return False
    return True


@inline
def _place_stops(itinerary: Itinerary, box: np.ndarray) -> None:
    stops, start = itinerary.stops, itinerary.start
    place(stops[0], start[0], start[1], 0.0, start[2])
    stops[0].bottom_m = start[2]
    for k in range(len(box)):
        visit, part, at = itinerary.visits[k], box[k], STOPS_PER_VISIT * k
        place(stops[at + _SENSING], visit.x, visit.y, part.radius_m, part.reach_m)
        place(stops[at + _FIRST_SEND], 0.0, 0.0, part.worst_zone_m, math.inf)
        place(stops[at + _BEST_SEND], 0.0, 0.0, part.best_zone_m, math.inf)
        place(stops[at + _LAST_SEND], 0.0, 0.0, part.worst_zone_m, math.inf)
        tie(stops[at + _LAST_SEND], at + _FIRST_SEND, part.least_sends - 1)
        tie(stops[at + _LAST_SEND], at + _SENSING, part.upload_moves)
