"""Every shipped rule and planner finishes any valid mission, and its flight verifies."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavsense_baselines.equal_share import EqualShare
from uavsense_baselines.fsl import Fsl
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso
from uavsense_env import Mission, Network, fly, load_scenario, verify

POLICIES = [Greedy, Itsso, EqualShare, Fsl]

ODD_NETWORKS = [
    {"subcarriers": 1},
    {"subcarriers": 1000},
    {"sensing_threshold": 0},
    {"slot_s": 0.05},
    {"slot_s": 1e4, "max_speed_mps": 1e4},
    {"max_speed_mps": 3},
    {"min_altitude_m": 30, "max_altitude_m": 30},
    {"min_altitude_m": 60, "max_altitude_m": 3000, "channel": "paper", "sensing_threshold": 0.5},
    {"area_m": 1},
    {"area_m": 6000, "tx_power_dbm": 45},
    {"bandwidth_hz": 5e4},
    {"bandwidth_hz": 1e10},
    {"tx_power_dbm": -5, "area_m": 200},
    {"sensing_decay_per_m": 1e-9},
    {"sensing_decay_per_m": 0.5, "sensing_threshold": 0.005, "min_altitude_m": 10},
]


def check(policy, mission, seed=0):
    mission = policy.prepare(mission) if hasattr(policy, "prepare") else mission
    episode = fly(policy, mission, seed=seed)
    assert episode.completion_time is not None
    assert verify(mission, episode.flight) is None
    if hasattr(policy, "plan") and not mission.network.fading:
        assert episode.completion_time <= policy.plan(mission).completion_time


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=40)
@given(seed=st.integers(0, 2**32))
def test_uneven_missions(policy, uneven_mission, seed):
    check(policy(), uneven_mission(seed), seed)


@pytest.mark.parametrize("network", ODD_NETWORKS, ids=str)
def test_odd_networks(network, uneven_mission):
    for seed, policy in enumerate(POLICIES):
        check(policy(), uneven_mission(seed, 4, **network), seed)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_threshold_that_needs_everyone_exactly_overhead(policy):
    overhead = Network().evidence_max
    scenario = load_scenario("small", uavs_per_task=2, sensing_threshold=-math.expm1(-2 * overhead))
    check(policy(), scenario.mission(0))


@pytest.mark.parametrize("policy", POLICIES)
def test_idle_uavs_unlisted_tasks_and_starts_on_the_spot(policy):
    mission = Mission(
        network=Network(sensing_threshold=0),
        tasks=[{"x": 0, "y": 0}, {"x": 250, "y": -250}, {"x": 0, "y": 0, "data_mbit": 1e-5}],
        uavs=[{"start": (0, 0, 25), "tasks": []}, {"start": (0, 0, 10), "tasks": [0, 2]}],
    )
    check(policy(), mission)


@pytest.mark.parametrize("policy", POLICIES)
def test_tasks_out_of_radio_range(policy):
    check(policy(), load_scenario(n_uavs=2, n_tasks=2, uavs_per_task=2, area_m=5000).mission(0))


def test_two_thousand_uavs():
    mission = load_scenario(n_uavs=2000, n_tasks=2000, subcarriers=1000).mission(0)
    itsso = Itsso()
    assert fly(itsso, mission, record=False).completion_time <= itsso.history[-1] < itsso.history[0] / 2
