"""GeoJSON, and the drone zones of EUROCAE's ED-269 and ED-318, which build on it. Shapely reads the shapes.

GDAL is not used, as it would fetch a coordinate system that is a link, and would take a circle for its centre.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from uavsense_env.errors import import_extra, shown
from uavsense_env.files import PathLike
from uavsense_env.files.reading import parse_json
from uavsense_env.geo.gdal import Layer, has_value
from uavsense_env.limits import MAX_MAP_FEATURES

Json = dict[str, Any]

# Of a compound coordinate system, this finds the first code, which is the horizontal part.
_CRS_CODE = re.compile(r"(?i)\b(EPSG|ESRI|IGNF|OGC)[:/]+(?:[\d.]+[:/])?(\w+)(?=$|[,+&])")
_BETWEEN_RECORDS = re.compile(r"\}(?=[ \t]*\n\s*\{)")
_LISTS = ("features", "UASZoneList")


def parse_geojson(text: str, path: PathLike) -> Any:
    """Parse one document, or a sequence with a feature on each line, which becomes a list."""
    text, breaks = _BETWEEN_RECORDS.subn("},", text.replace("\x1e", ""))
    return parse_json(f"[{text}]" if breaks else text, path)


def read_geojson(content: Any, name: str) -> Layer:
    """A collection, a list of features, a feature or a bare shape. `ValueError` gives the cause of a refusal."""
    if isinstance(content, dict) and (
        "spatialReference" in content
        or not content.keys() & {*_LISTS, "geometry", "geometries", "coordinates"}
    ):
        raise ValueError("the file is JSON, but not GeoJSON; export it as GeoJSON or CSV")
    shapely = import_extra("shapely", "geo")
    faults = (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError)
    shapes, attributes, systems = [], [], set[str | None]()
    with warnings.catch_warnings(action="ignore"):  # a coordinate that is NaN is refused later
        for number, feature in enumerate(_features(content, systems), 1):
            if number > MAX_MAP_FEATURES:
                raise ValueError(f"there are too many features; the limit is {MAX_MAP_FEATURES:,}")
            try:
                own = feature.get("properties", feature if "identifier" in feature else None) or {}
                volumes = list(_volumes(feature.get("geometry", feature), dict(own)))
                shapes += [shape and _shape(shapely, shape) for shape, _ in volumes]
            except faults:
                raise ValueError(
                    f"feature {number}: not a GeoJSON feature or shape: {shown(feature)}"
                ) from None
            attributes += [
                {key: value for key, value in its.items() if has_value(value)} for _, its in volumes
            ]
            systems |= {_crs(feature), *(_crs(shape or {}) for shape, _ in volumes)}
    crs, *others = systems - {None} or {None}
    if others:
        raise ValueError("its features are in several coordinate systems; save it in WGS 84")
    return Layer(name, crs, list(range(len(shapes))), np.array(shapes, object), attributes)


def _features(content: Any, systems: set[str | None]) -> Iterator[Any]:
    """List the features of nested lists and collections, and add each collection's coordinate system to `systems`."""
    if isinstance(content, list):
        for each in content:
            yield from _features(each, systems)
    elif isinstance(content, dict) and (lists := [content[key] for key in _LISTS if key in content]):
        systems.add(_crs(content))
        yield from _features(lists, systems)
    else:
        yield content


def _volumes(geometry: Any, attributes: Json) -> Iterator[tuple[Json | None, Json]]:
    """Split a zone into volumes of airspace, each with its limits and any radius among its attributes.

    A circle is given as its centre. Plain GeoJSON passes unchanged, as one volume.
    """
    if not geometry:
        yield None, attributes
    elif isinstance(geometry, list):  # ED-269
        for volume in geometry:
            yield from _volumes(volume, attributes)
    elif "horizontalProjection" in geometry:  # ED-269
        yield from _volumes(geometry["horizontalProjection"], attributes | geometry)
    elif geometry["type"] == "Circle":  # ED-269
        centre = geometry.get("center") or geometry["coordinates"]
        yield {"type": "Point", "coordinates": centre}, attributes | {"radius": geometry["radius"]}
    else:  # ED-318 adds a vertical `layer` to any shape, and an `extent` to a point.
        if isinstance(geometry.get("layer"), dict):
            attributes = attributes | geometry["layer"]
        if geometry["type"] == "Point" and (extent := geometry.get("extent")):
            attributes = attributes | {"radius": extent["radius"]}
        members = geometry.get("geometries", ())
        if any(member.keys() & {"layer", "extent", "radius", "geometries"} for member in members):
            yield from _volumes(members, attributes)
        else:
            yield geometry, attributes | ({"radius": geometry["radius"]} if "radius" in geometry else {})


def _shape(shapely: Any, geometry: Json) -> Any:
    """Most buildings are one ring, which shapely builds several times faster when it is asked directly."""
    kind, coordinates = geometry["type"], geometry.get("coordinates") or []
    if kind == "Polygon" and len(coordinates) == 1 and np.ndim(ring := np.array(coordinates[0], float)) == 2:
        return shapely.polygons(ring)
    if kind == "MultiPolygon" and len(coordinates) == 1:
        return shapely.multipolygons([_shape(shapely, {"type": "Polygon", "coordinates": coordinates[0]})])
    return shapely.geometry.shape(geometry)


def _crs(holder: Json) -> str | None:
    """The coordinate system that GeoJSON from before 2016 may state, as a code such as EPSG:2056."""
    if (crs := holder.get("crs")) is None:
        return None
    about = crs.get("properties") if isinstance(crs, dict) else {"name": crs}
    about = about if isinstance(about, dict) else {}
    if code := _CRS_CODE.search(str(about.get("name", f"EPSG:{about.get('code', '')}"))[:400]):
        return f"{code[1].upper()}:{code[2]}"
    raise ValueError(f"crs: only a code such as EPSG:2056 is read, and no link is followed: {shown(crs)}")
