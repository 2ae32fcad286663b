"""`uavsense mission` and `uavsense export`."""

import csv
import io
import json
import re
import shlex
from pathlib import Path

import pytest

from uavsense_baselines.itsso import Itsso
from uavsense_bench.cli import main
from uavsense_env import Flight, Mission, fly, load_scenario, verify
from uavsense_env.flights.export import export_flight
from uavsense_env.sites import mission_from_sites


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def sample(project_root):
    return [project_root / "tests" / "data" / "formats" / f"{kind}-v1.json" for kind in ("mission", "flight")]


def test_a_random_mission_goes_to_standard_output_or_a_file(run):
    arguments = ("mission", "--scenario", "small", "--seed", 3, "--set", "subcarriers=2")
    assert run(*arguments, "--out", "m.json") == ""
    assert run(*arguments) == Path("m.json").read_text()
    assert Mission.load("m.json") == load_scenario("small", subcarriers=2).mission(3)


def test_a_column_given_twice_is_refused(uavsense):
    Path("s.csv").write_text("a,b,y\n1,2,3")
    assert "given twice" in uavsense("mission", "--sites", "s.csv", "--column", "x=a", "--column", "X=b").err


def test_the_table_options(run):
    Path("s.csv").write_bytes("Ort;Ost;Nord\n서울;1.200;30".encode("cp949"))
    columns = ("--column", "x=Ost", "--column", "y=Nord")
    text = run("mission", "--sites", "s.csv", *columns, "--decimal", "comma", "--encoding", "cp949")
    assert json.loads(text)["tasks"] == [{"x": 1200, "y": 30, "data_mbit": 20, "name": "서울"}]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sites s.csv --out s.csv", "would replace the input"),
        ("--sites s.csv --set seed=1", "--set: unknown parameter 'seed'"),
        ("--sites s.csv --column size", "expected ROLE=HEADING"),
        ("--sites s.csv --column sise=x", "did you mean 'size'"),
        ("--sites s.csv --column size=load", "unknown heading 'load'"),
        ("--sites s.csv --encoding latin-99", "unknown encoding"),
        ("--sites s.csv --decimal dot", "unknown mark"),
        ("--sites s.csv --base-station 91,0", "--base-station"),
        ("--sites missing.csv", "missing.csv: cannot be read"),
        ("--decimal comma", "give one with --sites"),
        ("--no-fly s.csv", "--no-fly describes the place round your sites"),
        ("--sites t.csv --buildings s.csv --out s.csv", "would replace the input"),
        ("--sites s.csv --stations s.csv --set stations=none", "keep one"),
        ("--base-station 5,7 --set stations=[{x=7.001,y=5}]", "look like degrees"),
        ("--seed -1", "seed must be"),
    ],
)
def test_refusals(run, arguments, cause):
    Path("s.csv").write_text("x,y\n1,2\n")
    assert cause in run("mission", *arguments.split(), status=2)
    assert Path("s.csv").read_text() == "x,y\n1,2\n"


def test_the_job_on_the_sites_page(run, project_root, caplog):
    page = (project_root / "docs" / "sites.md").read_text(encoding="utf-8")
    Path("examples").symlink_to(project_root / "examples")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "").splitlines():
        run(*shlex.split(line, comments=True)[1:])
    assert re.search(r"```text\n(.*?)\n```", page, re.DOTALL)[1] == "\n".join(caplog.messages)
    assert Flight.load("flight.json").completion_time and Path("flight.png").is_file()


def test_sites_kilometres_apart_can_be_flown(tmp_path):
    (tmp_path / "s.csv").write_text("x (km),y (km)\n4,1\n-3,2\n0.5,-5\n")
    mission = mission_from_sites(tmp_path / "s.csv")
    assert verify(mission, fly(Itsso(), mission).flight) is None


def test_csv(run, sample):
    mission, flight = Mission.load(sample[0]), Flight.load(sample[1])
    mission.replace(tasks=[mission.tasks[0].replace(name="=Café"), mission.tasks[1]]).save("m.json")
    run("export", "m.json", sample[1], "--out", "f.csv")
    text = Path("f.csv").read_text("utf-8-sig")
    assert text == run("export", "m.json", sample[1])
    rows = list(csv.DictReader(io.StringIO(text)))
    places = [[float(row[axis]) for axis in ("x_m", "y_m", "z_m")] for row in rows]
    assert places == flight.positions().reshape(-1, 3).tolist()
    sensed = [(row["slot"], row["uav"], row["task_name"]) for row in rows if row["slot_type"] == "sensing"]
    assert sensed == [
        ("1", "0", "'=Café"),
        ("3", "0", "Old mill"),
        ("3", "1", "'=Café"),
        ("8", "1", "Old mill"),
    ]
    assert [row["subcarrier"] for row in rows[:2]] == ["0", ""]
    assert sum(float(row["sent_mbit"]) for row in rows) == pytest.approx(2 * (20 + 12.5))
    assert (float(rows[5]["latitude"]), float(rows[5]["longitude"])) == pytest.approx(
        (47.3775, 8.5409), abs=1e-8
    )


def test_geojson_puts_the_sites_back_where_they_were(run, project_root):
    table = project_root / "examples" / "sites.csv"
    run("mission", "--sites", table, "--base-station", "47.3769,8.5417", "--out", "m.json")
    flight = fly(Itsso(), Mission.load("m.json")).flight
    flight.save("f.json")
    run("export", "m.json", "f.json", "--out", "f.geojson")
    base, *features = json.loads(Path("f.geojson").read_text())["features"]
    assert base["geometry"] == {"type": "Point", "coordinates": [8.5417, 47.3769, 25]}
    sites = list(csv.DictReader(table.read_text().splitlines()))
    for site, feature in zip(sites, features):
        assert feature["properties"]["name"] == site["name"]
        expected = [float(site["longitude"]), float(site["latitude"]), 0]
        assert feature["geometry"]["coordinates"] == pytest.approx(expected, abs=1e-8)
    tracks = [feature["geometry"]["coordinates"] for feature in features[len(sites) :]]
    assert [len(track) for track in tracks] == [flight.completion_time + 1] * 6


def test_a_track_is_cut_at_the_antimeridian(tmp_path, sample):
    mission = Mission.load(sample[0]).replace(base_station={"latitude": -16.8, "longitude": 179.9999})
    export_flight(mission, Flight.load(sample[1]), tmp_path / "f.geojson")
    track = json.loads((tmp_path / "f.geojson").read_text())["features"][-1]["geometry"]
    west, east = track["coordinates"]
    assert (track["type"], west[-1][0], east[0][0]) == ("MultiLineString", 180, -180)
    assert west[-1][1:] == east[0][1:]
    assert min(point[0] for point in west) > 179 and max(point[0] for point in east) < -179


def test_an_unfinished_flight_is_exported(run, sample):
    flight = Flight.load(sample[1])
    flight.replace(completion_time=None, slots=flight.slots[:2]).save("f.json")
    assert len(run("export", sample[0], "f.json").splitlines()) == 1 + 2 * 2


def test_what_cannot_be_exported(run, sample, reference_folder):
    plain = [reference_folder / "mission.json", reference_folder / "flight.json"]
    assert "mission.json" in (message := run("export", *plain, "--out", "f.geojson", status=2))
    assert "--base-station" in message
    assert "not a flight of this mission" in run("export", plain[0], sample[1], status=2)
    assert ".csv or .geojson" in run("export", *plain, "--out", "f.kml", status=2)
    assert not list(Path().iterdir())
