"""Both coordinates of a place in one piece of text: "47.1, 8.2", `POINT (8.2 47.1)`, or a GeoJSON point."""

import re
import warnings

from uavsense_env.errors import import_extra, shown
from uavsense_env.geo.attributes import STORED_NUMBER

_SHAPE = re.compile(
    r"""(?i)(SRID=4326;)?(?P<shape>(MULTI|GEOMETRY)?(POINT|LINE|POLYGON|COLL)[A-Z ]*\(.*|\{.*"coordinates".*)"""
)
_SEPARATORS = (";", r",\s+", ",", r"(?<=[NSns])\s+(?=\d)", r"\s+", "/")
_LONGITUDE_FIRST = re.compile(r"(?i)(lon|lng).*lat|(?<![a-z])x[\W_]*y(?![a-z])")


def is_shape(cell: str) -> bool:
    """Whether a cell looks like well-known text (WKT) or GeoJSON."""
    return _SHAPE.match(cell) is not None


def split_pair(text: str) -> list[str]:
    """The two values in a piece of text, as they stand, or none if it does not have two."""
    splits = (re.split(separator, text.strip(" ()[]")) for separator in _SEPARATORS)
    return next(([part.strip() for part in parts] for parts in splits if len(parts) == 2), [])


def north_and_east(cell: str, heading: str) -> list[str]:
    """A cell's latitude and longitude, as text. `ValueError` gives the cause of a refusal.

    A bare pair has its latitude first, unless its hemispheres or its heading say otherwise.
    """
    if not cell:
        raise ValueError("the cell is empty")
    if is_shape(cell):
        return _of_shape(cell)
    parts = split_pair(cell)
    if not parts:
        raise ValueError(f"{shown(cell)} is not a latitude and a longitude, as in 52.52, 13.405")
    if hemisphere := re.search(r"^[NSEW]|[NSEW]$", parts[0].upper()):
        return parts[::-1] if hemisphere[0] in "EW" else parts
    return parts[::-1] if _LONGITUDE_FIRST.search(heading) else parts


def _of_shape(cell: str) -> list[str]:
    shapely = import_extra("shapely", "geo")
    text = _SHAPE.sub(r"\g<shape>", cell, count=1)
    with warnings.catch_warnings(action="ignore"):  # a coordinate that is NaN is refused as a number
        shape = (shapely.from_geojson if text.startswith("{") else shapely.from_wkt)(
            text, on_invalid="ignore"
        )
    if shape is None:
        raise ValueError(f"{shown(cell)} is not a valid shape")
    if len(coordinates := shapely.get_coordinates(shape)) != 1:
        raise ValueError(f"the cell holds a {shape.geom_type}, and a site must be one point; remove the row")
    return [f"{value:.12f}{STORED_NUMBER}" for value in coordinates[0, ::-1]]
