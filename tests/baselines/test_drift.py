"""The shipped policies steer against a wind that the environment does not tell them of."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from uavsense_baselines.navigation import ignoring_drift
from uavsense_bench import load_policy
from uavsense_env import SCENARIOS, Effects, Mission, UavSenseSendEnv, fly, validation_seeds

STEERED = ["greedy", "itsso", "ppo", "anneal:moves=20000"]
WIND = runpy.run_path(f"{Path(__file__).parents[2]}/examples/physics/wind.py")


def steady(*drift_m):
    return lambda world, action: Effects(drift_m=drift_m)


def slots(policy, scenario, physics, missions):
    return sum(
        fly(policy, scenario=scenario, seed=seed, physics=physics, max_slots=200).completion_time or math.inf
        for seed in validation_seeds(missions)
    )


@pytest.mark.parametrize("name", [*STEERED, "equal-share", "fsl", "ppo-velocity"])
def test_wind_and_gusts_cost_little(name):
    winds = [WIND["gusts"], WIND["eddies"], steady(0.1, 0, 0), steady(-3.5, 3.5, 0), steady(0, 3, 4)]
    calm, *windy = (slots(load_policy(name), "small", physics, 6) for physics in [None, *winds])
    assert max(windy) <= 1.3 * calm


@pytest.mark.parametrize("name", STEERED)
def test_gusts_stop_nobody_under_the_autopilot(name):
    assert slots(load_policy(name), "cells", WIND["gusts"], 1) < math.inf


@pytest.mark.parametrize("side", [-1, 1])
def test_a_wind_that_dies_does_not_pin_a_uav_to_the_edge(side):
    def dying(world, action):
        return Effects(drift_m=[-20 * side * (world.slot[0] < 2), 0, 0])

    mission = Mission(tasks=[{"x": 240 * side, "y": 0}], uavs=[{"start": (170 * side, 0, 10), "tasks": [0]}])
    assert fly(load_policy("greedy"), mission, physics=dying, max_slots=20).completion_time


def test_a_policy_that_ignores_drift_gives_the_actions_of_still_air():
    given = SCENARIOS["small"].mission(0)
    env, steering, teacher = UavSenseSendEnv(mission=given), load_policy("greedy"), load_policy("greedy")
    observation = env.reset(seed=0)[0]
    steering.reset(given)
    with ignoring_drift():
        teacher.reset(given)
    for _ in range(5):
        teacher.act(observation)
        observation = env.step(steering.act(observation) + np.tile([0.1, 0, 0, 0, 0], given.n_uavs))[0]
    in_still_air = load_policy("greedy").act(observation)
    assert np.array_equal(teacher.act(observation), in_still_air)
    assert not np.array_equal(steering.act(observation), in_still_air)
