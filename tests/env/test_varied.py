"""The generator of varied worlds."""

import hashlib
from collections import Counter

import gymnasium as gym
import pytest

from uavsense_agents.training import varied_worlds
from uavsense_env import ENV_ID, InputError, VariedScenario, varied_mission
from uavsense_env.model.network import RULES
from uavsense_env.model.subclasses import describe_missions


@pytest.fixture(scope="module")
def missions():
    return [varied_mission(seed) for seed in range(100)]


def test_a_seeds_world_never_changes(missions):
    assert describe_missions(missions) == "a list of 100 missions, checksum 42780639fc36"
    assert varied_mission(2**40) != missions[0]


def test_each_rule_is_met_with_and_without_each_other(missions):
    for first in RULES:
        for second in set(RULES) - {first}:
            met = {(first in each.network.rules, second in each.network.rules) for each in missions}
            assert len(met) == (3 if {first, second} == {"radio", "stations"} else 4)


def test_the_worlds_span_their_ranges(missions):
    for name, (low, high) in {"area_m": (120, 800), "max_speed_mps": (8, 50), "slot_s": (0.3, 3)}.items():
        values = [getattr(each.network, name) for each in missions]
        assert low <= min(values) < 1.2 * low and 0.9 * high < max(values) <= high
    found = Counter()
    for each in missions:
        network, starts = each.network, each.arrays().start
        found["single altitude"] += network.min_altitude_m == network.max_altitude_m
        found["empty list"] += not all(uav.tasks for uav in each.uavs)
        found["uneven groups"] += len(set(map(len, each.groups()))) > 1
        found["depot"] += each.n_uavs > 3 and starts.std(axis=0).max() < 20
        found["fading"] += network.fading
        found["radio map"] += bool(network.radio_map)
    assert min(found.values()) >= 10, found


def test_the_largest_fleet_finds_room():
    assert {varied_mission(seed, n_uavs=64).n_uavs for seed in range(20)} == {64}


def test_a_battery_can_be_made_small(missions):
    seed = next(seed for seed, each in enumerate(missions) if each.network.battery_wh)
    small = varied_mission(seed, battery_slots=100)
    assert small.network.battery_wh == pytest.approx(100 * small.network.slot_s * 168.49 / 3600, abs=1e-3)
    assert small.with_network(battery_wh=missions[seed].network.battery_wh) == missions[seed]


def test_one_environment_flies_every_world():
    env = gym.make(ENV_ID, scenario=VariedScenario(n_uavs=3))
    for seed in range(10):
        env.reset(seed=seed)
        assert env.step(env.action_space.sample())[0] in env.observation_space
        assert env.unwrapped.mission == varied_mission(seed, n_uavs=3)


def test_a_parameter_that_each_world_draws_is_refused():
    with pytest.raises(InputError, match="area_m: each varied world draws its own"):
        VariedScenario(area_m=300)


def test_the_released_recipes_height_maps_and_radio_maps_are_unchanged():
    zones = "".join(varied_worlds.random_zones(seed).height_map.checksum for seed in range(6))
    assert hashlib.sha256(zones.encode()).hexdigest()[:12] == "32bbbafbf76d"
    means_db = [varied_worlds.random_radio_map(seed).radio_map.gain_db.mean() for seed in range(3)]
    assert means_db == pytest.approx([-101.19421, -105.83458, -124.62729])
