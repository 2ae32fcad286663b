"""Pictures, exports and the protocol, of a UAV that is handed from one station to another."""

import csv
import json
import runpy
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from uavsense_bench.protocol import exchanges
from uavsense_bench.protocol.messages import write_table
from uavsense_bench.protocol.timeline import draw_timeline
from uavsense_env import Flight, HeightMap, Mission, Network, RadioMap, export_flight, load_scenario
from uavsense_env.drawing import save_flights
from uavsense_env.drawing.coverage import coverage
from uavsense_env.drawing.marks import BATTERY_COLOUR, BUILDING_COLOURS, COVERAGE_COLOURS, masts
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import BLUE
from uavsense_env.flights.replay import Replay

STATIONS = [{"x": -150, "y": 100, "height_m": 30}, {"x": 150, "y": 100, "height_m": 30}]
MISSION = Mission.parse(
    {
        "network": {"stations": STATIONS, "subcarriers": 2},
        "base_station": {"latitude": 0, "longitude": 0},
        "tasks": [{"x": -20, "y": 0, "data_mbit": 500}],
        "uavs": [{"start": (-20, 0, 40), "tasks": [0]}, {"start": (-200, -200, 40), "tasks": [0]}],
    }
)
FLIGHT = Flight.parse(
    {
        "completion_time": None,
        "slots": [
            {
                "positions": [(x, 0, 40), (-200, -200, 40)],
                "sensing": sensing,
                "subcarriers": [0],
                "links": [link],
            }
            for x, sensing, link in ((-20, [0], (0, 0, 0)), (20, [], (0, 1, 1)))
        ],
    }
)


def around(stage, frame, x, y):
    """The colours of the pixels round a place on the map."""
    column, height = stage.figure.axes[0].transData.transform((x, y)).round().astype(int)
    return (
        frame[len(frame) - height - 2 : len(frame) - height + 3, column - 2 : column + 3].reshape(-1, 3) / 255
    )


def shows(pixels, colour):
    return np.abs(pixels - to_rgb(colour)).max(axis=1).min() < 0.3


def test_a_link_leads_to_the_serving_station():
    stage = Stage({"a": Replay(MISSION, FLIGHT)})
    for slot, expected in ((1, [True, False]), (2, [False, True])):
        frame = stage.frame(slot)
        assert [shows(around(stage, frame, x, 50), BLUE) for x in (-85, 85)] == expected
    timeline = stage.figure.axes[2].images[0].get_array()
    assert np.argwhere(~timeline.mask).tolist() == [[0, 0], [3, 1]]


def test_a_picture_shows_a_dead_zone_a_building_a_no_fly_zone_and_the_battery():
    across = np.linspace(-250, 250, 11)
    radio = RadioMap.from_function(
        [lambda x, y, z: np.where(y > 150, -150, -80)] * 2, across, across, [10, 100]
    )
    heights = HeightMap([[30, np.inf]], 50, (100, -200))
    mission = MISSION.with_network(radio_map=radio, height_map=heights, battery_wh=10)
    stage = Stage({"a": Replay(mission, Flight(completion_time=None, slots=()))})
    frame = stage.frame(0)
    dead, good, building, closed = (
        around(stage, frame, *place).mean(axis=0) for place in ((0, 225), (0, -100), (125, -175), (175, -175))
    )
    assert np.allclose(dead, to_rgb(COVERAGE_COLOURS[0]), atol=0.01) and good.min() > 0.95
    assert building.argsort().tolist() == [2, 1, 0] and closed.argsort().tolist() == [
        1,
        2,
        0,
    ]  # brown, and pink
    assert shows(around(stage, frame, -200, -184), BATTERY_COLOUR)


def test_the_side_view_shows_only_the_roof_under_each_uav():
    heights = HeightMap(
        [[20], [90]], 50, (-225, -225)
    )  # UAV 1 is over the lower building, south of the tower.
    stage = Stage({"a": Replay(MISSION.with_network(height_map=heights), FLIGHT)})
    frame = stage.frame(0)[::-1] / 255
    pixels = stage.figure.axes[1].transData.transform([(-200, 15), (-200, 70)]).astype(int)
    roof, sky = (frame[row, column] for column, row in pixels)
    assert np.allclose(roof, to_rgb(BUILDING_COLOURS[1]), atol=0.01) and sky.min() > 0.95


def test_the_coverage_is_at_an_altitude_of_the_airspace_and_only_where_there_is_a_radio():
    assert [coverage(MISSION.network, z).altitude_m for z in (None, 40, 500)] == [10, 40, 100]
    assert coverage(Network(), 40) is None


def test_sectors_share_a_label_and_a_far_station_is_at_the_edge():
    radio = RadioMap.from_function([lambda x, y, z: -80] * 3, [-250, 250], [-250, 250], [10, 100])
    network = Network(stations=[STATIONS[0], {"x": 1000, "y": -500}, STATIONS[0]], radio_map=radio)
    assert masts(network) == [
        (-150, 100, 30, "0, 2"),
        (250, -125, 25, "1 (off the map)"),
        (-150, 100, 30, ""),
    ]


@pytest.mark.browser
def test_the_page_names_the_station(browser, tmp_path):
    save_flights(MISSION, FLIGHT, tmp_path / "a.html", slot=2)
    browser.open(tmp_path / "a.html")
    assert "served by station 1, sent" in browser.run("describeUav(panels[0].moment.uavs[0])")
    point = "{ offsetX: panels[0].timeline.plot.x(2), offsetY: panels[0].timeline.plot.y(3) }"
    assert browser.run(f"panels[0].timeline.describe({point})").startswith(
        "slot 2, station 1, subcarrier 1: UAV 0"
    )
    assert browser.texts("section > .legend li")[-1].startswith("coverage at 40 m") and not browser.problems()


def test_exports_and_the_protocol_know_the_station(tmp_path):
    def column(name, heading):
        with (tmp_path / name).open(encoding="utf-8-sig") as file:
            return [row[heading] for row in csv.DictReader(file)]

    replay = Replay(MISSION, FLIGHT)
    export_flight(MISSION, FLIGHT, tmp_path / "a.csv")
    write_table(tmp_path / "b.csv", replay)
    assert column("a.csv", "station") == column("b.csv", "station") == ["0", "0", "1", "0"]
    assert column("a.csv", "subcarrier") == column("b.csv", "response_subcarrier") == ["0", "", "1", ""]
    assert [each.station for each in exchanges(replay)] == [0, 0, 1, 0]
    assert draw_timeline(replay).axes[1].images[0].get_array().tolist() == [[0, 1], [0, 0]]

    export_flight(MISSION, FLIGHT, tmp_path / "a.geojson")
    _, east, _, track, _ = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert east["properties"]["station"] == 1 and track["properties"]["stations"] == [0, 0, 1]
    assert east["geometry"]["coordinates"] == pytest.approx([150 / 111_319.5, 100 / 110_574.3, 30], rel=1e-5)


def test_the_munich_example_needs_no_sionna_once_its_maps_are_there(
    project_root, tmp_path, monkeypatch, capsys
):
    monkeypatch.setitem(sys.modules, "sionna", None)
    monkeypatch.setattr(sys, "argv", ["munich.py", str(tmp_path), "--policy", "greedy", "--episodes", "1"])
    example = runpy.run_path(f"{project_root}/examples/munich.py")
    with pytest.raises(SystemExit, match="needs sionna-rt"):
        example["main"]()
    heights = HeightMap([[20]], 50)
    heights.save(tmp_path / "heights.npz")
    RadioMap.from_heights(heights, stations=example["STATIONS"], cell_m=25).save(tmp_path / "radio.npz")
    example["main"]()
    assert "greedy" in capsys.readouterr().out and (tmp_path / "munich.png").exists()
    assert load_scenario(tmp_path / "munich.toml").height_map == heights
