"""GeoJSON, whose shapes shapely reads. GDAL is not used, as it would fetch a coordinate system that is a link."""

import re
import warnings
from typing import Any

import numpy as np

from uavsense_env.errors import import_extra, shown
from uavsense_env.geo.gdal import Layer
from uavsense_env.limits import MAX_MAP_FEATURES

_CRS_CODE = re.compile(r"(?i)\b(EPSG|ESRI|IGNF|OGC)[:/]+(?:[\d.]+[:/])?(\w+)$")


def read_geojson(content: Any, name: str) -> Layer:
    """A collection, a list of features, a feature or a bare shape. `ValueError` gives the cause of a refusal."""
    top = {"features": content} if isinstance(content, list) else content
    features = top.get("features", [top] if top.keys() & {"geometry", "geometries", "coordinates"} else None)
    if not isinstance(features, list) or "spatialReference" in top:
        raise ValueError("the file is JSON, but not GeoJSON; export it as GeoJSON or CSV")
    if len(features) > MAX_MAP_FEATURES:
        raise ValueError(f"there are too many features; the limit is {MAX_MAP_FEATURES:,}")
    shapely = import_extra("shapely", "geo")
    shapes, attributes, systems = np.full(len(features), None), [], {_crs(top)}
    with warnings.catch_warnings(action="ignore"):  # a coordinate that is NaN is refused later
        for k, feature in enumerate(features):
            try:
                geometry = feature.get("geometry", feature)
                shapes[k] = None if geometry is None else shapely.geometry.shape(geometry)
                attributes.append(dict(feature.get("properties") or {}))
            except (
                AttributeError,
                LookupError,
                TypeError,
                ValueError,
                OverflowError,
                shapely.errors.ShapelyError,
            ):
                raise ValueError(
                    f"feature {k + 1}: not a GeoJSON feature or shape: {shown(feature)}"
                ) from None
            systems |= {_crs(feature), _crs(geometry or {})}
    crs, *others = systems - {None} or {None}
    if others:
        raise ValueError("its features are in several coordinate systems; save it in WGS 84")
    return Layer(name, crs, list(range(len(features))), shapes, attributes)


def _crs(holder: dict[str, Any]) -> str | None:
    """The coordinate system that GeoJSON from before 2016 may state, as a code such as EPSG:2056."""
    if (crs := holder.get("crs")) is None:
        return None
    about = crs.get("properties") if isinstance(crs, dict) else {"name": crs}
    about = about if isinstance(about, dict) else {}
    if code := _CRS_CODE.search(str(about.get("name", f"EPSG:{about.get('code', '')}"))[-200:]):
        return f"{code[1].upper()}:{code[2]}"
    raise ValueError(f"crs: only a code such as EPSG:2056 is read, and no link is followed: {shown(crs)}")
