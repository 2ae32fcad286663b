"""The lower bound on the expected mean age."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from uavsense_baselines.bound import lower_bound
from uavsense_baselines.bound.age import Kinds, kinds_of, least_cost
from uavsense_bench import as_policy, load_policy
from uavsense_env import AGE_SCENARIOS, InputError, Mission, fly, load_scenario, steer_to_tasks
from uavsense_env.spaces.rows import layout_of


def stacked(weights, chance, horizon_slots, data_mbit=0.01, n_uavs=None, subcarriers=1):
    """The tasks are side by side, and the airspace is flat. So every reading has the same chance and the same rate."""
    tasks = [
        {"x": 100 + 0.01 * j, "y": 0, "weight": w, "data_mbit": data_mbit} for j, w in enumerate(weights)
    ]
    network = {
        "subcarriers": subcarriers,
        "sensing_decay_per_m": -math.log(chance) / 50,
        "min_altitude_m": 50,
        "max_altitude_m": 50.001,
        "max_speed_mps": 0.1,
    }
    uavs = [{"start": (task["x"], 0, 50)} for task in tasks[: n_uavs or len(tasks)]]
    return Mission(objective="age", horizon_slots=horizon_slots, network=network, tasks=tasks, uavs=uavs)


def best_possible(weights, chance, horizon, sends, n_uavs, subcarriers):
    """Work out the least expected mean age exactly, for UAVs that may sense any task in any slot."""
    weights = np.array(weights) / sum(weights)

    @cache
    def value(left, ages, fleet):  # A UAV has None, or its reading's task, age and sends to come.
        if not left:
            return 0.0
        starts = [None, *((j, 0, sends) for j in range(len(ages)))]
        return min(
            after(left, ages, held, senders)
            for held in itertools.product(*([uav] if uav else starts for uav in fleet))
            for count in range(subcarriers + 1)
            for senders in itertools.combinations([i for i, uav in enumerate(held) if uav], count)
        )

    def after(left, ages, held, senders):
        held = [uav and (uav[0], uav[1] + 1, uav[2] - (i in senders)) for i, uav in enumerate(held)]
        done, total = [uav for uav in held if uav and not uav[2]], 0.0
        fleet = tuple(sorted((uav if uav and uav[2] else None for uav in held), key=str))
        for valid in itertools.product([True, False], repeat=len(done)):
            new = [age + 1 for age in ages]
            for j, age, _ in itertools.compress(done, valid):
                new[j] = min(new[j], age)
            odds = math.prod(chance if each else 1 - chance for each in valid)
            total += odds * (weights @ new + value(left - 1, tuple(new), fleet))
        return total

    return value(horizon, (1,) * len(weights), (None,) * n_uavs) / horizon


@pytest.mark.parametrize("horizon", [1, 2, 3, 6])
@pytest.mark.parametrize(
    ("weights", "chance", "sends", "n_uavs", "subcarriers"),
    [
        ((1,), 0.999, 1, 1, 1),
        ((1,), 0.5, 2, 1, 1),
        ((1, 1), 0.999, 1, 2, 1),
        ((1, 4), 0.6, 1, 2, 1),
        ((1, 4), 0.9, 2, 2, 1),
        ((1, 1), 0.8, 3, 2, 2),
        ((1, 0, 9), 0.999, 2, 1, 2),
        ((1, 3), 0.2, 1, 2, 2),
    ],
)
def test_it_is_a_little_below_the_exact_optimum(weights, chance, sends, n_uavs, subcarriers, horizon):
    network = stacked(weights, chance, horizon).network
    data_mbit = (sends - 0.3) * network.rate_mbit(network.gains_db([100, 0, 50])).item()
    bound = lower_bound(stacked(weights, chance, horizon, data_mbit, n_uavs, subcarriers))
    best = best_possible(weights, chance, horizon, sends, n_uavs, subcarriers)
    assert 0.7 * best < bound <= best


def test_it_meets_the_optimum_where_no_reading_fails():
    assert lower_bound(stacked((1, 1, 1), 1 - 1e-6, 5000)) == pytest.approx(2, rel=2e-3)
    assert lower_bound(stacked((1, 1), 0.9, 9, data_mbit=1000)) == pytest.approx(6)  # No upload can end.


def test_it_lies_between_the_outside_values():
    assert 2.5 - 0.005 < lower_bound(stacked((1, 1), 0.5, 20_000)) < 3
    assert lower_bound(stacked((1, 4), 0.9, 20_000)) < 2.390
    # A mission cannot keep one UAV higher than the other, so the second case's chances are put in directly.
    kinds, weights = (
        Kinds(np.arange(2), 1 / np.array([0.9, 0.5]), np.ones(2), np.ones(2)),
        np.array([0.2, 0.8]),
    )
    bound = max(
        least_cost(kinds, weights, 10**6, price, 0) / 10**6 - price for price in np.arange(0, 5, 0.01)
    )
    assert 2.007 < bound < 2.390


def test_the_cost_of_a_task_is_no_more_than_that_of_any_schedule():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        horizon, slots = rng.integers(1, 12), rng.integers(1, 5, 2)
        kinds = Kinds(np.zeros(2, int), 1 + rng.exponential(size=2), rng.integers(1, slots + 1), slots)
        prices, ages, charges = rng.exponential(size=2) ** 2, np.arange(2, horizon + 2), 0
        for sensed in np.flatnonzero(rng.random(horizon) < rng.random()):
            k = rng.integers(2)
            ages[sensed + slots[k] - 1 :] = np.minimum(ages, np.arange(horizon) - sensed + 1)[
                sensed + slots[k] - 1 :
            ]
            charges += kinds.tries[k] * (prices @ [kinds.sends[k], slots[k]])
        assert least_cost(kinds, np.ones(1), horizon, *prices) <= ages.sum() + charges + 1e-9


@pytest.mark.parametrize(
    "world",
    [
        load_scenario("aoi", n_uavs=10),
        load_scenario("aoi", data_mbit=300, max_speed_mps=10),
        load_scenario("aoi", data_mbit=5, area_m=3000, max_altitude_m=300, channel="3gpp"),
        load_scenario("aoi", stations=load_scenario("cells").stations[:3], area_m=800, antenna="3gpp"),
        load_scenario("aoi-city"),
    ],
    ids=["aoi", "slow", "wide", "cells", "city"],
)
def test_every_delivered_reading_has_a_kind_that_is_at_least_as_good(world):
    flown, rng = world.mission(0), np.random.default_rng(0)
    layout, kinds = layout_of(flown), kinds_of(flown, np.ones(flown.n_tasks, bool))

    def roam(observation):
        """Sense anywhere, and often hold an upload back while flying to the station."""
        fleet = layout.tables(observation)[0]
        task = np.where(fleet["backlog"] > 0, -1, rng.integers(flown.n_tasks, size=flown.n_uavs))
        action = steer_to_tasks(observation, layout, task, False).reshape(-1, 5)
        action[:, 3], action[:, 4] = rng.choice([-1, 1], flown.n_uavs), rng.normal(-1, 1, flown.n_uavs)
        return action.ravel()

    checked = 0
    for policy in (as_policy(roam), load_policy("max-weight")):
        sending = {}
        for t, slot in enumerate(fly(policy, flown).flight.slots):
            for i, j, _ in slot.readings:
                distance_m = math.dist(slot.positions[i], (flown.tasks[j].x, flown.tasks[j].y, 0))
                if i in sending:
                    task, tries, sensed, *sends = sending[i]
                    fits = (kinds.tries <= tries) & (kinds.sends <= len(sends))
                    assert (fits & (kinds.task == task) & (kinds.slots <= sends[-1] - sensed + 1)).any()
                    checked += 1
                sending[i] = [j, math.exp(flown.network.sensing_decay_per_m * distance_m), t]
            for i in slot.subcarriers or [link[0] for link in slot.links or ()]:
                sending[i].append(t)
    assert checked > 20


@pytest.mark.parametrize("name", AGE_SCENARIOS)
def test_it_is_below_the_best_rule(name):
    missions = [AGE_SCENARIOS[name].mission(seed) for seed in range(3)]
    bound = np.mean([lower_bound(flown) for flown in missions])
    assert (
        (7 if name == "aoi" else 5)
        < bound
        < np.mean([fly(load_policy("max-weight"), m).mean_age for m in missions])
    )


def test_each_resource_raises_it_when_it_is_short():
    def bound(**changes):
        return lower_bound(load_scenario("aoi", **changes).mission(0))

    assert (
        min(bound(subcarriers=1), bound(n_uavs=2), bound(data_mbit=60), bound(min_altitude_m=60))
        > 1.3 * bound()
    )


def test_fading_is_refused():
    with pytest.raises(InputError, match="fading"):
        lower_bound(load_scenario("aoi", channel="3gpp", fading=True).mission(0))
