"""Layers of KML, GPX, GeoPackage, shapefiles and workbooks, read by GDAL through pyogrio.

GDAL knows formats that point to other files and to servers, and it tells formats apart by a file's name and
first bytes. So it never sees the user's file. It gets a copy in an empty folder, under a name of ours, with
first bytes that can only be the format that we mean.
"""

import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from uavsense_env.errors import import_extra, shown
from uavsense_env.geo import kml
from uavsense_env.limits import MAX_MAP_FEATURES

XML_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*(?:\[.*?\])?\s*>)*+<([\w:.-]+)", re.DOTALL)
_SNIFFED_BYTES = 8192  # GDAL looks no further into a file to choose its format
_NAMES_FILE = re.compile(r"(?i)PARAMETERFILE|PROJ4_GRIDS|(init|grids|file|model)\s*=(?!@null\b)")
_SPATIAL_INDEX = re.compile(
    r"""(?i)CREATE VIRTUAL TABLE (\w+|"([^"]|"")*"|'[^']*') USING rtree ?\([\w\s,"]*\)"""
)


class Layer(NamedTuple):
    """One layer of a map file, or one sheet of a workbook."""

    name: str
    crs: str | None  # its coordinate system
    ids: list[int]  # in a workbook, the rows' numbers
    shapes: Any  # an array of shapely geometries, with None for a feature that has none
    attributes: list[dict[str, Any]]
    folders: kml.Folders = ()  # In KML, these hold the layer.
    unread: str = ""  # If the layer stands for something that we do not read, this says what.


def read_xml(text: str) -> list[Layer]:
    """KML or GPX. Like the other functions here, it raises `ValueError` with the cause of a refusal."""
    root = XML_ROOT.match(text)
    kind = root[1].rpartition(":")[2] if root else None
    if not root or kind not in ("kml", "gpx"):
        raise ValueError("the file is XML, but neither KML nor GPX; save it as one of those, or as GeoJSON")
    # What comes before the root is left out, and with it any entity that stands for another file.
    opening = "\n" * root[0].count("\n") + f"<{root[1]}" + " " * _SNIFFED_BYTES
    tree = _parsed(opening + text[root.end() :], prefix=root[1].removesuffix(kind))
    if kind == "kml":
        try:
            return list(_kml_layers(tree))
        except RecursionError:
            raise ValueError("its elements are nested too deeply") from None
    with _copied({"gpx": (opening.lstrip() + text[root.end() :]).encode()}) as stem:
        layers = _read(f"{stem}.gpx")
    # GDAL lists each point of a route or a track again, in a layer of its own.
    has_waypoints = any(layer.name == "waypoints" and layer.ids for layer in layers)
    repeats = ("track_points", "route_points" if has_waypoints else "routes")
    return [layer for layer in layers if layer.name not in repeats]


def _parsed(text: str, prefix: str) -> Element:
    """Parse XML without its namespaces, which many KML files use and do not declare."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.removeprefix(prefix), attributes)
    parser.EndElementHandler, parser.CharacterDataHandler = builder.end, builder.data
    parser.buffer_text = True
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"line {error.lineno}: not valid XML: {cause}; is it cut off or damaged?") from None
    return builder.close()


def _kml_layers(root: Element) -> Iterator[Layer]:
    """Each run of placemarks in one folder is a layer."""
    contents, shapes, attributes = list(kml.contents(root)), [], []
    placemarks = [element for _, element in contents if element.tag == "Placemark"]
    for document in kml.flattened(root, placemarks):
        with _copied({"kml": b"<kml%s>%s</kml>" % (b" " * _SNIFFED_BYTES, document)}) as stem:
            (batch,) = _read(f"{stem}.kml", only=kml.FOLDER)
        shapes += batch.shapes.tolist()
        attributes += batch.attributes
    if len(shapes) != len(placemarks):
        raise ValueError(f"only {len(shapes):,} of its {len(placemarks):,} placemarks can be read")
    coordinates = import_extra("shapely", "geo").get_coordinates
    for shape, its in zip(shapes, attributes):
        if str(its.get("altitudeMode")).startswith("relative") and shape and shape.has_z:
            its.setdefault("height", float(coordinates(shape, include_z=True)[:, 2].max()))
    end, all_shapes, ids = 0, np.array(shapes, object), list(range(len(shapes)))
    for (folders, tag), run in groupby(contents, lambda each: (each[0], each[1].tag)):
        if tag in kml.NOT_READ:
            yield unread_layer(folders[-1], kml.NOT_READ[tag], folders)
        else:
            part = slice(end, end := end + len(list(run)))
            yield Layer(folders[-1], "EPSG:4326", ids[part], all_shapes[part], attributes[part], folders)


def unread_layer(name: str, what: str, folders: kml.Folders = ()) -> Layer:
    """Make an empty layer that stands for a part of a file which we do not read."""
    return Layer(name, None, [], np.empty(0, object), [], folders, what)


def read_shapefile(parts: Mapping[str, bytes], name: str, encoding: str | None) -> list[Layer]:
    """`parts` holds the content of each of its files, by suffix."""
    if not parts["shp"].startswith(b"\0\0\x27\x0a"):
        raise ValueError("the file is damaged, or is not a shapefile")
    if len(parts["shp"]) < 2 * int.from_bytes(parts["shp"][24:28]):
        raise ValueError("the .shp file is cut off")
    if "shx" not in parts:
        raise ValueError("a shapefile needs its .shx file beside it, and its .dbf and .prj")
    check_crs(parts.get("prj", b"").decode("latin-1"))
    with _copied(parts) as stem:
        return [layer._replace(name=name) for layer in _read(f"{stem}.shp", encoding=encoding)]


def read_geopackage(data: bytes, log: bytes = b"") -> list[Layer]:
    """The layers of a GeoPackage's plain tables. An editor keeps its latest changes in the write-ahead `log`."""
    with _copied({"gpkg": data, "gpkg-wal": log}) as stem:
        try:
            with closing(sqlite3.connect(f"{stem}.gpkg", isolation_level=None)) as database:
                views = _keep_plain_tables(database)
        except sqlite3.Error as error:
            raise ValueError(f"the file is damaged, or is not a GeoPackage: {error}") from None
        unread = [
            unread_layer(name, f"its layer {shown(name)} is a view, which is not read") for name in views
        ]
        return _read(f"GPKG:{stem}.gpkg") + unread


def read_workbook(data: bytes, suffix: str) -> list[Layer]:
    """Each sheet of an "xlsx" or "ods" file, with every cell as text."""
    pyogrio, driver = import_extra("pyogrio", "geo"), suffix.upper()
    headers = (
        f"OGR_{driver}_HEADERS"  # a global setting, as GDAL 3.12 ignores the option of that name for Excel
    )
    before = pyogrio.get_gdal_config_option(headers)
    pyogrio.set_gdal_config_options({headers: "DISABLE"})
    try:
        with _copied({suffix: data}) as stem:
            return _read(f"{driver}:{stem}.{suffix}", sheets=True, FIELD_TYPES="STRING")
    finally:
        pyogrio.set_gdal_config_options({headers: before})


def has_value(value: Any) -> bool:
    """Tell whether an attribute is more than null, NaN or blank."""
    return value is not None and not (isinstance(value, str | float) and str(value).strip() in ("", "nan"))


def check_crs(definition: str) -> None:
    """Refuse a coordinate system whose definition would make GDAL open another file."""
    if _NAMES_FILE.search(definition):
        raise ValueError("its coordinate system refers to another file; save it in WGS 84")


def _keep_plain_tables(database: sqlite3.Connection) -> list[str]:
    """Drop the views, which are programs, and name those that were layers. A virtual table may be another file."""
    views = []
    schema = database.execute("SELECT lower(type), name, rootpage, sql FROM sqlite_master").fetchall()
    for kind, name, page, sql in schema:
        if kind == "view":
            database.execute('DROP VIEW "{}"'.format(name.replace('"', '""')))
            views.append(name)
        elif kind == "table" and not page and not _SPATIAL_INDEX.fullmatch(sql):
            raise ValueError(
                f"table {name!r:.80} is virtual, and may refer to another file; export it afresh"
            )
    for definition in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        check_crs(" ".join(map(str, definition)))
    return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents") if name in views]


@contextmanager
def _copied(parts: Mapping[str, bytes]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for suffix, data in parts.items():
            Path(folder, f"map.{suffix}").write_bytes(data)
        yield Path(folder, "map")


def _read(source: str, sheets: bool = False, only: str = "", **options: str | None) -> list[Layer]:
    """Read the layers that have shapes, or with `sheets` the plain tables, whose empty cells are kept."""
    pyogrio, shapely = import_extra("pyogrio", "geo"), import_extra("shapely", "geo")
    layers, room = [], MAX_MAP_FEATURES
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on details, such as measured shapes
            for index, (name, kind_of_shape) in enumerate(
                [(only, "")] if only else pyogrio.list_layers(source)
            ):
                if kind_of_shape is None and not sheets:
                    continue
                about, ids, shapes, columns = pyogrio.raw.read(
                    source, layer=only or index, max_features=room + 1, return_fids=True, **options
                )
                if (room := room - len(ids)) < 0:
                    raise ValueError(f"there are too many features; the limit is {MAX_MAP_FEATURES:,}")
                attributes: list[dict[str, Any]] = [{} for _ in ids]
                for field, column in zip(about["fields"], columns):
                    for row, value in zip(attributes, column.tolist()):
                        if sheets or has_value(value):
                            row[field] = value
                shapes = shapely.from_wkb([None] * len(ids) if shapes is None else shapes, on_invalid="fix")
                layers.append(Layer(name, about["crs"], ids.tolist(), shapes, attributes))
    except UnicodeError:
        raise ValueError("its text is not in the code page that it states; pass --encoding") from None
    except (RuntimeError, LookupError) as error:
        cause = re.sub(r"\S*map\.\w+\S*", "it", str(error)).partition("; It might help")[0]
        raise ValueError(f"the file is damaged, or cannot be read: {cause:.200}") from None
    return layers
