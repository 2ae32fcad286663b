"""The shapes of a map file, in WGS 84 degrees. Nothing that a file says makes us open another, or an address."""

import gc
import io
import lzma
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from uavsense_env.errors import InputError, import_extra, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES, check_bytes, decode, read_bytes
from uavsense_env.geo import gdal
from uavsense_env.geo.coordinate_systems import to_wgs84
from uavsense_env.geo.gdal import Layer
from uavsense_env.geo.geojson import parse_geojson, read_geojson
from uavsense_env.limits import MAX_MAP_FILE_BYTES

_SIGNATURES = {b"PK\x03\x04": "zip", b"SQLite format 3\0": "gpkg", b"\0\0\x27\x0a": "shp"}
_OPENINGS = {r"((//|```).*\s*)?\{\s*[\"}]|\[\s*\{": "json", r"<(\?xml|!--|!DOCTYPE|kml|gpx)": "xml"}
_SHAPEFILE_PARTS = ("shx", "dbf", "prj", "cpg")
_IN_ARCHIVES = (".shp", ".kml", ".gpx", ".geojson", ".gpkg")
_PERHAPS_MAPS = (".json", ".geojsonl", ".geojsons", ".ndjson", ".jsonl", ".kmz", ".zip")
_UNFINISHED_WRITE = b"\xd9\xd5\x05\xf9"  # SQLite's rollback journal begins so until the commit.


class Feature(NamedTuple):
    """One shape of a map file, with its attributes."""

    geometry: Any  # shapely's, with x the longitude and y the latitude, and no heights; None if it has none
    attributes: dict[str, Any]  # those that have a value
    layer: str
    number: int  # its place among the features that were read, from 1


def read_map_file(
    path: PathLike,
    *,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    whole: bool = False,
) -> list[Feature]:
    """Read GeoJSON, KML, KMZ, GPX, a GeoPackage or a shapefile, which may be zipped. It needs the `geo` extra.

    Args:
        path: The file. Its content decides its format. A shapefile's other parts must lie beside it.
        layer: Read only this layer, or folder of a KML file with its subfolders. By default all are read.
        crs: The coordinate system, such as "EPSG:2056", in place of the one that the file states.
        encoding: The code page of a file that is not Unicode.
        whole: Refuse a file with a part that is not read, such as a link. Otherwise that part gets a note.

    Returns:
        Its features, in the file's order. There may be none.

    Raises:
        InputError: The file is of another kind, damaged or too large, or its shapes have no place on Earth.
    """
    return features_in(bytes(read_bytes(path, MAX_MAP_FILE_BYTES)), path, layer, crs, encoding, whole)


def map_format(data: bytes) -> str | None:
    """How a file with this content is read, or None if it is no map file."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    start = data[:4096].translate(None, b"\0\xef\xbb\xbf\xfe\xff").decode("latin-1").lstrip()  # any Unicode
    return next((kind for opening, kind in _OPENINGS.items() if re.match(opening, start)), None)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Pause the garbage collector, which would search a large file's millions of lists again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collecting()
def features_in(
    data: bytes, path: PathLike, layer: str | None, crs: str | None, encoding: str | None, whole: bool = False
) -> list[Feature]:
    """As `read_map_file`, for a file that has been read already."""
    features: list[Feature] = []
    try:
        layers = chosen_layers(list(_layers(data, path, encoding, partial(_file_beside, Path(path)))), layer)
        for unread in dict.fromkeys(each.unread for each in layers if each.unread):
            if whole:
                raise ValueError(
                    f"{unread}, and a zone could be among them; save the zones alone in one file"
                )
            NOTES.warning("%s: %s", path, unread)
        for each in layers:
            for shape, attributes in zip(_in_degrees(each, crs), each.attributes):
                features.append(Feature(shape, attributes, each.name, len(features) + 1))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return features


def chosen_layers(layers: list[Layer], name: str | None) -> list[Layer]:
    """The layers of this name or in this folder, in upper or lower case, or all of them for None."""
    if name is None or not layers:
        return layers
    names = [(*layer.folders, layer.name) for layer in layers]
    chosen = [layer for layer, its in zip(layers, names) if name.casefold() in map(str.casefold, its)]
    if not chosen:
        raise ValueError(f"--layer: {unknown_name('layer', name, dict.fromkeys(chain(*names)))}")
    return chosen


def parts_of(shape: Any, kind: str | None = None) -> Iterator[Any]:
    """List the single points, lines and polygons of a shape, or only those of one `geom_type`."""
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from parts_of(part, kind)
    elif shape and kind in (None, shape.geom_type):
        yield shape


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 line" or "2 lines"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def kinds_of(features: list[Feature]) -> str:
    """Count features by their shapes, as in "2 lines, 1 polygon"."""
    names = {
        "Point": "point",
        "LineString": "line",
        "Polygon": "polygon",
        "GeometryCollection": "mixed shape",
    }
    kinds = (getattr(feature.geometry, "geom_type", "").removeprefix("Multi") for feature in features)
    counts = Counter(names.get(kind, "empty feature") for kind in kinds)
    return ", ".join(counted(count, name) for name, count in counts.items())


def layers_of(features: list[Feature]) -> str:
    """Name the layers that features come from, with their counts, or give "" if there is only one."""
    layers = Counter(feature.layer for feature in features).most_common(10)
    return ", ".join(f"{shown(name)} ({count:,})" for name, count in layers) if len(layers) > 1 else ""


def unzipped(data: bytes, path: PathLike) -> dict[str, bytes]:
    """The files of an archive, by name. Nothing is written to the disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if not each.filename.startswith("__MACOSX")]
            check_bytes(f"{path}: unpacked", sum(each.file_size for each in members), MAX_MAP_FILE_BYTES)
            return {each.filename: archive.open(each).read(each.file_size + 1) for each in members}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, OSError, ValueError):
        raise InputError(f"{path}: the archive is damaged, cut off or locked by a password") from None


def _layers(
    data: bytes, path: PathLike, encoding: str | None, beside: Callable[[str], bytes], packed: bool = False
) -> Iterator[Layer]:
    """`beside` reads the file whose name differs from this one's by an ending, and gives nothing if it is missing."""
    kind, name = map_format(data), Path(str(path).rpartition(": ")[2]).stem
    if kind == "json":
        yield read_geojson(parse_geojson(_text(data, path, encoding), path), name)
    elif kind == "xml":
        yield from gdal.read_xml(_text(data, path, encoding or _declared_encoding(data)))
    elif kind == "gpkg":
        if beside("-journal").startswith(_UNFINISHED_WRITE):
            raise ValueError("an editor is in the middle of changing it; save it there and close it")
        yield from gdal.read_geopackage(data, beside("-wal"))
    elif kind == "shp":
        parts = {part: beside(f".{part}") or beside(f".{part.upper()}") for part in _SHAPEFILE_PARTS}
        yield from gdal.read_shapefile({"shp": data} | {k: v for k, v in parts.items() if v}, name, encoding)
    elif kind == "zip" and not packed:
        yield from _archive_layers(unzipped(data, path), path, encoding)
    elif data.startswith(b"PAR1"):
        raise ValueError("GeoParquet is not read; save it as a GeoPackage or GeoJSON")
    else:
        decode(data, path, encoding)  # which names a file that is empty, or a PDF, for instance
        raise ValueError("not a map file; use GeoJSON, KML, KMZ, GPX, a GeoPackage or a shapefile")


def _archive_layers(files: Mapping[str, bytes], path: PathLike, encoding: str | None) -> Iterator[Layer]:
    by_name = {PurePath(name.lower()): data for name, data in files.items()}

    def beside(name: str, ending: str) -> bytes:
        return by_name.get(_sibling(PurePath(name.lower()), ending), b"")

    maps, others = (
        [name for name in files if name.lower().endswith(ends)] for ends in (_IN_ARCHIVES, _PERHAPS_MAPS)
    )
    if not maps and not others:
        raise ValueError(f"the archive holds no map file ({', '.join(_IN_ARCHIVES)}); unpack a table first")
    for name in maps or others:
        yield from _layers(files[name], f"{path}: {name}", encoding, partial(beside, name), packed=True)
    for name in others if maps else ():
        yield gdal.unread_layer(name, f"the contents of {shown(name)} in the archive are not read")


def _sibling(path: PurePath, ending: str) -> PurePath:
    """A shapefile's parts replace its suffix, and SQLite's files add to its name."""
    return path.with_suffix(ending) if ending.startswith(".") else path.with_name(path.name + ending)


def _file_beside(path: Path, ending: str) -> bytes:
    file = _sibling(path if ending.startswith(".") else path.resolve(), ending)  # SQLite follows links.
    return bytes(read_bytes(file, MAX_MAP_FILE_BYTES)) if os.path.isfile(file) else b""  # noqa: PTH113


def _text(data: bytes, path: PathLike, encoding: str | None) -> str:
    text = decode(data, path, encoding)
    text.rely_on_letters("pass --encoding with the right code page, or save the file as UTF-8")
    return text.content


def _declared_encoding(data: bytes) -> str | None:
    """The code page that XML states. Unicode shows by itself, and editors leave a false claim to it in place."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", data, re.IGNORECASE)
    return declared[1].decode() if declared else None


def _in_degrees(layer: Layer, crs: str | None) -> list[Any]:
    shapely = import_extra("shapely", "geo")
    shapes = shapely.force_2d(layer.shapes)
    shapes[shapely.is_empty(shapes)] = None
    if not shapely.is_geometry(shapes).any():
        return shapes.tolist()
    try:
        return shapely.transform(shapes, lambda xy: to_wgs84(xy, crs or layer.crs)).tolist()
    except ValueError as error:
        raise ValueError(f"layer {shown(layer.name)}: {error}") from None
