"""The places from which tasks are best sensed under age of information, where a UAV senses its nearest task."""

import numpy as np

from uavsense_baselines.navigation.paths import ROOF_MARGIN_M
from uavsense_env.maps.ground import ground_of
from uavsense_env.model.mission import Mission

_RINGS, _DIRECTIONS = 48, 24  # Places are tried on this many rings round a task, in this many directions.
_CLEAR = 1.02  # A spot is this many separations from every antenna.


def spots_of(mission: Mission) -> np.ndarray:
    """Find the nearest place to each task that each UAV can reach, and at which no other task is nearer.

    That is the lowest altitude over the task, unless a roof, a closed zone or an antenna is in the way.

    Returns:
        (M, N, 3) points in metres. They are infinite where no such place was found.
    """
    network, arrays = mission.network, mission.arrays()
    regions = [0] * mission.n_uavs
    if network.height_map:
        ground = ground_of(network.height_map, network.area_m, network.max_altitude_m)
        regions = ground.region_at(arrays.start[:, 0], arrays.start[:, 1]).tolist()
    spots = {region: _spots_in(mission, arrays.task_xy, region) for region in set(regions)}
    if len(spots) == 1:
        return np.broadcast_to(spots[regions[0]], (mission.n_uavs, mission.n_tasks, 3))
    return np.array([spots[region] for region in regions])


def _spots_in(mission: Mission, tasks: np.ndarray, region: int) -> np.ndarray:
    network = mission.network
    spots = _lowest_over(mission, tasks, region)
    radii_m = np.geomspace(network.min_altitude_m / 4 + 0.1, 1.5 * network.area_m, _RINGS)[:, None]
    offsets = (radii_m * np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)).view(float).reshape(-1, 2)
    for j in np.flatnonzero(spots[:, 2] > network.min_altitude_m):
        places = (tasks[j] + offsets).clip(-network.area_m / 2, network.area_m / 2)
        tried = np.vstack([spots[j], _lowest_over(mission, places, region)])
        away_m = np.linalg.norm(tried - (*tasks[j], 0), axis=1)
        nearest_first = tried[np.argsort(away_m)[: np.isfinite(away_m).sum()]]
        own = (point for point in nearest_first if np.square(tasks - point[:2]).sum(1).argmin() == j)
        spots[j] = next(own, np.inf)
    return spots


def _lowest_over(mission: Mission, places: np.ndarray, region: int) -> np.ndarray:
    """Find the lowest allowed point over each of some places. Its z is infinite if there is none in this region."""
    network, (x, y) = mission.network, places.T
    z = np.full(len(places), float(network.min_altitude_m))
    if network.height_map:
        ground = ground_of(network.height_map, network.area_m, network.max_altitude_m)
        roof_m = network.height_map.at(x, y, area_m=network.area_m)
        z = np.where(roof_m > z, np.minimum(roof_m + ROOF_MARGIN_M, network.max_altitude_m), z)
        z[ground.region_at(x, y) != region] = np.inf
    points = np.column_stack([x, y, z])
    from_antenna_m = np.linalg.norm(points[:, None] - network.station_points, axis=-1).min(1)
    points[from_antenna_m < _CLEAR * network.separation_m, 2] = np.inf
    return points
