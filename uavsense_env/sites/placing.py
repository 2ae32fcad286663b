"""Where sites lie around the BS, and the signs that their coordinates are not what they seem."""

import re
from decimal import Decimal

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geography import to_metres
from uavsense_env.mission import BaseStation
from uavsense_env.sites.header import GEOGRAPHIC, Column
from uavsense_env.sites.numbers import read_cell
from uavsense_env.sites.reading import Sites
from uavsense_env.sites.table import RowError

BaseStationLike = BaseStation | tuple[float, float] | str

_NEAR_M = 50_000  # a site beyond this is outside any one cell


def as_base_station(base: BaseStationLike) -> BaseStation:
    """From a latitude and a longitude, or text such as "52.52,13.405" or "33.9 S, 151.2 E"."""
    if isinstance(base, BaseStation):
        return base
    values = _degrees(base) if isinstance(base, str) else base
    if np.shape(values) != (2,):
        raise InputError(f"--base-station: expected a latitude and a longitude, not {shown(base)}")
    return BaseStation.parse(dict(zip(GEOGRAPHIC, values)), "--base-station")


def _degrees(text: str) -> tuple[float, ...]:
    splits = (re.split(separator, text.strip(" ()")) for separator in (";", r",\s+", ",", r"\s+"))
    parts = next((parts for parts in splits if len(parts) == 2), None)
    if parts is None:
        raise InputError(
            f"--base-station: expected LAT,LON in degrees, as in 52.52,13.405, not {shown(text)}"
        )
    try:
        readings = [
            read_cell(part.strip(), Column(role, 0, role, Decimal(1)))
            for role, part in zip(GEOGRAPHIC, parts)
        ]
    except ValueError as error:
        raise InputError(f"--base-station: {error}") from None
    return tuple(next(iter(values.values())) for values in readings)


def place(table: Sites, base: BaseStation | None) -> np.ndarray:
    """(N, 2): each site's x and y."""
    places = np.array([site.place for site in table.sites])
    if not table.geographic:
        if not table.unit_stated and _look_like_degrees(places, base):
            raise RowError(
                table.sites[0].row,
                "x and y look like degrees; if they are, head them longitude and latitude and pass "
                "--base-station, and if they are metres, head them x (m) and y (m)",
            )
        return places
    if base is None:
        raise RowError(table.sites[0].row, "latitude and longitude need --base-station LAT,LON")
    xy = to_metres(base, places)
    distance_m = np.hypot(*xy.T)
    for j in np.flatnonzero(distance_m > _NEAR_M)[:1]:
        if slip := _likely_slip(places[j], base, distance_m[j]):
            raise RowError(
                table.sites[j].row, f"the site is {distance_m[j] / 1000:,.0f} km from the BS; {slip}"
            )
    return xy.round(4) + 0.0


def note_far_sites(path: PathLike, table: Sites, xy: np.ndarray) -> None:
    """A site outside any one cell may be meant, but is more often a slip that nothing else shows."""
    distance_m = np.hypot(*xy.T)
    far = np.flatnonzero(distance_m > _NEAR_M)
    if far.size:
        doubt = "are it and --base-station right" if table.geographic else "are x and y measured from the BS"
        note = "%s: row %d: the site is %.0f km from the BS (%d of %d are over %d km); %s?"
        row, distance_km = table.sites[far[0]].row, distance_m[far[0]] / 1000
        NOTES.warning(note, path, row, distance_km, far.size, len(xy), _NEAR_M // 1000, doubt)


def _look_like_degrees(places: np.ndarray, base: BaseStation | None) -> bool:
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
            _NEAR_M, distance_m / 10
        ):
            return f"{slip}?"
    return None
