"""Sending in a world with a radio map, an antenna or stations: who serves whom, and who disturbs whom."""

import math

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import inline, inline_loop, kernel
from uavsense_env.kernel.antenna import antenna_dbi
from uavsense_env.kernel.effects import boosted_db
from uavsense_env.kernel.fading import faded_loss_db, fading_key
from uavsense_env.kernel.radio import TIE_DB, gains_db, link_mbit, snr, station_at, subcarrier_of
from uavsense_env.kernel.ranking import uav_of
from uavsense_env.kernel.state import (
    CARRIED_MBIT,
    GAIN_DB,
    INTERFERENCE,
    OTHER_DB,
    STATION,
    PerUav,
    Switch,
    World,
)


@inline
def associate(world: World) -> None:
    """Find each UAV's mean gain to every station, and the station that serves it."""
    net, links, m = world.net, world.links, len(world.uavs)
    n = m if net.gains_at else len(world.x)  # The formula's loop vectorises if it includes the padding.
    for i in range(m if net.n_stations > 1 or world.episode.slot == 0 else 0):
        links[GAIN_DB, i], links[OTHER_DB, i] = -math.inf, -math.inf
        links[STATION, i], links[INTERFERENCE, i] = 0, 0
    for s in range(net.n_stations):
        gains = (world.gains_db[s] if net.n_stations > 1 else links[GAIN_DB])[:n]
        gains_db(net, world.maps, s, world.x, world.y, world.z, gains)
        if net.n_stations > 1:
            _keep_best(s, gains, links[GAIN_DB], links[OTHER_DB], links[STATION])


@inline_loop
def _keep_best(s: int, gains: PerUav, best: PerUav, other: PerUav, station: PerUav) -> None:
    for i in range(len(gains)):
        better = gains[i] > best[i] + TIE_DB
        other[i] = greater(other[i], lesser(gains[i], best[i]))
        station[i] = float(s) if better else station[i]
        best[i] = gains[i] if better else best[i]


@inline
def link_db(world: World, slot: int, i: int, s: int, mean_db: float) -> float:
    """Find the gain from UAV i to station s in one slot, with any fading and the user's effects."""
    return boosted_db(world.effects, i, s, _faded_db(world, world.with_fading, slot, i, s, mean_db))


@inline
def _faded_db(world: World, with_fading: Switch, slot: int, i: int, s: int, mean_db: float) -> float:
    if with_fading is not None:  # noqa: SIM102 (see `Switch`)
        if world.net.fading:
            return _drawn_db(world, slot, i, s)
    return mean_db


@kernel
def _drawn_db(world: World, slot: int, i: int, s: int) -> float:
    net, (east, north, mast_m) = world.net, station_at(world.net, world.maps, s)
    x, y, z = world.x[i] - east, world.y[i] - north, world.z[i]
    gain = -faded_loss_db(net, mast_m, x, y, z, fading_key(world.episode.seed, slot, i), s)
    return gain + antenna_dbi(net, x, y, z - mast_m) if net.directional else gain


@kernel
def share_subcarriers(world: World, ranked: np.ndarray, senders: np.ndarray) -> int:
    """Give each station's subcarriers to its highest bidders, and work out what each link carries.

    Args:
        world: One in which `associate` has found the stations.
        ranked: The bidders' entries, the highest first.
        senders: Gets the UAVs that have a link, by station and then by rank.

    Returns:
        How many they are.
    """
    net, links, cells, count = world.net, world.links, world.cells, 0
    for s in range(net.n_stations):
        cells[s].senders, cells[s].heard, cells[s].first_subcarrier = 0, 0.0, subcarrier_of(net, s, 0)
    for bidder in ranked:
        cells[int(links[STATION, uav_of(bidder)])].senders += 1
    for s in range(net.n_stations):
        cells[s].first_sender, count = count, count + lesser(cells[s].senders, net.subcarriers)
        cells[s].senders = 0
    for bidder in ranked:
        i = uav_of(bidder)
        cell = cells[int(links[STATION, i])]
        if cell.senders < net.subcarriers:
            senders[cell.first_sender + cell.senders] = i
            subcarrier = cell.first_subcarrier + cell.senders
            world.uavs[i].subcarrier = subcarrier - net.subcarriers * (subcarrier >= net.subcarriers)
            cell.senders += 1
    if net.interference:
        _interfere(world, senders[:count])
    for i in senders[:count]:
        s = int(links[STATION, i])
        gain = link_db(world, world.episode.slot, i, s, links[GAIN_DB, i])
        links[CARRIED_MBIT, i] = link_mbit(net, gain, links[INTERFERENCE, i])
    return count


@inline
def _interfere(world: World, senders: np.ndarray) -> None:
    """Add each sender's power to the links that share its subcarrier at other stations.

    A UAV with no link is told the mean over its station's subcarriers.
    """
    net, links, cells = world.net, world.links, world.cells
    for j in senders:
        for s in range(net.n_stations):
            if s != links[STATION, j]:
                gain = link_db(world, world.episode.slot, j, s, world.gains_db[s, j])
                cell, power = cells[s], snr(net, gain)
                cell.heard += power
                rank = world.uavs[j].subcarrier - cell.first_subcarrier
                rank += net.subcarriers * (rank < 0)
                if rank < cell.senders:
                    links[INTERFERENCE, senders[cell.first_sender + rank]] += power
    for i in range(len(world.uavs)):
        mean = cells[int(links[STATION, i])].heard / net.subcarriers
        links[INTERFERENCE, i] = mean if world.uavs[i].subcarrier < 0 else links[INTERFERENCE, i]
