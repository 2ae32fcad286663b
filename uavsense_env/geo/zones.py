"""No-fly zones. A zone is closed at every height and time, and one that cannot be understood refuses its file."""

from uavsense_env.errors import InputError, import_extra, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.attributes import key_for, length_m
from uavsense_env.geo.degrees import Place
from uavsense_env.geo.map_files import Feature, counted, parts_of
from uavsense_env.geo.outlines import Obstacle, areas_of, label, outlines

_ABOVE_GROUND = ("AGL", "GND", "SFC")


def zones_among(
    features: list[Feature], path: PathLike, base: Place, half_m: float, ceiling_m: float
) -> list[Obstacle]:
    """Find the zones that reach into the airspace, and note what became of the rest."""
    near = outlines([as_zone(feature, path) for feature in features], path, base, half_m)
    zones = [zone for zone in near if not _floor_m(zone.feature) > ceiling_m]
    kept, seen = ({zone.feature.number: zone.feature for zone in each} for each in (zones, near))
    notes = [f"{counted(len(kept), 'no-fly zone')} in the airspace"]
    if kept:
        notes[0] += ", closed at every height and time"
    circles = (each.attributes for each in kept.values() if "radius" in each.attributes)
    if any(str(each.get("uomDimensions")).upper() == "FT" for each in circles):
        notes.append("each radius is taken as metres, though the limits are in feet")
    if far := len(features) - len(seen):
        notes.append(f"{far:,} outside it left out")
    if high := [label(feature) for number, feature in seen.items() if number not in kept]:
        notes.append(f"left out, as the floor is above max_altitude_m: {', '.join(high)}")
    NOTES.warning("%s: %s", path, "; ".join(notes))
    return zones


def as_zone(feature: Feature, path: PathLike) -> Feature:
    """Fill a zone's closed lines, and refuse it if any part is then neither an area nor a label inside one."""
    shapely = import_extra("shapely", "geo")
    parts = [
        shapely.Polygon(part)
        if part.geom_type == "LineString" and part.is_closed and len(part.coords) > 3
        else part
        for part in parts_of(feature.geometry)
    ]
    zone = feature._replace(geometry=shapely.GeometryCollection(parts))
    areas, radius = [shape for shape, _ in areas_of(zone)], key_for(feature.attributes, "radius")
    stray = [part for part in parts if part.geom_type != "Polygon" and not shapely.covers(areas, part).any()]
    if parts and not stray:
        return zone
    if not parts:
        cause = "it has no shape that can be read"
    elif stray[0].geom_type != "Point":
        cause = "it has a line that is not closed"
    elif radius and not areas:
        cause = f"its radius, {shown(feature.attributes[radius])}, is not a clear length from 0 to 1,000 km"
    else:
        cause = "it has a point with no radius"
    raise InputError(
        f"{path}: {label(feature)}: {cause}, and a no-fly zone is never left out; "
        "make it a polygon or a point with a radius in metres, or remove it if it is no zone"
    )


def _floor_m(feature: Feature) -> float:
    """Read a zone's lower limit. It is 0 unless the file gives both its unit and the ground as its reference."""
    value, reference, unit = (
        feature.attributes.get(key_for(feature.attributes, *names) or "", "")
        for names in (
            ("lower", "lower limit"),
            ("lower reference", "lower vertical reference"),
            ("uom", "uom dimensions"),
        )
    )
    return length_m(value, str(unit)) if str(reference).upper() in _ABOVE_GROUND and unit else 0.0
