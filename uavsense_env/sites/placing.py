"""Where sites lie around the BS, and the signs that their coordinates are not what they seem."""

from contextlib import suppress

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.degrees import NEAR_M, to_metres
from uavsense_env.model.mission import BaseStation
from uavsense_env.model.network import Network
from uavsense_env.sites.header import GEOGRAPHIC, METRIC
from uavsense_env.sites.numbers import read_value
from uavsense_env.sites.points import split_pair
from uavsense_env.sites.reading import Sites
from uavsense_env.sites.table import RowError

BaseStationLike = BaseStation | tuple[float, float] | str
DepotLike = tuple[float, float] | str


def as_base_station(base: BaseStationLike) -> BaseStation:
    """From a latitude and a longitude, or text such as "52.52,13.405" or "33.9 S, 151.2 E"."""
    if isinstance(base, BaseStation):
        return base
    values = _degrees(base) if isinstance(base, str) else base
    if np.shape(values) != (2,):
        raise InputError(f"--base-station: expected a latitude and a longitude, not {shown(base)}")
    return BaseStation.parse(dict(zip(GEOGRAPHIC, values)), "--base-station")


def _degrees(text: str) -> tuple[float, ...]:
    if not (parts := split_pair(text)):
        raise InputError(
            f"--base-station: expected LAT,LON in degrees, as in 52.52,13.405, not {shown(text)}"
        )
    try:
        return tuple(map(read_value, parts, GEOGRAPHIC))
    except ValueError as error:
        raise InputError(f"--base-station: {error}") from None


def place_depot(depot: DepotLike, base: BaseStation | None) -> np.ndarray:
    """The depot's x and y. Two bare numbers are degrees if that puts it near the BS, and else metres."""
    parts = split_pair(depot) if isinstance(depot, str) else list(map(str, np.ravel(depot)))
    readings = {}
    for roles in (METRIC, GEOGRAPHIC) if len(parts) == 2 else ():
        with suppress(ValueError):
            readings[roles] = np.array(list(map(read_value, parts, roles)))
    if not readings:
        raise InputError(f"--depot: expected X,Y in metres from the BS, or LAT,LON, not {shown(depot)}")
    metres, degrees = readings.get(METRIC), readings.get(GEOGRAPHIC)
    if degrees is None:
        return readings[METRIC]
    if base is None:
        if metres is None:
            raise InputError("--depot: latitude and longitude need --base-station LAT,LON")
        return metres
    xy = to_metres(base, degrees[None])[0].round(4) + 0.0
    if (distance_m := float(np.hypot(*xy))) <= NEAR_M or metres is None:
        return xy
    slip = _likely_slip(degrees, base, distance_m)
    if slip or (degrees.round(2) != degrees).any():  # nobody places a depot to the millimetre
        far = f"{shown(depot)} is {distance_m / 1000:,.0f} km from the BS"
        raise InputError(f"--depot: {far}; {slip or 'is it mistyped?'} For metres, write it as in 120m,-40m")
    return metres


def place(table: Sites, base: BaseStation | None) -> np.ndarray:
    """(N, 2): each site's x and y."""
    places = np.array([site.place for site in table.sites])
    if not table.geographic:
        if not table.unit_stated and _look_like_degrees(places, base):
            raise RowError(
                table.sites[0].row,
                "x and y look like degrees; if they are, pass --base-station with --crs EPSG:4326, "
                "and if they are metres, head them x (m) and y (m)",
            )
        return places
    if base is None:
        raise RowError(table.sites[0].row, "latitude and longitude need --base-station LAT,LON")
    xy = to_metres(base, places)
    distance_m = np.hypot(*xy.T)
    for j in np.flatnonzero(distance_m > NEAR_M)[:1]:
        if slip := _likely_slip(places[j], base, distance_m[j]):
            raise RowError(
                table.sites[j].row, f"the site is {distance_m[j] / 1000:,.0f} km from the BS; {slip}"
            )
    return xy.round(4) + 0.0


def check_in_metres(network: Network, base: BaseStation | None) -> None:
    """Refuse stations whose x and y seem to be longitude and latitude."""
    xy = network.station_points[:, :2]
    # Sectors may stand close together, at the middle or under a radio map.
    if not network.radio_map and np.abs(xy).max() > 1 and _look_like_degrees(xy, base):
        raise InputError(
            "stations: their x and y look like degrees; give metres from the BS, or a file of masts with --stations"
        )


def note_far_sites(path: PathLike, table: Sites, xy: np.ndarray) -> None:
    """A site outside any one cell may be meant, but is more often a slip that nothing else shows."""
    distance_m = np.hypot(*xy.T)
    far = np.flatnonzero(distance_m > NEAR_M)
    if far.size:
        doubt = "are it and --base-station right" if table.geographic else "are x and y measured from the BS"
        note = "%s: %s %d: the site is %.0f km from the BS (%d of %d are over %d km); %s?"
        row, distance_km = table.sites[far[0]].row, distance_m[far[0]] / 1000
        NOTES.warning(note, path, table.item, row, distance_km, far.size, len(xy), NEAR_M // 1000, doubt)


def _look_like_degrees(places: np.ndarray, base: BaseStation | None) -> bool:
    """Tell whether x and y that should be metres seem to be degrees."""
    if np.abs(places).max() > 180:
        return False
    if base is not None:
        centre = np.array([base.longitude, base.latitude])
        if (
            min(np.abs(places - centre).max(), np.abs(places - centre[::-1]).max())
            < 0.5
            < np.abs(centre).max()
        ):
            return True
    return bool(0 < np.ptp(places, axis=0).max() < 0.5)  # all the sites within half a metre


def _likely_slip(degrees: np.ndarray, base: BaseStation, distance_m: float) -> str | None:
    """A mistake that would explain a far site, as undoing it brings the site near."""
    slips = {
        "are latitude and longitude swapped, here or in --base-station": degrees[::-1],
        "has the latitude the wrong sign, here or in --base-station": degrees * (-1, 1),
        "has the longitude the wrong sign, here or in --base-station": degrees * (1, -1),
    }
    for slip, undone in slips.items():
        if abs(undone[0]) <= 90 and np.hypot(*to_metres(base, undone[None])[0]) < min(
            NEAR_M, distance_m / 10
        ):
            return f"{slip}?"
    return None
