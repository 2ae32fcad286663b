"""Stations from a list of masts, such as OpenCelliD's, which has a row for each cell of a whole region."""

import math

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.attributes import attribute_m, hint_at_heights
from uavsense_env.geo.degrees import NEAR_M, to_metres
from uavsense_env.geo.map_files import counted
from uavsense_env.limits import MAX_MAP_FEATURES, MAX_STATIONS
from uavsense_env.model.equipment import Station
from uavsense_env.model.mission import BaseStation
from uavsense_env.sites.placing import place
from uavsense_env.sites.reading import Site, Sites
from uavsense_env.sites.site_files import Options, readings_of
from uavsense_env.sites.table import RowError

_HEIGHTS = ("antenna height", "height", "height agl", "mast height", "tower height", "agl")
_SAME_MAST_M = 1.0
_MOST_OUTSIDE = 12  # In a city, the masts beyond these serve nobody in the airspace, and only cost time.
_MARGIN_M = 1000.0  # A mast this much further from the airspace than the nearest one would hardly serve it.


def read_masts(path: PathLike, options: Options, half_m: float, default_m: float) -> list[Station]:
    """Read the masts in and round the airspace, in the file's order. Rows in one place become one station."""
    from scipy.spatial import KDTree  # slow to import

    options = options._replace(
        chosen={**options.chosen, "name": "", "size": "", "weight": ""}, most=MAX_MAP_FEATURES
    )
    *_, table = readings_of(path, options)  # Of two readings, the second is that of the degrees.
    rows, xy = _near_rows(table, options.base, half_m, path)
    attributes = [dict(zip(table.headings, row.cells)) for row in rows]
    stated_m = np.array([attribute_m(each, *_HEIGHTS) for each in attributes])
    tree, heights_m, is_taken = KDTree(xy), {}, np.zeros(len(rows), bool)
    for k in range(len(rows)):
        if not is_taken[k]:
            same = tree.query_ball_point(xy[k], _SAME_MAST_M)
            heights_m[k], is_taken[same] = float(np.fmax.reduce(stated_m[same])), True
    gaps_m = _gaps_m(xy, half_m)
    room = min(sum(gaps_m[k] == 0 for k in heights_m) + _MOST_OUTSIDE, MAX_STATIONS)
    kept = sorted(sorted(heights_m, key=lambda k: (gaps_m[k], np.hypot(*xy[k])))[:room])

    ranges_m = np.hypot(*xy[kept].T)
    span = " to ".join(dict.fromkeys(f"{each:,.0f}" for each in (ranges_m.min(), ranges_m.max())))
    notes = [f"{counted(len(kept), 'station')}, {span} m from --base-station, which is no station itself"]
    if repeats := len(rows) - len(heights_m):
        notes.append(
            f"{counted(repeats, table.item)} merged with another in the same place, at the greater height"
        )
    if far := len(table.sites) - len(rows):
        notes.append(f"{counted(far, table.item)} far from the airspace left out")
    if len(heights_m) > len(kept):
        limits = f"at most {_MOST_OUTSIDE} are kept outside the airspace and {MAX_STATIONS} in all"
        notes.append(f"the furthest {len(heights_m) - len(kept):,} left out, as {limits}")
    if unknown := [attributes[k] for k in kept if math.isnan(heights_m[k])]:
        hint = hint_at_heights(unknown, "call it height")
        notes.append(f"{len(unknown):,} with no height given bs_height_m, {default_m:g} m{hint}")
    NOTES.warning("%s: %s", path, "; ".join([*notes, *table.notes]))
    return [
        Station.parse(
            {
                "x": xy[k, 0],
                "y": xy[k, 1],
                "height_m": default_m if math.isnan(heights_m[k]) else heights_m[k],
            },
            f"{path}: {table.item} {rows[k].row}",
        )
        for k in kept
    ]


def _gaps_m(xy: np.ndarray, half_m: float) -> np.ndarray:
    """Measure how far each place is outside the airspace."""
    return np.hypot(*(np.abs(xy) - half_m).clip(0).T)


def _near_rows(
    table: Sites, base: BaseStation | None, half_m: float, path: PathLike
) -> tuple[list[Site], np.ndarray]:
    """Choose the rows that could serve the airspace, and give their x and y."""
    places = np.array([site.place for site in table.sites])
    xy = to_metres(base, places) if base and table.geographic else places
    gaps_m = _gaps_m(xy, half_m)
    rows = [table.sites[k] for k in np.flatnonzero(gaps_m <= gaps_m.min() + _MARGIN_M)]
    try:
        xy = place(table._replace(sites=rows), base)
    except RowError as error:
        raise InputError(f"{path}: {table.item} {error.number}: {error.cause}") from None
    if gaps_m.min() > NEAR_M:
        doubt = "is --base-station right?" if table.geographic else "if x and y are on a grid, pass --crs"
        raise InputError(
            f"{path}: the nearest mast is {gaps_m.min() / 1000:,.0f} km from the airspace; {doubt}"
        )
    return rows, xy
