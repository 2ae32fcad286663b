"""From the outlines of buildings and no-fly zones to a network's height map, antennas and radio map."""

import math
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, import_extra
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.map_files import counted
from uavsense_env.geo.outlines import Obstacle, label
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.footprints import rasterise
from uavsense_env.model.equipment import Station
from uavsense_env.model.mission import BaseStation
from uavsense_env.model.network import Network
from uavsense_env.sites.surroundings import Surroundings

_ROOFTOP_MAST_M = 3.0
_MOST_GAINS = 2**22  # A radio map with more values would be slow to make and to load.


def parameters_among(
    obstacles: list[Obstacle],
    place: Surroundings,
    network: Network,
    base: BaseStation | None,
    may_raise: bool,
) -> dict[str, Any]:
    """Give the parameters that put a network among obstacles. With `may_raise`, antennas go up onto roofs."""
    shapely, half_m = import_extra("shapely", "geo"), network.area_m / 2
    airspace = shapely.box(-half_m, -half_m, half_m, half_m)
    near = [each for each in obstacles if shapely.distance(each.shape, airspace) <= place.clearance_m]
    for each in near:
        if each.height_m == math.inf and each.shape.covers(airspace):
            raise InputError(
                f"--no-fly: {label(each.feature)} covers the whole airspace; "
                "if you are allowed to fly there, remove it from the file"
            )
    changes: dict[str, Any] = {"height_map": None}
    if near:
        changes["height_map"] = heights = _height_map(near, place.clearance_m, half_m, base)
        note = "obstacles: each grown by a clearance of %g m, and then to whole cells of %g m"
        NOTES.warning(note, place.clearance_m, heights.cell_m)
    # Radio waves need no clearance, and pass through a no-fly zone.
    buildings = [each for each in obstacles if each.height_m < math.inf]
    roofs = _height_map(buildings, 0.0, max(half_m, np.abs(network.station_points[:, :2]).max()), base)
    if may_raise:
        changes |= _antennas_on(roofs, network)
    if place.shadows:
        changes["radio_map"] = _shadows(roofs, network.replace(**changes))
    return changes


def _height_map(
    obstacles: list[Obstacle], clearance_m: float, half_m: float, base: BaseStation | None
) -> HeightMap:
    """Cells of 2 m keep streets open. A wider town gets wider cells, which leave fewer corners to fly round."""
    if not obstacles:
        return HeightMap([[0]], 1, base_station=base)
    shapely = import_extra("shapely", "geo")
    bounds = shapely.total_bounds([each.shape for each in obstacles]).clip(-half_m, half_m)
    width_m = (bounds[2:] - bounds[:2]).max() + 2 * clearance_m
    cell_m = max(min(round(width_m / 500), 5), 2, math.ceil(width_m / 2000))
    heights, origin_m = rasterise([each[:2] for each in obstacles], cell_m, clearance_m, half_m)
    return HeightMap(heights, cell_m, origin_m, base_station=base)


def _antennas_on(roofs: HeightMap, network: Network) -> dict[str, Any]:
    """Raise each antenna that would be inside a building."""
    x, y, z = network.station_points.T
    inside = z < roofs.at(x, y)
    if not inside.any():
        return {}
    z = np.where(inside, roofs.at(x, y) + _ROOFTOP_MAST_M, z)
    listed = ", ".join(f"station {s} to {z[s]:.4g} m" for s in np.flatnonzero(inside))
    note = "stations: %s inside a building raised to %g m above its roof: %s"
    NOTES.warning(note, counted(int(inside.sum()), "antenna"), _ROOFTOP_MAST_M, listed)
    if not network.stations:
        return {"bs_height_m": z[0]}
    return {"stations": [Station(x=east, y=north, height_m=up) for east, north, up in zip(x, y, z)]}


def _shadows(roofs: HeightMap, network: Network) -> RadioMap:
    cell_m, depth_m = 5, network.max_altitude_m - network.min_altitude_m
    while network.n_stations * (network.area_m / cell_m + 1) ** 2 * (depth_m / cell_m + 2) > _MOST_GAINS:
        cell_m += 1
    NOTES.warning("radio map: made from the buildings' shadows, with points %g m apart", cell_m)
    airspace = ("area_m", "min_altitude_m", "max_altitude_m")
    radio = ("stations", "bs_height_m", "carrier_hz", "antenna", "downtilt_deg")
    return RadioMap.from_heights(
        roofs, cell_m=cell_m, **{name: getattr(network, name) for name in airspace + radio}
    )
