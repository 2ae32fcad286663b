import numpy as np
import pytest

from uavsense_baselines.greedy import Greedy
from uavsense_baselines.random_policy import RandomPolicy
from uavsense_bench import evaluate
from uavsense_bench.evaluation.scores import Evaluation, Scores
from uavsense_bench.evaluation.tables import tabulate
from uavsense_bench.evaluation.trial import run_trial
from uavsense_bench.report import write_report
from uavsense_env import Flight, fly, load_scenario
from uavsense_env.drawing import save_flights, show_flights
from uavsense_env.flights.replay import Replay

pytestmark = pytest.mark.browser

MARKUP = '</script><img src=x onerror="ran=1">{{7*7}}$x^$<!--'
MAP_PIXELS = "document.querySelector('.map').toDataURL()"
FITS = "document.documentElement.scrollWidth <= innerWidth"


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    mission = load_scenario("small").mission(0)
    mission = mission.replace(tasks=[task.replace(name=MARKUP) for task in mission.tasks])
    flights = {
        "greedy": fly(Greedy(), mission).flight,
        MARKUP: fly(RandomPolicy(), mission, max_slots=60).flight,
    }
    path = tmp_path_factory.mktemp("page") / "flights.html"
    save_flights(mission, flights, path)
    return path, Replay(mission, flights["greedy"])


def test_the_keyboard_works_the_player(browser, flown):
    path, replay = flown
    browser.open(path)
    start = browser.run(MAP_PIXELS)
    browser.press("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft")
    assert browser.texts("#clock") == ["slot 2 of 60"] and browser.run(MAP_PIXELS) != start
    browser.press("Tab", "Tab", "End")
    done, timed_out = browser.texts(".status")
    assert done == f"slot {replay.completion_time} · complete" and "% delivered" in timed_out
    browser.press("Home")
    assert browser.run(MAP_PIXELS) == start
    browser.press(" ")
    browser.run("new Promise((done) => setInterval(() => slider.value > 0 && done(), 20))")
    assert browser.texts("#play") == ["Pause"]
    browser.press(" ")
    assert browser.texts("#play") == ["Play"] and browser.run("animation === null && Number.isInteger(time)")
    browser.press("Tab", "Tab", "ArrowUp")
    assert browser.texts(".followed")[0].startswith("UAV ")
    assert not browser.problems()


def test_playing_stops_at_the_end(browser, flown):
    browser.open(flown[0])
    browser.run("speed.value = 1000; play.click()")
    browser.run("new Promise((done) => setInterval(() => play.textContent === 'Play' && done(), 20))")
    assert browser.texts("#clock") == ["slot 60 of 60"]


def test_the_page_holds_the_flight(browser, flown):
    path, replay = flown
    browser.open(path)
    for slot in (0, 4, replay.n_slots):
        moment, uavs = browser.run(f"flights[0].moment({slot})"), replay.uavs[slot]
        shown = [[uav[key] for key in ("x", "y", "z", "backlogMbit", "subcarrier")] for uav in moment["uavs"]]
        expected = np.column_stack([uavs["position"], uavs["backlog_mbit"], uavs["subcarrier"]])
        assert np.allclose(shown, expected)
        assert [task["evidence"] for task in moment["tasks"]] == replay.evidence(slot).tolist()


def test_the_pointer_seeks_explains_and_follows(browser, flown):
    path, replay = flown
    browser.open(path, height=1100)
    (sender,) = np.flatnonzero(replay.uavs[5]["subcarrier"] == 1)
    browser.click(*browser.place("timeline.plot", 5, 1))
    assert browser.texts("#clock") == ["slot 5 of 60"]
    assert browser.texts("#tip")[0].startswith(f"slot 5, subcarrier 1: UAV {sender} sent ")
    browser.click(*browser.place("map.above", *replay.uavs[5, sender]["position"][:2]))
    assert browser.run("follow.value") == str(sender) and "on subcarrier 1" in browser.texts(".followed")[0]


def test_names_stay_text_on_a_narrow_screen(browser, flown):
    path, replay = flown
    browser.open(path, width=320, height=1100)
    task = replay.mission.tasks[0]
    browser.click(*browser.place("map.above", task.x, task.y))
    assert f"task 0 ({MARKUP}): sensed by 0 of 4" in browser.texts("#tip")[0]
    assert browser.texts("h3")[1] == f"{MARKUP}: unfinished after 60 slots"
    assert browser.texts("tbody th")[0] == f"0 {MARKUP}"
    browser.run("document.querySelector('details').open = true")
    assert browser.run(f"document.images.length === 0 && {FITS}") and not browser.problems()


@pytest.mark.parametrize(("n_uavs", "slots"), [(2000, 3), (4, 3000), (4, 0)])
def test_crowds_and_long_flights(browser, tmp_path, n_uavs, slots):
    mission = load_scenario("paper", n_uavs=n_uavs, n_tasks=n_uavs, subcarriers=1000).mission(0)
    flight = fly(RandomPolicy(), mission, max_slots=max(slots, 1)).flight
    flight = Flight(completion_time=None, slots=flight.slots[:slots])
    save_flights(mission, flight, tmp_path / "a.png")
    save_flights(mission, flight, tmp_path / "a.html", slot=slots)
    browser.open(tmp_path / "a.html")
    assert browser.texts(".status")[0].startswith(f"slot {slots:,} · ") and not browser.problems()


def test_the_report_shows_the_table_the_charts_and_the_flights(browser, tmp_path):
    policies = {"greedy": Greedy(), MARKUP: Greedy(), "random": RandomPolicy()}
    scores = evaluate(policies, "small", episodes=3, reference="greedy")
    scores = scores.replace(scenario_name=MARKUP, bound=Scores(completion_times=[9] * 3, compute_s=[0.0] * 3))
    mission = scores.scenario.mission(scores.seeds[0])
    write_report(
        tmp_path / "a.html", scores, {name: run_trial(policy, mission) for name, policy in policies.items()}
    )
    browser.open(tmp_path / "a.html", width=360)
    assert browser.texts("#results tbody tr > *") == [cell for row in tabulate(scores).rows for cell in row]
    assert browser.run("[...document.images].map((image) => image.naturalWidth > 0)") == [True, True]
    assert browser.texts("h3")[0] == f"greedy: {scores.policies['greedy'].completion_times[0]} slots"
    assert len(browser.texts(".flight")) == 3 and browser.run(FITS) and not browser.problems()
    browser.run("var box = results.parentElement; box.scrollLeft = 1000")
    name = browser.run("results.querySelector('tbody th').getBoundingClientRect().toJSON()")
    assert browser.run("box.scrollLeft") > 100 and 0 <= name["left"] < name["right"] < 180


@pytest.mark.parametrize(
    ("times", "reference", "charts"), [((None, None), None, 1), ((None, 5), "a", 1), ((4, 5), "a", 2)]
)
def test_a_report_of_one_mission_or_of_time_outs(browser, tmp_path, times, reference, charts):
    scenario = load_scenario("small")
    policies = {name: Scores(completion_times=[time], compute_s=[0.0]) for name, time in zip("ab", times)}
    scores = Evaluation(
        scenario_name="small", scenario=scenario, seeds=[0], reference=reference, policies=policies
    )
    write_report(tmp_path / "a.html", scores, {"a": run_trial(Greedy(), scenario.mission(0))})
    browser.open(tmp_path / "a.html")
    assert browser.run("document.images.length") == charts and not browser.problems()


def test_flights_play_inline_in_a_notebook(browser, tmp_path):
    episode = fly(Greedy(), scenario="tiny")
    both = show_flights(episode.mission, {"a": episode.flight, MARKUP: episode.flight}, slot=2)
    (tmp_path / "a.html").write_text(
        f"<meta charset=utf-8>{episode._repr_html_()}{both._repr_html_()}", "utf-8"
    )
    browser.open(tmp_path / "a.html")
    browser.run("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    for k, slot in enumerate((0, 2)):
        clock = browser.run(f"frames[{k}].document.getElementById('clock').textContent")
        assert clock == f"slot {slot} of {episode.completion_time}"
        assert abs(browser.run(f"frames[{k}].innerHeight - frames[{k}].document.body.offsetHeight")) < 4
    assert episode._repr_png_().startswith(b"\x89PNG") and not browser.problems()
    assert fly(Greedy(), scenario="tiny", record=False)._repr_html_() is None
