"""The areas of a map file in metres from the BS, cropped to the airspace."""

import math
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.errors import InputError, import_extra, shown
from uavsense_env.files import PathLike
from uavsense_env.geo.attributes import attribute_m, key_for
from uavsense_env.geo.degrees import NEAR_M, Place, to_metres
from uavsense_env.geo.map_files import Feature, parts_of

_FURTHEST_M = 1e6  # No airspace reaches so far.
_LEAST_M_PER_DEGREE = 110_000  # This holds along a meridian, and along the equator.
_STEP_DEGREES = 1e-3  # An edge is straight in degrees, and in metres a piece this short bends by under 1 mm.
_SIDES = 512  # A circle becomes the polygon with this many sides that encloses it.


class Obstacle(NamedTuple):
    """A building or a no-fly zone, or one part of it."""

    shape: Any  # This is shapely's, in metres east and north of the BS.
    height_m: float  # A no-fly zone's is infinite.
    feature: Feature


def label(feature: Feature) -> str:
    """Name a feature for a message."""
    key = key_for(feature.attributes, "name", "identifier", "id")
    return f"feature {feature.number}" + (f" ({shown(feature.attributes[key])})" if key else "")


def areas_of(feature: Feature) -> list[tuple[Any, float]]:
    """List a feature's polygons, each with a radius of 0, and the centre and radius of each of its circles."""
    areas = []
    for part in parts_of(feature.geometry):
        if (kind := part.geom_type) == "Polygon":
            areas.append((part, 0.0))
        elif kind == "Point" and (radius_m := attribute_m(feature.attributes, "radius")) <= _FURTHEST_M:
            areas.append((part, radius_m))
    return areas


def outlines(features: list[Feature], path: PathLike, base: Place, half_m: float) -> list[Obstacle]:
    """Place the areas that reach into the square `half_m` each way from the BS. Their heights are left infinite."""
    shapely = import_extra("shapely", "geo")
    found = [(shape, radius_m, feature) for feature in features for shape, radius_m in areas_of(feature)]
    shapes, radii_m = np.array([each[0] for each in found], object), np.array([each[1] for each in found])
    is_polygon, boxes = radii_m == 0, shapely.envelope(shapes)
    near, window = _window(base, NEAR_M), _window(base, min(half_m, _FURTHEST_M))
    swapped = shapely.transform(near, np.fliplr)
    if not shapely.intersects(near, boxes).any() and shapely.intersects(swapped, boxes).any():
        raise InputError(f"{path}: it is far from the base station; are latitude and longitude swapped?")
    if half_m < math.inf:
        shapes[is_polygon & ~shapely.intersects(window, boxes)] = None
    shapes = shapely.make_valid(
        shapes, method="structure"
    )  # An outline that crosses itself keeps all its loops.
    if half_m < math.inf:
        shapes[is_polygon] = shapely.segmentize(
            shapely.intersection(shapes[is_polygon], window), _STEP_DEGREES
        )
    shapes = shapely.transform(shapes, lambda degrees: to_metres(base, degrees[:, ::-1]))
    enclosing_m = radii_m[~is_polygon] / math.cos(math.pi / _SIDES)
    shapes[~is_polygon] = shapely.buffer(shapes[~is_polygon], enclosing_m, quad_segs=_SIDES // 4)
    edge_m = min(half_m, _FURTHEST_M)
    inside = shapely.intersects(shapely.box(-edge_m, -edge_m, edge_m, edge_m), shapes)
    for k in np.flatnonzero(~inside)[:1] if half_m == math.inf else ():
        raise InputError(
            f"{path}: {label(found[k][2])}: it is {np.abs(shapes[k].bounds).max() / 1000:,.0f} km from the base "
            "station; are latitude and longitude swapped? If not, give area_m to crop the file"
        )
    return [Obstacle(shapes[k], math.inf, found[k][2]) for k in np.flatnonzero(inside)]


def _window(base: Place, half_m: float) -> Any:
    """Make a box in degrees that holds the square round the BS. It repeats on each side of the antimeridian."""
    shapely = import_extra("shapely", "geo")
    north = math.sqrt(2) * half_m / _LEAST_M_PER_DEGREE
    east = min(north / math.cos(math.radians(min(abs(base.latitude) + north, 90))), 180)
    middles = base.longitude + np.array([-360, 0, 360])
    boxes = shapely.box(middles - east, base.latitude - north, middles + east, base.latitude + north)
    shapely.prepare(window := shapely.union_all(boxes))
    return window
