"""The radio of any world, whether its gains come from the formula, the antenna or a map. Planners ask here.

`net` is `constants(network)`, and `maps` is `packed_maps(network)`, from `model.packing`. Stations are counted from 0.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import LN10, exp, log1p
from uavsense_env.compiler.jit import Record, inline, inline_loop, kernel
from uavsense_env.kernel.antenna import antenna_dbi
from uavsense_env.kernel.channel import aerial_link_to, capacities_mbit, link_to, mean_loss_db
from uavsense_env.kernel.radio_map import mapped_gain_db, mapped_gains_db
from uavsense_env.kernel.state import PerUav, Point

TIE_DB = 1e-9  # gains that differ by less count as equal, so that rounding never decides who serves


@inline
def station_at(net: Record, maps: np.ndarray, s: int) -> Point:
    """Where a station's antenna is."""
    if not net.stations_at:
        return 0.0, 0.0, net.bs_height_m
    at = net.stations_at + 3 * s
    return maps[at], maps[at + 1], maps[at + 2]


@kernel
def gain_db(net: Record, maps: np.ndarray, s: int, x: float, y: float, z: float) -> float:
    """The mean gain from a position to station s."""
    if net.gains_at:
        return mapped_gain_db(maps[net.gains_at :], s, x, y, z)
    east, north, mast_m = station_at(net, maps, s)
    gain = -mean_loss_db(link_to(net, mast_m, x - east, y - north, z))
    return gain + antenna_dbi(net, x - east, y - north, z - mast_m) if net.directional else gain


@kernel
def gains_db(net: Record, maps: np.ndarray, s: int, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    """`gain_db` at many positions: several times faster each, as the loops are vectorised."""
    if net.gains_at:
        mapped_gains_db(maps[net.gains_at :], s, x, y, z, out)
    elif net.full_3gpp:
        for i in range(len(out)):
            out[i] = gain_db(net, maps, s, x[i], y[i], z[i])
    else:
        _aerial_gains_db(net, station_at(net, maps, s), x, y, z, out)
        if net.directional:
            _add_antenna(net, station_at(net, maps, s), x, y, z, out)


@inline_loop
def _aerial_gains_db(net: Record, station: Point, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    for i in range(len(out)):
        out[i] = -mean_loss_db(aerial_link_to(net, station[2], x[i] - station[0], y[i] - station[1], z[i]))


@inline_loop
def _add_antenna(net: Record, station: Point, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    for i in range(len(out)):
        out[i] += antenna_dbi(net, x[i] - station[0], y[i] - station[1], z[i] - station[2])


@kernel
def serving(net: Record, maps: np.ndarray, x: float, y: float, z: float) -> tuple[int, float]:
    """The station with the greatest mean gain from a position, and that gain. Ties go to the lower index."""
    station, best_db = 0, -math.inf
    for s in range(net.n_stations):
        gain = gain_db(net, maps, s, x, y, z)
        if gain > best_db + TIE_DB:
            station, best_db = s, gain
    return station, best_db


@inline
def snr(net: Record, gain_db: float) -> float:
    """The power that arrives over a path with this gain, as a multiple of the noise."""
    return exp((net.budget_db + gain_db) * (LN10 / 10))


@inline
def link_mbit(net: Record, gain_db: float, interference: float) -> float:
    """What a subcarrier carries in a slot. `interference` is the sum of the other senders' `snr` at the station."""
    return net.mbit_per_nat * log1p(snr(net, gain_db) / (1 + interference))


@inline
def subcarrier_of(net: Record, station: int, rank: int) -> int:
    """The subcarrier that a station gives to its bidder of this rank, counted from 0."""
    return (rank + station * net.subcarriers // net.n_stations) % net.subcarriers


@kernel
def best_rates_mbit(net: Record, maps: np.ndarray, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    """What a subcarrier carries in a slot from each position to its serving station, with no interference."""
    if net.n_stations == 1:
        gains_db(net, maps, 0, x, y, z, out)
    else:
        for i in range(len(out)):
            out[i] = serving(net, maps, x[i], y[i], z[i])[1]
    for i in range(len(out)):
        out[i] = -out[i]
    capacities_mbit(net, out)
