"""The buildings, no-fly zones and masts that the user gives with the sites."""

from typing import Any, NamedTuple

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.buildings import buildings_among
from uavsense_env.geo.outlines import Obstacle
from uavsense_env.geo.zones import zones_among
from uavsense_env.limits import MAX_CLEARANCE_M, number_between, positive_number
from uavsense_env.model.mission import BaseStation
from uavsense_env.model.network import Network
from uavsense_env.sites.other_files import features_beside_sites
from uavsense_env.sites.site_files import Options

CLEARANCE_M = 3.0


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
    number_between("--clearance-m", place.clearance_m, 0, MAX_CLEARANCE_M)
    if place.default_height_m is not None:
        positive_number("--default-height-m", place.default_height_m)
    if place.shadows and place.buildings is None:
        raise InputError("--shadows: the radio map is made from buildings; give them with --buildings")
    if place.buildings is None and place.no_fly is None:
        if place.clearance_m != CLEARANCE_M or place.default_height_m or place.height_attribute != "height":
            NOTES.warning("the clearance and heights are not used, as there is no --buildings or --no-fly")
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
        NOTES.warning("scenario: its %s of an invented city left out", " and ".join(invented))
    return dict.fromkeys(invented)


def read_obstacles(place: Surroundings, options: Options, network: Network) -> list[Obstacle]:
    """Read the buildings and zones that matter to the airspace. Shadows need those as far out as the masts."""
    assert options.base
    half_m, obstacles = network.area_m / 2 + place.clearance_m, []
    if place.buildings is not None:
        reach_m = max(half_m, np.abs(network.station_points[:, :2]).max() + 1) if place.shadows else half_m
        features = features_beside_sites(place.buildings, options, whole=False)
        heights = place.height_attribute, place.default_height_m
        obstacles += buildings_among(features, place.buildings, options.base, reach_m, *heights)
    if place.no_fly is not None:
        features = features_beside_sites(place.no_fly, options, whole=True)
        ceiling_m = network.max_altitude_m + place.clearance_m
        obstacles += zones_among(features, place.no_fly, options.base, half_m, ceiling_m)
    return obstacles
