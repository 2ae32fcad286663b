"""The points of a map file as sites, with names and sizes from their attributes."""

from collections.abc import Mapping
from typing import Any

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.geo.attributes import STORED_NUMBER
from uavsense_env.geo.map_files import Feature, kinds_of, layers_of, parts_of
from uavsense_env.limits import MAX_TASKS
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, POSITION, find_columns, heading_of_names
from uavsense_env.sites.reading import Sites, sites_in_rows, table_notes
from uavsense_env.sites.table import Row, RowError

# What GDAL gives for every placemark or waypoint, and is neither a name nor a size.
_STYLING = {"tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon", "ele", "time", "sym"}
_AXES = {"latitude": "<north>", "longitude": "<east>"}  # headings for the points themselves


def sites_on_map(
    features: list[Feature],
    path: PathLike,
    chosen: Mapping[str, str],
    decimal: str | None,
    most: int = MAX_TASKS,
) -> Sites:
    """Each point is a site, in the file's order. Lines and polygons are left out, with a note."""
    if chosen.keys() & {*METRIC, *GEOGRAPHIC, POSITION}:
        raise InputError(
            f"{path}: --column: a map file's points are its places; only name, size and weight can be chosen"
        )
    points = [(feature, point) for feature in features for point in parts_of(feature.geometry, "Point")]
    with_points = {feature.number for feature, _ in points}
    others = kinds_of([feature for feature in features if feature.number not in with_points])
    if not points:
        remedy = (
            f", only {others}; a site must be a point, so export their centroids or vertices"
            if others
            else ""
        )
        raise InputError(f"{path}: the file holds no points{remedy}")
    if len(points) > most:
        raise InputError(f"{path}: there are too many sites, {len(points):,}; the limit is {most:,}")

    # Layers may spell one attribute differently, as Name and name.
    keys = {key.casefold(): key for feature, _ in points for key in feature.attributes if key not in _STYLING}
    header, rows = [*keys.values(), *_AXES.values()], []
    for feature, point in points:
        values = {key.casefold(): _text(value) for key, value in feature.attributes.items()}
        cells = [
            *(values.get(key, "") for key in keys),
            *(f"{degrees:.12f}{STORED_NUMBER}" for degrees in (point.y, point.x)),
        ]
        rows.append(Row(feature.number, cells))
    try:
        columns = find_columns(header, {"name": heading_of_names(header), **chosen, **_AXES}, geographic=True)
        sites = sites_in_rows(rows, columns, ",", decimal)
    except RowError as error:
        raise InputError(f"{path}: feature {error.number}: {error.cause}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

    notes = [f"left out, as a site must be a point: {others}"] if others else []
    if layers := layers_of([feature for feature, _ in points]):
        notes.append(f"the sites come from the layers {layers}; to take one, pass --layer NAME")
    notes += table_notes(sites, header, columns, chosen, "feature")
    return Sites(
        sites, geographic=True, unit_stated=True, item="feature", notes=tuple(notes), headings=header
    )


def _text(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value}{STORED_NUMBER}"
    return str(value).strip()
