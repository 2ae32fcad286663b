"""Where the UAVs of a fleet stand when they all start from one place."""

import math

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.maps.ground import ground_of
from uavsense_env.model.network import Network

_SPACING = 1.25  # separations between neighbours, which leaves room to set off and to come back
_MOST_RINGS = 500


def depot_starts(network: Network, depot_xy: np.ndarray, n_uavs: int) -> np.ndarray:
    """Starts as near to a depot as the rules of flight allow.

    Args:
        network: Its airspace, separation and height map count.
        depot_xy: Metres east and north of the middle of the airspace.
        n_uavs: M.

    Returns:
        (M, 3), at the lowest altitude, or on the roof if the depot is on one. With `separation_m` they are the free
        points of a hexagonal grid, nearest first, and otherwise all at the depot.
    """
    where = f"--depot: x = {depot_xy[0]:,.7g} m, y = {depot_xy[1]:,.7g} m"
    if np.abs(depot_xy).max() > network.area_m / 2:
        raise InputError(f"{where} is outside an airspace {network.area_m:,.7g} m wide")
    roof_m = float(network.height_map.at(*depot_xy, area_m=network.area_m)) if network.height_map else 0.0
    if roof_m > network.max_altitude_m:
        raise InputError(f"{where} is in a no-fly zone of height_map, or a building above max_altitude_m")
    depot = np.array([*depot_xy, max(network.min_altitude_m, roof_m)])
    if not network.separation_m:
        return np.tile(depot, (n_uavs, 1))
    for rings in (math.isqrt(n_uavs) + 3, _MOST_RINGS):
        points = _free(network, depot + _SPACING * network.separation_m * _hexagonal_grid(rings), depot)
        if len(points) >= n_uavs:
            return points[:n_uavs]
    raise InputError(f"{where} has room for {len(points):,} of {n_uavs:,} UAVs that keep separation_m")


def _hexagonal_grid(rings: int) -> np.ndarray:
    """(n, 3): level points one apart, from the origin outwards."""
    a, b = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1)
    order = np.argsort(a * a + a * b + b * b, kind="stable")
    return np.column_stack([a + b / 2, b * math.sqrt(3) / 2, 0 * a])[order]


def _free(network: Network, points: np.ndarray, depot: np.ndarray) -> np.ndarray:
    """Those in the airspace, clear of the antennas and of buildings, and not cut off from the depot."""
    points = points[np.abs(points[:, :2]).max(axis=1) <= network.area_m / 2]
    free = np.ones(len(points), bool)
    for antenna in network.station_points:
        free &= np.linalg.norm(points - antenna, axis=1) >= _SPACING * network.separation_m
    if network.height_map:
        ground, (x, y, z) = ground_of(network.height_map, network.area_m, network.max_altitude_m), points.T
        free &= (network.height_map.at(x, y, area_m=network.area_m) <= z) & (
            ground.region_at(x, y) == ground.region_at(*depot[:2])
        )
    return points[free]
