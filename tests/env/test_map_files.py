"""Map files give their shapes in degrees, or a cause, and never lead to another file or an address."""

import json
import socket
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely

from uavsense_env import InputError
from uavsense_env.geo import gdal, geojson, map_files
from uavsense_env.geo.map_files import read_map_file

# The origin of the Swiss grid, EPSG:2056, is the old observatory of Bern.
BERN_GRID, BERN = (2_600_000, 1_200_000), (7.438632, 46.951083)
KML = '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
MARK = "<Placemark><name>Tür</name><Point><coordinates>7.5,46.5,12</coordinates></Point></Placemark>"


def collection(*geometries, **top):
    features = [{"type": "Feature", "properties": {"h": 9}, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", **top, "features": features})


def point(*coordinates):
    return {"type": "Point", "coordinates": coordinates}


def write_layer(path, shape, crs, **options):
    fields = [np.array(["Tür"], object), np.array([12.5])]
    pyogrio.raw.write(
        path,
        shapely.to_wkb([shape]),
        fields,
        ["name", "h"],
        geometry_type=shape.geom_type,
        crs=crs,
        **options,
    )
    return path


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "map").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_map_file(tmp_path / "map", **options)

    return read


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "shp.zip", "kml", "kmz"])
def test_a_footprint_on_a_national_grid_comes_in_degrees(tmp_path, suffix):
    square = shapely.box(*BERN_GRID, BERN_GRID[0] + 20, BERN_GRID[1] + 20)
    driver = {"kml": "LIBKML", "kmz": "LIBKML", "shp.zip": "ESRI Shapefile"}.get(suffix)
    (feature,) = read_map_file(write_layer(tmp_path / f"a.{suffix}", square, "EPSG:2056", driver=driver))
    assert feature.geometry.geom_type == "Polygon"
    assert feature.geometry.bounds[:2] == pytest.approx(BERN, abs=2e-5)
    assert {key.lower(): value for key, value in feature.attributes.items()}.items() >= {
        ("name", "Tür"),
        ("h", 12.5),
    }


def test_a_missing_coordinate_system_can_be_given(tmp_path):
    path = write_layer(tmp_path / "a.shp", shapely.Point(BERN_GRID), "EPSG:2056")
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"\(2600000, 1200000\) is no longitude and latitude; .* --crs"):
        read_map_file(path)
    assert read_map_file(path, crs="EPSG:2056")[0].geometry.coords[0] == pytest.approx(BERN, abs=2e-5)


def test_layers(tmp_path):
    write_layer(tmp_path / "a.gpkg", shapely.Point(1, 2), "EPSG:4326", layer="masts")
    path = write_layer(tmp_path / "a.gpkg", shapely.Point(3, 4), "EPSG:4326", layer="wells")
    assert [(each.layer, each.number) for each in read_map_file(path)] == [("masts", 1), ("wells", 2)]
    assert [each.geometry.x for each in read_map_file(path, layer="Wells")] == [3]
    with pytest.raises(InputError, match="did you mean 'wells'"):
        read_map_file(path, layer="well")


@pytest.mark.parametrize(
    "content",
    [
        KML.format(MARK).encode("utf-16"),
        ("\n" + KML.format(MARK)).encode("utf-8-sig"),
        KML.format(MARK).replace("?>", ' encoding="ISO-8859-1"?>').encode("latin-1"),
        KML.format(f"<gx:Tour/><Folder><Folder>{MARK}</Folder></Folder>"),
    ],
)
def test_however_xml_was_saved(read, content):
    (feature,) = read(content)
    assert (feature.geometry.coords[0], feature.attributes["Name"]) == ((7.5, 46.5), "Tür")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("x,y\n1,2", "not a map file"),
        ("// our sites\n" + collection(), "JSON has no comments"),
        ('{"tasks": []}', "JSON, but not GeoJSON"),
        (collection(point(1, 2))[:-9], "cut off"),
        (collection(point(1, 2), point("east", 2)), "feature 2: not a GeoJSON feature"),
        (collection(point(float("nan"), 2)), "not a finite number"),
        (collection(point(-33.9, 151.2)), "swapped"),
        (collection(point(1, 2), crs={"properties": {"name": "EPSG:1"}}), "unknown coordinate system"),
        (collection(point(1, 2), crs={"properties": {"name": "EPSG:5728"}}), "no place on Earth"),
        (b"PAR1\x15\x04", "GeoParquet is not read"),
        (KML.format("<Folder>" * 2000 + "</Folder>" * 2000), "nested too deeply"),
        (KML.format(MARK)[:-30], "line 2: not valid XML"),
        ('<?xml version="1.0"?><osm/>', "neither KML nor GPX"),
        (b"PK\x03\x04 and no more", "the archive is damaged"),
        (b"SQLite format 3\0 and no more", "not a GeoPackage"),
        (b"\0\0\x27\x0a" + bytes(96), "needs its .shx"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_refused(read, content, cause):
    with pytest.raises(InputError, match=f"map: .*{cause}"):
        read(content)


def test_limits(read, tmp_path, monkeypatch):
    for module in (gdal, geojson):
        monkeypatch.setattr(module, "MAX_MAP_FEATURES", 2)
    for content in (collection(*[point(1, 2)] * 3), KML.format(MARK * 3)):
        with pytest.raises(InputError, match="too many features; the limit is 2"):
            read(content)
    monkeypatch.setattr(map_files, "MAX_MAP_FILE_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML.format(" " * 2**20))
    with pytest.raises(InputError, match="unpacked: the file is too large; the limit is 1 MiB"):
        read_map_file(tmp_path / "a.kmz")


@pytest.fixture
def address():
    """That of a server of the test's own, which nothing may call."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_nothing_that_a_file_points_to_is_opened(read, tmp_path, address, caplog):
    other = tmp_path / "other.kml"
    other.write_text(KML.format(MARK), encoding="utf-8")
    for target in (other, address):
        assert read(KML.format(f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>")) == []
        assert "not followed" in caplog.messages[-1]
        layer = f'<OGRVRTLayer name="other"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
        virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        assert read(KML.format(virtual)) == []
        for content, cause in [
            (virtual, "not a map file"),
            (f"<!-- <kml> -->{virtual}", "neither KML nor GPX"),
            (f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{target}">]><kml>&e;</kml>', "undefined entity"),
            (collection(point(1, 2), crs={"type": "link", "properties": {"href": str(target)}}), "no link"),
        ]:
            with pytest.raises(InputError, match=cause):
                read(content)


def test_tables_and_coordinate_systems_that_stand_for_other_files_are_refused(tmp_path):
    package = write_layer(tmp_path / "a.gpkg", shapely.Point(1, 2), "EPSG:4326")
    with closing(sqlite3.connect(package, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        definition = "CREATE VIRTUAL TABLE b USING VirtualOGR(other)"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'b', 'b', 0, ?)", [definition])
    with pytest.raises(InputError, match="table 'b' is virtual"):
        read_map_file(package)
    shapes = write_layer(tmp_path / "a.shp", shapely.Point(1, 2), "EPSG:4326")
    shapes.with_suffix(".prj").write_text('GEOGCS["a",DATUM["b",EXTENSION["PROJ4_GRIDS","other.gsb"]]]')
    with pytest.raises(InputError, match="refers to another file"):
        read_map_file(shapes)


def test_kml_is_read_in_the_files_order_and_a_folder_has_its_subfolders(read):
    a, b, c, d, e = (MARK.replace("Tür", name) for name in "abcde")
    content = KML.format(
        f"{a}<Folder><name>Farm</name>{b}<Folder><name>Barn</name>{c}</Folder>{d}</Folder>{e}"
    )
    for layer, names in {None: "abcde", "farm": "bcd", "Barn": "c"}.items():
        assert "".join(each.attributes["Name"] for each in read(content, layer=layer)) == names


@pytest.mark.parametrize(
    "name",
    [
        "urn:ogc:def:crs,crs:EPSG::2056,crs:EPSG::5728",
        "EPSG:2056+5728",
        "http://www.opengis.net/def/crs-compound?1=http://www.opengis.net/def/crs/EPSG/0/2056"
        "&2=http://www.opengis.net/def/crs/EPSG/0/5728",
    ],
)
def test_of_a_compound_coordinate_system_the_horizontal_part_counts(read, name):
    (feature,) = read(collection(point(*BERN_GRID, 550), crs={"type": "name", "properties": {"name": name}}))
    assert feature.geometry.coords[0] == pytest.approx(BERN, abs=2e-5)


def test_a_geopackage_that_is_open_in_an_editor_gives_its_committed_rows(tmp_path):
    path = write_layer(tmp_path / "a.gpkg", shapely.Point(1, 2), "EPSG:4326", layer="Masts (2024)")
    write_layer(path, shapely.Point(3, 4), "EPSG:4326", layer="Masts (2024)", append=True)
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute('DELETE FROM "Masts (2024)" WHERE fid = 1')
        editor.execute("BEGIN")
        editor.execute('DELETE FROM "Masts (2024)"')
        assert [(each.layer, each.geometry.x) for each in read_map_file(path)] == [("Masts (2024)", 3)]
    (tmp_path / "a.gpkg-journal").write_bytes(b"\xd9\xd5\x05\xf9\x20\xa1\x63\xd7")
    with pytest.raises(InputError, match="in the middle of changing it"):
        read_map_file(path)


def test_a_geopackages_plain_table_is_no_layer_and_its_view_gets_a_note(tmp_path, caplog):
    path = write_layer(tmp_path / "a.gpkg", shapely.Point(1, 2), "EPSG:4326", layer="wells")
    pyogrio.raw.write(path, None, [np.array([1])], ["style"], layer="layer_styles")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("CREATE VIEW deep AS SELECT * FROM wells")
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('deep', 'features')")
    assert [each.layer for each in read_map_file(path)] == ["wells"]
    assert "its layer 'deep' is a view, which is not read" in caplog.text
