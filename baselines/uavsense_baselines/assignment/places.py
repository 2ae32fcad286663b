"""The places from which the search lets UAVs sense, and how near to its task each visit must be.

A *visit* is one sensing of a task by one member of its group. A *peak* is a local maximum of the rate, such as the BS.
"""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.navigation.peaks import peaks_of, rates_at
from uavsense_env.kernel.sensing import evidence, reach_m
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network

_ROUND_TASK, _ROUND_PEAK = 6, 8  # This many more places ring each task and each peak, to shorten flights.
_MOST_PLACES = 500  # The tasks' rings are thinned to keep their places within this number.
_MOST_PEAKS, _MOST_PEAK_PLACES = 32, 36  # The peaks' rings are thinned in the same way.
_LEAST_RADIUS = 0.02  # A task gets no ring if its sensing range is below this share of the tasks' spacing.
_INSIDE = 0.999  # This factor keeps a place just inside its limit.


class Places(NamedTuple):
    """The places, in order: each task's centre and then its ring, all the peaks, their rings, and the UAVs' starts."""

    xyz: np.ndarray  # (P, 3)
    first: np.ndarray  # (N + 2,): where each task's places begin, and then the peaks, and then the starts
    visit_task: np.ndarray  # (V,): the task of each visit, in rising order
    visit_range_m: np.ndarray  # (V,): how far from its task a visit may be sensed
    visit_roams: np.ndarray  # (V,) bool: whether that range reaches a peak
    n_hubs: int  # the number of peaks


def choose_places(mission: Mission, group_sizes: np.ndarray) -> Places:
    """Choose the places for a mission whose tasks have groups of these sizes."""
    network, arrays, floor_m = mission.network, mission.arrays(), mission.network.min_altitude_m
    peaks = np.array([_allowed_peak(network, point) for point in peaks_of(network)[:_MOST_PEAKS, :3]])
    apart_m = np.linalg.norm(peaks - np.pad(arrays.task_xy, ((0, 0), (0, 1)))[:, None], axis=-1)
    peak_m = apart_m.min(axis=1)
    ranges_m = [_ranges_m(network, size, distance_m) for size, distance_m in zip(group_sizes, peak_m)]
    least_m = _LEAST_RADIUS * np.ptp(arrays.task_xy, axis=0).max() / np.sqrt(mission.n_tasks)
    count, sets = min(_ROUND_TASK, _MOST_PLACES // mission.n_tasks - 1), []
    for xy, ranges, peak, distance_m in zip(arrays.task_xy, ranges_m, peaks[apart_m.argmin(axis=1)], peak_m):
        centre, range_m = np.array([*xy, floor_m]), min(ranges, default=np.inf)
        radius_m = _INSIDE * np.sqrt(max(range_m**2 - floor_m**2, 0)) if range_m < distance_m else 0
        directions = _directions(peak - centre, max(count, 0) if radius_m > least_m else 0)
        sets.append(np.vstack([centre, _allowed(network, centre + radius_m * directions)]))
    count = min(_ROUND_PEAK, _MOST_PEAK_PLACES // len(peaks) - 1)
    nearby = np.vstack([_round_peak(network, peak, arrays.data_mbit.mean(), count) for peak in peaks])
    sets.append(np.vstack([peaks, _allowed(network, nearby)]))
    xyz, visit_task = np.vstack([*sets, arrays.start]), np.repeat(np.arange(mission.n_tasks), group_sizes)
    first, visit_range_m = np.cumsum([0, *map(len, sets)]), np.concatenate(ranges_m)
    return Places(xyz, first, visit_task, visit_range_m, visit_range_m >= peak_m[visit_task], len(peaks))


def _ranges_m(network: Network, size: int, peak_m: float) -> list[float]:
    """Return each member's sensing range. As few as possible come near the task, and the rest may stay at a peak."""
    needed, from_peak = network.evidence_needed, evidence(network.sensing_decay_per_m, peak_m)
    near = next((n for n in range(size) if n * network.evidence_max + (size - n) * from_peak >= needed), size)
    near_m = reach_m(network.sensing_decay_per_m, (needed - (size - near) * from_peak) / max(near, 1))
    far_m = np.inf if near >= network.least_group else peak_m  # If the near ones suffice, the rest are free.
    return [near_m] * near + [far_m] * (size - near)


def _allowed_peak(network: Network, best: np.ndarray) -> np.ndarray:
    """Return the peak `best`, or a point beside it if the peak is too near an antenna."""
    beside = best + 1.02 * network.separation_m * _directions(best, _ROUND_PEAK)
    return np.vstack([_allowed(network, np.vstack([best, beside])), best])[0]


def _round_peak(network: Network, peak: np.ndarray, data_mbit: float, count: int) -> np.ndarray:
    """Return, in each direction, the furthest place within a step of a peak where an upload takes no more slots."""
    peak_mbit, places = rates_at(network, peak[None])[0], []
    wanted_mbit = min(data_mbit / np.ceil(data_mbit / peak_mbit) / _INSIDE, _INSIDE * peak_mbit)
    for direction in _directions(peak, count):
        line = peak + np.linspace(0, network.step_m, 50)[:, None] * direction
        places.append(line[np.cumprod(rates_at(network, line) >= wanted_mbit).sum() - 1])
    return np.reshape(places, (-1, 3))


def _allowed(network: Network, points: np.ndarray) -> np.ndarray:
    """Return the points that are inside the area, clear of the antennas and above the roofs."""
    antenna_m = np.linalg.norm(points[:, None] - network.station_points, axis=-1).min(axis=1)
    allowed = (np.abs(points[:, :2]).max(axis=1) <= network.area_m / 2) & (antenna_m >= network.separation_m)
    if network.height_map:
        allowed &= network.height_map.at(*points[:, :2].T, area_m=network.area_m) <= points[:, 2]
    return points[allowed]


def _directions(first: np.ndarray, count: int) -> np.ndarray:
    """Return `count` horizontal unit vectors at equal angles, starting in the direction of `first`."""
    angles = np.arctan2(first[1], first[0]) + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
