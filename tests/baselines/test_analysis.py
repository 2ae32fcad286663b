"""The sensing model, Theorems 8 to 10, and Table I."""

import math

import numpy as np
import pytest

from uavsense_baselines.analysis import (
    binding_resource,
    equal_share_distance_m,
    flight_saved_slots,
    group_size_slope,
    least_group_size,
    threshold_slope,
)
from uavsense_baselines.equal_share import EqualShare
from uavsense_baselines.itsso import Itsso
from uavsense_env import SCENARIOS, InputError, Network, Scenario, fly
from uavsense_env.flights.replay import Replay

SETTINGS = [(4, 0.9), (2, 0.5), (6, 0.999)]


def group(q, threshold=0.9):
    return Scenario(n_uavs=5 * q, uavs_per_task=q, sensing_threshold=threshold, subcarriers=5 * q)


def mean_time(policy, scenario, count=100):
    return np.mean([policy.plan(scenario.mission(seed)).completion_time for seed in range(count)])


def test_drawn_successes_match_the_evidence_of_a_flight():
    mission, draws = SCENARIOS["paper"].mission(0), 100_000
    replay = Replay(mission, fly(Itsso(), mission).flight)
    rng, sensed = np.random.default_rng(0), np.zeros((mission.n_tasks, draws), bool)
    for slot, i, j, _ in replay.sensings.tolist():
        distance_m = math.dist(replay.uavs["position"][slot, i], (mission.tasks[j].x, mission.tasks[j].y, 0))
        sensed[j] |= rng.random(draws) < math.exp(-0.01 * distance_m)
    formula = -np.expm1(-replay.evidence(replay.n_slots))
    np.testing.assert_allclose(sensed.mean(axis=1), formula, atol=4 * math.sqrt(0.9 * 0.1 / draws))
    assert formula.min() >= 0.9


@pytest.mark.parametrize(("q", "threshold"), SETTINGS)
def test_the_equal_share_distance_just_meets_the_threshold(q, threshold):
    d0 = equal_share_distance_m(Network(sensing_threshold=threshold), q)
    assert 1 - (1 - math.exp(-0.01 * d0)) ** q == pytest.approx(threshold)


@pytest.mark.parametrize(("q", "threshold"), SETTINGS)
def test_theorems_8_and_9_against_finite_differences(q, threshold):
    h, scenario = 1e-6, group(q, threshold)
    by_q = -4 / 50 * np.diff(equal_share_distance_m(scenario, [q - h, q + h]))[0] / (2 * h)
    by_threshold = (
        flight_saved_slots(group(q, threshold - h)) - flight_saved_slots(group(q, threshold + h))
    ) / (2 * h)
    assert group_size_slope(scenario) == pytest.approx(by_q, rel=1e-5)
    assert threshold_slope(scenario) == pytest.approx(by_threshold, rel=1e-5)


def test_theorems_8_and_9_against_simulation():
    by_q = (mean_time(EqualShare(), group(5)) - mean_time(EqualShare(), group(3))) / 2
    by_threshold = (mean_time(EqualShare(), group(4, 0.8)) - mean_time(EqualShare(), group(4, 0.6))) / 0.2
    assert by_q == pytest.approx(group_size_slope(group(4)), rel=1 / 3)
    assert by_threshold == pytest.approx(threshold_slope(group(4, 0.7)), rel=1 / 3)


@pytest.mark.parametrize(("nines", "altitude_m", "size"), [(1, 10, 1), (6, 10, 6), (6, 20, 9)])
def test_the_least_group(nines, altitude_m, size):
    network = Network(sensing_threshold=1 - 10.0**-nines, min_altitude_m=altitude_m)
    assert math.ceil(least_group_size(network)) == network.least_group == size


@pytest.mark.parametrize(
    ("subcarriers", "data_mbit", "factors"),
    [
        (20, 10, ()),
        (20, 60, ("data_mbit",)),
        (2, 10, ("subcarriers", "data_mbit")),
        (2, 60, ("subcarriers",)),
    ],
)
def test_table_1(subcarriers, data_mbit, factors):
    assert binding_resource(Scenario(subcarriers=subcarriers, data_mbit=data_mbit)).factors == factors


@pytest.mark.parametrize(
    ("name", "crowded"), [("scarce", True), ("heavy", True), ("strict", False), ("solo", False)]
)
def test_theorem_10_more_subcarriers_help_only_a_crowded_network(name, crowded):
    scenario = SCENARIOS[name]
    gain = mean_time(Itsso(), scenario, 30) / mean_time(Itsso(), scenario.replace(subcarriers=20), 30)
    assert binding_resource(scenario).crowded == crowded == (gain > 1.1)
    assert ("the radio" if crowded else "flight distance") in str(binding_resource(scenario))


def test_with_the_threshold_off():
    off = Scenario(sensing_threshold=0)
    assert (equal_share_distance_m(off, 4), least_group_size(off)) == (math.inf, 0)
    assert binding_resource(off).flight_slots == 1
    for slope in (group_size_slope, threshold_slope):
        with pytest.raises(InputError, match="sensing_threshold"):
            slope(off)
    with pytest.raises(InputError, match="group_size"):
        equal_share_distance_m(off, [4, 0])
