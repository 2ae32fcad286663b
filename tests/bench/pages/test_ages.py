"""Pictures and the player of age of information."""

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from uavsense_baselines.age import MaxWeight
from uavsense_env import Effects, Mission, fly, load_scenario
from uavsense_env.drawing import save_flights
from uavsense_env.drawing.age_marks import SHADES, AgeScales, age_picture
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import GREEN
from uavsense_env.drawing.viewer import Viewer
from uavsense_env.flights.replay import Replay

SENSE, SEND, REST = [0, 0, 0, 1, 1], [0, 0, 0, 1, -1], [0, 0, 0, -1, -1]
# The UAV senses in slot 2, with an even chance, and ends the upload in slot 5.
COIN = Mission(
    objective="age",
    horizon_slots=8,
    network={"sensing_decay_per_m": 0.014},
    tasks=[{"x": 0, "y": 150, "data_mbit": 30, "weight": 3}, {"x": 200, "y": 0}],
    uavs=[{"start": (0, 100, 10)}],
)
WEIGHTED = load_scenario("aoi-weighted", horizon_slots=30).mission(0)


@pytest.fixture(scope="module")
def tosses():
    """The live frames and the flight, by whether the reading is valid."""
    env, found = gym.make("UAVSenseSendAoI-v0", mission=COIN, render_mode="rgb_array"), {}
    for seed in range(20):
        env.reset(seed=seed)
        frames = [env.render()]
        for action in [REST, SENSE, REST, SEND, SEND, REST, REST, REST]:
            env.step(np.array(action, np.float32))
            frames.append(env.render())
        found[env.unwrapped.flight.slots[1].readings[0][2]] = frames, env.unwrapped.flight
        if len(found) == 2:
            return found
    raise AssertionError("every seed gave the same outcome")


def test_no_frame_shows_an_outcome_before_its_delivery(tosses):
    expected = [True] * 5 + [False] * 4
    assert [np.array_equal(a, b) for a, b in zip(tosses[True][0], tosses[False][0])] == expected
    stages = [Stage({"a": Replay(COIN, flight)}) for _, flight in tosses.values()]
    below_title = np.s_[35:]  # The title has the whole flight's score.
    assert [np.array_equal(*(each.frame(t)[below_title] for each in stages)) for t in range(9)] == expected


def test_a_task_has_a_ring_while_its_reading_is_on_its_way(tosses):
    maps = np.array(tosses[True][0])[:, 50:442]
    green = (np.abs(maps - 255 * np.array(to_rgb(GREEN))).max(axis=-1) < 12).sum(axis=(1, 2))
    assert np.flatnonzero(green > 50).tolist() == [2, 3, 4]


def test_a_live_picture_follows_ages_that_outgrow_its_scales():
    flight, viewer = fly(MaxWeight(), WEIGHTED).flight, Viewer("rgb_array")
    early = flight.replace(slots=flight.slots[:2], mean_age=None)
    assert AgeScales.of([Replay(WEIGHTED, early)]) != AgeScales.of([Replay(WEIGHTED, flight)])
    viewer.render(WEIGHTED, early)
    assert np.array_equal(viewer.render(WEIGHTED, flight), Viewer("rgb_array").render(WEIGHTED, flight))


def test_a_long_flight_shares_cells_between_slots():
    mission = load_scenario("aoi-tiny", horizon_slots=800).mission(0)
    fresh, scales = Replay(mission, fly(MaxWeight(), mission).flight).freshness, AgeScales(30, 30)
    means = fresh.ages[1:].reshape(400, 2, 4).mean(axis=1).T[::-1]
    assert np.array_equal(age_picture(fresh, scales), SHADES(scales.share(means), bytes=True))


def test_a_movie_a_notebook_and_unfinished_flights_are_drawn(tmp_path):
    episode = fly(MaxWeight(), COIN)
    assert "mean age" in episode._repr_html_()
    flights = {f"{n}": episode.flight.replace(slots=episode.flight.slots[:n], mean_age=None) for n in (0, 3)}
    save_flights(COIN, flights, tmp_path / "a.gif", width=400)
    with Image.open(tmp_path / "a.gif") as movie:
        assert movie.n_frames > 3


@pytest.mark.browser
def test_the_player_tells_an_outcome_from_its_delivery(browser, tosses, tmp_path):
    save_flights(COIN, {"lucky": tosses[True][1], "unlucky": tosses[False][1]}, tmp_path / "a.html")
    browser.open(tmp_path / "a.html")
    assert browser.texts("#clock") == ["slot 8 of 8"]
    canvases = (
        "panels.map(({ article }) => [...article.querySelectorAll('canvas')].map((c) => c.toDataURL()))"
    )
    for slot in range(7):
        lucky, unlucky = browser.run(f"goTo({slot}); {canvases}")
        assert (lucky == unlucky) == (len(set(browser.texts(".now"))) == 1) == (slot < 5)
    browser.run("goTo(5)")
    assert "delivered its reading of task 0, which failed" in browser.texts(".followed")[1]
    assert browser.texts(".status")[0] == "slot 5 · mean age 4.5 now, 3.7 so far · 0 of 1 readings failed"
    assert browser.problems() == []


@pytest.mark.browser
def test_the_player_has_ages_weights_and_losses(browser, tmp_path):
    def physics(world, action):
        lost = (world.slot[:, None] == 9) & (np.arange(5) == 0)
        return Effects(lost=lost, weight=1.0 + world.slot[:, None] + np.arange(20))

    flight = fly(MaxWeight(), WEIGHTED, physics=physics).flight
    fresh = Replay(WEIGHTED, flight).freshness
    save_flights(WEIGHTED, flight, tmp_path / "a.html", slot=20)
    browser.open(tmp_path / "a.html")
    assert browser.run("panels[0].moment.tasks.map((task) => task.age)") == fresh.ages[20].tolist()
    assert browser.texts(".last")[0].endswith("UAV 0 was lost.")
    assert browser.texts(".followed")[0].startswith("UAV 0: lost")
    browser.click(*browser.place("ages.each", 12, 7))
    assert browser.texts("#clock") == ["slot 12 of 30"]
    assert browser.texts("#tip")[0].startswith(f"slot 12, task 7: age {fresh.ages[12, 7]}, weight 19")
    assert browser.problems() == []
