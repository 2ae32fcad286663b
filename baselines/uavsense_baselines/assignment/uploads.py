"""How long a leg must last for its upload, and in which of its slots the UAV sends.

A leg is flown much as the planner flies it: towards a hub, or a point above it, for as long as there is time.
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
        ("sends", np.int32),  # slots in a row in which it needs a subcarrier
        ("ready", np.int32),  # slots before the first of those
        ("energy", np.float32),  # in slots of flight at full speed; 0 if there is no battery
    ]
)
NEVER = 10**6  # slots, for a leg that cannot be flown
_CLIMBS = (0.0, 0.18, 0.45)  # how far above the hub a leg may aim, as shares of its distance from it
_SAMPLES = 8  # rates along a leg


class UploadModel(NamedTuple):
    """What `fill_legs` needs to know of a mission."""

    net: Record
    maps: np.ndarray  # the network's `packed_maps`
    heights: np.ndarray  # the height map, or empty
    xyz: np.ndarray  # (P, 3): the places
    rate_mbit: np.ndarray  # (P,): at each
    hubs: np.ndarray  # (H,): which places they are
    from_hubs: np.ndarray  # (H, P + 1): slots of flight
    styles: np.ndarray  # (styles, 2): what each pays for a send, and for each slot until the upload ends
    samples: np.ndarray  # x, y, z and the rate, at points along the leg in hand


def scratch() -> np.ndarray:
    """Room for `UploadModel.samples`."""
    return np.ones((4, len(_CLIMBS) * _SAMPLES))


@kernel
def fill_legs(world: UploadModel, a: int, flying: np.ndarray, data_mbit: float, legs: np.ndarray) -> None:
    """Work out the legs from place a, in every style. `flying` has the slots to each place, with no data."""
    here_mbit, styles = world.rate_mbit[a], world.styles
    for b in range(len(flying)):
        ways, direct, h = legs[:, a, b], math.ceil(flying[b]), _quickest_hub(world, b, flying, data_mbit)
        hub = world.hubs[h]
        to_hub, at_hub = math.ceil(flying[hub]), math.ceil(min(data_mbit / world.rate_mbit[hub], NEVER))
        fewest = min(at_hub, math.ceil(min(data_mbit / here_mbit, NEVER)))
        _offer(styles, ways, min(to_hub + at_hub + math.ceil(world.from_hubs[h, b]), NEVER), at_hub, to_hub)
        if data_mbit <= here_mbit:
            _offer(styles, ways, direct + 1, 1, 0)
        moves = max(direct, fewest - 1, 1)
        while _could_gain(styles, ways, moves + 1, fewest):
            count = min(moves, _SAMPLES)
            _sample(world, a, hub, b, moves, moves - flying[b], count)
            for k in range(len(_CLIMBS)):
                for first in range(-1, count):
                    sends = _sends(
                        data_mbit, here_mbit, world.samples[3, k * count : (k + 1) * count], first, moves
                    )
                    if sends == 0:
                        break
                    _offer(styles, ways, moves + 1, sends, 0 if first < 0 else 1 + first * moves // count)
            moves += 1 + moves // _SAMPLES


@inline
def _quickest_hub(world: UploadModel, b: int, flying: np.ndarray, data_mbit: float) -> int:
    """The one by which place b is reached soonest, with the upload made there."""
    best, least = 0, math.inf
    for h, hub in enumerate(world.hubs):
        slots = flying[hub] + data_mbit / world.rate_mbit[hub] + world.from_hubs[h, b]
        if slots < least:
            best, least = h, slots
    return best


@inline
def _is_better(style: np.ndarray, leg: Record, slots: int, sends: int, ready: int) -> bool:
    later = ready + sends - leg.ready - leg.sends
    return leg.slots == 0 or slots - leg.slots + style[0] * (sends - leg.sends) + style[1] * later < 0


@inline
def _offer(styles: np.ndarray, ways: np.ndarray, slots: int, sends: int, ready: int) -> None:
    """Keep a way to fly a leg, for each style that it suits better than those so far."""
    for k in range(len(styles)):
        if _is_better(styles[k], ways[k], slots, sends, ready):
            ways[k].slots, ways[k].sends, ways[k].ready = slots, sends, ready


@inline
def _could_gain(styles: np.ndarray, ways: np.ndarray, slots: int, fewest: int) -> bool:
    could = False
    for k in range(len(styles)):
        could |= _is_better(styles[k], ways[k], slots, fewest, 0)
    return could


@inline
def _point(world: UploadModel, place: int) -> Point:
    return world.xyz[place, 0], world.xyz[place, 1], world.xyz[place, 2]


@inline
def _sample(world: UploadModel, a: int, by: int, b: int, moves: int, spare_slots: float, count: int) -> None:
    """The rates at `count` points along a leg, for each climb. Its track ignores obstacles, but its height does not."""
    net, origin, hub, anywhere = world.net, _point(world, a), _point(world, by), b == len(world.xyz)
    for k in range(len(_CLIMBS)):
        aim = hub[0], hub[1], hub[2] + _CLIMBS[k] * distance_m(origin, hub)
        end = aim if anywhere else _point(world, b)
        length_m = spare_slots * net.step_m + (0.0 if anywhere else distance_m(origin, end))
        turn_m = _turn_m(origin, aim, end, length_m)
        turn = towards(origin, aim, turn_m)
        for i in range(count):
            flown_m, slot = (i + 1) * length_m / count, (i + 1) * moves / count
            x, y, z = (
                towards(origin, turn, flown_m)
                if flown_m <= turn_m
                else towards(end, turn, length_m - flown_m)
            )
            if net.climb_m < math.inf:
                z = min(
                    z,
                    origin[2] + net.climb_m * slot,
                    math.inf if anywhere else end[2] + net.climb_m * (moves - slot),
                )
            if len(world.heights):
                z = max(z, height_at(world.heights, x, y))
            at = k * count + i
            world.samples[0, at], world.samples[1, at], world.samples[2, at] = (
                x,
                y,
                min(z, net.max_altitude_m),
            )
    samples, whole = world.samples, -(-len(_CLIMBS) * count // 8) * 8  # whole vectors are quicker
    best_rates_mbit(net, world.maps, samples[0], samples[1], samples[2], samples[3, :whole])


@inline
def _turn_m(origin: Point, aim: Point, end: Point, length_m: float) -> float:
    """How far a UAV can fly towards its aim, and still reach `end` within `length_m` in all (the law of cosines)."""
    aim_m, direct_m, onward_m = distance_m(origin, aim), distance_m(origin, end), distance_m(aim, end)
    if onward_m == 0 or aim_m + onward_m <= length_m:
        return aim_m
    if length_m <= direct_m:
        return 0.0
    along_m = (aim_m**2 + direct_m**2 - onward_m**2) / (2 * aim_m)
    return (length_m**2 - direct_m**2) / (2 * (length_m - along_m))


@inline
def _sends(data_mbit: float, here_mbit: float, rates: np.ndarray, first: int, moves: int) -> int:
    """The slots that an upload takes from a sample on, where -1 is the sensing slot. 0 if the leg ends too soon."""
    used, span = 0.0, moves / len(rates)
    if first < 0:
        used, data_mbit = 1.0, data_mbit - here_mbit
    for i in range(max(first, 0), len(rates)):
        if rates[i] * span >= data_mbit:
            return max(math.ceil(used + data_mbit / rates[i]), 1)
        used, data_mbit = used + span, data_mbit - rates[i] * span
    return 0
