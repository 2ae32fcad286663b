import json

import numpy as np
import pytest

from uavsense_agents.run import RECORD_FILE, Record
from uavsense_agents.training.recipes import recipe_of
from uavsense_agents.training.validation import itsso_mean, validate
from uavsense_agents.velocity.agent import SHIPPED, VelocityAgent
from uavsense_env import SCENARIOS, HeightMap, InputError, RadioMap, fly, load_scenario, verify


@pytest.fixture(scope="module")
def shipped():
    return VelocityAgent.load()


@pytest.mark.parametrize("name", ["paper", "scarce", "heavy", "large", "cells", "spaced"])
def test_it_beats_itsso(shipped, name):
    mean, timeouts = validate(shipped, SCENARIOS[name], 10)
    assert timeouts == 0
    assert mean < itsso_mean(SCENARIOS[name], 10)


def another_city():
    heights = HeightMap.city(seed=8)
    return load_scenario(
        "city", height_map=heights, radio_map=RadioMap.from_heights(heights), battery_wh=None
    )


def lopsided_map():
    def gain_db(x, y, z):
        paper_db = SCENARIOS["paper"].gains_db(np.stack(np.broadcast_arrays(x, y, z), -1))[..., 0]
        return np.where((x > 60) & (y > 60), np.nan, paper_db + x / 40)

    side = np.linspace(-250, 250, 51)
    return load_scenario(radio_map=RadioMap.from_function(gain_db, side, side, [10, 25, 40, 70, 100]))


@pytest.mark.parametrize("make", [another_city, lopsided_map])
def test_it_beats_itsso_on_a_map_that_it_never_saw(shipped, make):
    mean, timeouts = validate(shipped, scenario := make(), 20)
    assert timeouts == 0
    assert mean < itsso_mean(scenario, 20)


def test_a_flight_is_valid_and_repeats_whatever_came_before(shipped):
    mission = SCENARIOS["small"].mission(1)
    first, _, again = (fly(shipped, each).flight for each in (mission, SCENARIOS["tiny"].mission(0), mission))
    assert first == again and verify(mission, first) is None
    assert fly(VelocityAgent.load(seed=1), mission).flight != first


@pytest.mark.slow
def test_the_weights_are_those_of_the_recipe(shipped):
    def without_checksums(settings):  # processors round the generated maps differently
        lists = {name: settings[name] for name in ("scenarios", "validate_on")}
        kinds = {
            name: [sorted(each) if isinstance(each, dict) else each for each in mix]
            for name, mix in lists.items()
        }
        return json.loads(json.dumps({**settings, **kinds}))

    assert shipped.training["steps"] == Record.load(SHIPPED / RECORD_FILE).best.steps
    assert without_checksums(shipped.training["settings"]) == without_checksums(
        recipe_of("ppo-velocity").to_dict()
    )
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 2_000_000


@pytest.mark.parametrize("observation", [np.zeros(7), np.full(2 * 68, np.nan), np.full(2 * 68, -1.5)])
def test_what_is_no_observation_is_refused(shipped, observation):
    shipped.reset(SCENARIOS["tiny"].mission(0))
    with pytest.raises(InputError, match="observation: "):
        shipped.act(observation)
