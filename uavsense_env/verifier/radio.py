"""The verifier's own channel: the formulas as they are written, with no fast path."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import product
from math import atan2, cos, degrees, exp, hypot, log, log1p, log10, pi, radians, sin, sqrt
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uavsense_env.maps import RadioMap
    from uavsense_env.model.flight import SlotEffects
    from uavsense_env.model.network import Network
    from uavsense_env.verifier.airspace import Point


def antennas(net: Network) -> list[Point]:
    """Where each station's antenna is."""
    return [(each.x, each.y, each.height_m) for each in net.stations or ()] or [(0.0, 0.0, net.bs_height_m)]


def carried_mbit(
    net: Network,
    position: Point,
    seed: int,
    slot: int,
    uav: int,
    station: int = 0,
    others: Sequence[tuple[int, Point]] = (),
    effects: SlotEffects | None = None,
) -> float:
    """Work out what one link carries in one slot.

    Args:
        net: The network.
        position: Where the sender is.
        seed: The flight's `fading_seed`. This and the next two matter only with fading.
        slot: The slot, counted from 1.
        uav: The sender's index.
        station: The station that it sends to.
        others: The index and the position of each UAV that interferes with it.
        effects: The slot's, for the UAVs' extra power and the station's extra noise.

    Returns:
        Mbit.
    """
    senders = [(uav, position), *others]
    gains = (gain_db(net, station, place, (seed, slot, i) if net.fading else None) for i, place in senders)
    powers = (
        net.tx_power_dbm + (effects.power_db[i] if effects and effects.power_db else 0) for i, _ in senders
    )
    noise_dbm = net.noise_dbm + (effects.noise_db[station] if effects and effects.noise_db else 0)
    signal, *heard = (10 ** ((power + gain - noise_dbm) / 10) for power, gain in zip(powers, gains))
    return net.bandwidth_hz * log1p(signal / (1 + sum(heard))) / log(2) * net.slot_s / 1e6


def gain_db(net: Network, station: int, position: Point, draws: tuple[int, int, int] | None = None) -> float:
    """The mean gain to a station. With `draws`, which are a seed, a slot and a UAV, it is that slot's faded gain."""
    if net.radio_map:
        return _mapped_db(net.radio_map, station, position)
    mast = net.stations[station] if net.stations else None
    east, north, h = (mast.x, mast.y, mast.height_m) if mast else (0, 0, net.bs_height_m)
    r, z = hypot(position[0] - east, position[1] - north), position[2]
    p_los, los_db, nlos_db = _link(net, r, z, h)
    loss_db = p_los * los_db + (1 - p_los) * nlos_db
    if draws:
        u = _uniforms(*draws, station)
        los = u[0] < p_los
        los_sigma_db = 4 if net.channel == "3gpp" and z <= 22.5 else 4.64 * exp(-0.0066 * z)
        normal = sqrt(-2 * log(1 - u[1])) * cos(2 * pi * u[2])
        loss_db = los_db + los_sigma_db * normal if los else nlos_db + 6 * normal
        k = 10**1.5 if los else 0
        scattered = sqrt(-log(1 - u[3])) * complex(cos(2 * pi * u[4]), sin(2 * pi * u[4]))
        loss_db -= 10 * log10(max(abs(sqrt(k) + scattered) ** 2 / (k + 1), 1e-300))
    return (antenna_dbi(degrees(atan2(r, z - h)), net.downtilt_deg) if net.antenna == "3gpp" else 0) - loss_db


def antenna_dbi(theta_deg: float, downtilt_deg: float) -> float:
    """The gain of the "3gpp" antenna, at an angle from straight up."""
    element_db = 8 - min(12 * ((theta_deg - 90) / 65) ** 2, 30)
    phase = pi * (cos(radians(theta_deg)) - cos(radians(90 + downtilt_deg)))
    array = abs(sum(complex(cos(n * phase), sin(n * phase)) for n in range(8))) ** 2 / 8
    return max(element_db + 10 * log10(max(array, 1e-300)), -30)


def _mapped_db(radio_map: RadioMap, station: int, position: Point) -> float:
    """The mean of the gains at the eight grid points round a position, each weighted by its nearness."""
    sides = []
    for axis, value in zip((radio_map.x_m, radio_map.y_m, radio_map.z_m), position):
        above = bisect_right(axis, value)
        below, above = max(above - 1, 0), min(above, len(axis) - 1)
        share = (value - axis[below]) / (axis[above] - axis[below]) if above > below else 0
        sides.append(((below, 1 - share), (above, share)))
    return float(
        sum(radio_map.gain_db[station, k, j, i] * a * b * c for (i, a), (j, b), (k, c) in product(*sides))
    )


def _link(net: Network, r: float, z: float, h: float) -> tuple[float, float, float]:
    """The probability of LoS, and the losses in dB with and without it, r from the foot of a mast of height h."""
    f = net.carrier_hz / 1e9
    d = max(hypot(r, z - h), 10)
    los = 28 + 22 * log10(d) + 20 * log10(f)
    if net.channel == "3gpp" and z <= 22.5:
        boost = 1 + 1.25 * (max(z - 13, 0) / 10) ** 1.5 * (r / 100) ** 3 * exp(-r / 150)
        p_los = 1 if r <= 18 else min((18 / r + exp(-r / 63) * (1 - 18 / r)) * boost, 1)
        if r > (d_bp := 4 * (h - 1) * (z - 1) * net.carrier_hz / 299_792_458):
            los = 28 + 40 * log10(d) + 20 * log10(f) - 9 * log10(d_bp**2 + (h - z) ** 2)
        return p_los, los, max(los, 13.54 + 39.08 * log10(d) + 20 * log10(f) - 0.6 * (z - 1.5))
    d1, p0 = max(460 * log10(z) - 700, 18), 4300 * log10(z) - 3800
    p_los = 1 if r <= d1 or (net.channel == "3gpp" and z > 100) else d1 / r + exp(-r / p0) * (1 - d1 / r)
    return p_los, los, -17.5 + (46 - 7 * log10(z)) * log10(d) + 20 * log10(40 * pi * f / 3)


def _uniforms(seed: int, slot: int, uav: int, station: int) -> list[float]:
    """The five draws of one link in one slot, from the seed's fading stream, which is number 4."""
    key = splitmix(splitmix(splitmix(seed, 4), slot), uav)
    return [(splitmix(key, 5 * station + index) >> 11) / 2**53 for index in range(5)]


def splitmix(key: int, index: int) -> int:
    """Draw 64 random bits by SplitMix64."""
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31
