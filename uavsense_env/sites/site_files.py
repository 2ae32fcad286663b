"""A file of sites of any kind: a table, a workbook or a map file."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import Text, check_bytes, decode, read_bytes
from uavsense_env.geo.coordinate_systems import to_wgs84
from uavsense_env.geo.degrees import NEAR_M
from uavsense_env.geo.map_files import features_in, map_format
from uavsense_env.limits import MAX_MAP_FILE_BYTES, MAX_TABLE_BYTES, MAX_TASKS
from uavsense_env.model.mission import BaseStation
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, POSITION
from uavsense_env.sites.map_sites import sites_on_map
from uavsense_env.sites.other_headings import find_coordinates
from uavsense_env.sites.reading import Sites, check_options, sites_in_table
from uavsense_env.sites.table import HeaderError, RowError, split_table
from uavsense_env.sites.workbooks import read_sheets


class Options(NamedTuple):
    """What the user has said about a file. See `mission_from_sites`."""

    base: BaseStation | None
    chosen: Mapping[str, str]
    encoding: str | None
    decimal: str | None
    layer: str | None
    crs: str | None
    most: int = MAX_TASKS  # A file with more places than this is refused.


def readings_of(path: PathLike, options: Options) -> Iterator[Sites]:
    """The sites in a file. A table with x and y far from the BS may give a second reading, from its degrees."""
    check_options(options.chosen, options.decimal)
    data = bytes(read_bytes(path, MAX_MAP_FILE_BYTES))
    try:
        if sheets := read_sheets(data, path, options.layer):
            yield from _table_readings(Text(_sheet_of_sites(sheets, path, options)), options)
        elif map_format(data):
            features = features_in(data, path, options.layer, options.crs, options.encoding)
            yield sites_on_map(features, path, options.chosen, options.decimal, options.most)
        elif options.layer is not None:
            raise InputError(f"{path}: --layer: only a workbook or a map file has sheets or layers")
        else:
            check_bytes(path, len(data), MAX_TABLE_BYTES)
            yield from _table_readings(decode(data, path, options.encoding), options)
    except RowError as error:
        raise InputError(f"{path}: {error}") from None


def _sheet_of_sites(sheets: dict[str, str], path: PathLike, options: Options) -> str:
    """The only sheet with coordinates, or else the first, whose refusal will say what it lacks."""
    names = [name for name, text in sheets.items() if _has_coordinates(text, options)] or [next(iter(sheets))]
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(map(shown, names))} all have sites; pass --layer NAME"
        )
    return sheets[names[0]]


def _has_coordinates(text: str, options: Options) -> bool:
    with suppress(RowError):
        return bool(split_table(text, options.chosen))
    return bool(_other_headings(text, options))


def _table_readings(text: Text, options: Options) -> Iterator[Sites]:
    try:
        usual = _read(text, options, {})
    except RowError as error:
        found = _other_headings(text.content, options)
        one_heading_split = "lat" in found.get(POSITION, "").lower()  # as "Lat Long" is, at its space
        if not (found and isinstance(error, HeaderError)) and not one_heading_split:
            raise
        yield _read(text, options, found)
        return
    found = {}
    if not usual.geographic and np.abs([site.place for site in usual.sites]).max() > NEAR_M:
        with suppress(RowError):
            found = _other_headings(text.content, options)
    if not found or "x" in found:
        yield usual
        return
    flags = " ".join(f"--column {role}={shown(found[role])}" for role in found if role != "name")
    yield usual._replace(notes=(*usual.notes, f"x and y were read, but the table has degrees too: {flags}"))
    yield _read(text, options, found)


def _other_headings(text: str, options: Options) -> dict[str, str]:
    if options.chosen.keys() & {*METRIC, *GEOGRAPHIC, POSITION}:
        return {}
    return find_coordinates(text, options.base, on_grid=options.crs is not None)


def _read(text: Text, options: Options, found: dict[str, str]) -> Sites:
    on_grid = options.crs is not None
    geographic = ("latitude" in found or options.base is not None) and "x" not in found and not on_grid
    table = sites_in_table(
        text, geographic, {**found, **options.chosen}, options.decimal, on_grid, options.most
    )
    if headings := [shown(heading) for role, heading in found.items() if role != "name"]:
        table = table._replace(notes=(f"the places were read from {' and '.join(headings)}", *table.notes))
    return _from_grid(table, options.crs) if options.crs is not None else table


def _from_grid(table: Sites, crs: str) -> Sites:
    places = np.array([site.place for site in table.sites])
    try:
        degrees = to_wgs84(places[:, ::-1] if table.geographic else places, crs)
    except ValueError as error:
        raise InputError(f"--crs: {error}") from None
    sites = [site._replace(place=(north, east)) for site, (east, north) in zip(table.sites, degrees.tolist())]
    return table._replace(sites=sites, geographic=True)
