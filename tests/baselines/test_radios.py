"""Every shipped policy flies any stations, antenna and radio map, and the planner allows for interference."""

import numpy as np
import pytest

from uavsense_baselines import assign
from uavsense_baselines.anneal import Anneal
from uavsense_baselines.bound import lower_bound
from uavsense_baselines.follower import Follower
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import Itsso, solve
from uavsense_baselines.navigation.peaks import peaks_of
from uavsense_baselines.plan import Plan
from uavsense_bench import load_policy
from uavsense_env import (
    SCENARIOS,
    HeightMap,
    InputError,
    Mission,
    Network,
    RadioMap,
    UavSenseSendEnv,
    fly,
    load_scenario,
    validation_seeds,
    verify,
)

POLICIES = ["greedy", "itsso", "equal-share", "fsl", "ppo", "anneal:moves=5000"]
ACROSS, UP = np.linspace(-250, 250, 51), [10, 40, 100]
THREE = [{"x": -150, "y": 100}, {"x": 160, "y": 120, "height_m": 35}, {"x": 0, "y": -170, "height_m": 15}]
RULES = {"separation_m": 5, "return_home": True, "max_climb_mps": 10}


def falling_from(east, north):
    return lambda x, y, z: (
        -32 - 27 * np.log10(np.maximum(np.hypot(np.hypot(x - east, y - north), z - 25), 10))
    )


def radio_map(*functions):
    gains = [RadioMap.from_function(each, ACROSS, ACROSS, UP).gain_db[0] for each in functions]
    return RadioMap(ACROSS, ACROSS, UP, gains)


def flat_hole(x, y, z):
    return np.where(x < 40, np.nan, falling_from(150, 100)(x, y, z))


def soft_hole(x, y, z):
    """Its floor has a bump, which a gradient climbs and never leaves."""
    inside = np.exp(-((np.hypot(x + 60, y + 40) / 170) ** 4))
    return (
        falling_from(180, 150)(x, y, z) - 55 * inside + 10 * np.exp(-((np.hypot(x + 60, y + 40) / 60) ** 2))
    )


def small(**network):
    return load_scenario("small", **network).mission(1)


WORLDS = {
    "one station off the middle": small(stations=THREE[:1], antenna="3gpp"),
    "cells": small(stations=THREE, antenna="3gpp", subcarriers=2),
    "cells with one subcarrier": small(stations=THREE, subcarriers=1),
    "cells with fading": small(stations=THREE, antenna="3gpp", subcarriers=2, fading=True, channel="3gpp"),
    "cells under the rules": small(stations=THREE, antenna="3gpp", subcarriers=2, **RULES),
    "a station in a no-fly zone": small(stations=THREE[:2], height_map=HeightMap([[np.inf]], 80, (-190, 60))),
    "a flat dead zone": small(radio_map=radio_map(flat_hole)),
    "a dead zone with a bump": small(radio_map=radio_map(soft_hole)),
    "a dead zone in short slots": small(radio_map=radio_map(soft_hole), slot_s=0.2),
    "a dead zone under the rules": small(radio_map=radio_map(flat_hole), **RULES),
    "cells with a dead zone": small(
        stations=THREE[:2], radio_map=radio_map(flat_hole, soft_hole), subcarriers=2
    ),
}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", WORLDS)
def test_a_flight_ends_and_keeps_the_rules(name, policy):
    flown = load_policy(policy)
    given = flown.prepare(WORLDS[name]) if hasattr(flown, "prepare") else WORLDS[name]
    episode = fly(flown, given)
    assert episode.completion_time * given.network.slot_s < 200
    assert verify(given, episode.flight) is None
    if policy.startswith("anneal") and not given.network.fading:
        assert lower_bound(given) <= episode.completion_time


UNLEARNED = {
    "a dead zone in short slots": pytest.mark.xfail(
        strict=True, reason="the agent cannot see the far side of the zone"
    )
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=UNLEARNED.get(name, ())) for name in WORLDS])
def test_the_velocity_agent_ends_a_flight_by_itself(name):
    max_slots = round(200 / WORLDS[name].network.slot_s)
    assert fly(load_policy("ppo-velocity"), WORLDS[name], max_slots=max_slots, record=False).completion_time


@pytest.mark.parametrize("name", ["cells", "a flat dead zone"])
def test_the_planner_is_well_ahead_of_itsso(name):
    scenario = SCENARIOS["cells"] if name == "cells" else load_scenario(radio_map=radio_map(flat_hole))
    missions = [scenario.mission(seed) for seed in validation_seeds(2)]
    planner, itsso = (
        sum(fly(policy, each, record=False).completion_time for each in missions)
        for policy in (Anneal(moves=40_000), Itsso())
    )
    assert planner < 0.85 * itsso


@pytest.mark.parametrize("interference", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_planners_links_are_the_ones_flown(seed, interference):
    given = load_scenario(stations=THREE, antenna="3gpp", subcarriers=2, interference=interference).mission(
        seed
    )
    plan = (planner := Anneal(moves=20_000)).plan(given)
    flown = Plan.from_flight(fly(planner, given).flight)
    assert len(planner.history) > 1 and flown.completion_time == planner.history[-1][1]
    np.testing.assert_array_equal(flown.sending, plan.sending)


def test_itsso_ignores_interference_and_is_exact_without_it():
    given = SCENARIOS["cells"].mission(0)
    quiet = given.with_network(interference=False)
    np.testing.assert_array_equal(solve(given).plan.positions, solve(quiet).plan.positions)
    assert fly(Itsso(), quiet).completion_time <= solve(quiet).plan.completion_time


@pytest.mark.parametrize("radio", [{"radio_map": radio_map(soft_hole)}, {"stations": THREE}])
def test_a_kerb_does_not_change_the_radio_that_itsso_plans_with(radio):
    """Slow UAVs are planned several slots at a time, and the maps lie after the heights in memory."""
    kerb = HeightMap(np.full((125, 125), 0.1), cell_m=4)
    plain, with_kerb = (
        solve(small(max_speed_mps=20, **radio, **more)) for more in ({}, {"height_map": kerb})
    )
    np.testing.assert_array_equal(plain.plan.positions, with_kerb.plan.positions)


def test_itsso_is_well_ahead_of_the_greedy_rule_under_interference():
    missions = [SCENARIOS["cells"].mission(seed) for seed in validation_seeds(3)]
    itsso, greedy = (
        sum(fly(policy, each, record=False).completion_time for each in missions)
        for policy in (Itsso(), Greedy())
    )
    assert itsso < 0.8 * greedy


def test_itsso_climbs_the_maps_gain_and_not_towards_the_mast():
    given = Mission(
        network={"radio_map": radio_map(falling_from(200, 0))},
        tasks=[{"x": 50, "y": 0, "data_mbit": 80}],
        uavs=[{"start": (50, 0, 10), "tasks": [0]}],
    )
    assert solve(given).plan.positions[-1, 0, 0] > 180


def test_a_plan_from_a_flight_repeats_its_links():
    given = WORLDS["cells"]
    flight = fly(Anneal(moves=5000), given).flight
    plan, env = Plan.from_flight(flight), UavSenseSendEnv(mission=given, record=True)
    follower, observation = Follower(given, plan), env.reset(seed=0)[0]
    for _ in flight.slots:
        observation = env.step(follower.act(observation))[0]
    assert [slot.links for slot in env.flight.slots] == [slot.links for slot in flight.slots]
    with pytest.raises(InputError, match=r"plan\.ranks must have shape"):
        Follower(given, plan.ranked(plan.ranks[1:]))


def test_the_peaks_are_where_the_radio_is_best():
    two_hills = radio_map(
        lambda *point: np.maximum(falling_from(150, 100)(*point), falling_from(-100, -200)(*point) - 5)
    )
    assert peaks_of(Network(radio_map=two_hills))[:, :2].tolist() == [[150, 100], [-100, -200]]
    network = SCENARIOS["cells"].network
    peaks = peaks_of(network)
    assert sorted(network.serving_station(peaks[:, :3])) == list(range(7))
    # The main lobe's 16.75 dBi, less the loss over 10 m.
    assert peaks[:, 3] == pytest.approx(network.rate_mbit(16.75 - 56.02), rel=1e-3)


def test_chosen_lists_beat_random_ones():
    given = WORLDS["a flat dead zone"]
    chosen = assign(given, moves=2000)
    planner = Anneal(moves=20_000)
    assert fly(planner, chosen).completion_time < fly(planner, given).completion_time
