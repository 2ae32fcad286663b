"""Missions of age of information over the user's own sites."""

import json

import pytest

from uavsense_bench.cli import main
from uavsense_env import InputError, Mission, load_scenario, mission_from_sites

TABLE = "name,x,y,weight\nGate,120,-40,4\nSilo,30,200,\nYard,0,90,0.5\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "sites").write_text(text)
        return mission_from_sites(tmp_path / "sites", **{"objective": "age", **options})

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TABLE, {}),
        (TABLE, {"objective": None, "scenario": "aoi"}),
        ("Site weight;x;y\n4;120;-40\n;30;200\n0,5;0;90\n", {}),
        (TABLE.replace("weight", "Prio (1-5)"), {"columns": {"weight": "prio (1-5)"}}),
    ],
)
def test_weights_are_read(read, text, options, caplog):
    mission = read(text, horizon_slots=50, **options)
    assert mission.weights().tolist() == [4, 1, 0.5]
    assert (mission.objective, mission.horizon_slots, mission.network.subcarriers) == ("age", 50, 3)
    assert [uav.tasks for uav in mission.uavs] == [()]
    assert mission.tasks[0].name in ("Gate", None)
    assert "row 3: the weight is empty" in caplog.text


def test_a_map_gives_weights_by_an_attribute(read):
    points = [{"type": "Point", "coordinates": [8, 47 + k / 1000]} for k in (1, 2)]
    features = [
        {"type": "Feature", "geometry": at, "properties": {"Weight": w}} for at, w in zip(points, (2.5, 7))
    ]
    mission = read(json.dumps({"type": "FeatureCollection", "features": features}), base_station=(47, 8))
    assert mission.weights().tolist() == [2.5, 7]


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        (TABLE, {"objective": None}, "'weight' was not read"),
        ("weight,x,y,size\nheavy,1,20,5\n", {"objective": None}, "'weight' was not read"),
        ("x,y,size,weight (kg)\n1,20,5,9\n", {}, "if one holds the weights, pass --column weight=HEADING"),
        ("x,y\n0,1000\n", {"horizon_slots": 30}, "the furthest takes 40"),
    ],
)
def test_what_is_passed_over_is_noted(read, text, options, note, caplog):
    mission = read(text, **options)
    assert set(mission.weights()) == {1}
    assert mission.tasks[0].name != "heavy"
    assert note in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (TABLE + "Door,120,-40,1\n", {}, r"row 5: the site is in the same place as row 2 \('Gate'\)"),
        (TABLE + "Dam,1,2,-1\n", {}, "row 5: weight: should be from 0"),
        (TABLE + "Dam,1,2,3 kg\n", {}, "row 5: weight: .* no unit such as 'kg'.* --column weight="),
        ("x,y,weight\n1,20,0\n", {}, "every task's weight is 0"),
        (TABLE, {"objective": None, "columns": {"weight": "weight"}}, "only under --objective age"),
        (TABLE, {"objective": "aoi"}, "unknown objective 'aoi'"),
        (TABLE, {"return_home": True}, "return_home"),
    ],
)
def test_bad_sites_are_refused(read, text, options, words):
    with pytest.raises(InputError, match=words):
        read(text, **options)


def test_the_command_makes_both_kinds(tmp_path, project_root):
    def made(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(
                [
                    "mission",
                    "--objective",
                    "age",
                    "--horizon-slots",
                    "30",
                    "--out",
                    f"{tmp_path}/m.json",
                    *arguments,
                ]
            )
        assert not stop.value.code
        return Mission.load(tmp_path / "m.json")

    assert made("--seed", "3") == load_scenario("aoi", horizon_slots=30).mission(3)
    files = {"sites": "sites.geojson", "no-fly": "zones.geojson", "stations": "masts.csv"}
    flags = [f"--{flag}={project_root}/examples/{name}" for flag, name in files.items()]
    town = made("--base-station=47.3769,8.5417", *flags)
    assert (town.objective, town.horizon_slots, town.n_tasks, town.n_uavs) == ("age", 30, 16, 4)
    assert town.network.n_stations == 3
    assert town.network.height_map
