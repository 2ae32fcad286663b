"""The peaks of the radio: the places at which the gain is higher than anywhere nearby, and so the best to send from.

The paper's world has one, at the BS. Compiled code holds them as an (n, 4) array of x, y, z and the rate, best first.
"""

import math

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, mast
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.channel import MIN_DISTANCE_M
from uavsense_env.maps import RadioMap
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.ground import ground_of
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants

RATE = 3  # This is the column of the rate, after x, y and z.
_LEAST_SHARE = 0.1  # A peak with less than this share of the best rate is not worth flying to.
_DIRECTIONS, _RADII, _LAYERS = 8, 16, 32  # A station's peak is sought on a cylindrical grid of this size.


@bounded_cache
def peaks_of(network: Network, region: int | None = None) -> np.ndarray:
    """Find a network's peaks, among the places that a UAV can reach.

    Args:
        network: With a radio map, its peaks are the map's. Otherwise each station has one.
        region: The connected part of the airspace to search, as `Ground.regions` numbers them. The default is the
            largest.

    Returns:
        (n, 4): x, y and z in metres, and the Mbit that a slot carries there without interference. The best is first.
        The array is shared: do not write to it.
    """
    if network.radio_map:
        points = _map_peaks(network, network.radio_map, region)
    elif network.has_radio:
        points = np.array([_station_peak(network, s, region) for s in range(network.n_stations)])
    else:
        points = np.array([mast(constants(network))])
    rates = rates_at(network, points)
    peaks = np.column_stack([points, rates])[np.argsort(-rates, kind="stable")]
    return peaks[peaks[:, RATE] >= _LEAST_SHARE * rates.max()]


def peaks_in_reach(network: Network, starts: np.ndarray) -> np.ndarray:
    """Find the peaks that each UAV can reach, which differ where obstacles cut the airspace into parts.

    Args:
        network: Any network.
        starts: (M, 3): where the UAVs are.

    Returns:
        (M, n, 4): each UAV's `peaks_of`. A shorter list repeats itself to fill its row.
    """
    regions = [None] * len(starts)
    if network.height_map:
        ground = ground_of(network.height_map, network.area_m, network.max_altitude_m)
        regions = ground.region_at(starts[:, 0], starts[:, 1]).tolist()
    peaks = {region: peaks_of(network, region) for region in set(regions)}
    most = max(map(len, peaks.values()))
    return np.array([np.resize(peaks[region], (most, RATE + 1)) for region in regions])


def rates_at(network: Network, points: np.ndarray) -> np.ndarray:
    """Work out the mean rates to the serving stations.

    Args:
        network: Any network.
        points: (n, 3), in metres.

    Returns:
        (n,): the Mbit that one subcarrier carries in a slot, without interference.
    """
    return np.asarray(network.rate_mbit(network.gains_db(points).max(axis=-1)))


def _is_open(network: Network, points: np.ndarray, region: int | None) -> np.ndarray:
    """Tell which points of the airspace are above the roofs, and not cut off by obstacles."""
    if network.height_map is None:
        return np.ones(points.shape[:-1], bool)
    ground = ground_of(network.height_map, network.area_m, network.max_altitude_m)
    x, y, z = np.moveaxis(points, -1, 0)
    if region is None:
        return z >= ground.open_at(x, y)
    return (ground.region_at(x, y) == region) & (z >= network.height_map.at(x, y, area_m=network.area_m))


def _station_peak(network: Network, station: int, region: int | None) -> np.ndarray:
    """Return the point with the highest gain among samples round a station, which include its antenna's main lobe."""
    x, y, height_m = network.station_points[station]
    half_m, floor_m, ceiling_m = network.area_m / 2, network.min_altitude_m, network.max_altitude_m
    nearest_m = max(0.99 * MIN_DISTANCE_M, 1.02 * network.separation_m)
    radii_m = np.geomspace(nearest_m, max(network.area_m, nearest_m), _RADII)[:, None, None]
    angles = math.atan2(-y, -x) + np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)[:, None]
    layers_m = np.broadcast_to(np.linspace(floor_m, ceiling_m, _LAYERS), (_RADII, 1, _LAYERS))
    in_lobe_m = height_m - radii_m * math.tan(math.radians(network.downtilt_deg))
    altitudes_m = np.concatenate([in_lobe_m, layers_m], axis=-1)
    around = x + radii_m * np.cos(angles), y + radii_m * np.sin(angles), altitudes_m
    points = np.stack(np.broadcast_arrays(*around), axis=-1).reshape(-1, 3)
    if network.antenna == "isotropic":
        points = np.vstack([(x, y, height_m), points])
    points = points.clip((-half_m, -half_m, floor_m), (half_m, half_m, ceiling_m))
    gains_db = np.where(_is_open(network, points, region), network.gains_db(points)[:, station], -np.inf)
    return points[gains_db.round(6).argmax()]


def _map_peaks(network: Network, radio: RadioMap, region: int | None) -> np.ndarray:
    """Return the local maxima of the gain on a radio map's grid. On a plateau, the middle point is taken."""
    from scipy import ndimage  # slow to import

    half_m = network.area_m / 2
    x, y = (np.unique(axis.clip(-half_m, half_m)) for axis in (radio.x_m, radio.y_m))
    z = np.unique(radio.z_m.clip(network.min_altitude_m, network.max_altitude_m))
    gains_db = np.empty((len(z), len(y), len(x)))
    for layer, altitude_m in zip(gains_db, z):
        points = np.stack(np.broadcast_arrays(x, y[:, None], altitude_m), axis=-1)
        layer[:] = np.where(_is_open(network, points, region), network.gains_db(points).max(axis=-1), -np.inf)
    apart = 1 / (4 + 2 * math.sqrt(network.n_stations))  # Peaks are at least this share of the side apart.
    best_db = gains_db.max(axis=0)
    nearby_db = ndimage.maximum_filter(best_db, [2 * int(apart * count) + 1 for count in best_db.shape])
    # The middle of a wide obstacle is no peak, unless the grid has no open point at all.
    k, j, i = np.nonzero((gains_db == nearby_db) & (np.isfinite(gains_db) | np.isinf(best_db).all()))
    points, gains_db, peaks = np.column_stack([x[i], y[j], z[k]]), gains_db[k, j, i], []
    while len(points):
        equals = points[gains_db == gains_db.max()]
        peaks.append(equals[np.argmin(np.square(equals - equals.mean(axis=0)).sum(axis=1))])
        far = np.abs(points - peaks[-1])[:, :2].max(axis=1) > apart * network.area_m
        points, gains_db = points[far], gains_db[far]
    return np.array(peaks)


@inline
def peak_at(peaks: np.ndarray, k: int) -> Point:
    """Where peak k is."""
    return peaks[k, 0], peaks[k, 1], peaks[k, 2]


@inline
def slots_by_peak(net: Record, peaks: np.ndarray, k: int, here: Point, data_mbit: float) -> float:
    """How long it takes to fly straight to peak k, and to send some data from there."""
    return distance_m(here, peak_at(peaks, k)) / net.step_m + data_mbit / peaks[k, RATE]


@kernel
def quickest_peak(net: Record, peaks: np.ndarray, here: Point, data_mbit: float) -> int:
    """Return the index of the peak with the least `slots_by_peak`."""
    best, least = 0, math.inf
    for k in range(len(peaks)):
        slots = slots_by_peak(net, peaks, k, here, data_mbit)
        if slots < least:
            best, least = k, slots
    return best


@kernel
def nearest_peak(net: Record, peaks: np.ndarray, here: Point) -> Point:
    """Return the position of the quickest peak for a typical upload, which takes one slot at the best peak."""
    return peak_at(peaks, quickest_peak(net, peaks, here, peaks[0, RATE]))
