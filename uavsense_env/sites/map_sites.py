"""The points of a map file as sites, with names and sizes from their attributes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.geo.map_files import Feature
from uavsense_env.limits import MAX_TASKS
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, POSITION, find_columns, heading_of_names
from uavsense_env.sites.reading import Sites, sites_in_rows, table_notes
from uavsense_env.sites.table import Row, RowError

# What GDAL gives for every placemark or waypoint, and is neither a name nor a size.
_STYLING = {"tessellate", "extrude", "visibility", "altitudeMode", "drawOrder", "icon", "ele", "time", "sym"}
_AXES = {"latitude": "<north>", "longitude": "<east>"}  # headings for the points themselves


def sites_on_map(
    features: list[Feature], path: PathLike, chosen: Mapping[str, str], decimal: str | None
) -> Sites:
    """Each point is a site, in the file's order. Lines and polygons are left out, with a note."""
    if chosen.keys() & {*METRIC, *GEOGRAPHIC, POSITION}:
        raise InputError(
            f"{path}: --column: a map file's points are its places; only name and size can be chosen"
        )
    points = [(feature, point) for feature in features for point in _points(feature.geometry)]
    with_points = {feature.number for feature, _ in points}
    others = _counted([feature for feature in features if feature.number not in with_points])
    if not points:
        remedy = (
            f", only {others}; a site must be a point, so export their centroids or vertices"
            if others
            else ""
        )
        raise InputError(f"{path}: the file holds no points{remedy}")
    if len(points) > MAX_TASKS:
        raise InputError(f"{path}: there are too many sites, {len(points):,}; the limit is {MAX_TASKS:,}")

    # Layers may spell one attribute differently, as Name and name.
    keys = {key.casefold(): key for feature, _ in points for key in feature.attributes if key not in _STYLING}
    header, rows = [*keys.values(), *_AXES.values()], []
    for feature, point in points:
        values = {key.casefold(): _text(value) for key, value in feature.attributes.items()}
        cells = [*(values.get(key, "") for key in keys), f"{point.y:.12f}", f"{point.x:.12f}"]
        rows.append(Row(feature.number, cells))
    try:
        columns = find_columns(header, {"name": heading_of_names(header), **chosen, **_AXES}, geographic=True)
        sites = sites_in_rows(rows, columns, ",", decimal)
    except RowError as error:
        raise InputError(f"{path}: feature {error.number}: {error.cause}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

    notes = [f"left out, as a site must be a point: {others}"] if others else []
    if len(layers := Counter(feature.layer for feature, _ in points)) > 1:
        listed = ", ".join(f"{shown(name)} ({count:,})" for name, count in layers.most_common(10))
        notes.append(f"the sites come from the layers {listed}; to take one, pass --layer NAME")
    notes += table_notes(sites, header, columns, chosen, "feature")
    return Sites(sites, geographic=True, unit_stated=True, item="feature", notes=tuple(notes))


def _points(shape: Any) -> Iterator[Any]:
    for part in getattr(shape, "geoms", ()):
        yield from _points(part)
    if shape is not None and shape.geom_type == "Point" and not shape.is_empty:
        yield shape


def _counted(features: list[Feature]) -> str:
    """As in "2 lines, 1 polygon"."""
    names = {"LineString": "line", "Polygon": "polygon", "GeometryCollection": "mixed shape"}
    kinds = (getattr(feature.geometry, "geom_type", "").removeprefix("Multi") for feature in features)
    counts = Counter(names.get(kind, "empty feature") for kind in kinds)
    return ", ".join(f"{count:,} {name}{'s' * (count > 1)}" for name, count in counts.items())


def _text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
