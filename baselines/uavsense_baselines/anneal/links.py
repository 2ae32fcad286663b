"""The search with several stations: who holds which subcarrier of which station, and what interference costs.

A link's rate depends on the other links on its subcarrier, so a move changes what other UAVs' legs deliver. A move
first removes its own UAV's links. It then prices each slot by the harm that a link there would do to the others, and
adds links in the cheap slots. It is accepted or undone according to the exact rates that result.

A link's *rank* is its place among the bids at its station, and decides its subcarrier. Ranks are filled from 0 upwards.
"""

import numpy as np

from uavsense_baselines.anneal.costs import share_cost
from uavsense_baselines.anneal.state import LANES, NOBODY, Links, Search, random
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.radio import TIE_DB, gains_db, link_mbit, snr

_OUTBID = 0.03  # This is the chance that a UAV outbids another although a subcarrier is free.
_LOST_RATE_PRICE = (
    8.0  # Slowing a link costs this times the share of its upload lost, even if that still finishes.
)


@inline
def _unsent(links: Links, stop: Record, u: int, lost_mbit: float) -> float:
    """Return what `unsent` of stop u would be after the current move, if its leg carried `lost_mbit` less."""
    short_mbit = stop.data_mbit - (links.legs[u].carried_mbit + links.legs[u].change_mbit - lost_mbit)
    return stop.late + (short_mbit / stop.data_mbit if stop.data_mbit > 0 and short_mbit > 0 else 0.0)


@inline
def _set_rate(search: Search, links: Links, link: Record, rate_mbit: float) -> None:
    leg = links.legs[link.leg]
    if not leg.changed:
        leg.changed, links.changed[search.status.n_changed] = True, link.leg
        search.status.n_changed += 1
    leg.change_mbit += rate_mbit - link.rate_mbit
    link.rate_mbit = rate_mbit


@inline
def _cochannel_rank(net: Record, links: Links, t: int, station: int, rank: int, other: int) -> int:
    """Return the rank of the link at station `other` that shares a subcarrier with this rank, or NOBODY."""
    rank += links.cells[t, station].first - links.cells[t, other].first
    rank += net.subcarriers * (int(rank < 0) - int(rank >= net.subcarriers))
    in_use = rank < links.cells[t, other].load and links.table[t, other, rank].uav != NOBODY
    return rank if in_use else NOBODY


@kernel
def _update_rates(search: Search, links: Links, t: int, station: int, rank: int) -> None:
    """Recompute the interference and the rate of every link in slot t that shares a subcarrier with this rank."""
    net, count = search.net, 0
    for s in range(0 if net.interference else station, net.n_stations if net.interference else station + 1):
        r = _cochannel_rank(net, links, t, station, rank, s)
        if r != NOBODY:
            links.sharing[count, 0], links.sharing[count, 1] = s, r
            links.sharing[count, 2] = links.table[t, s, r].uav
            count += 1
    for a in range(count):
        s = links.sharing[a, 0]
        link = links.table[t, s, links.sharing[a, 1]]
        link.interference = 0.0
        for b in range(count):
            link.interference += links.heard[t, links.sharing[b, 2], s] * (a != b)
        _set_rate(search, links, link, link_mbit(net, link.gain_db, link.interference))
    search.status.work += 4 * count + net.n_stations


@inline
def _save_slot(links: Links, t: int, uav: int) -> None:
    """Copy a slot's links before the current move first changes them, so that the move can be undone."""
    if not links.slot_saved[t]:
        links.slot_saved[t] = True
        for s in range(links.cells.shape[1]):
            cell = links.cells[t, s]
            cell.saved_load, cell.saved_heard = cell.load, links.heard[t, uav, s]
            for r in range(cell.load):
                links.saved[t, s, r] = links.table[t, s, r]


@kernel
def _remove_link(search: Search, links: Links, t: int, uav: int) -> None:
    """Remove a UAV's link in slot t, and leave a gap at its rank."""
    _save_slot(links, t, uav)
    for s in range(search.net.n_stations):
        for r in range(links.cells[t, s].load):
            if links.table[t, s, r].uav == uav:
                _set_rate(search, links, links.table[t, s, r], 0.0)
                links.table[t, s, r].uav = NOBODY
                _update_rates(search, links, t, s, r)
                return


@kernel
def _close_gap(search: Search, links: Links, t: int) -> None:
    """Fill the gap in slot t, if there is one, with the last link of the same station."""
    for s in range(search.net.n_stations):
        cell = links.cells[t, s]
        for r in range(cell.load):
            if links.table[t, s, r].uav == NOBODY:
                cell.load -= 1
                if r < cell.load:
                    links.table[t, s, r] = links.table[t, s, cell.load]
                    _update_rates(search, links, t, s, r)
                    _update_rates(search, links, t, s, cell.load)
                return


@inline
def _free_rank(links: Links, t: int, station: int) -> int:
    """Return a station's first unused rank, which is either a gap or the one after its last link."""
    for r in range(links.cells[t, station].load):
        if links.table[t, station, r].uav == NOBODY:
            return r
    return links.cells[t, station].load


@inline
def _price_of_harm(search: Search, links: Links, link: Record, rate_mbit: float) -> float:
    """Return the price of lowering the rate of another UAV's link to `rate_mbit`."""
    stop, lost_mbit = search.stops[link.leg], link.rate_mbit - rate_mbit
    before, after = _unsent(links, stop, link.leg, 0.0), _unsent(links, stop, link.leg, lost_mbit)
    return share_cost(stop, after) - share_cost(stop, before) + _LOST_RATE_PRICE * lost_mbit / stop.data_mbit


@inline
def _price_link(search: Search, links: Links, t: int, i: int) -> None:
    """Choose a station and a rank for point i of the path, in slot t. Set its rate, and add its harm to its price."""
    net, path, s = search.net, search.route, 0
    for other in range(1, net.n_stations):
        s = other if links.path_db[other, i] > links.path_db[s, i] + TIE_DB else s
    rank, load = _free_rank(links, t, s), links.cells[t, s].load
    is_full = rank == net.subcarriers
    if is_full or (load > 0 and random(search.status) < _OUTBID):
        rank = int(random(search.status) * load)
    if is_full:
        path.price[i] += _price_of_harm(search, links, links.table[t, s, rank], 0.0)
    interference = 0.0
    for other in range(net.n_stations if net.interference else 0):
        r = _cochannel_rank(net, links, t, s, rank, other)
        if other != s and r != NOBODY:
            link = links.table[t, other, r]
            interference += links.heard[t, link.uav, s]
            rate_mbit = link_mbit(net, link.gain_db, link.interference + links.path_snr[other, i])
            path.price[i] += _price_of_harm(search, links, link, rate_mbit)
            search.status.work += 4
    links.offers[i, 0], links.offers[i, 1] = s, rank
    path.rate_mbit[i] = link_mbit(net, links.path_db[s, i], interference)


@kernel
def release_links(search: Search, links: Links, uav: int, begin: int, end: int) -> None:
    """Remove a UAV's links in the slots from `begin` to before `end`."""
    for t in range(begin, end):
        if search.sending[uav, t]:
            _remove_link(search, links, t, uav)


@kernel
def offer_links(search: Search, links: Links, maps: np.ndarray, origin: int, begin: int, end: int) -> None:
    """Work out the rate and price of the path's points from `begin` to before `end`. Point 0 is in slot `origin`."""
    net, path, stop = search.net, search.route, begin + -(-(end - begin) // LANES) * LANES
    for s in range(net.n_stations):
        gains, heard = links.path_db[s, begin:stop], links.path_snr[s, begin:stop]
        gains_db(net, maps, s, path.x[begin:stop], path.y[begin:stop], path.z[begin:stop], gains)
        for i in range(len(gains)):
            heard[i] = snr(net, gains[i])
    search.status.work += 2 * net.n_stations * (end - begin)
    for i in range(begin, end):
        _price_link(search, links, origin + i, i)


@inline
def drop_needless_sends(search: Search, stop: Record, begin: int, end: int) -> None:
    """Unmark the slots after the upload's end and, if it cannot end, those that cost more than the penalty saved."""
    path, left_mbit = search.route, stop.data_mbit
    for i in range(begin, end):
        if path.sending[i]:
            worth = stop.weight * path.rate_mbit[i] / stop.data_mbit
            if left_mbit <= 0 or (stop.unsent > 0 and path.price[i] > worth):
                path.sending[i], stop.sends = 0, stop.sends - 1
            else:
                left_mbit -= path.rate_mbit[i]


@inline
def _add_link(search: Search, links: Links, t: int, i: int, u: int) -> None:
    """Add the link chosen for point i of the path. A link that held its rank moves to a free one, or is dropped."""
    uav, s, rank = search.stops[u].uav, links.offers[i, 0], links.offers[i, 1]
    _save_slot(links, t, uav)
    for other in range(search.net.n_stations):
        links.heard[t, uav, other] = links.path_snr[other, i]
    link, free, cell = links.table[t, s, rank], _free_rank(links, t, s), links.cells[t, s]
    if free == search.net.subcarriers:
        _set_rate(search, links, link, 0.0)
    else:
        links.table[t, s, free], cell.load = link, max(cell.load, free + 1)
    link.uav, link.leg, link.gain_db, link.rate_mbit = uav, u, links.path_db[s, i], 0.0
    _update_rates(search, links, t, s, rank)
    if free != rank and free < search.net.subcarriers:
        _update_rates(search, links, t, s, free)


@kernel
def make_links(search: Search, links: Links, first: int, last: int) -> None:
    """Add a link in each marked slot of the legs from stops `first` to `last`, and update what they leave unsent."""
    stops, origin = search.stops, search.stops[first].slot
    for u in range(first, last + 1):
        for t in range(stops[u].slot, stops[u + 1].slot):
            if search.route.sending[t - origin]:
                _add_link(search, links, t, t - origin, u)
            if search.sending[stops[u].uav, t]:
                _close_gap(search, links, t)
        stops[u].unsent = _unsent(links, stops[u], u, 0.0)


@kernel
def others_cost(search: Search, links: Links, uav: int) -> float:
    """Return how much the current move has so far raised the penalties of the other UAVs' legs."""
    cost = 0.0
    for u in links.changed[: search.status.n_changed]:
        stop = search.stops[u]
        if stop.uav != uav:
            cost += share_cost(stop, _unsent(links, stop, u, 0.0)) - share_cost(stop, stop.unsent)
    return cost


@kernel
def keep_links(search: Search, links: Links, begin: int, end: int) -> None:
    """Accept the changes to the slots from `begin` to before `end`."""
    status = search.status
    for u in links.changed[: status.n_changed]:
        stop, leg = search.stops[u], links.legs[u]
        was_broken, stop.unsent = stop.unsent > 0, _unsent(links, stop, u, 0.0)
        status.violations += int(stop.unsent > 0) - int(was_broken)
        leg.carried_mbit, leg.change_mbit, leg.changed = leg.carried_mbit + leg.change_mbit, 0.0, False
    status.n_changed = 0
    for t in range(begin, end):
        for s in range(search.net.n_stations if links.slot_saved[t] else 0):
            for r in range(links.cells[t, s].saved_load):
                search.sending[links.saved[t, s, r].uav, t] = False
        for s in range(search.net.n_stations if links.slot_saved[t] else 0):
            for r in range(links.cells[t, s].load):
                search.sending[links.table[t, s, r].uav, t] = True
        links.slot_saved[t] = False


@kernel
def undo_links(search: Search, links: Links, uav: int, begin: int, end: int) -> None:
    """Take back a UAV's changes to the slots from `begin` to before `end`."""
    for u in links.changed[: search.status.n_changed]:
        links.legs[u].change_mbit, links.legs[u].changed = 0.0, False
    search.status.n_changed = 0
    for t in range(begin, end):
        for s in range(search.net.n_stations if links.slot_saved[t] else 0):
            cell = links.cells[t, s]
            cell.load, links.heard[t, uav, s] = cell.saved_load, cell.saved_heard
            for r in range(cell.load):
                links.table[t, s, r] = links.saved[t, s, r]
        links.slot_saved[t] = False


@kernel
def trim_link(search: Search, links: Links) -> bool:
    """Remove one link that its upload no longer needs, because interference has fallen. Tell whether there was one.

    The environment would not grant such a link, so the ranks after it would shift, which can break other uploads.
    """
    for t in range(len(search.slots) - 1, 0, -1):
        for s in range(search.net.n_stations):
            for r in range(links.cells[t, s].load):
                link = links.table[t, s, r]
                stop = search.stops[link.leg]
                is_last = not search.sending[stop.uav, t + 1 : search.stops[link.leg + 1].slot].any()
                if is_last and _unsent(links, stop, link.leg, link.rate_mbit) == 0:
                    _remove_link(search, links, t, stop.uav)
                    _close_gap(search, links, t)
                    keep_links(search, links, t, t + 1)
                    stop.sends -= 1
                    return True
    return False
