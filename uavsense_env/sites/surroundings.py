"""From files of buildings, no-fly zones and masts to a network's height map, stations and radio map."""

import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from uavsense_env.errors import InputError, import_extra
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.buildings import buildings_among
from uavsense_env.geo.map_files import Feature, counted, read_map_file
from uavsense_env.geo.outlines import Obstacle, label
from uavsense_env.geo.zones import zones_among
from uavsense_env.limits import positive_number
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.maps.footprints import rasterise
from uavsense_env.model.equipment import Station
from uavsense_env.model.mission import BaseStation
from uavsense_env.model.network import Network
from uavsense_env.sites.site_files import Options

Content = TypeVar("Content")

CLEARANCE_M = 3.0
_ROOFTOP_MAST_M = 3.0
_MOST_GAINS = 2**22  # A radio map with more values would be slow to make and to load.


class Surroundings(NamedTuple):
    """What the user has said about the place. See `mission_from_sites`."""

    buildings: PathLike | None
    no_fly: PathLike | None
    masts: PathLike | None
    clearance_m: float
    default_height_m: float | None
    height_attribute: str
    shadows: bool

    @property
    def files(self) -> list[PathLike]:
        return [file for file in (self.buildings, self.no_fly, self.masts) if file is not None]


def maps_to_replace(place: Surroundings, values: dict[str, Any], base: BaseStation | None) -> dict[str, None]:
    """Check the arguments against the scenario's `values`, and turn off the maps of its invented city."""
    if place.clearance_m != 0:
        positive_number("--clearance-m", place.clearance_m)
    if place.default_height_m is not None:
        positive_number("--default-height-m", place.default_height_m)
    if place.shadows and place.buildings is None:
        raise InputError("--shadows: the radio map is made from buildings; give them with --buildings")
    if place.buildings is None and place.no_fly is None:
        if (place.clearance_m, place.default_height_m, place.height_attribute) != (
            CLEARANCE_M,
            None,
            "height",
        ):
            NOTES.warning(
                "a clearance and heights apply only to --buildings and --no-fly, so they are not used"
            )
        return {}
    if base is None:
        raise InputError("--buildings and --no-fly need --base-station LAT,LON")
    invented = [name for name in ("height_map", "radio_map") if getattr(values[name], "name", "") == "city"]
    for name in ["height_map"] + ["radio_map"] * bool(place.shadows):
        if name not in invented and str(values[name]).lower() != "none":
            raise InputError(
                f"{name} is set, and the map that is made from your files would replace it; leave it out"
            )
    if invented:
        NOTES.warning("the scenario's %s of an invented city left out", " and ".join(invented))
    return dict.fromkeys(invented)


def split_layer(given: PathLike) -> tuple[PathLike, str | None]:
    """Take `town.gpkg:roofs` for a file and one of its layers, unless a file has that whole name."""
    path, _, layer = (
        os.fspath(given).rpartition(":") if isinstance(given, str | os.PathLike) else ("", "", "")
    )
    return (path, layer) if os.path.isfile(path) and not os.path.exists(given) else (given, None)  # noqa: PTH110, PTH113


def read_beside_sites(
    read: Callable[[PathLike, Options], Content], given: PathLike, of_sites: Options
) -> Content:
    """Read another file of the place. Each option of the sites applies to it only if it is refused for lack of that."""
    path, layer = split_layer(given)
    options = Options(of_sites.base, {}, None, None, layer, None)
    unused = {"--crs": "crs", "--encoding": "encoding", "--decimal": "decimal", "--column": "chosen"}
    while True:
        try:
            return read(path, options)
        except InputError as error:
            flag = next(
                (flag for flag in unused if flag in str(error) and getattr(of_sites, unused[flag])), None
            )
            if flag is None:
                raise InputError(str(error).replace("pass --layer NAME", f"write {path}:NAME")) from None
            NOTES.warning("%s: it cannot be read as it is, so %s applies to it too", path, flag)
            field = unused.pop(flag)
            options = options._replace(**{field: getattr(of_sites, field)})


def read_obstacles(place: Surroundings, options: Options, network: Network) -> list[Obstacle]:
    """Read the buildings and zones that matter to the airspace. Shadows need those as far out as the masts."""
    assert options.base
    half_m, obstacles = network.area_m / 2 + place.clearance_m, []
    if place.buildings is not None:
        reach_m = max(half_m, np.abs(network.station_points[:, :2]).max() + 1) if place.shadows else half_m
        features = _features(place.buildings, options, whole=False)
        heights = place.height_attribute, place.default_height_m
        obstacles += buildings_among(features, place.buildings, options.base, reach_m, *heights)
    if place.no_fly is not None:
        features, ceiling_m = (
            _features(place.no_fly, options, whole=True),
            network.max_altitude_m + place.clearance_m,
        )
        obstacles += zones_among(features, place.no_fly, options.base, half_m, ceiling_m)
    return obstacles


def _features(given: PathLike, of_sites: Options, whole: bool) -> list[Feature]:
    def read(path: PathLike, options: Options) -> list[Feature]:
        return read_map_file(
            path, layer=options.layer, crs=options.crs, encoding=options.encoding, whole=whole
        )

    return read_beside_sites(read, given, of_sites)


def parameters_among(
    obstacles: list[Obstacle], place: Surroundings, network: Network, base: Any, may_raise: bool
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


def _height_map(obstacles: list[Obstacle], clearance_m: float, half_m: float, base: Any) -> HeightMap:
    """Cells of 2 m keep streets open. A wider town gets wider cells, which leave fewer corners to fly round."""
    if not obstacles:
        return HeightMap([[0]], 1, base_station=base)
    bounds = (
        import_extra("shapely", "geo").total_bounds([each.shape for each in obstacles]).clip(-half_m, half_m)
    )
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
    NOTES.warning(note, counted(inside.sum(), "antenna"), _ROOFTOP_MAST_M, listed)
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
