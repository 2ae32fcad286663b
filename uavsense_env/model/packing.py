"""A network as compiled code takes it: the record `net`, and one flat array of its maps and stations."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record
from uavsense_env.kernel.constants import as_record, joined
from uavsense_env.kernel.coverage import packed_slopes, survey, typical_gain_db
from uavsense_env.kernel.obstacles import packed_highest_near
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.ground import Ground, ground_of
from uavsense_env.maps.roadmap import corners_of, packed_roadmap
from uavsense_env.model.network import Network, constant_values, radio_alone, radio_arrays
from uavsense_env.rules.obstacles import MOST_CORNERS

NETWORK = as_record(constant_values(Network()), {}).dtype

# Beside a radio map, the slopes and the peaks depend on these alone.
_FORMULA = ("stations", "antenna", "downtilt_deg", "channel", "carrier_hz", "bs_height_m")
_GRID = ("area_m", "min_altitude_m", "max_altitude_m", "step_m", "max_climb_mps", "slot_s")
_BUDGET = ("tx_power_dbm", "noise_dbm")


@bounded_cache
def constants(network: Network) -> Record:
    """The `net` argument of the kernel's functions. It is shared: do not write to it."""
    record = as_record(constant_values(network), map_arrays(network))
    if network.has_radio:
        record.typical_mbit = network.capacity_mbit(-_coverage(network).typical_db)
    return record


def map_arrays(network: Network) -> dict[str, np.ndarray]:
    """The network's maps as compiled code reads them, each by the field of `net` that says where it begins."""
    arrays = {}
    if heights := network.height_map:
        ground = flyable_ground(network)
        arrays = {"heights_at": ground.heights, "open_ground_at": ground.open_ground}
        arrays["highest_near_at"] = _highest_near(heights, network.step_m)
        arrays["roadmap_at"] = _roadmap(heights, network.area_m, network.max_altitude_m)
    if network.has_radio:
        coverage = _coverage(network)
        arrays |= {**radio_arrays(network), "slopes_at": coverage.slopes, "peaks_at": coverage.peaks}
    return arrays


def map_keys(network: Network) -> dict[str, Hashable]:
    """For each of the `map_arrays`, all that it depends on. Networks with an equal key can share that array."""
    keys: dict[str, Hashable] = {}
    if heights := network.height_map:
        keys["heights_at"] = heights.checksum, network.area_m
        keys["highest_near_at"] = heights.checksum, network.step_m
        keys["open_ground_at"] = _with_antennas(network).checksum, network.area_m, network.max_altitude_m
        keys["roadmap_at"] = heights.checksum, network.area_m, network.max_altitude_m
    if network.radio_map:
        keys["gains_at"] = network.radio_map.checksum
    if network.stations:
        keys["stations_at"] = network.stations
    if network.has_radio:
        keys["slopes_at"] = (
            keys.get("gains_at"),
            *(getattr(network, name) for name in _FORMULA + _GRID + _BUDGET),
        )
        keys["peaks_at"] = keys["slopes_at"]
    return keys


@bounded_cache
def packed_maps(network: Network) -> np.ndarray:
    """The `maps` argument that goes with `constants(network)`. It is shared: do not write to it."""
    return joined(map_arrays(network))


def flyable_ground(network: Network) -> Ground:
    """The network's height map within its airspace. Its regions count a cell that an antenna fills as closed."""
    assert network.height_map
    heights, airspace = network.height_map, (network.area_m, network.max_altitude_m)
    return ground_of(_with_antennas(network), *airspace)._replace(
        heights=ground_of(heights, *airspace).heights
    )


@bounded_cache
def _with_antennas(network: Network) -> HeightMap:
    """The height map, with a no-fly zone in each cell whose air all lies within `separation_m` of one antenna."""
    heights, ceiling_m = network.height_map, network.max_altitude_m
    assert heights
    closed, (rows, columns) = None, heights.height_m.shape
    for x, y, mast_m in network.station_points:
        if abs(ceiling_m - mast_m) < network.separation_m:  # if not, UAVs can pass over it
            east_m, north_m = (
                np.abs(origin_m + heights.cell_m * (np.arange(count) + 0.5) - at) + heights.cell_m / 2
                for origin_m, count, at in zip(heights.origin_m, (columns, rows), (x, y))
            )  # to each cell's furthest corner
            up_m = np.maximum(
                mast_m - np.maximum(heights.height_m, network.min_altitude_m), ceiling_m - mast_m
            )
            filled = east_m**2 + north_m[:, None] ** 2 + up_m**2 < network.separation_m**2
            closed = filled if closed is None else closed | filled
    if closed is None or not closed.any():
        return heights
    return HeightMap(np.where(closed, np.inf, heights.height_m), heights.cell_m, heights.origin_m)


@bounded_cache
def _highest_near(heights: HeightMap, step_m: float) -> np.ndarray:
    return packed_highest_near(heights.height_m, heights.cell_m, heights.origin_m, step_m)


def _roadmap(heights: HeightMap, area_m: float, ceiling_m: float) -> np.ndarray:
    """With too many corners, one that has none."""
    too_many = len(corners_of(heights, area_m, ceiling_m)) > MOST_CORNERS
    return np.zeros(1) if too_many else packed_roadmap(heights, area_m, ceiling_m)


class _Coverage(NamedTuple):
    slopes: np.ndarray
    peaks: np.ndarray
    typical_db: float  # of the gain to the serving station


@bounded_cache
def _coverage(network: Network) -> _Coverage:
    net, maps = radio_alone(network)
    best_db, peaks = survey(net, maps)
    mapped_db = _within_airspace(network, network.radio_map) if network.radio_map else np.empty(0)
    typical_db = typical_gain_db(net, mapped_db if mapped_db.size else best_db)
    return _Coverage(packed_slopes(net, best_db), peaks.ravel(), typical_db)


def _within_airspace(network: Network, radio: RadioMap) -> np.ndarray:
    """The best gain at each point of a map that is in the airspace."""
    flown = (network.min_altitude_m <= radio.z_m) & (radio.z_m <= network.max_altitude_m)
    inside = (np.abs(axis) <= network.area_m / 2 for axis in (radio.y_m, radio.x_m))
    return radio.gain_db.max(axis=0)[np.ix_(flown, *inside)]
