"""Pictures and the player make sense of a flight under the user's own physics."""

import numpy as np
import pytest

from uavsense_baselines.greedy import Greedy
from uavsense_env import Effects, fly, load_scenario
from uavsense_env.drawing import save_flights
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import VERMILION
from uavsense_env.flights.replay import Replay

MISSION = load_scenario("small").mission(3)


def accident(world, action):
    lost = (world.slot[:, None] == 5) & (np.arange(MISSION.n_uavs) == 2)
    return Effects(drift_m=[3, 4, 0], noise_db=3, lost=lost)


@pytest.fixture(scope="module")
def flights():
    return {"calm": fly(Greedy(), MISSION).flight, "storm": fly(Greedy(), MISSION, physics=accident).flight}


def test_a_picture_has_a_cross_where_the_uav_fell(flights):
    stage = Stage({"storm": Replay(MISSION, flights["storm"])})
    assert "lost here" in [text.get_text() for text in stage.figure.legends[0].texts]
    crosses = next(line for line in stage.figure.axes[0].lines if line.get_color() == VERMILION)
    stage.show(5)
    assert not len(crosses.get_xydata())
    stage.show(6)
    assert crosses.get_xydata()[:2].mean(axis=0) == pytest.approx(flights["storm"].positions()[4, 2, :2])


@pytest.mark.browser
def test_the_player_tells_of_the_drift_the_noise_and_the_loss(browser, flights, tmp_path):
    save_flights(MISSION, flights, tmp_path / "a.html", slot=6)
    browser.open(tmp_path / "a.html")
    calm, before, after = browser.run(
        "[[0, 5], [1, 5], [1, 6]].map(([k, t]) => describeUav(flights[k].uav(2, t)))"
    )
    assert "drift" not in calm
    assert "before" not in calm
    assert "in a drift of 5 m a slot" in before
    assert "before added noise" in before
    assert after.startswith("UAV 2: lost")
    assert "lost here" in browser.texts(".legend")[0]
    assert browser.problems() == []
