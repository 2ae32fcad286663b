"""Buildings and their heights, as OpenStreetMap, Overture and surveys give them."""

import math
import re
from collections import Counter
from statistics import median

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.attributes import Attributes, attribute_m, hint_at_heights, key_for, length_m
from uavsense_env.geo.degrees import Place
from uavsense_env.geo.map_files import Feature, counted, kinds_of, layers_of
from uavsense_env.geo.outlines import Obstacle, areas_of, label, outlines
from uavsense_env.geo.zones import as_zone

STOREY_M = 3.0
_HEIGHTS = ("height", "building height", "est height")
# A shapefile cuts building:levels to ten letters.
_STOREYS = ("building levels", "building l", "levels", "num floors", "floors")
_COUNTS_STOREYS = re.compile(r"(?i)levels|floors|stor(ey|ie)s|etage|geschoss")
_OTHER_AREAS = {"amenity", "boundary", "highway", "landuse", "leisure", "natural", "place", "waterway"}
_NAME_IT = "name it with --height-attribute"


def buildings_among(
    features: list[Feature],
    path: PathLike,
    base: Place,
    half_m: float,
    attribute: str,
    default_m: float | None,
) -> list[Obstacle]:
    """Find the buildings within `half_m` of the BS along x and y, and note where their heights come from."""
    areas: list[Feature] = []
    others: list[Feature] = []
    for feature in features:
        is_plain = getattr(feature.geometry, "geom_type", "").endswith("Polygon")
        if not is_plain and _height(_tags(feature), attribute, default_m)[0] == math.inf:
            feature = as_zone(feature, path)
        (areas if is_plain or areas_of(feature) else others).append(feature)
    if not areas:
        raise InputError(f"{path}: the file holds no polygons" + f", only {kinds_of(others)}" * bool(others))
    near = outlines(areas, path, base, half_m)
    seen = {each.feature.number: each.feature for each in near}
    tags = {number: _tags(feature) for number, feature in seen.items()}
    heights = {number: _height(its, attribute, default_m) for number, its in tags.items()}
    unknown = [number for number, (_, source) in heights.items() if source == "default"]
    # An extract of OpenStreetMap has parks and car parks too.
    is_extract = default_m != math.inf and any("building" in its for its in tags.values())
    open_land = {number for number in unknown if is_extract and _is_open_land(tags[number])}
    unknown = [number for number in unknown if number not in open_land]
    heights = {number: height for number, height in heights.items() if number not in open_land}
    hint = hint_at_heights((tags[number] for number in unknown), _NAME_IT) if default_m != math.inf else ""
    if unknown and default_m is None:
        known_m = [height_m for height_m, source in heights.values() if source != "default"]
        usual = f" (the others' median is {median(known_m):.3g} m)" if known_m else ""
        raise InputError(
            f"{path}: {label(seen[unknown[0]])}: {_fault(tags[unknown[0]], attribute)}{hint}. The height of "
            f"{len(unknown):,} of {counted(len(heights), 'building')} is unknown; "
            f"give --default-height-m, or default_m to from_footprints{usual}"
        )

    sources = Counter(source for _, source in heights.values())
    notes = [counted(len(heights), "building")]
    if heights:
        notes[0] += f", up to {max(height_m for height_m, _ in heights.values()):.4g} m high"
    if layers := layers_of(list(seen.values())):
        notes.append(f"they come from the layers {layers}")
    if sources["storeys"]:
        notes.append(f"{sources['storeys']:,} measured in storeys of {STOREY_M:g} m")
    if sources["zero"]:
        notes.append(f"{sources['zero']:,} left flat, as the height is 0 and there is no default")
    if unknown:
        first = f"{label(seen[unknown[0]])}: {_fault(tags[unknown[0]], attribute)}"
        notes.append(f"{len(unknown):,} given the default height of {default_m:g} m, such as {first}{hint}")
    if far := len(areas) - len(seen):
        notes.append(f"{far:,} outside the airspace left out")
    if open_land or others:
        notes.append(
            f"left out, as no buildings: {kinds_of([*(seen[number] for number in open_land), *others])}"
        )
    NOTES.warning("%s: %s", path, "; ".join(notes))
    return [
        each._replace(height_m=heights[number][0])
        for each in near
        if (number := each.feature.number) in heights
    ]


def _tags(feature: Feature) -> Attributes:
    """Add the tags that converters of OpenStreetMap pack into one attribute."""
    nested = feature.attributes.get("tags")
    packed = re.findall(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"', str(feature.attributes.get("other_tags", "")))
    unpacked = {key: value.replace('\\"', '"') for key, value in packed}
    return {**unpacked, **(nested if isinstance(nested, dict) else {}), **feature.attributes}


def _height(tags: Attributes, attribute: str, default_m: float | None) -> tuple[float, str]:
    """Find a building's height, and say where it comes from."""
    in_storeys = bool(_COUNTS_STOREYS.search(attribute))
    is_zone = default_m == math.inf  # A no-fly zone stays one, whatever stands in it.
    names = _HEIGHTS if in_storeys or (attribute == "height" and not is_zone) else (attribute,)
    if (height_m := attribute_m(tags, *names)) > 0:
        return height_m, "stated"
    if not is_zone and (storeys := attribute_m(tags, *[attribute] * in_storeys, *_STOREYS)) > 0:
        roofs_m = attribute_m(tags, "roof height"), STOREY_M * attribute_m(tags, "roof levels")
        return STOREY_M * storeys + next((roof_m for roof_m in roofs_m if roof_m > 0), 0), "storeys"
    if default_m is None and length_m(tags.get(key_for(tags, attribute) or "")) == 0:
        return 0.0, "zero"
    return math.nan if default_m is None else default_m, "default"


def _is_open_land(tags: Attributes) -> bool:
    is_built = tags.get("building", "no") != "no" or tags.keys() & {"building:part", "man_made"}
    return not is_built and bool("building" in tags or tags.keys() & _OTHER_AREAS)


def _fault(tags: Attributes, attribute: str) -> str:
    if key := key_for(tags, attribute):
        return f"{key}: expected metres above 0, not {shown(tags[key])}"
    return f"it has no attribute {attribute!r} (it has {', '.join(map(shown, list(tags)[:8])) or 'none'})"
