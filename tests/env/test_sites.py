"""Tables of sites, as people save them, and the missions that are fitted to them."""

import math

import numpy as np
import pytest

from uavsense_env import InputError, Network
from uavsense_env.sites import mission_from_sites

CLEAN = "name,x,y,size\nCafé Müller,120.5,-40,20\nOld mill,-1200.25,30,12\n"
SITES = [("Café Müller", 120.5, -40, 20), ("Old mill", -1200.25, 30, 12)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
BASE = (-33.9, 18.4)


@pytest.fixture
def make(tmp_path):
    def make(content, **options):
        (tmp_path / "sites.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return mission_from_sites(tmp_path / "sites.csv", **options)

    return make


def listed(mission):
    return [(task.name, task.x, task.y, task.data_mbit) for task in mission.tasks]


def scattered(count, radius_m=200):
    places = np.random.default_rng(count).uniform(-radius_m, radius_m, (count, 2))
    return "x,y\n" + "".join(f"{x:.1f},{y:.1f}\n" for x, y in places)


def headed(header):
    return header + CLEAN[CLEAN.index("\n") :]


SAME = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "german excel": SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": 'name  x(m)  y(m)  size\n"Café Müller"  120.5  -40  20\n"Old mill" -1200.25 30 12',
    "title": 'Sites with x and y;;;\n"Survey, 2024\n;;;\n\n' + SEMICOLONS,
    "titles like headers": "Survey: x, y in metres\nSite list x y\n2024-05-01\n" + CLEAN,
    "empty rows and columns": "\n" + "".join(f",{line},,\n,,,,,,\n\n" for line in CLEAN.splitlines()),
    "comments": "# sites\n#" + CLEAN + "# the end\n",
    "repeated header": CLEAN.replace("Old", "name,x,y,size\nOld"),
    "row of units": CLEAN.replace("size\n", "size\n-,[m],m,Mbit\n"),
    "capitals and units": headed(" Site Name , X (m) ,Y [M],DATA_MBIT"),
    "words": headed("Standort,Easting in metres,y position from BS (m),Data size"),
    "more words": headed("Sensor name,Distance east (m),Distance north (m),Image size (Mbit)"),
    "markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in CLEAN.splitlines()).replace(
        "size |\n", "size |\n|:---|---:|---|---|\n"
    ),
    "a length in the title": "Along 5 km of Three Mile Creek, dd/mm/yyyy\n" + CLEAN,
    "camel case": headed("siteName,xPos,PosY,dataMbit"),
    "two-line heading": headed('name,"x\n(m)","y\n(m)",size'),
    "order and extras": 'id,size,y,notes,x,name\n1,20,-40,,120.5,Café Müller\n2,12,30,"a\nb",-1200.25,Old mill',
    "quoted commas": 'name,x,y,size\nCafé Müller,"120,5",-40,20\nOld mill,"-1.200,25",30,12',
    "grouped": CLEAN.replace("-1200.25", '"-1,200.25"'),
    "typeset": SEMICOLONS.replace("-1200", "−1\u202f200").replace("Old ", "Old\u00a0"),
    "swiss": CLEAN.replace("1200", "1’200"),
    "text cells": CLEAN.replace("120.5", "'120.5").replace(",30,", ',="30",').replace(",20", ",2e1"),
    "km and MB": "name,x (km),y_km,size (MB)\nCafé Müller,0.1205,-.04,2.5\nOld mill,-1.20025,0.03,1.5",
    "units in cells": "name,x,y,size\nCafé Müller,120.5 m,-40m,2.5 MB\nOld mill,-1.20025 km,30 m,12 Mb",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_however_the_table_was_saved(make, content):
    assert listed(make(content)) == SITES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x;y\n1.200;30", "row 2: x: '1.200' may be 1.2 or 1200; pass --decimal"),
        ('x,y\n"1,200",30', "row 2: x: '1,200' may be 1200 or 1.2"),
        ("x\ty\n1,5\t2.5\n1,200\t3", "row 3: x: '1,200' may be"),
        ("name,x,y\nA,120,5,-40,2", "row 2: the header has 3 cells and this row has 5"),
        ("name,x,y,\nA,120,5,-40", "row 2: the header has 3 cells and this row has 4"),
        ("name,x,y,size\nA,1,2,\nB,120,5,40,", "row 3: the header has 4 cells and this row has 5"),
        ("name,x,y,size\n\nA,120,40", "row 3: the header has 4 cells and this row has 3"),
        ('x,y,name\n1,2,"A\n3,4,B\n', "row 2: a quotation mark is not closed"),
        ('x,y,name\n1,2,"A\n3,4,B"\n', "row 2: a quotation mark is not closed"),
        ("x,y\n1,nan", "row 2: y: 'nan' is not a finite number"),
        ("x,y\n1,1e999", "row 2: y: '1e999' is not a finite number"),
        ("x,y\n1,10²", "row 2: y: '10²' is not a finite number"),
        ("x,y\n1,1_0", "row 2: y: '1_0' is not a finite number"),
        ("x,y\n1,12 34", "row 2: y: '12 34' is not a finite number"),
        ("x,y\n1,", "row 2: y: the cell is empty"),
        ("x,y\n1,20 S", "row 2: y: 'S' is not a known unit of length"),
        ("x (furlongs),y\n1,2", "row 1: column 'x (furlongs)'"),
        ("x (km),y\n1,2", "row 2: y: '2' has no unit, while column 'x (km)' has another"),
        ("Distances in km\nx,y\n1,2", "row 3: x: '1' has no unit, while row 1 has km"),
        ("Sites, km from the mast\nx,y\n1,2", "row 3: x: '1' has no unit, while row 1 has km"),
        (",feet,feet\nname,x,y\nA,1,2", "row 3: x: '1' has no unit, while row 1 has feet"),
        ("x,y\n1,2\n# all in km", "row 2: x: '1' has no unit, while row 3 has km"),
        ("x,y,size\n# sizes are MB\n1,2,3", "row 3: size: '3' has no unit, while row 2 has MB"),
        ("x,y,Upload (100 MB)\n1,2,3", "'100MB' is not an amount of data"),
        ("name,x,y\nA,1,2\n# B,3,4", "row 3: it begins with #, but has numbers"),
        ("name,x,y\nA,1,2\n# surveyed in 2021, 2022, 2023", "row 3: it begins with #, but has numbers"),
        ("id,name,x,y\n1,A,1,2\n#2,B,3,4", "row 3: it begins with #, but has numbers"),
        ("x,y,size,size_unit\n1,2,3,MB", "row 2: size: '3' has no unit, while row 2 has MB"),
        ("x (north),y (east)\n1,2", "row 1: column 'x (north)'"),
        ("x (km),y (km)\n100 m,2", "row 2: x: '100 m' is in another unit than the heading"),
        ("x,y\n1 km,2\n3,4", "row 3: x: '3' has no unit, while row 2 has km"),
        ("x,y,size_mb\n1,2,3", "'mb' may be bits or bytes"),
        ("x,y,size (Mbps)\n1,2,3", "'Mbps' is not an amount of data"),
        ("x,y,sise\n1,2,3", "column 'sise' may hold the sizes"),
        ("x,y,size\n1,2,0", "row 2: size: should be from"),
        ("x,y,X\n1,2,3", "columns 1 and 3, 'x' and 'X', both give x"),
        ("A,1,2\nB,3,4", "row 1: expected a header"),
        ("Survey\nname,x,z\nA,1,2", "row 2: expected a header"),
        ("A,1,2\nname,x,y\nB,3,4", "row 1: a site stands above the header"),
        ("name,x,y\n", "row 1: there are no sites"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6", "row 4: 'Total' looks like a summary"),
        (f"name,x,y\n{'n' * 201},1,2", "row 2: name: it has 201 characters"),
        ("name,x,y\nA,1,2\n서울,3,4".encode("cp949"), "line 3: the text is not UTF-8, and may be"),
        ("x,y\n18.401,-33.902\n18.403,-33.901", "x and y look like degrees"),
        ("x,y\n465000,5247000", "row 2: the site, at x = 465,000 m, y = 5,247,000 m, is outside"),
        ("lat,lon\n-33.9,18.4", "need --base-station"),
        (scattered(2000, 100_000), "bringing the data home takes about"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_is_unclear_is_refused(make, content, cause):
    with pytest.raises(InputError, match=r"sites\.csv: ") as caught:
        make(content)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("content", "options", "site"),
    [
        ("x;y\n1.200;30", {"decimal": "comma"}, (None, 1200, 30, 20)),
        ("x;y\n1.200;30", {"decimal": "point"}, (None, 1.2, 30, 20)),
        ("x;y\n1.200;30,5", {}, (None, 1200, 30.5, 20)),
        ("x;y\n1,200;30", {}, (None, 1.2, 30, 20)),
        ("x,y\n1.200,30", {}, (None, 1.2, 30, 20)),
        ("name,x,y\n서울,3,4".encode("cp949"), {"encoding": "cp949"}, ("서울", 3, 4, 20)),
        ("서울\nx,y\n3,4".encode("cp949"), {}, (None, 3, 4, 20)),
        ("x,y,size_mb\n1,2,3", {"columns": {"size": ""}}, (None, 1, 2, 20)),
        ("a,b,Menge (kB)\n1,2,500", {"columns": {"x": "b", "y": "A", "size": "menge (kb)"}}, (None, 2, 1, 4)),
        ("x,y,Upload (GiB)\n1,2,1", {}, (None, 1, 2, 8589.934592)),
        ("x,y,Upload (mega bytes)\n1,2,1000", {}, (None, 1, 2, 8000)),
        ("x,y,up_mega_bytes\n1,2,1000", {"columns": {"size": "up_mega_bytes"}}, (None, 1, 2, 8000)),
        ("x,y,Image size (MB),size\n1,2,3,4", {}, (None, 1, 2, 4)),
        ("fid,x,y,Tower name\n7,1,2,A", {}, ("A", 1, 2, 20)),
        ("z,x,y\n7,1,2", {}, (None, 1, 2, 20)),
        ("name,x (ft),y (ft)\n#1,100,0", {"data_mbit": 7}, ("#1", 30.48, 0, 7)),
        ("x (m),y (m)\n18.4,-33.9", {"base_station": BASE}, (None, 18.4, -33.9, 20)),
    ],
)
def test_what_settles_it(make, content, options, site):
    assert listed(make(content, **options)) == [site]


def test_what_is_passed_over_is_noted(make, caplog):
    make("name,x,y,notes,Menge\nA,1,2,,3")
    assert listed(make("x,y,size\n1,2,5\n3,4,"))[1] == (None, 3, 4, 20)
    make("name,x,y\n#1,1,2\nBase station,250,250")
    first, second, third = caplog.messages
    assert "row 3: 'Base station' became a task" in third
    assert "columns not read: 'Menge';" in first
    assert "row 3: the size is empty" in second


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n-33.91,18.41",
        "Longitude (°E);Latitude (°N)\n18,41;-33,91",
        "latitude (°S),lng_deg\n33.91,18.41",
        "lat,long\n33.91 S,E 18.41°",
        "lat,lon\n33°54'36\"S,18°24′36″E",
        "X (lon),Y (lat)\n18.41,-33.91",
        "lat,lon\n-33 54.6,18:24:36",
        "x,y,GPS latitude (WGS 84),lon\n1,2,-33.91,18.41",
    ],
)
def test_degrees(make, content):
    mission = make(content, base_station="33.9 S, 18.4 E")
    # WGS 84's radii of curvature at this latitude, along the parallel and the meridian.
    east_m, north_m = 6_384_790 * math.cos(math.radians(33.91)), 6_355_290
    expected = (east_m * math.radians(0.01), -north_m * math.radians(0.01))
    assert (mission.tasks[0].x, mission.tasks[0].y) == pytest.approx(expected, abs=0.1)
    assert (mission.base_station.latitude, mission.base_station.longitude) == BASE


@pytest.mark.parametrize(
    ("content", "base", "cause"),
    [
        ("lat,lon\n18.41,-33.91", BASE, "row 2: .* swapped"),
        ("lat,lon\n18.41 E,33.91 S", BASE, "row 2: latitude: a latitude cannot be E"),
        ("lat,lon\n151.2,-33.9", BASE, "row 2: .* swapped"),
        ("lat,lon\n-33.9,18.4\n33.91,18.41", BASE, "row 3: .* latitude the wrong sign"),
        ("lat,lon\n-33.91 S,18.41", BASE, "both a minus sign and a hemisphere"),
        ('lat,lon\n-33°54",18.41', BASE, "row 2: latitude: .* is not a finite number"),
        ("lat,lon\n-33 61,18.41", BASE, "60 or more"),
        ("x,y\n18.41,-33.91", BASE, "look like degrees"),
        ("lat,lon\n-33.91,18.41", "-33,9,18,4", "--base-station: expected LAT,LON"),
        ("lat,lon\n-33.91,18.41", (95, 0), "--base-station: latitude"),
        ("lat,lon\n-33.91,18.41", (1, 2, 3), "--base-station: expected"),
    ],
)
def test_slips_in_degrees(make, content, base, cause):
    with pytest.raises(InputError, match=cause):
        make(content, base_station=base)


@pytest.mark.parametrize(("count", "n_uavs"), [(1, 4), (3, 4), (20, 20), (2000, 100)])
def test_the_fleet_and_the_airspace_are_fitted(make, count, n_uavs):
    mission = make(scattered(count, 900))
    assert (mission.n_tasks, mission.n_uavs) == (count, n_uavs)
    assert all(uav.tasks for uav in mission.uavs)
    assert {len(group) for group in mission.groups()} == {4}
    assert 1.1 <= mission.network.area_m / 2 / np.abs(mission.arrays().task_xy).max() < 1.15
    assert mission.network.replace(area_m=500) == Network()


def test_one_far_site_among_many_near_ones_is_no_obstacle(make):
    assert make(scattered(2000) + "90000,0").tasks[-1].x == 90_000


def test_sites_beyond_any_cell_are_noted(make, caplog):
    make("x,y\n49000,0")
    make("easting,northing\n430120,290040\n430320,290140")
    make("lat,lon\n-33.91,18.41\n-34.91,18.41", base_station=BASE)
    grid, mistyped = caplog.messages
    assert "row 2: the site is 519 km from the BS (2 of 2 are over 50 km); are x and y measured" in grid
    assert "row 3: the site is 112 km from the BS (1 of 2" in mistyped


def test_the_seed_decides_only_the_fleet(make):
    first, again, other = (make(CLEAN, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert (first.tasks == other.tasks, first.uavs == other.uavs) == (True, False)


def test_what_the_user_sets_wins(make, tmp_path):
    mission = make(CLEAN, n_uavs=2, area_m=9000, subcarriers=1)
    assert (mission.n_uavs, mission.network.area_m, mission.network.subcarriers) == (2, 9000, 1)
    assert make(CLEAN, uavs_per_task=30).n_uavs == 30
    assert make(scattered(40), scenario="solo").n_uavs == 10
    (tmp_path / "s.toml").write_text("n_uavs = 7\nn_tasks = 9")
    assert make(CLEAN, scenario=tmp_path / "s.toml").n_uavs == 7
    with pytest.raises(InputError, match=r"row 3: .* outside an airspace 500 m wide; area_m is set"):
        make(CLEAN, area_m=500)
    with pytest.raises(InputError, match="n_tasks is set to 5, but there are 2 sites"):
        make(CLEAN, n_tasks=5)
    with pytest.raises(InputError, match="n_uavs: should be a whole number"):
        make(CLEAN, n_uavs="many")
