"""How long a leg must last for its upload, and in which of its slots the UAV sends.

A leg is flown much as the planner flies it: towards a peak, or a point above it, for as long as there is time.
Interference is left to the planner.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, towards
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.obstacles import height_at
from uavsense_env.kernel.radio import best_rates_mbit

LEG = np.dtype(
    [
        ("slots", np.int32),  # the sensing slot and the flight
        ("sends", np.int32),  # how many consecutive slots the upload needs a subcarrier for
        ("ready", np.int32),  # how many slots of the leg pass before the upload starts
        ("energy", np.float32),  # in slots of flight at full speed; 0 if there is no battery
    ]
)
NEVER = 10**6  # A leg that cannot be flown takes this many slots.
_CLIMBS = (0.0, 0.18, 0.45)  # A leg may aim above a peak by these shares of its distance from the peak.
_SAMPLES = 8  # The rate is sampled at up to this many points along a leg.


class UploadModel(NamedTuple):
    """What `fill_legs` needs to know of a mission."""

    net: Record
    maps: np.ndarray  # the network's `packed_maps`
    heights: np.ndarray  # the height map, or empty
    xyz: np.ndarray  # (P, 3): the places
    rate_mbit: np.ndarray  # (P,): the rate at each place
    hubs: np.ndarray  # (H,): the indices of the places that are peaks
    from_hubs: np.ndarray  # (H, P + 1): the flying time from each peak to each place, in slots
    styles: np.ndarray  # (styles, 2): each style's price for a send, and for a slot until the upload ends
    samples: np.ndarray  # scratch space: rows of x, y, z and the rate, at points along the current leg


def scratch() -> np.ndarray:
    """Allocate the array for `UploadModel.samples`."""
    return np.ones((4, len(_CLIMBS) * _SAMPLES))


@kernel
def fill_legs(model: UploadModel, a: int, flying: np.ndarray, data_mbit: float, legs: np.ndarray) -> None:
    """Work out the best leg from place a to each place, in each style. `flying` holds the direct flying times."""
    here_mbit, styles = model.rate_mbit[a], model.styles
    for b in range(len(flying)):
        best, direct, h = legs[:, a, b], math.ceil(flying[b]), _quickest_peak(model, b, flying, data_mbit)
        peak = model.hubs[h]
        to_peak, at_peak = math.ceil(flying[peak]), math.ceil(min(data_mbit / model.rate_mbit[peak], NEVER))
        fewest = min(at_peak, math.ceil(min(data_mbit / here_mbit, NEVER)))
        via_peak = min(to_peak + at_peak + math.ceil(model.from_hubs[h, b]), NEVER)
        _keep_if_better(styles, best, via_peak, at_peak, to_peak)
        if data_mbit <= here_mbit:
            _keep_if_better(styles, best, direct + 1, 1, 0)
        steps = max(direct, fewest - 1, 1)
        while _could_gain(styles, best, steps + 1, fewest):
            count = min(steps, _SAMPLES)
            _sample(model, a, peak, b, steps, steps - flying[b], count)
            for k in range(len(_CLIMBS)):
                rates = model.samples[3, k * count : (k + 1) * count]
                for first in range(-1, count):
                    sends = _slots_to_send(data_mbit, here_mbit, rates, first, steps)
                    if sends == 0:
                        break
                    ready = 0 if first < 0 else 1 + first * steps // count
                    _keep_if_better(styles, best, steps + 1, sends, ready)
            steps += 1 + steps // _SAMPLES


@inline
def _quickest_peak(model: UploadModel, b: int, flying: np.ndarray, data_mbit: float) -> int:
    """Return the index of the peak by which the UAV reaches place b soonest, if it stops there to upload."""
    best, least = 0, math.inf
    for h, peak in enumerate(model.hubs):
        slots = flying[peak] + data_mbit / model.rate_mbit[peak] + model.from_hubs[h, b]
        if slots < least:
            best, least = h, slots
    return best


@inline
def _is_better(style: np.ndarray, leg: Record, slots: int, sends: int, ready: int) -> bool:
    later = ready + sends - leg.ready - leg.sends
    return leg.slots == 0 or slots - leg.slots + style[0] * (sends - leg.sends) + style[1] * later < 0


@inline
def _keep_if_better(styles: np.ndarray, best: np.ndarray, slots: int, sends: int, ready: int) -> None:
    """Store a candidate leg for each style in which it beats the best so far."""
    for k in range(len(styles)):
        if _is_better(styles[k], best[k], slots, sends, ready):
            best[k].slots, best[k].sends, best[k].ready = slots, sends, ready


@inline
def _could_gain(styles: np.ndarray, best: np.ndarray, slots: int, fewest: int) -> bool:
    could = False
    for k in range(len(styles)):
        could |= _is_better(styles[k], best[k], slots, fewest, 0)
    return could


@inline
def _point(model: UploadModel, place: int) -> Point:
    return model.xyz[place, 0], model.xyz[place, 1], model.xyz[place, 2]


@inline
def _sample(model: UploadModel, a: int, via: int, b: int, steps: int, spare_slots: float, count: int) -> None:
    """Sample the rate at `count` points of a leg, for each climb. The leg goes over obstacles, never round them."""
    net, origin, peak, anywhere = model.net, _point(model, a), _point(model, via), b == len(model.xyz)
    samples = model.samples
    for k in range(len(_CLIMBS)):
        aim = peak[0], peak[1], peak[2] + _CLIMBS[k] * distance_m(origin, peak)
        end = aim if anywhere else _point(model, b)
        length_m = spare_slots * net.step_m + (0.0 if anywhere else distance_m(origin, end))
        turn_m = _turn_m(origin, aim, end, length_m)
        turn = towards(origin, aim, turn_m)
        for i in range(count):
            flown_m, slot = (i + 1) * length_m / count, (i + 1) * steps / count
            if flown_m <= turn_m:
                x, y, z = towards(origin, turn, flown_m)
            else:
                x, y, z = towards(end, turn, length_m - flown_m)
            if net.climb_m < math.inf:
                descent_limit_m = math.inf if anywhere else end[2] + net.climb_m * (steps - slot)
                z = min(z, origin[2] + net.climb_m * slot, descent_limit_m)
            if len(model.heights):
                z = max(z, height_at(model.heights, x, y))
            at = k * count + i
            samples[0, at], samples[1, at], samples[2, at] = x, y, min(z, net.max_altitude_m)
    padded = -(-len(_CLIMBS) * count // 8) * 8  # Whole SIMD vectors are quicker than a remainder.
    best_rates_mbit(net, model.maps, samples[0], samples[1], samples[2], samples[3, :padded])


@inline
def _turn_m(origin: Point, aim: Point, end: Point, length_m: float) -> float:
    """Return how far a UAV can fly towards its aim and still reach `end` within `length_m`, by the law of cosines."""
    aim_m, direct_m, onward_m = distance_m(origin, aim), distance_m(origin, end), distance_m(aim, end)
    if onward_m == 0 or aim_m + onward_m <= length_m:
        return aim_m
    if length_m <= direct_m:
        return 0.0
    along_m = (aim_m**2 + direct_m**2 - onward_m**2) / (2 * aim_m)
    return (length_m**2 - direct_m**2) / (2 * (length_m - along_m))


@inline
def _slots_to_send(data_mbit: float, here_mbit: float, rates: np.ndarray, first: int, steps: int) -> int:
    """Return the slots that an upload takes from sample `first` (-1 is the sensing slot), or 0 if it cannot end."""
    used, span = 0.0, steps / len(rates)
    if first < 0:
        used, data_mbit = 1.0, data_mbit - here_mbit
    for i in range(max(first, 0), len(rates)):
        if rates[i] * span >= data_mbit:
            return max(math.ceil(used + data_mbit / rates[i]), 1)
        used, data_mbit = used + span, data_mbit - rates[i] * span
    return 0
