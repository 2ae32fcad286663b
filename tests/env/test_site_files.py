"""Sites from map files, workbooks, and tables as portals and map programs write them."""

import json
import os
import zipfile

import numpy as np
import pyogrio.raw
import pytest
from scipy.spatial.distance import pdist

from uavsense_env import HeightMap, InputError, mission_from_sites

BASE = (-33.9, 18.4)
PLAIN = "name,lat,lon\nWeir,-33.901,18.402\nOld mill,-33.898,18.399\n"
WEIR, MILL = ({"type": "Point", "coordinates": xy} for xy in ([18.402, -33.901], [18.399, -33.898, 40]))
LINE = {"type": "LineString", "coordinates": [[18.4, -33.9], [18.5, -33.9]]}
FIELD = {"type": "Polygon", "coordinates": [[[18.4, -33.9], [18.5, -33.9], [18.5, -33.8], [18.4, -33.9]]]}
MERCATOR = "Weir,2048501.270,-4015516.477\nOld mill,2048167.311,-4015114.123\n"  # the same two, in EPSG:3857


def geojson(*features):
    listed = [{"type": "Feature", "geometry": shape, "properties": values} for shape, values in features]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def gpx(body):
    return f'<gpx version="1.1" creator="a" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def waypoints(tag):
    weir = f'<{tag} lat="-33.901" lon="18.402"><ele>5</ele><name>Weir</name></{tag}>'
    return f'{weir}<{tag} lat="-33.898" lon="18.399"><name>Old mill</name></{tag}>'


def placemark(name, place):
    return (
        f"<Placemark id='p'><name>{name}</name><Point><coordinates>{place}</coordinates></Point></Placemark>"
    )


KML = "<kml><Document>{}<Folder><name>Mills</name>{}</Folder></Document></kml>".format(
    placemark("Weir", "18.402,-33.901,0"), placemark("Old mill", " 18.399,-33.898 ")
)


@pytest.fixture
def make(tmp_path):
    def make(content, base_station=BASE, **options):
        (tmp_path / "sites").write_bytes(content if isinstance(content, bytes) else content.encode())
        return mission_from_sites(tmp_path / "sites", base_station=base_station, **options)

    return make


def assert_same_sites(mission, other, metres=1e-3):
    assert [task.name for task in mission.tasks] == [task.name for task in other.tasks]
    assert mission.arrays().task_xy == pytest.approx(other.arrays().task_xy, abs=metres)


SAME = {
    "prefix": PLAIN.replace("name,lat,lon", "stop_name,stop_lat,stop_lon"),
    "suffix": PLAIN.replace("lat,lon", "Latitude of mast,Longitude of mast"),
    "no gap": PLAIN.replace("lat,lon", "INTPTLAT,INTPTLON"),
    "german": PLAIN.replace(",", ";").replace(".", ",").replace("lat;lon", "Breitengrad;Längengrad"),
    "x and y": PLAIN.replace("lat,lon", "ycoord,xcoord"),
    "beside a grid": "name,X,Y,GEO_Y,GEO_X\nWeir,259700,6245700,-33.901,18.402\nOld mill,2,6,-33.898,18.399",
    "one cell": "Ville;geo_point_2d\nWeir;-33.901, 18.402\nOld mill;-33.898,18.399",
    "under a title": 'Our sites\n\nname,Location\nWeir,"(-33.901, 18.402)"\nOld mill,"(-33.898, 18.399)"',
    "longitude first": "name\tlon, lat\nWeir\t18,402 -33,901\nOld mill\t18,399 -33,898",
    "seconds": "name|GPS\nWeir|33°54'03.6\"S 18°24'07.2\"E\nOld mill|18.399 E, 33.898 S",
    "wkt": "the_geom,name\nPOINT (18.402 -33.901),Weir\nSRID=4326;Point Z(18.399 -33.898 7),Old mill",
    "shape and point": f"shape;nom;point\n{json.dumps(WEIR)};Weir;-33.901,18.402\n{json.dumps(MILL)};Old mill;",
    "geojson": geojson((WEIR, {"kind": "a", "NOM": "Weir"}), (MILL, {"nom": "Old mill", "lat": 0, "x": 1})),
    "among shapes": geojson(
        (FIELD, {}), (WEIR, {"name": "Weir"}), (None, None), (MILL, {"name": "Old mill"})
    ),
    "utf-16": geojson((WEIR, {"name": "Weir"}), (MILL, {"name": "Old mill"})).encode("utf-16"),
    "kml": KML,
    "gpx": gpx(f"{waypoints('wpt')}<rte>{waypoints('rtept')}</rte>"),
    "a route": gpx(f"<rte>{waypoints('rtept')}</rte>"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_two_places(make, content):
    assert_same_sites(make(content), make(PLAIN))


def test_a_kmz_and_a_pipe(make, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    output, entry = os.pipe()
    os.write(entry, (tmp_path / "a.kmz").read_bytes())
    os.close(entry)
    assert_same_sites(mission_from_sites(f"/dev/fd/{output}", base_station=BASE), make(PLAIN))
    os.close(output)


@pytest.mark.parametrize(
    "content",
    [
        f"name,x,y\n{MERCATOR}",
        f"name,X_3857,Y_3857\n{MERCATOR}",
        "name,WKT\n" + MERCATOR.replace(",2", ",POINT (2").replace(",-", " -").replace("\n", ")\n"),
    ],
)
def test_a_table_on_a_grid(make, content):
    assert_same_sites(make(content, crs="EPSG:3857"), make(PLAIN), metres=0.05)


def test_a_table_of_one_column(make):
    (task,) = make("geo_point_2d\n-33.901, 18.402").tasks
    assert task == make(PLAIN).tasks[0].replace(name=None)


def test_a_prefix_on_lengths(make):
    (task,) = make("SHAPE_X (km),SHAPE_Y (km)\n0.12,-0.04", None).tasks
    assert (task.x, task.y, task.name) == (120, -40, None)


def test_usual_headings_win_over_others(make, caplog):
    assert make("x,y,start_lat,start_lon\n120,-40,-33.901,18.402", None).tasks[0].x == 120
    assert make("x,y,xcoord,ycoord\n60000,-40,18.402,-33.901").tasks[0].x == 60_000
    assert "has degrees too: --column latitude='ycoord' --column longitude='xcoord'" in caplog.text


def test_attributes_give_sizes_and_what_is_left_out_is_noted(make, caplog):
    both = {"type": "MultiPoint", "coordinates": [WEIR["coordinates"]] * 2}
    mission = make(geojson((both, {"id": 7.0, "size (MB)": 1.25}), (LINE, {}), (MILL, {"name": "Total"})))
    assert [task.data_mbit for task in mission.tasks] == [10, 10, 20]
    assert [task.name for task in mission.tasks] == [None, None, "Total"]
    assert "left out, as a site must be a point: 1 line" in caplog.text
    assert "feature 3: the size is empty" in caplog.text
    assert make(geojson((WEIR, {"id": 7.0, "load": 3})), columns={"size": "load"}).tasks[0].name == "7"
    assert make(KML, layer="mills").n_tasks == 1


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (geojson(), {}, "the file holds no points$"),
        (geojson((LINE, {}), (FIELD, {}), (FIELD, {})), {}, "no points, only 1 line, 2 polygons"),
        (gpx(f"<trk><trkseg>{waypoints('trkpt')}</trkseg></trk>"), {}, "no points, only 1 line"),
        (geojson(*[(WEIR, {})] * 10_001), {}, "too many sites, 10,001; the limit is 10,000"),
        (geojson((WEIR, {}), (WEIR, {"size": "big"})), {}, "feature 2: size: 'big' .* --column size="),
        (geojson(({"type": "Point", "coordinates": [-33.9, 18.4]}, {})), {}, "feature 1: .* swapped"),
        (KML, {"base_station": None}, "need --base-station"),
        (KML, {"columns": {"x": "a"}}, "only name, size and weight"),
        (PLAIN, {"layer": "a"}, "only a workbook or a map file"),
        (PLAIN, {"crs": "EPSG:1"}, "unknown coordinate system 'EPSG:1'"),
        (SAME["beside a grid"], {"base_station": None}, "need --base-station"),
        (
            "a_lat,a_lon,b_lat,b_lon\n-33.9,18.4,-33.8,18.4",
            {},
            "may be in 'a_lat' and 'a_lon', or in 'b_lat'",
        ),
        ("name;GPS\nWeir;18.402, -33.901", {}, "row 2: .* swapped"),
        ("name;GPS\nWeir;-33.901, 18.402\nMill;unknown", {}, "row 3: GPS: 'unknown' is not a latitude"),
        ('WKT,name\n"LINESTRING (1 2, 3 4)",Road', {}, "row 2: WKT: the cell holds a LineString"),
        ("Weir;-33.901, 18.402\nMill;-33.898, 18.399", {}, "row 1: expected a header"),
        ("a,b\n-33.901,18.402", {}, "row 1: expected a header"),
        ("x_chains,y_chains\n1,2", {}, "not a known unit"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as .xlsx or CSV"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_what_is_refused(make, content, options, cause):
    with pytest.raises(InputError, match=cause):
        make(content, **options)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(make, tmp_path, suffix):
    def add_sheet(sheet, **columns):
        values = [
            np.array(column, object if isinstance(column[0], str) else float) for column in columns.values()
        ]
        pyogrio.raw.write(path, None, values, list(columns), layer=sheet, append=path.exists())

    path = tmp_path / f"sites.{suffix}"
    add_sheet("About", remark=["Surveyed in spring"])
    add_sheet("North", name=["Weir", "Old\nmill"], lat=[-33.901, -33.898], lon=[18.402, 18.399])
    assert_same_sites(make(path.read_bytes()), make(PLAIN))
    add_sheet("South", x=["1", "far"], y=[2, 3])
    with pytest.raises(InputError, match="the sheets 'North', 'South' all have sites; pass --layer"):
        make(path.read_bytes())
    with pytest.raises(InputError, match="row 3: x: 'far' is not a finite number"):
        make(path.read_bytes(), layer="South")


@pytest.mark.parametrize("decimal", [None, "comma"])
@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_decimal_mark_applies_only_to_a_workbooks_text(make, tmp_path, suffix, decimal):
    columns = {
        "name": np.array([1.5, 2]),
        "x": np.array([1.125, 4.375]),
        "y": np.array(["2,5", "1.125"], object),
    }
    pyogrio.raw.write(tmp_path / f"a.{suffix}", None, list(columns.values()), list(columns))
    tasks = make((tmp_path / f"a.{suffix}").read_bytes(), decimal=decimal).tasks
    assert [(float(task.name), task.x, task.y) for task in tasks] == [(1.5, 1.125, 2.5), (2, 4.375, 1125)]


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_decimal_mark_applies_only_to_a_map_files_text(make, decimal):
    mission = make(geojson((WEIR, {"size": 1.125}), (MILL, {"size": "2,5"})), decimal=decimal)
    assert [task.data_mbit for task in mission.tasks] == [1.125, 2.5]


@pytest.mark.parametrize("style", ["marker-size", "iconSize", "label_size"])
def test_the_size_of_a_symbol_is_no_tasks_size(make, style):
    for content in (geojson((WEIR, {style: "medium"})), f"{style},x,y\n12,100,0"):
        assert [(task.name, task.data_mbit) for task in make(content).tasks] == [(None, 20)]


@pytest.mark.parametrize(
    ("depot", "base", "xy"),
    [
        ("900,-40", None, (900, -40)),
        ((30, 18), BASE, (30, 18)),
        ("-33.9m, 18.4m", BASE, (-33.9, 18.4)),
        ("-33.901,18.402", BASE, (184.98, -110.92)),
        ("33.901 S 18.402 E", BASE, (184.98, -110.92)),
    ],
)
def test_a_depot(make, depot, base, xy):
    mission = make("x,y\n100,0\n0,100", base, depot=depot)
    assert mission.arrays().start == pytest.approx(np.tile([*xy, 10], (4, 1)), abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"depot": "18.402,-33.901"}, "swapped"),
        ({"depot": "-38.901,18.402"}, "mistyped"),
        ({"depot": "33.9 S, 18.4 E", "base_station": None}, "need --base-station"),
        ({"depot": "900,0", "area_m": 500}, "outside an airspace 500 m wide"),
        ({"depot": "1,2,3"}, "expected X,Y"),
        ({"depot": (float("nan"), 0)}, "expected X,Y"),
    ],
)
def test_a_depot_that_is_refused(make, options, cause):
    with pytest.raises(InputError, match=f"--depot: .*{cause}"):
        make("x,y\n100,0\n0,100", **options)


def test_a_depot_keeps_clear_of_every_station(make):
    stations = [{"x": -80, "y": 0}, {"x": 50, "y": 0, "height_m": 12}]
    mission = make("x,y\n100,0", None, depot=(50, 0), stations=stations, separation_m=8)
    assert pdist(np.vstack([mission.arrays().start, (50, 0, 12)])).min() >= 8


def test_a_depot_keeps_the_rules_of_flight(make):
    heights = np.zeros((20, 20))
    heights[:, 9], heights[12, 12], heights[15, 15] = 60, 30, np.inf  # a wall just west of the BS
    options = {"height_map": HeightMap(heights, cell_m=10), "separation_m": 16, "n_uavs": 10}
    starts = make("x,y\n100,0", None, depot=(0, 0), **options).arrays().start
    assert pdist(np.vstack([starts, (0, 0, 25)])).min() >= 16
    assert (options["height_map"].at(*starts.T[:2]) == 0).all()
    assert np.hypot(*starts.T[:2]).max() <= 41
    assert make("x,y\n100,0", None, depot=(25, 25), **options).uavs[0].start == (25, 25, 30)
    with pytest.raises(InputError, match=r"--depot: .* no-fly zone"):
        make("x,y\n100,0", None, depot=(55, 55), **options)
