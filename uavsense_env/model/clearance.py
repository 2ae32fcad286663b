"""Checks that a mission's places keep the rules of flight. Each raises `ValueError` with the field and the cause."""

import math

import numpy as np

from uavsense_env.kernel.obstacles import TOLERANCE_M
from uavsense_env.kernel.state import MissionArrays
from uavsense_env.model.network import Network
from uavsense_env.model.packing import flyable_ground

_LEAST_OPEN_SHARE = 0.001  # of the ground, for random tasks to be found a place


def check_places(network: Network, mission: MissionArrays) -> None:
    """Each start, and the point at the lowest altitude over each task. A UAV with no tasks never takes off."""
    flies, sensed = np.diff(mission.first_visit) > 0, np.unique(mission.visit_task)
    if not len(sensed):  # With no lists, any UAV may sense any task.
        flies, sensed = ~flies, np.arange(len(mission.task_xy))
    overhead = np.column_stack([mission.task_xy, np.full(len(mission.task_xy), network.min_altitude_m)])
    if network.height_map:
        _check_above_map(network, "uavs[{}].start", mission.start, np.arange(len(flies)))
        _check_above_map(network, "tasks[{}]", overhead, sensed)
    if network.separation_m:
        _check_off_antenna(network, "uavs[{}].start", mission.start, np.flatnonzero(flies))
        _check_off_antenna(network, "tasks[{}]", overhead, sensed)
        _check_apart(network.separation_m, mission.start, np.flatnonzero(flies))
    if network.height_map:
        _check_reachable(network, mission)


def check_room(network: Network, n_uavs: int) -> None:
    """That random missions can be drawn: a place that is drawn again and again must soon keep the rules."""
    open_m2, apart_m = network.area_m**2, network.separation_m
    if network.height_map:
        ground = flyable_ground(network)
        if (open_m2 := ground.open_m2(network.min_altitude_m)) < _LEAST_OPEN_SHARE * network.area_m**2:
            raise ValueError(
                f"height_map: it leaves next to no ground for tasks that is below min_altitude_m, "
                f"{network.min_altitude_m:g}, and can be reached; heights are metres above the ground"
            )
    depth_m = network.max_altitude_m - network.min_altitude_m
    disc_m2, share_of_depth = math.pi * apart_m**2, min(2 * apart_m / depth_m, 1.0) if depth_m else 1.0
    if (max(n_uavs * share_of_depth, 1) + network.n_stations - 1) * disc_m2 > 0.9 * open_m2:
        raise ValueError(
            f"separation_m: there is too little room for {n_uavs:,} random starts {apart_m:g} m apart; "
            "use a larger area_m, or a mission with starts of your own"
        )


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{value:g}' for value in point)})"


def _check_above_map(network: Network, field: str, points: np.ndarray, chosen: np.ndarray) -> None:
    assert network.height_map
    heights_m = network.height_map.at(points[:, 0], points[:, 1], area_m=network.area_m)
    for k in chosen[heights_m[chosen] - TOLERANCE_M > points[chosen, 2]][:1]:
        what = "a no-fly zone" if heights_m[k] == math.inf else f"a building {heights_m[k]:g} m high"
        raise ValueError(
            f"{field.format(k)}: {_place(points[k])} is blocked: it is inside {what} of height_map"
        )


def _check_reachable(network: Network, mission: MissionArrays) -> None:
    ground = flyable_ground(network)
    if not len(mission.visit_task):
        reached = np.isin(ground.region_at(*mission.task_xy.T), ground.region_at(*mission.start[:, :2].T))
        for j in np.flatnonzero(~reached)[:1]:
            raise _unreachable(j, "any UAV")
    uavs = np.repeat(np.arange(len(mission.start)), np.diff(mission.first_visit))
    here, there = (
        ground.region_at(*mission.start[uavs, :2].T),
        ground.region_at(*mission.task_xy[mission.visit_task].T),
    )
    for visit in np.flatnonzero(here != there)[:1]:
        raise _unreachable(mission.visit_task[visit], f"UAV {uavs[visit]}")


def _unreachable(task: int, uav: str) -> ValueError:
    return ValueError(
        f"tasks[{task}]: it cannot be reached from the start of {uav}, as no-fly zones of height_map, "
        "buildings above max_altitude_m, or the separation_m round an antenna close the way"
    )


def _check_off_antenna(network: Network, field: str, points: np.ndarray, chosen: np.ndarray) -> None:
    for s, antenna in enumerate(network.station_points):
        distances_m = np.linalg.norm(points - antenna, axis=1)
        for k in chosen[distances_m[chosen] < network.separation_m - TOLERANCE_M][:1]:
            whose = f" of stations[{s}]" if network.stations else ""
            raise ValueError(
                f"{field.format(k)}: {_place(points[k])} is blocked: it is {distances_m[k]:g} m from the "
                f"antenna{whose}, and separation_m is {network.separation_m:g}"
            )


def _check_apart(separation_m: float, starts: np.ndarray, chosen: np.ndarray) -> None:
    from scipy.spatial import KDTree  # slow to import

    distances_m, nearest = KDTree(starts[chosen]).query(starts[chosen], 2)
    for k in np.flatnonzero(distances_m[:, 1] < separation_m - TOLERANCE_M)[:1]:
        other = next(each for each in nearest[k] if each != k)
        raise ValueError(
            f"uavs[{chosen[k]}].start: it is {distances_m[k, 1]:g} m from the start of UAV {chosen[other]}, "
            f"and separation_m is {separation_m:g}"
        )
