import math

import gymnasium as gym
import numpy as np
import pytest

from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.features import FEATURES, N_INPUTS, features
from uavsense_agents.waypoint.moves import SENSE, to_action
from uavsense_env import ENV_ID, Mission, rows, steer
from uavsense_env.spaces.waypoints import TO_BS


def named(observation):
    return features(observation).view(FEATURES)[..., 0]


def flight_of(env, seed=0):
    agent, (observation, _), ended = Agent.load(), env.reset(seed=seed), False
    while not ended:
        yield observation
        observation, _, ended, _, _ = env.step(agent.act(observation))


def test_features_are_bounded_and_recover_the_subcarriers(uneven_mission):
    for seed in range(15):
        mission = uneven_mission(seed)
        for observation in flight_of(gym.make(ENV_ID, mission=mission)):
            seen, active = named(observation), rows(observation)["active"] > 0
            assert np.abs(features(observation)[:, :N_INPUTS]).max() < 6
            assert not features(observation)[~active].any()
            assert (seen["subcarriers"][active] == mission.network.subcarriers).all()
            assert seen["allowed"][active].any(axis=1).all()


def test_the_order_of_the_uavs_and_padding_change_nothing():
    for observation in flight_of(gym.make(ENV_ID)):
        fleet = observation.reshape(20, -1)
        shuffled = np.concatenate([fleet[::-1], np.zeros_like(fleet[:3])])
        np.testing.assert_allclose(features(shuffled.ravel())[19::-1], features(observation), atol=1e-4)


def test_the_forecast_rate_is_the_rate_that_the_move_gets():
    env = gym.make(ENV_ID)
    before, _ = env.reset(seed=1)
    for _ in range(8):
        seen = named(before)
        moves = (seen["allowed"] * np.arange(1, SENSE + 2)).argmax(axis=1)
        after = env.step(to_action(before, moves, np.zeros(20)))[0]
        flew = (moves != SENSE) & (rows(after)["active"] > 0)
        forecast = seen["rate_after"][np.arange(20), moves] / 4 + 0.5
        np.testing.assert_allclose(forecast[flew], rows(after)["rate"][flew], atol=1e-3)
        before = after


def test_the_duty_goes_to_the_member_who_is_best_placed():
    uavs = [{"start": [x, 0, 30], "tasks": [0]} for x in (-200, 180, 0)]
    observation, _ = gym.make(ENV_ID, mission=Mission(tasks=[{"x": 240, "y": 0}], uavs=uavs)).reset()
    assert (named(observation)["duty"][:, 0] / 2).tolist() == pytest.approx([0, 1, 0], abs=0.1)


@pytest.mark.parametrize("ground_m", [0, 30, 49, 57, 99, 240])
def test_steering_reaches_a_task_in_the_fewest_slots(ground_m):
    mission = Mission(tasks=[{"x": ground_m, "y": 0}], uavs=[{"start": [0, 0, 10], "tasks": [0]}])
    env = gym.make(ENV_ID, mission=mission)
    (observation, _), slots = env.reset(), 0
    while not rows(observation)["can_sense"][0]:
        observation, slots = env.step(steer(observation, 0, False, 0.0))[0], slots + 1
    rim_m = math.sqrt((-math.log(0.9) / 0.01) ** 2 - 10**2)
    assert slots == math.ceil(max(ground_m - rim_m, 0) / 50)


def test_steering_reaches_the_peak_rate_in_the_fewest_slots():
    mission = Mission(tasks=[{"x": 0, "y": 0}], uavs=[{"start": [158, 0, 10], "tasks": [0]}])
    env = gym.make(ENV_ID, mission=mission)
    observation, _ = env.reset()
    for _ in range(3):  # 158.7 m, less the 10 m within which the rate is at its peak
        observation = env.step(steer(observation, TO_BS, False, 0.0))[0]
    assert rows(observation)["rate"][0] == pytest.approx(1, abs=1e-4)
