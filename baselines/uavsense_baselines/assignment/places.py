"""The places from which the search lets UAVs sense, and how near to its task each visit must be.

A *visit* is one sensing of a task by one member of its group. A *hub* is a peak of the radio, such as the BS.
"""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.navigation.peaks import peaks_of, rates_at
from uavsense_env.kernel.sensing import evidence, reach_m
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network

_ROUND_TASK, _ROUND_HUB = 6, 8  # further places, where a UAV could do the same after a shorter flight
_MOST_PLACES = 500  # with more tasks, each gets fewer of those
_MOST_HUBS, _MOST_HUB_PLACES = 32, 36  # with more hubs, each gets fewer too
_LEAST_RADIUS = 0.02  # a smaller sensing range, as a share of the tasks' spacing, is not worth any
_INSIDE = 0.999


class Places(NamedTuple):
    """Each task's places come first, then the hubs', and then the UAVs' starts. Each set begins with its centres."""

    xyz: np.ndarray  # (P, 3)
    first: np.ndarray  # (N + 2,): where each task's places begin, and the hubs', and the starts
    visit_task: np.ndarray  # (V,): in the order of the tasks
    visit_range_m: np.ndarray  # (V,): how far from its task a visit may be sensed
    visit_roams: np.ndarray  # (V,) bool: whether that is as far as a hub
    n_hubs: int


def choose_places(mission: Mission, group_sizes: np.ndarray) -> Places:
    """The places for a mission whose tasks have groups of these sizes."""
    network, arrays = mission.network, mission.arrays()
    hubs, floor_m = (
        np.array([_hub(network, peak) for peak in peaks_of(network)[:_MOST_HUBS, :3]]),
        network.min_altitude_m,
    )
    apart_m = np.linalg.norm(hubs - np.pad(arrays.task_xy, ((0, 0), (0, 1)))[:, None], axis=-1)
    hub_m = apart_m.min(axis=1)
    ranges_m = [_ranges_m(network, size, distance_m) for size, distance_m in zip(group_sizes, hub_m)]
    least_m = _LEAST_RADIUS * np.ptp(arrays.task_xy, axis=0).max() / np.sqrt(mission.n_tasks)
    count, sets = min(_ROUND_TASK, _MOST_PLACES // mission.n_tasks - 1), []
    for xy, ranges, hub, distance_m in zip(arrays.task_xy, ranges_m, hubs[apart_m.argmin(axis=1)], hub_m):
        centre, range_m = np.array([*xy, floor_m]), min(ranges, default=np.inf)
        radius_m = _INSIDE * np.sqrt(max(range_m**2 - floor_m**2, 0)) if range_m < distance_m else 0
        ways = _directions(hub - centre, max(count, 0) if radius_m > least_m else 0)
        sets.append(np.vstack([centre, _allowed(network, centre + radius_m * ways)]))
    count = min(_ROUND_HUB, _MOST_HUB_PLACES // len(hubs) - 1)
    nearby = np.vstack([_round_hub(network, hub, arrays.data_mbit.mean(), count) for hub in hubs])
    sets.append(np.vstack([hubs, _allowed(network, nearby)]))
    xyz, visit_task = np.vstack([*sets, arrays.start]), np.repeat(np.arange(mission.n_tasks), group_sizes)
    first, visit_range_m = np.cumsum([0, *map(len, sets)]), np.concatenate(ranges_m)
    return Places(xyz, first, visit_task, visit_range_m, visit_range_m >= hub_m[visit_task], len(hubs))


def _ranges_m(network: Network, size: int, hub_m: float) -> list[float]:
    """As few members of a group as possible come near. The others may stay at the hub, where uploads are quick."""
    needed, from_hub = network.evidence_needed, evidence(network.sensing_decay_per_m, hub_m)
    near = next((n for n in range(size) if n * network.evidence_max + (size - n) * from_hub >= needed), size)
    near_m = reach_m(network.sensing_decay_per_m, (needed - (size - near) * from_hub) / max(near, 1))
    far_m = np.inf if near >= network.least_group else hub_m  # anywhere, if the near ones can do without help
    return [near_m] * near + [far_m] * (size - near)


def _hub(network: Network, best: np.ndarray) -> np.ndarray:
    """A peak, or a point beside it if that is too near an antenna."""
    beside = best + 1.02 * network.separation_m * _directions(best, _ROUND_HUB)
    return np.vstack([_allowed(network, np.vstack([best, beside])), best])[0]


def _round_hub(network: Network, hub: np.ndarray, data_mbit: float, count: int) -> np.ndarray:
    """In each direction, the furthest place within a step of the hub from which an upload takes no longer."""
    peak_mbit, places = rates_at(network, hub[None])[0], []
    wanted_mbit = min(data_mbit / np.ceil(data_mbit / peak_mbit) / _INSIDE, _INSIDE * peak_mbit)
    for way in _directions(hub, count):
        line = hub + np.linspace(0, network.step_m, 50)[:, None] * way
        places.append(line[np.cumprod(rates_at(network, line) >= wanted_mbit).sum() - 1])
    return np.reshape(places, (-1, 3))


def _allowed(network: Network, points: np.ndarray) -> np.ndarray:
    """Those at which a UAV may be."""
    allowed = np.abs(points[:, :2]).max(axis=1) <= network.area_m / 2
    allowed &= (
        np.linalg.norm(points[:, None] - network.station_points, axis=-1).min(axis=1) >= network.separation_m
    )
    if network.height_map:
        allowed &= network.height_map.at(points[:, 0], points[:, 1]) <= points[:, 2]
    return points[allowed]


def _directions(first: np.ndarray, count: int) -> np.ndarray:
    """(count, 3): level unit vectors, evenly spaced."""
    angles = np.arctan2(first[1], first[0]) + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
