"""The table of legs: what it costs to sense at one place, upload the data, and reach another place.

A longer leg can come nearer to a peak of the radio, and so needs a subcarrier for fewer slots. Where subcarriers are
scarce, the table therefore has several *styles* of each leg, which trade flying time against sending time differently.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uavsense_baselines.assignment.places import Places
from uavsense_baselines.assignment.uploads import LEG, NEVER, UploadModel, fill_legs, scratch
from uavsense_baselines.navigation import travel_slots
from uavsense_baselines.navigation.paths import roadmap
from uavsense_baselines.navigation.peaks import rates_at
from uavsense_env.kernel.energy import energy_j
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants, packed_maps

# A style is a pair (a, b). Its legs minimise slots + a · sends + b · (slots until the upload ends).
_STYLES = np.array([(0.6, 0.01), (0.1, 0.3), (3.0, 0.01)])
_QUICKEST = np.array([(1e-4, 0.0)])  # This is the only style needed when every UAV has a subcarrier.
_SIZE_CLASSES = 3  # A visit that is sensed away from its task has its data rounded to one of this many sizes.
_MOST_LEGS = 16_000_000  # To stay within this size, the table drops size classes first, and then styles.


class Legs(NamedTuple):
    """The cost of every leg between two places."""

    # (layers, P, P + 1) LEG, for P places. Layer 0 carries no data, and then each size class has a layer for each
    # style. The last column is for a leg that may end anywhere.
    table: np.ndarray
    n_styles: int
    visit_layer: np.ndarray  # (V,): the layer of the first style for each visit's size
    battery: float  # the capacity, in slots of flight at full speed


def tabulate(mission: Mission, places: Places, report: Callable[[float], None]) -> Legs:
    """Work out the legs between all pairs of places. `report` is called with the share of the work that is done."""
    network, sizes, xyz = mission.network, mission.arrays().data_mbit, places.xyz
    net, first_peak, most_layers = constants(network), places.first[-2], _MOST_LEGS // len(xyz) ** 2
    is_scarce = mission.n_uavs > network.subcarriers * network.n_stations
    styles = _STYLES[: max(most_layers, 1)] if is_scarce else _QUICKEST
    most_classes = min(most_layers // len(styles) - 1, _SIZE_CLASSES) if places.visit_roams.any() else 0
    classes, task_class = _size_classes(sizes, most_classes)
    # In size class 0, a leg from a task's place carries that task's data, and any other leg carries the mean.
    own = np.append(np.repeat(sizes, np.diff(places.first[:-1])), [sizes.mean()] * (len(xyz) - first_peak))

    table = np.zeros((1 + (1 + len(classes)) * len(styles), len(xyz), len(xyz) + 1), LEG)
    by_class = table[1:].reshape(-1, len(styles), len(xyz), len(xyz) + 1)
    peaks, heights = first_peak + np.arange(places.n_hubs), roadmap(network).heights
    from_peaks, rates = np.array([_flight_slots(network, xyz, k) for k in peaks]), rates_at(network, xyz)
    model = UploadModel(net, packed_maps(network), heights, xyz, rates, peaks, from_peaks, styles, scratch())
    hover_j, cruise_j = energy_j(net, np.array([0, network.step_m]), 0.0, 0.0)
    for a in range(len(xyz)):
        flying = _flight_slots(network, xyz, a)
        for legs, data_mbit in zip(by_class, [own[a], *classes]):
            fill_legs(model, a, flying, data_mbit, legs)
        layers = table[0 if a >= places.first[-1] else 1 :, a]
        if a >= places.first[-1]:
            layers["slots"][0] = np.ceil(flying)
        if network.battery_wh:
            layers["energy"] = flying + (layers["slots"] - flying) * hover_j / cruise_j
        report((a + 1) / len(xyz))
    visit_layer = 1 + len(styles) * task_class[places.visit_task] * places.visit_roams
    return Legs(table, len(styles), visit_layer, float(net["battery_j"] / cruise_j))


def _size_classes(sizes: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return up to `most` typical sizes, and each task's nearest one, counted from 1. Equal sizes need no classes."""
    distinct = np.unique(sizes)
    if most < 1 or len(distinct) == 1:
        return np.empty(0), np.zeros(len(sizes), int)
    classes = distinct if len(distinct) <= most else np.quantile(sizes, (np.arange(most) + 0.5) / most)
    return classes, 1 + np.abs(sizes[:, None] - classes).argmin(axis=1)


def _flight_slots(network: Network, xyz: np.ndarray, origin: int) -> np.ndarray:
    """Return the flying time from one place to each place, followed by a 0 for a leg that may end anywhere."""
    return np.append((travel_slots(network, xyz[origin], xyz)[0] - 1e-6).clip(0, NEVER), 0)
