"""The verifier's own rules for cells: which station serves a UAV, and which subcarriers a station gives out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from uavsense_env.verifier.radio import gain_db

if TYPE_CHECKING:
    from uavsense_env.model.network import Network
    from uavsense_env.verifier.airspace import Point

Link = tuple[int, int, int]  # a UAV, its station and its subcarrier
TOLERANCE_DB = 1e-6


def broken_link(
    net: Network, links: Sequence[Link], positions: Sequence[Point]
) -> tuple[str, int, str] | None:
    """The first rule that a slot's links break, with the UAV at fault and the details, or None."""
    n_stations, k = len(net.stations or [None]), net.subcarriers
    load, taken = Counter(station for _, station, _ in links), set()
    for i, station, subcarrier in links:
        if not 0 <= station < n_stations:
            return "wrong-station", i, f"there is no station {station}; they are 0 to {n_stations - 1}"
        gains = [gain_db(net, s, positions[i]) for s in range(n_stations)]
        for other, gain in enumerate(gains):
            if gain > gains[station] + TOLERANCE_DB or (gain >= gains[station] and other < station):
                detail = f"station {station} has a gain of {gains[station]:.6g} dB, and station {other} {gain:.6g} dB"
                return "wrong-station", i, detail
        if load[station] > k:
            return "too-many-subcarriers", i, f"station {station} has {load[station]} in use, of {k}"
        first = station * k // n_stations
        if not 0 <= subcarrier < k or (subcarrier - first) % k >= load[station]:
            detail = f"has subcarrier {subcarrier}, but station {station} gives out {load[station]} from {first} on"
            return "wrong-subcarrier", i, detail
        if (station, subcarrier) in taken:
            return "wrong-subcarrier", i, f"station {station} has already given out subcarrier {subcarrier}"
        taken.add((station, subcarrier))
    return None
