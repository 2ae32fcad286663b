"""Whether a radio map fits the network that is to use it. Each check raises `ValueError` with the cause."""

import numpy as np

from uavsense_env.maps.caching import bounded_cache
from uavsense_env.maps.gains import LEAST_GAIN_DB
from uavsense_env.maps.radio import RadioMap

Span = tuple[float, float]

_MOST_ABOVE_FREE_SPACE_DB = 18.0  # a good antenna's main lobe, and less than a UAV's 23 dBm
_POINTS_CHECKED = 40  # along each axis


def check_extent(radio: RadioMap, area_m: float, altitudes_m: Span) -> None:
    """A map may fall short of the airspace by one of its cells."""
    across = -area_m / 2, area_m / 2
    for name, (low, high) in {"x_m": across, "y_m": across, "z_m": altitudes_m}.items():
        axis = getattr(radio, name)
        first, last = np.diff(axis)[[0, -1]] * (1 + 1e-9) if len(axis) > 1 else (0, 0)
        runs = f"radio_map: {name} runs from {axis[0]:g} to {axis[-1]:g}"
        if axis[0] - first > low or axis[-1] + last < high:
            raise ValueError(
                f"{runs}, which is more than a cell short of the airspace's {low:g} to {high:g}; "
                f"{_remedy(name, axis, high - low)}"
            )
        if axis[0] > 5 * high:
            raise ValueError(f"{runs}, far beyond the airspace's {low:g} to {high:g}; give metres")


def _remedy(name: str, axis: np.ndarray, wanted_m: float) -> str:
    if 0 < np.ptp(axis) < wanted_m / 100:
        return "give metres, not kilometres or degrees"
    if name == "z_m":
        return "give metres above the ground, or set min_altitude_m and max_altitude_m to fit"
    return "give metres from the middle of the airspace, or set area_m to fit"


@bounded_cache  # each mission of a scenario checks its network again
def check_levels(radio: RadioMap, stations: tuple[tuple[float, ...], ...], carrier_hz: float) -> None:
    """Refuse a map with no coverage, and one that holds a received power in dBm in place of a gain.

    Such a power falls with distance as a gain does, but lies far above free space, near its station and far from
    it. A made-up map that is strong everywhere does not fall like that, so it passes.
    """
    if radio.gain_db.max() <= LEAST_GAIN_DB:
        raise ValueError(
            f"radio_map: gain_db is NaN or at most {LEAST_GAIN_DB:g} everywhere, so nothing can be sent"
        )
    axes = radio.z_m, radio.y_m, radio.x_m
    thinned = tuple(slice(None, None, 1 + len(axis) // _POINTS_CHECKED) for axis in axes)
    z, y, x = np.meshgrid(*(axis[part] for axis, part in zip(axes, thinned)), indexing="ij", sparse=True)
    for s, (east, north, height_m) in enumerate(stations):
        distance_m = np.sqrt((x - east) ** 2 + (y - north) ** 2 + (z - height_m) ** 2).clip(1)
        free_space_db = -20 * np.log10(4 * np.pi * distance_m * carrier_hz / 299_792_458)
        above_db = radio.gain_db[s][thinned] - free_space_db
        near = distance_m <= np.median(distance_m) / 3
        if near.any():
            typical_db, near_db = np.median(above_db), np.median(above_db[near])
            if _MOST_ABOVE_FREE_SPACE_DB < typical_db < near_db + 3:
                raise ValueError(
                    f"radio_map: gain_db of station {s} is mostly {typical_db:.0f} dB above free space at carrier_hz, "
                    "so it seems to be a power in dBm; subtract the transmit power (if the antennas really gain so "
                    "much, move that gain from the map to tx_power_dbm)"
                )
