"""The player says which UAV was last and why, and what it says is true of the flight."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex

from uavsense_baselines.greedy import Greedy
from uavsense_env import Flight, HeightMap, Mission, fly, load_scenario
from uavsense_env.drawing import save_flights, style
from uavsense_env.drawing.marks import BUILDING_COLOURS
from uavsense_env.drawing.page import page_html
from uavsense_env.drawing.skyline import roofs_under
from uavsense_env.flights.replay import Activity, Replay
from uavsense_env.verifier.radio import carried_mbit

pytestmark = pytest.mark.browser

# UAV 0 hovers at the station and holds the only subcarrier until slot 4. UAV 1 flies east over a roof of 30 m,
# senses in slot 3, waits in slot 4, sends in slots 5 and 6, and flies home. It passes a tower of 90 m to its north.
MISSION = Mission.parse(
    {
        "network": {"subcarriers": 1, "return_home": True, "sensing_threshold": 0},
        "tasks": [{"x": -100, "y": 100, "data_mbit": 60}, {"x": 150, "y": -50, "data_mbit": 20}],
        "uavs": [{"start": (0, 0, 60), "tasks": [0]}, {"start": (50, 0, 40), "tasks": [1]}],
    }
).with_network(height_map=HeightMap([[0, 30, 0], [90, 90, 90]], 40, (40, -20)))
FLIGHT = Flight.parse(
    {
        "completion_time": 8,
        "slots": [
            {"positions": [(0, 0, 60), (x, 0, 40)], "sensing": sensing, "subcarriers": senders}
            for x, sensing, senders in zip(
                (100, 150, 150, 150, 150, 150, 100, 50),
                ([0], [], [1], [], [], [], [], []),
                ([0], [0], [0], [0], [1], [1], [], []),
            )
        ],
    }
)
TIP = "tip.hidden ? null : tip.textContent"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "one.html"
    save_flights(MISSION, FLIGHT, path)
    return path


def colour_at(browser, plot, x, y, down_px=0):
    pixel = browser.run(
        f"{{ const plot = panels[0].{plot};"
        f"[...plot.pen.getImageData(plot.x({x}), plot.y({y}) + {down_px}, 1, 1).data] }}"
    )
    return to_hex(np.array(pixel[:3]) / 255)


def line_at(browser, slot):
    browser.run(f"goTo({slot})")
    return browser.texts(".followed")[0]


def test_the_page_names_the_last_uav_and_divides_its_slots(browser, page):
    browser.open(page)
    assert browser.texts(".last")[0].replace("\xa0", " ") == (
        "UAV 1 finished last. Its slots: 2 flying, 1 sensing, 2 sending, 1 waiting for a subcarrier, 2 flying home. "
        "With a subcarrier it sent 10.00 Mbit a slot; the fleet's mean is 13.33."
    )
    assert browser.texts(".whose, [data-activity]") == ["UAV 1's slots:", "2", "1", "2", "1", "2"]
    browser.click(*browser.place("map.above", 0, 0))
    assert browser.texts(".whose, [data-activity]") == ["UAV 0's slots:", "0", "1", "3", "0", "0"]
    browser.click(*browser.place("map.above", -200, -200))
    assert browser.texts(".whose") == ["UAV 1's slots:"] and not browser.problems()


@pytest.mark.parametrize(
    ("slots", "battery_wh", "words"),
    [
        (0, None, "UAV 0 was unfinished, along with UAV 1. Its slots: 0\xa0flying"),
        (2, None, "UAV 1 was unfinished, along with UAV 0. Its slots: 2\xa0flying"),
        (2, 0.2, "UAV 1 ran flat. Its slots: 2\xa0flying"),
    ],
)
def test_no_uav_finished_last_in_a_flight_that_did_not_finish(slots, battery_wh, words):
    flight = Flight(completion_time=None, slots=FLIGHT.slots[:slots])
    replay = Replay(MISSION.with_network(battery_wh=battery_wh), flight)
    assert words in page_html({"a": replay}, title="a")


def test_the_line_says_what_the_uav_is_doing(browser, page):
    browser.open(page)
    assert line_at(browser, 1).startswith("UAV 1: flying, next is task 1 · 40 m high over a roof of 30 m · ")
    assert line_at(browser, 3).startswith("UAV 1: sensing task 1, waiting for a subcarrier, 20 Mbit to send")
    assert line_at(browser, 4).startswith("UAV 1: waiting for a subcarrier, 20 Mbit to send · 40 m high · ")
    rate_mbit = carried_mbit(MISSION.network, (150, 0, 40), 0, 5, 1)
    assert line_at(browser, 5).startswith(f"UAV 1: sent {rate_mbit:.3g} Mbit on subcarrier 0")
    assert f"rate here {rate_mbit:.3g} Mbit a slot · " in line_at(browser, 4)
    assert line_at(browser, 7).startswith("UAV 1: flying home · ")


@pytest.mark.parametrize("name", ["city", "cells"])
def test_every_figure_in_the_line_is_true(browser, tmp_path, name):
    mission = load_scenario(name, n_uavs=8, n_tasks=8, subcarriers=1).mission(0)
    network, flight = mission.network, fly(Greedy(), mission).flight
    save_flights(mission, flight, tmp_path / "a.html")
    browser.open(tmp_path / "a.html")
    lines = browser.run(
        "Array.from({ length: longest }, (_, t) => flights[0].moment(t + 1).uavs.map(describeUav))"
    )
    replay = Replay(mission, flight)
    for (t, i), line in np.ndenumerate(np.array(lines)):
        uav, activity = replay.uavs[t + 1, i], replay.activities()[t + 1, i]
        rate_mbit = carried_mbit(network, uav["position"], 0, 0, i, uav["station"])
        assert float(re.search(r"rate here (\S+)", line)[1]) == pytest.approx(rate_mbit, rel=0.006)
        assert ("before interference" in line) == (name == "cells")
        roof_m = round(network.height_map.at(*uav["position"][:2]).item()) if network.height_map else 0
        assert re.findall(r"roof of (\d+) m", line) == [str(roof_m)] * (roof_m > 0)
        assert ("waiting" in line) == (uav["backlog_mbit"] > 0 and i not in flight.slots[t].subcarriers)
        assert ("flying home" in line) == (activity == Activity.HOMING)
    counts = [int(count) for count in browser.texts("[data-activity]")]
    assert sum(counts) == flight.completion_time
    assert counts == [int(count) for count in re.findall(r"(\d+)\xa0", browser.texts(".last")[0])]


def test_the_profile_shows_only_the_roofs_under_the_uav(browser, page):
    browser.open(page)
    over_the_roof, in_the_street = 1.5, 4.5
    assert colour_at(browser, "profile.plot", over_the_roof, 25) == BUILDING_COLOURS[1]
    assert colour_at(browser, "profile.plot", over_the_roof, 35) != BUILDING_COLOURS[1]
    assert colour_at(browser, "profile.plot", in_the_street, 25) != BUILDING_COLOURS[1]


def test_a_uav_that_touches_a_wall_is_not_under_the_roof():
    places = np.array([(80, 0), (100, 20), (100, 19), (100, 21)])
    assert roofs_under(MISSION.network.height_map, places).tolist() == [0, 30, 30, 90]


def test_the_timeline_marks_each_activity_in_the_colour_of_its_legend(browser, page):
    browser.open(page)
    browser.run("goTo(8)")
    strip = [colour_at(browser, "timeline.plot", slot, 0.5, down_px=-10) for slot in (1, 3, 5, 4, 7)]
    assert strip == [style.INK, style.GREEN, style.BLUE, style.ORANGE, style.PURPLE]
    swatches = browser.run(
        "[...document.querySelectorAll('.swatch')].map((e) => getComputedStyle(e).backgroundColor.match(/\\d+/g))"
    )
    assert [to_hex(np.array(swatch, int) / 255) for swatch in swatches] == strip
    assert colour_at(browser, "timeline.plot", 5, 0) != style.VERMILION
    framed = [colour_at(browser, "timeline.plot", slot, -0.5) for slot in (2, 5)]
    assert [int(colour[1:3], 16) < 100 for colour in framed] == [False, True]


def test_tasks_have_numbers_and_the_station_hides_no_uav(browser, page):
    browser.open(page)
    browser.run("var drawn = []; panels[0].map.above.pen.fillText = (text) => drawn.push(text); goTo(2)")
    assert browser.run("drawn.slice(-2)") == ["1", "0"]
    assert colour_at(browser, "map.above", 0, 0, down_px=-2) == style.BLUE


def test_a_tip_keeps_up_with_the_slot(browser, page):
    browser.open(page)
    browser.run("goTo(4)")
    browser.click(*browser.place("map.above", 150, 0))
    assert browser.run(TIP).startswith("UAV 1: waiting")
    browser.press("ArrowRight")
    assert browser.run(TIP).startswith("UAV 1: sent")
    browser.press("ArrowRight", "ArrowRight")
    assert browser.run(TIP) is None


@pytest.mark.parametrize("names", ["a", "ab"])
def test_the_lines_and_the_map_are_above_the_fold(browser, tmp_path, names):
    save_flights(MISSION, dict.fromkeys(names, FLIGHT), tmp_path / "a.html")
    browser.open(tmp_path / "a.html", 1280, 800)
    bottoms = "[...document.querySelectorAll('.last, .followed, .map')].map((e) => e.getBoundingClientRect().bottom)"
    assert max(browser.run(bottoms)) <= 800


@pytest.mark.parametrize("control", ["follow", "speed"])
def test_the_keys_work_after_a_control_was_used(browser, page, control):
    browser.open(page)
    browser.run(f"{control}.focus()")
    browser.press("ArrowUp", "ArrowRight", "ArrowRight")
    assert browser.texts("#clock") == ["slot 2 of 8"]
    browser.press(" ")
    assert browser.texts("#play") == ["Pause"]


def test_after_back_the_box_shows_the_uav_that_is_followed(browser, page, tmp_path):
    browser.open(page)
    browser.run(
        "follow.focus(); addEventListener('unload', () => {})"
    )  # The listener makes Back load the page anew.
    browser.call("Input.insertText", text="0")
    assert browser.texts(".whose") == ["UAV 0's slots:"]
    (tmp_path / "b.html").write_text("Elsewhere")
    browser.open(tmp_path / "b.html")
    browser.load("Runtime.evaluate", expression="history.back()")
    browser.run("new Promise((done) => setTimeout(done, 100))")
    assert browser.texts(".followed")[0].startswith(f"UAV {browser.run('follow.value') or 1}:")


def test_a_tap_shows_figures_until_the_next_one(browser, page):
    browser.open(page, 390, 1200, touch=True)
    browser.tap(*browser.place("map.above", -100, 100))
    assert browser.run(TIP).startswith("task 0: sensed by 0 of 1")
    browser.tap(*browser.place("profile.plot", 4, 50))
    assert browser.run(TIP).startswith("slot 4, UAV 1: waiting for a subcarrier")
    browser.tap(100, 30)
    assert browser.run(TIP) is None and browser.run("document.documentElement.scrollWidth") <= 390
