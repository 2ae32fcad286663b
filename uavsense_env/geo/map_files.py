"""The shapes of a map file, in WGS 84 degrees. Nothing that a file says makes us open another, or an address."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from uavsense_env.errors import InputError, import_extra, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES, check_bytes, decode, read_bytes
from uavsense_env.files.reading import parse_json
from uavsense_env.geo import gdal
from uavsense_env.geo.coordinate_systems import to_wgs84
from uavsense_env.geo.gdal import Layer
from uavsense_env.geo.geojson import read_geojson
from uavsense_env.limits import MAX_MAP_FILE_BYTES

_SIGNATURES = {b"PK\x03\x04": "zip", b"SQLite format 3\0": "gpkg", b"\0\0\x27\x0a": "shp"}
_OPENINGS = {r"(//.*\s*)?\{\s*[\"}]|\[\s*\{": "json", r"<(\?xml|!--|!DOCTYPE|kml|gpx)": "xml"}
_SHAPEFILE_PARTS = ("shx", "dbf", "prj", "cpg")
_IN_ARCHIVES = (".shp", ".kml", ".gpx", ".geojson", ".gpkg")


class Feature(NamedTuple):
    """One shape of a map file, with its attributes."""

    geometry: Any  # shapely's, with x the longitude and y the latitude, and no heights; None if it has none
    attributes: dict[str, Any]  # those that have a value
    layer: str
    number: int  # its place among the features that were read, from 1


def read_map_file(
    path: PathLike, *, layer: str | None = None, crs: str | None = None, encoding: str | None = None
) -> list[Feature]:
    """Read GeoJSON, KML, KMZ, GPX, a GeoPackage or a shapefile, which may be zipped. It needs the `geo` extra.

    Args:
        path: The file. Its content decides its format. A shapefile's other parts must lie beside it.
        layer: Read only this layer, or folder of a KML file. By default all are read.
        crs: The coordinate system, such as "EPSG:2056", in place of the one that the file states.
        encoding: The code page of a file that is not Unicode.

    Returns:
        Its features, in the file's order. There may be none.

    Raises:
        InputError: The file is of another kind, damaged or too large, or its shapes have no place on Earth.
    """
    return features_in(bytes(read_bytes(path, MAX_MAP_FILE_BYTES)), path, layer, crs, encoding)


def map_format(data: bytes) -> str | None:
    """How a file with this content is read, or None if it is no map file."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    start = data[:4096].translate(None, b"\0\xef\xbb\xbf\xfe\xff").decode("latin-1").lstrip()  # any Unicode
    return next((kind for opening, kind in _OPENINGS.items() if re.match(opening, start)), None)


def features_in(
    data: bytes, path: PathLike, layer: str | None, crs: str | None, encoding: str | None
) -> list[Feature]:
    """As `read_map_file`, for a file that has been read already."""
    features: list[Feature] = []
    try:
        for each in chosen_layers(list(_layers(data, path, encoding)), layer):
            for shape, attributes in zip(_in_degrees(each, crs), each.attributes):
                given = {key: value for key, value in attributes.items() if _has_value(value)}
                features.append(Feature(shape, given, each.name, len(features) + 1))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return features


def chosen_layers(layers: list[Layer], name: str | None) -> list[Layer]:
    """The layers of this name, in upper or lower case, or all of them for None."""
    chosen = [layer for layer in layers if name is None or layer.name.casefold() == name.casefold()]
    if layers and not chosen:
        raise ValueError(f"--layer: {unknown_name('layer', name, (layer.name for layer in layers))}")
    return chosen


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


def _layers(data: bytes, path: PathLike, encoding: str | None, packed: bool = False) -> Iterator[Layer]:
    kind = map_format(data)
    if kind == "json":
        yield read_geojson(parse_json(_text(data, path, encoding), path), Path(path).stem)
    elif kind == "xml":
        text = _text(data, path, encoding or _declared_encoding(data))
        if "<NetworkLink>" in text.replace(" ", ">"):
            NOTES.warning("%s: its links to other files or addresses (NetworkLink) are not followed", path)
        yield from gdal.read_xml(text)
    elif kind == "gpkg":
        yield from gdal.read_geopackage(data)
    elif kind == "shp" and not packed:
        yield from gdal.read_shapefile({"shp": data, **_parts_beside(Path(path))}, Path(path).stem, encoding)
    elif kind == "zip" and not packed:
        yield from _archive_layers(unzipped(data, path), path, encoding)
    else:
        decode(data, path, encoding)  # which names a file that is empty, or a PDF, for instance
        raise ValueError("not a map file; use GeoJSON, KML, KMZ, GPX, a GeoPackage or a shapefile")


def _archive_layers(files: Mapping[str, bytes], path: PathLike, encoding: str | None) -> Iterator[Layer]:
    by_name = {name.lower(): data for name, data in files.items()}
    maps = [name for name in files if name.lower().endswith(_IN_ARCHIVES)]
    if not maps:
        raise ValueError(f"the archive holds no map file ({', '.join(_IN_ARCHIVES)}); unpack a table first")
    for name in maps:
        if name.lower().endswith(".shp"):
            names = {suffix: name[:-3].lower() + suffix for suffix in ("shp", *_SHAPEFILE_PARTS)}
            parts = {suffix: by_name[part] for suffix, part in names.items() if part in by_name}
            yield from gdal.read_shapefile(parts, PurePosixPath(name).stem, encoding)
        else:
            yield from _layers(files[name], f"{path}: {name}", encoding, packed=True)


def _parts_beside(path: Path) -> dict[str, bytes]:
    names = [
        path.with_suffix(f".{case(part)}") for part in _SHAPEFILE_PARTS for case in (str.upper, str.lower)
    ]
    return {
        name.suffix[1:].lower(): bytes(read_bytes(name, MAX_MAP_FILE_BYTES))
        for name in names
        if name.is_file()
    }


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
    shapes = layer.shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    if not shapely.is_geometry(shapes).any():
        return shapes.tolist()
    try:
        return shapely.transform(shapes, lambda xy: to_wgs84(xy, crs or layer.crs)).tolist()
    except ValueError as error:
        raise ValueError(f"layer {shown(layer.name)}: {error}") from None


def _has_value(value: Any) -> bool:
    return value is not None and not (isinstance(value, str | float) and str(value).strip() in ("", "nan"))
