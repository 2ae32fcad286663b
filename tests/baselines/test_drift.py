"""The shipped policies steer against a wind that the environment does not tell them of."""

import math

import numpy as np
import pytest

from uavsense_baselines.navigation import ignoring_drift
from uavsense_bench import load_policy
from uavsense_env import (
    SCENARIOS,
    UavSenseSendEnv,
    validation_seeds,
)

STEERED = ["greedy", "itsso", "ppo", "anneal:moves=20000"]


def in_wind(policy, given, wind, gusts=0.0):
    """Fly with a wind, in shares of the speed limit, added to every velocity."""
    env, random = UavSenseSendEnv(mission=given, max_slots=200), np.random.default_rng(0)
    observation, info = env.reset(seed=0)
    policy.reset(given)
    while "is_success" not in info:
        action = policy.act(observation).reshape(-1, 5)
        action[:, :3] += wind + gusts * random.normal(size=3)
        observation, *_, info = env.step(action.ravel())
    return info["completion_time"] if info["is_success"] else math.inf


@pytest.mark.parametrize("name", [*STEERED, "equal-share", "fsl", "ppo-velocity"])
def test_a_steady_drift_costs_little(name):
    policy, missions = load_policy(name), [SCENARIOS["small"].mission(seed) for seed in validation_seeds(6)]
    missions = [policy.prepare(given) if hasattr(policy, "prepare") else given for given in missions]
    calm, *windy = (
        sum(in_wind(policy, given, wind) for given in missions)
        for wind in [(0, 0, 0), (0.002, 0, 0), (-0.07, 0.07, 0), (0, 0.06, 0.08)]
    )
    assert max(windy) <= 1.3 * calm


@pytest.mark.parametrize("policy", STEERED)
@pytest.mark.parametrize("name", ["small", "cells"])
def test_gusts_stop_nobody(name, policy):
    assert in_wind(load_policy(policy), SCENARIOS[name].mission(0), (0.1, 0, 0), gusts=0.02) < math.inf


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
