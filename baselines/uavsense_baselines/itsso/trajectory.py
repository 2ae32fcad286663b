"""Algorithm 2: climb the rate's gradient to a turning point, then fly straight to the sensing location."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, mast, nearest_within, place, towards
from uavsense_baselines.itsso.legs import Solution, start_of, task_of
from uavsense_baselines.itsso.rate_map import peaks_in, rate_at, slope_at
from uavsense_baselines.navigation.autopilot import SLOW_UPLOAD_SLOTS
from uavsense_baselines.navigation.peaks import RATE, nearest_peak
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.motion import in_airspace, moved
from uavsense_env.kernel.radio import gain_db, serving

_LONGEST_HOVER = 1e12  # This cap on slots keeps the count within an integer where the rate is almost 0.


class Route(NamedTuple):
    """One way to fly a leg."""

    detour: int  # δ1: slots up the gradient
    straight: int  # δ2: slots from the turning point to the sensing location
    hover: int  # slots at the sensing location until the upload ends
    turning_point: Point
    end: Point


@inline
def slots_of(route: Route) -> int:
    """How long a route takes."""
    return route.detour + route.straight + route.hover


@inline
def sensing_location(leg: Record, turning_point: Point) -> Point:
    """Where a leg ends, if it is flown straight from a turning point."""
    return nearest_within(turning_point, task_of(leg), leg.radius_m, leg.floor_m)


@kernel
def climb(net: Record, rates: np.ndarray, here: Point) -> tuple[Point, float]:
    """Fly one slot up the rate's gradient, by equations (17) and (18). Return the new point and the rate there.

    A whole step can overshoot. The UAV then heads for the BS, or stays if that is no better either.
    """
    if rates.ndim == 1:
        return _climb_any_radio(net, rates, here)
    x, y, z = here
    rate, outwards, upwards = slope_at(net, rates, here)
    if distance_m(here, mast(net)) > net.step_m:
        if z <= net.min_altitude_m if upwards < 0 else z >= net.max_altitude_m:
            upwards = 0.0
        scale = 1 / max(math.sqrt(outwards * outwards + upwards * upwards), 1e-150)
        outwards *= scale / max(math.sqrt(x * x + y * y), 1e-9)
        x, y, z = moved(net, x, y, z, x * outwards, y * outwards, upwards * scale)
        there = x, y, z
        rate_there = rate_at(net, rates, there)
        if rate_there > rate:
            return there, rate_there
    there = towards(here, mast(net), net.step_m)
    rate_there = rate_at(net, rates, there)
    return (there, rate_there) if rate_there > rate else (here, rate)


@inline
def is_dead(rates: np.ndarray, rate: float) -> bool:
    """Tell whether a rate is in a dead zone, too low for its gradient to help. The paper's channel has none."""
    if rates.ndim == 1:
        return rate * SLOW_UPLOAD_SLOTS < peaks_in(rates)[0, RATE]
    return False


@kernel
def _gain_db(net: Record, maps: np.ndarray, station: int, point: Point) -> float:
    x, y, z = in_airspace(net, point)
    return gain_db(net, maps, station, x, y, z)


@inline
def _climb_any_radio(net: Record, rates: np.ndarray, here: Point) -> tuple[Point, float]:
    """Do as `climb` on the gradient of the serving station's gain, with the nearest peak in place of the BS.

    From a dead zone, the UAV heads straight for that peak.
    """
    x, y, z = here
    rate, half_m, peak = rate_at(net, rates, here), net.step_m / 2, nearest_peak(net, peaks_in(rates), here)
    if distance_m(here, peak) > net.step_m and not is_dead(rates, rate):
        s = serving(net, rates, x, y, z)[0]
        east = _gain_db(net, rates, s, (x + half_m, y, z)) - _gain_db(net, rates, s, (x - half_m, y, z))
        north = _gain_db(net, rates, s, (x, y + half_m, z)) - _gain_db(net, rates, s, (x, y - half_m, z))
        up = _gain_db(net, rates, s, (x, y, z + half_m)) - _gain_db(net, rates, s, (x, y, z - half_m))
        if z <= net.min_altitude_m if up < 0 else z >= net.max_altitude_m:
            up = 0.0
        scale = 1 / max(math.sqrt(east * east + north * north + up * up), 1e-150)
        x, y, z = moved(net, x, y, z, east * scale, north * scale, up * scale)
        there = x, y, z
        rate_there = rate_at(net, rates, there)
        if rate_there > rate:
            return there, rate_there
    there = towards(here, peak, net.step_m)
    rate_there = rate_at(net, rates, there)
    return (there, rate_there) if rate_there >= rate or is_dead(rates, rate) else (here, rate)


@inline
def _slots_to_send(backlog_mbit: float, rate: float) -> int:
    return math.ceil(min(backlog_mbit / rate, _LONGEST_HOVER))


@kernel
def route(net: Record, rates: np.ndarray, leg: Record, start: Point, backlog_mbit: float, wait: int) -> Route:
    """Return the quickest route from `start` that delivers a backlog, with no subcarrier for the first `wait` slots.

    In the paper, the detour grows until the upload ends by the time the UAV arrives. This function also tries each
    shorter detour with a hover at its end, which is sometimes quicker.
    """
    best = Route(0, 0, 0, start, start)
    detour, turn = 0, start
    while True:
        end = sensing_location(leg, turn)
        straight = math.ceil(distance_m(turn, end) / net.step_m - 1e-9)
        if detour > 0 and detour + straight > slots_of(best):
            return best
        left_mbit, slot, hover = backlog_mbit, wait, 0
        while left_mbit > 0 and slot < straight:
            slot += 1
            left_mbit -= rate_at(net, rates, towards(turn, end, slot * net.step_m))
        if left_mbit > 0:
            hover = slot - straight + _slots_to_send(left_mbit, rate_at(net, rates, end))
        if detour == 0 or detour + straight + hover <= slots_of(best):
            best = Route(detour, straight, hover, turn, end)
        if hover == 0:
            return best
        higher, rate = climb(net, rates, turn)
        slots = 1 if higher != turn else slot - straight + _slots_to_send(left_mbit, rate)
        backlog_mbit -= rate * max(slots - wait, 0)
        detour, wait, turn = detour + slots, max(wait - slots, 0), higher


@kernel
def optimise_leg(solution: Solution, k: int) -> None:
    """Route leg k from the end of the one before it, and update its UAV's completion time."""
    net, rates, stride = solution.coarse, solution.rates, solution.stride
    leg, start = solution.legs[k], start_of(solution, k)
    sent_while_sensing = 0.0 if leg.wait else rate_at(net, rates, start)
    backlog_mbit = leg.data_mbit - sent_while_sensing
    best = route(net, rates, leg, start, backlog_mbit / stride, max(leg.wait - 1, 0) // stride)
    slots = slots_of(best) * stride
    solution.uavs[leg.uav].finish += slots - leg.slots
    leg.slots = slots
    place(leg, best.end)
    if best.straight:
        sooner = towards(best.turning_point, best.end, (best.straight - 1) * net.step_m)
        leg.back_m = distance_m(sooner, task_of(leg))
    else:  # The leg is at Theorem 3's lower bound, unless it hovers because the radius cuts its detour short.
        leg.back_m = leg.radius_m + net.step_m if best.hover and leg.radius_m < net.diagonal_m else 0.0


@kernel
def optimise_trajectories(solution: Solution) -> None:
    """Route every leg, given the sensing locations and the last schedule's waits."""
    for uav in solution.uavs:
        uav.finish = uav.last_leg - uav.first_leg
        for k in range(uav.first_leg, uav.last_leg + 1):
            solution.legs[k].slots = 0
            optimise_leg(solution, k)
