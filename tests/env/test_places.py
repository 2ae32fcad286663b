"""Buildings, no-fly zones and masts round a base station: nothing is dropped, defaulted or moved without a note."""

import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from uavsense_baselines.greedy import Greedy
from uavsense_env import HeightMap, InputError, Mission, RadioMap, fly, mission_from_sites, verify
from uavsense_env.geo.degrees import as_place, to_degrees

BASE = (-23.5, 133.9)
BLOCK = shapely.box(89.9, -10, 110.1, 10)
AROUND = "x,y\n-150,150\n150,-150\n"


def in_degrees(shape, base=BASE):
    return shapely.transform(shape, lambda xy: to_degrees(as_place(base), xy)[:, ::-1])


def geometry(shape, **members):
    return shapely.geometry.mapping(in_degrees(shape)) | members


def feature(shape, properties=None):
    shape = geometry(shape) if isinstance(shape, shapely.Geometry) else shape
    return {"type": "Feature", "properties": properties, "geometry": shape}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml(body):
    return f"<kml><Document>{body}</Document></kml>"


def placemark(shape, mode="clampToGround", z=0, data=""):
    ring = " ".join(f"{x},{y},{z}" for x, y in in_degrees(shape).exterior.coords)
    outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    polygon = f"<Polygon><extrude>1</extrude><altitudeMode>{mode}</altitudeMode>{outline}</Polygon>"
    return f"<Placemark>{data}{polygon}</Placemark>"


def masts(*rows, heading="height"):
    places = to_degrees(as_place(BASE), np.array([row[:2] for row in rows], float))
    return f"radio,unit,lon,lat,{heading}\n" + "".join(
        f"LTE,0,{x},{y},{row[2]}\n" for (y, x), row in zip(places, rows)
    )


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def make(write):
    def make(sites=AROUND, base_station=BASE, **options):
        for name in ("buildings", "no_fly", "stations"):
            if isinstance(options.get(name), str) and set(options[name]) & set("{<\n"):
                options[name] = write(name, options[name])
        return mission_from_sites(write("sites", sites), base_station=base_station, **options)

    return make


@pytest.mark.parametrize(
    ("tags", "height_m", "note"),
    [
        ({"height": "21", "building:levels": "12"}, 21, "up to 21 m"),
        ({"building:levels": "12"}, 36, "1 measured in storeys of 3 m"),
        ({"height": None, "num_floors": 7}, 21, "storeys"),
        ({"building:levels": "4;5", "roof:levels": 1}, 18, "storeys"),
        ({"height": 0, "building_l": 2, "roof:height": "2.5"}, 8.5, "storeys"),
        ({"other_tags": '"building:levels"=>"2","height"=>"30\'6\\""'}, 9.2964, "1 building"),
        ({"tags": {"height": "14 m"}}, 14, "1 building"),
        ({"height": "60'"}, 18.288, "1 building"),
        ({"Height": "40 ft"}, 12.192, "1 building"),
        ({"HEIGHT_FT": 100}, 30.48, "1 building"),
        ({"height": 100, "heightUnit": "feet"}, 30.48, "1 building"),
        ({"height": "12,5"}, 12.5, "1 building"),
        ({"height": "~10-12"}, 12, "1 building"),
        ({"height": -1.0}, 5, "1 given the default height of 5 m"),
        ({"height": 0}, 5, "default"),
        ({"height": "tall"}, 5, "expected metres above 0, not 'tall'"),
        ({"render_height": 64}, 5, "the height may be in 'render_height'"),
    ],
    ids=str,
)
def test_a_buildings_height(make, caplog, tags, height_m, note):
    mission = make(buildings=collection(feature(BLOCK, tags)), default_height_m=5, clearance_m=0)
    assert mission.network.height_map.at([100, 80], [0, 0]) == pytest.approx([height_m, 0])
    assert note in caplog.text


@pytest.mark.parametrize(("attribute", "height_m"), [("render_height", 64), ("storeys", 12)])
def test_an_unknown_height_is_refused_until_its_attribute_is_named(make, attribute, height_m):
    buildings = collection(feature(BLOCK, {"render_height": 64, "storeys": 4}))
    with pytest.raises(InputError, match=rf"feature 1: .*may be in .*'{attribute}'.* --default-height-m"):
        make(buildings=buildings)
    assert make(buildings=buildings, height_attribute=attribute).network.height_map.at(100, 0) == height_m + 3


def test_what_is_no_building_or_is_far_away_is_left_out_with_a_note(make, caplog):
    park = feature(shapely.box(-100, -100, 0, 100), {"leisure": "park"})
    others = feature(shapely.box(9000, 0, 9010, 10)), feature(shapely.Point(0, 50)), park
    heights = make(
        buildings=collection(feature(BLOCK, {"building": "yes", "height": 9}), *others)
    ).network.height_map
    assert heights.at([100, -50], [0, 0]).tolist() == [12, 0]
    assert heights.height_m.size < 400
    assert "1 outside the airspace left out; left out, as no buildings: 1 polygon, 1 point" in caplog.text


@pytest.mark.parametrize("between", ["\n", "\r\n\r\n", "\n\x1e"])
def test_a_feature_on_each_line(make, between):
    lines = (json.dumps(feature(shape, {"height": 14})) for shape in (BLOCK, rotate(BLOCK, 180, (0, 0))))
    heights = make(buildings=between[1:] + between.join(lines), clearance_m=0).network.height_map
    assert heights.at([100, -100], [0, 0]).tolist() == [14, 14]


def test_kml_gives_heights_and_its_pictures_are_no_buildings(make, caplog):
    box = "<north>-23</north><south>-24</south><east>134</east><west>133</west>"
    fields = "".join(
        f'<Schema id="{name}"><SimpleField name="{name}" type="float"/></Schema>'
        for name in ("levels", "est_height")
    )
    stated = [
        '<Data name="height"><value>17</value></Data>',
        '<SchemaData schemaUrl="#levels"><SimpleData name="levels">2</SimpleData></SchemaData>',
        '<SchemaData schemaUrl="#est_height"><SimpleData name="est_height">8</SimpleData></SchemaData>',
    ]
    marks = [placemark(BLOCK, "relativeToGround", 42), placemark(rotate(BLOCK, 45, (0, 0)), "absolute", 640)]
    for k, data in enumerate(stated, 1):
        marks.append(placemark(rotate(BLOCK, 90 * k, (0, 0)), data=f"<ExtendedData>{data}</ExtendedData>"))
    buildings = kml(f"{fields}<GroundOverlay><LatLonBox>{box}</LatLonBox></GroundOverlay>{''.join(marks)}")
    heights = make(buildings=buildings, default_height_m=5, clearance_m=0).network.height_map
    assert heights.at([100, 71, 0, -100, 0, 0], [0, 71, 100, 0, -100, 0]).tolist() == [42, 5, 17, 6, 8, 0]
    assert "(GroundOverlay) are left out" in caplog.text


CENTRE = geometry(shapely.Point(100, 0))
CIRCLE = CENTRE | {"extent": {"subType": "Circle", "radius": 40}}
SQUARE = shapely.box(60, -40, 140, 40)


def layer(lower, reference="AGL", unit="m"):
    return {"lower": lower, "lowerReference": reference, "upper": 900, "uom": unit}


def ed269(*projections, lower=0, unit="M"):
    limits = {"uomDimensions": unit, "lowerLimit": lower, "lowerVerticalReference": "AGL", "upperLimit": 50}
    return {"identifier": "Z1", "geometry": [limits | {"horizontalProjection": each} for each in projections]}


ZONES = {
    "polygon with a height": collection(feature(SQUARE, {"height": 5})),
    "ED-318 circle": collection(feature(CIRCLE | {"layer": layer(0)})),
    "ED-318 stack": collection(
        feature({"type": "GeometryCollection", "geometries": [geometry(BLOCK, layer=layer(300)), CIRCLE]})
    ),
    "floor above the sea": collection(feature(geometry(SQUARE, layer=layer(500, "AMSL")))),
    "floor in feet": json.dumps([ed269(geometry(SQUARE), lower=300, unit="FT")]),
    "ED-269 polygon": json.dumps({"UASZoneList": [ed269(geometry(SQUARE))]}),
    "ED-269 circle": collection(ed269({"type": "Circle", "center": CENTRE["coordinates"], "radius": 40})),
    "radius": collection(feature(CENTRE, {"radius_km": 0.04})),
    "limits in feet": collection(feature(CENTRE, {"radius": 40, "unit": "ft"})),
    "circle round a polygon": collection(
        feature(shapely.GeometryCollection([BLOCK, shapely.Point(100, 0)]), {"radius": 40})
    ),
    "closed line": collection(feature(shapely.LineString(SQUARE.exterior))),
    "with a label": collection(feature(shapely.GeometryCollection([SQUARE, shapely.Point(100, 0)]))),
    "parts that overlap": collection(feature(shapely.MultiPolygon([SQUARE, BLOCK]))),
    "bow tie": collection(feature(shapely.Polygon([(60, -40), (140, 40), (140, -40), (60, 40)]))),
    "national": collection(feature(SQUARE), feature(shapely.box(2e6, 0, 2.1e6, 1e5))),
    "KML": kml(placemark(SQUARE, "relativeToGround", 30)),
}


@pytest.mark.parametrize("zones", ZONES.values(), ids=ZONES)
def test_a_zone_is_closed_with_its_clearance(make, caplog, zones):
    heights = make(no_fly=zones).network.height_map
    assert heights.at([100, 57.1, 142.9, 53, 147], np.zeros(5)).tolist() == [math.inf] * 3 + [0] * 2
    assert "1 no-fly zone in the airspace" in caplog.text


def test_a_zone_counts_wherever_its_centre_or_corners_are(make):
    circle = feature(shapely.Point(30_000, 0), {"radius": 29_900})
    north = to_degrees(as_place(BASE), np.array([[0.0, 100]]))[0, 0]
    band = feature(shapely.geometry.mapping(shapely.box(110, north, 155, -10)))
    heights = make("x,y\n-150,-150", no_fly=collection(circle, band), clearance_m=0).network.height_map
    assert heights.at([101, 96, 0, 0], [0, 0, 101, 96]).tolist() == [math.inf, 0, math.inf, 0]


def test_a_zone_across_the_antimeridian(make):
    zone = shapely.geometry.mapping(shapely.box(-180, -17.0002, -179.999, -16.9998))
    assert (
        make(base_station=(-17, 179.9995), no_fly=collection(feature(zone))).network.height_map.at(99, 0)
        == math.inf
    )


def test_a_zone_above_the_ceiling_is_left_out_with_a_note(make, caplog):
    zones = collection(feature(geometry(SQUARE, layer=layer(150)), {"name": "Approach"}))
    assert make(no_fly=zones).network.height_map is None
    assert "the floor is above max_altitude_m: feature 1 ('Approach')" in caplog.text
    assert make(no_fly=zones, max_altitude_m=148).network.height_map.at(100, 0) == math.inf


@pytest.mark.parametrize(
    ("zone", "cause"),
    [
        (feature(CENTRE), "a point with no radius"),
        (feature(CENTRE, {"radius": "1,500"}), "its radius, '1,500', is not a clear length"),
        (feature(CENTRE | {"extent": {"subType": "Ellipse"}}), "not a GeoJSON feature"),
        (feature(shapely.LineString([(0, 50), (90, 50)])), "a line that is not closed"),
        (feature(shapely.GeometryCollection([BLOCK, shapely.Point(0, 50)])), "a point with no radius"),
        (feature(None), "no shape"),
        (ed269(), "no shape"),
        (ed269({"type": "Sector"}), "not a GeoJSON feature"),
        (feature(shapely.box(-900, -900, 900, 900)), "covers the whole airspace"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zone_that_cannot_be_used_refuses_the_file(make, zone, cause):
    with pytest.raises(InputError, match=f"feature 2.* {cause}"):
        make(no_fly=collection(feature(SQUARE), zone))


def test_no_part_of_a_file_of_zones_is_passed_over(make, tmp_path):
    with pytest.raises(InputError, match=r"NetworkLink.* a zone could be among them"):
        make(no_fly=kml(f"{placemark(SQUARE)}<NetworkLink/>"))
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        archive.writestr("a.json", ZONES["ED-269 polygon"])
    assert make(no_fly=tmp_path / "zones.zip").network.height_map.at(100, 0) == math.inf
    with zipfile.ZipFile(tmp_path / "zones.zip", "a") as archive:
        archive.writestr("b.kml", ZONES["KML"])
    with pytest.raises(InputError, match=r"'a\.json' in the archive are not read"):
        make(no_fly=tmp_path / "zones.zip")
    swapped = shapely.transform(in_degrees(SQUARE, (40, 5)), np.fliplr)
    with pytest.raises(InputError, match="latitude and longitude swapped"):
        make(base_station=(40, 5), no_fly=collection(feature(shapely.geometry.mapping(swapped))))


def test_from_footprints_reads_zones_and_crops(write):
    zones = write("zones", collection(feature(CIRCLE), feature(shapely.box(6e4, 4e4, 6.1e4, 4.1e4))))
    with pytest.raises(InputError, match="crop the file with area_m"):
        HeightMap.from_footprints(zones, BASE, default_m=math.inf)
    assert HeightMap.from_footprints(zones, BASE, default_m=math.inf, area_m=500).at(130, 0) == math.inf
    with pytest.raises(InputError, match="a point with no radius"):
        HeightMap.from_footprints(
            write("zones", collection(feature(BLOCK), feature(CENTRE))), BASE, default_m=math.inf
        )


def test_masts_are_placed_merged_and_cropped(make, caplog):
    rows = [(300, 0, 20), (-250, 200, "100 ft"), (300, 0.3, 32), (0, -400, ""), (9000, 0, 30)]
    stations = make(stations=masts(*rows)).network.station_points
    assert stations == pytest.approx(np.array([(300, 0, 32), (-250, 200, 30.48), (0, -400, 25)]), abs=1e-3)
    for note in (
        "3 stations, 300 to 400 m",
        "1 row merged",
        "1 row far",
        "1 with no height given bs_height_m, 25 m",
    ):
        assert note in caplog.text
    points = (feature(shapely.Point(x, y), {"height": height_m}) for x, y, height_m in stations)
    assert make(stations=collection(*points)).network.station_points == pytest.approx(stations, abs=1e-3)


def test_a_masts_height_may_have_its_unit_in_a_row_of_units(make):
    table = masts((0, 90, 100)).replace("\n", "\n-,-,-,-,(ft)\n,-,-,-,-\n", 1)
    assert make(stations=f"```csv\n{table}```").network.stations[0].height_m == pytest.approx(30.48)


def test_of_the_masts_outside_the_airspace_the_nearest_twelve_are_kept(make, caplog):
    north_m = [900, *range(-150, 751, 50)]
    mission = make(stations=masts(*((0, y, 30) for y in north_m), heading="elevation"))
    assert [station.y for station in mission.network.stations] == pytest.approx(north_m[1:])
    assert "the furthest 1 left out" in caplog.text and "may be in 'elevation'" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stations": [{"x": 133.901, "y": -23.5}, {"x": 133.9, "y": -23.502}]}, "look like degrees"),
        ({"stations": "x,y\n133.901,-23.5\n133.9,-23.502"}, "stations: row 2: x and y look like degrees"),
        ({"stations": "lat,lon\n23.5,133.9"}, "stations: row 2: .* wrong sign"),
        ({"stations": "lat,lon\n-20,130"}, "the nearest mast is 5.. km from the airspace"),
        ({"shadows": True}, "give them with --buildings"),
        ({"blocked": "skip"}, "unknown remedy 'skip'"),
        ({"no_fly": ZONES["KML"], "base_station": None}, "need --base-station"),
        ({"no_fly": ZONES["KML"], "clearance_m": -1}, "--clearance-m must be"),
        ({"no_fly": ZONES["KML"], "height_map": HeightMap([[1]], 5)}, "height_map is set"),
        ({"buildings": ZONES["KML"], "default_height_m": math.nan}, "--default-height-m must be"),
        ({"buildings": collection(feature(CENTRE))}, "no polygons, only 1 point"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused(make, options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options)


def test_the_sites_options_reach_another_file_only_if_it_needs_them(make, caplog):
    sites, on_grid = (
        "x,y\n14905780,-2692598",
        "x,y\n14905580,-2692598",
    )  # They are 92 m east and west, in EPSG:3857.
    assert make(sites, crs="EPSG:3857", stations=masts((70, 0, 9))).network.stations[0].x == pytest.approx(70)
    assert make(sites, crs="EPSG:3857", stations=on_grid).network.stations[0].x == pytest.approx(-92, abs=1)
    assert caplog.text.count("--crs applies to it too") == 1


def test_one_file_may_hold_several_layers(make, write):
    folders = {
        "roofs": placemark(BLOCK, "relativeToGround", 20),
        "zones": placemark(rotate(BLOCK, 180, (0, 0))),
    }
    town = write(
        "town.kml", kml("".join(f"<Folder><name>{k}</name>{v}</Folder>" for k, v in folders.items()))
    )
    heights = make(buildings=f"{town}:roofs", no_fly=f"{town}:zones").network.height_map
    assert heights.at([100, -100], [0, 0]).tolist() == [23, math.inf]


def test_shadows_come_from_the_true_buildings_and_antennas_stand_on_roofs(make, caplog):
    wall, tower = shapely.box(200, -300, 210, 0), shapely.box(-10, -10, 10, 10)
    buildings = collection(feature(wall, {"height": 300}), feature(tower, {"height": 40}))
    options = {"buildings": buildings, "shadows": True, "max_altitude_m": 20}
    network = make(**options, stations=masts((260, 0, 30), (0, 0, 25)), no_fly=ZONES["KML"]).network
    assert network.stations[1].height_m == 43 and "station 1 to 43 m" in caplog.text
    in_sight, hidden = network.gains_db([(50, 30, 15), (50, -30, 15)])[:, 0]
    assert in_sight == pytest.approx(-28 - 22 * math.log10(212.7) - 20 * math.log10(2), abs=0.1)
    assert hidden < in_sight - 10
    assert make(**options).network.bs_height_m == 43
    with pytest.raises(InputError, match="inside a building"):
        make(**options, bs_height_m=30)


def test_the_scenario_citys_own_maps_give_way(make, caplog):
    network = make(scenario="city", buildings=collection(feature(BLOCK, {"height": 20}))).network
    assert (network.radio_map, network.height_map.height_m.max(), network.battery_wh) == (None, 23, 5.5)
    assert "height_map and radio_map of an invented city left out" in caplog.text


TALL = collection(feature(BLOCK, {"height": 24}))


def test_a_site_or_a_depot_beside_a_wall_moves_to_open_ground(make, caplog):
    mission = make("name,x,y\nKerb,111,1\nDoor,110,5\nField,-150,150", buildings=TALL, depot=(89, 1))
    assert mission.arrays().task_xy.tolist() == [[114.5, 1], [114.5, 5], [-150, 150]]
    assert mission.uavs[0].start == (85.5, 1, 10)
    assert "row 2 ('Kerb') by 3.5 m" in caplog.text and "--depot: it is beside an obstacle" in caplog.text
    assert make(buildings=TALL, depot=(100, 0)).uavs[0].start == (100, 0, 27)


def test_blocked_sites_are_named_together_and_then_moved_or_dropped(make, caplog):
    ring = shapely.Point(-100, 0).buffer(40) - shapely.Point(-100, 0).buffer(20)
    sites = "name,x,y\nRoof,105,0\nField,0,150\nYard,-100,0\nFence,-100,30"
    options = {"buildings": TALL, "no_fly": collection(feature(ring))}
    named = (
        r"3 of 4 sites .*--blocked.*'Roof'\) is in a building.*'Yard'\) cannot be.*'Fence'\) is in a no-fly"
    )
    with pytest.raises(InputError, match=named):
        make(sites, **options)
    assert [task.name for task in make(sites, **options, blocked="drop").tasks] == ["Field"]
    moved = make(sites, **options, blocked="move").arrays().task_xy
    assert np.hypot(*(moved - [(105, 0), (0, 150), (-100, 0), (-100, 30)]).T) == pytest.approx(
        [9, 0, 44, 14], abs=1
    )
    assert "3 blocked sites left out" in caplog.text and "3 blocked sites moved" in caplog.text
    with pytest.raises(InputError, match="1 of 1 site blocked"):
        make("x,y\n105,0", buildings=TALL, blocked="drop")


def test_sites_are_unblocked_on_a_height_map_of_the_users_own(make, write):
    heights = HeightMap.from_footprints(write("block", TALL), BASE)
    assert make("x,y\n112,1", height_map=heights).tasks[0].x == 115.5
    with pytest.raises(InputError, match="row 2 is in a building 24 m high"):
        make("x,y\n100,0", height_map=heights)


def test_no_flight_comes_within_the_clearance_of_a_true_outline_or_roof(make):
    rng = np.random.default_rng(0)
    corners = [(x, y) for x in range(-100, 100, 45) for y in range(-100, 100, 45)]
    shapes = np.array([rotate(shapely.box(x, y, x + 28, y + 14), rng.uniform(0, 90)) for x, y in corners])
    roofs_m = rng.uniform(8, 45, len(shapes))
    kerbs = shapely.get_coordinates(shapely.get_point(shapely.boundary(shapely.buffer(shapes[::2], 0.5)), 0))
    mission = make(
        "x,y\n" + "".join(f"{x},{y}\n" for x, y in kerbs),
        buildings=collection(*(feature(shape, {"height": roof_m}) for shape, roof_m in zip(shapes, roofs_m))),
        max_altitude_m=40,
        max_speed_mps=12,
    )
    flight = fly(Greedy(), mission).flight
    assert flight.completion_time and verify(mission, flight) is None
    track = np.concatenate([mission.arrays().start[None], flight.positions()])
    points = np.linspace(track[:-1], track[1:], 12).reshape(-1, 3)
    across_m = shapely.distance(shapely.points(points[:, None, :2]), shapes)
    assert 3 <= np.hypot(across_m, (points[:, 2:] - roofs_m).clip(0)).min() < 6


def test_a_map_is_refused_at_another_base_station(make, write, tmp_path):
    heights = HeightMap.from_footprints(write("block", TALL), BASE)
    heights.save(tmp_path / "heights.npz")
    radio = RadioMap.from_heights(heights, cell_m=100)
    for maps in ({"height_map": tmp_path / "heights.npz"}, {"radio_map": radio}):
        make(**maps).save(tmp_path / "mission.json")
        with pytest.raises(
            InputError, match=r"_map: it was made for a base station at -23\.5,133\.9, not -23\.501"
        ):
            Mission.load(tmp_path / "mission.json").replace(
                base_station={"latitude": -23.501, "longitude": 133.9}
            )


def test_missions_at_two_places_may_share_the_copy_of_one_map(make, tmp_path):
    places = {"a.json": BASE, "b.json": (40, 5)}
    for name, base in places.items():
        make(base_station=base, height_map=HeightMap([[9]], 5, base_station=base)).save(tmp_path / name)
    assert [Mission.load(tmp_path / name).base_station.latitude for name in places] == [-23.5, 40]
