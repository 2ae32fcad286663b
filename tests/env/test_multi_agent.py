import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.utils import parallel_to_aec

from uavsense_env import ENV_ID, InputError, parallel_env, rows


@pytest.mark.filterwarnings("ignore:The old environment creation API:DeprecationWarning")
@pytest.mark.parametrize(
    "keywords", [{"max_slots": 30}, {"scenario": "small", "actions": "waypoint", "fading": True}]
)
def test_pettingzoos_own_tests_pass(keywords):
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    parallel_api_test(parallel_env(**keywords), num_cycles=300)
    parallel_seed_test(lambda: parallel_env(**keywords), num_cycles=30)


def test_the_team_flies_the_single_agent_episode(erratic_action):
    team, env, rng = (
        parallel_env(scenario="small"),
        gym.make(ENV_ID, scenario="small"),
        np.random.default_rng(0),
    )
    team.reset(seed=3)
    observation, _ = env.reset(seed=3)
    while team.agents:
        action, active = erratic_action(observation, rng), rows(observation)["active"]
        step = team.step({f"uav_{i}": own for i, own in enumerate(action.reshape(8, 5)) if active[i]})
        observation, *rest = env.step(action)
        np.testing.assert_array_equal(np.concatenate(list(step[0].values())), observation)
        np.testing.assert_array_equal(team.state(), observation)
        assert [values["uav_2"] for values in step[1:]] == rest
    assert rest[-1]["is_success"]
    assert team.state() in team.state_space


def test_it_converts_to_the_turn_based_api():
    turns = parallel_to_aec(parallel_env("solo", max_slots=2))
    turns.reset(seed=0)
    order = []
    for agent in turns.agent_iter():
        order.append(agent)
        turns.step(None if turns.truncations[agent] else turns.action_space(agent).sample())
    assert order[:10] == [f"uav_{i}" for i in range(5)] * 2


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ({"uav_0": np.zeros(5)}, "uav_1 has not finished"),
        ({"uav0": np.zeros(5)}, "did you mean 'uav_0'"),
        ({"uav_3": np.zeros(4)}, r"uav_3's action must have shape \(5,\)"),
        (np.zeros(25), "must be a dict"),
    ],
)
def test_bad_actions_are_refused(actions, cause):
    team = parallel_env("solo")
    team.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        team.step(actions)
