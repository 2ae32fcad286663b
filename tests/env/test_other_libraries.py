"""What other libraries ask of an environment. tests/libraries runs the libraries themselves."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from uavsense_env import ENV_ID, SCENARIOS, InputError, load_scenario, parallel_env, steer, team_env
from uavsense_env.engine import advice

TINY = SCENARIOS["tiny"]


@pytest.mark.parametrize(("max_slots", "completes"), [(None, True), (2, False)])
def test_numeric_info_has_the_same_plain_numbers_throughout(max_slots, completes):
    env = gym.make(ENV_ID, scenario="tiny", info="numeric", max_slots=max_slots)
    observation, info = env.reset(seed=0)
    infos, ended = [info], False
    while not ended:
        observation, _, terminated, truncated, info = env.step(steer(observation, 0, True, 0))
        infos.append(info)
        ended = terminated or truncated
    assert all(each == {"completion_time": -1, "is_success": False} for each in infos[:-1])
    assert info == {"completion_time": len(infos) - 1 if completes else -1, "is_success": completes}
    assert {type(value) for each in infos for value in each.values()} == {int, bool}


def test_every_agent_gets_numeric_info():
    team, unfinished = parallel_env("tiny", info="numeric"), {"completion_time": -1, "is_success": False}
    assert team.reset(seed=0)[1]["uav_1"] == unfinished
    assert team.step(dict.fromkeys(team.agents, np.zeros(5)))[4]["uav_1"] == unfinished


@pytest.mark.parametrize("from_spec", [False, True])
def test_an_episode_that_max_episode_steps_cuts_is_a_time_out(from_spec):
    env = gym.make(ENV_ID, max_episode_steps=2)
    env = gym.make(env.spec) if from_spec else env
    for _ in range(2):
        env.reset()
        steps = [env.step(env.action_space.sample())[3:] for _ in range(2)]
        assert steps == [(False, {}), (True, {"completion_time": None, "is_success": False})]


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_has_an_id(name):
    env_id = f"UAVSenseSend{name.capitalize()}-v0"
    assert gym.make(env_id).unwrapped.source == gym.make_vec(env_id, 2).source == SCENARIOS[name]


def test_an_unknown_keyword_is_refused_in_pythons_words():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as refusal:
        gym.make(ENV_ID, frameskip=1)
    assert isinstance(refusal.value, InputError)


def test_only_keywords_that_are_taken_are_suggested():
    with pytest.raises(InputError, match="did you mean 'threads'"):
        gym.make_vec(ENV_ID, 2, thread=1)
    with pytest.raises(InputError) as refusal:
        gym.make(ENV_ID, thread=1)
    assert "'threads'" not in str(refusal.value)


@pytest.mark.parametrize("seed", [2**63 + 5, np.uint64(2**64 - 1), 2**127 + 1])
def test_a_seed_may_be_of_any_size(seed):
    env, envs = gym.make(ENV_ID, scenario="tiny"), gym.make_vec(ENV_ID, 2, scenario="tiny")
    env.reset(seed=seed)
    envs.reset(seed=seed)
    assert env.unwrapped.mission == TINY.mission(seed) == TINY.mission(int(seed) % 2**63)
    assert envs.missions == [TINY.mission(seed), TINY.mission(int(seed) + 1)]


@pytest.mark.parametrize("case", ["scenario", "mission", "list", "loaded list", "path", "numpy"])
def test_the_spec_survives_json(case, tmp_path):
    missions = [TINY.mission(1), TINY.mission(2)]
    missions[0].save(tmp_path / "mission.json")
    keywords = {
        "scenario": {"scenario": TINY.replace(data_mbit=7)},
        "mission": {"mission": missions[0]},
        "list": {"scenario": missions},
        "loaded list": {"scenario": load_scenario(missions)},
        "path": {"mission": tmp_path / "mission.json"},
        "numpy": {"subcarriers": np.int64(3), "fading": np.True_},
    }[case]
    env = gym.make(ENV_ID, **keywords)
    assert json.loads(env.spec.to_json())["kwargs"].keys() == keywords.keys()
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=3)
    again.reset(seed=3)
    assert again.unwrapped.mission == env.unwrapped.mission


def test_a_batch_has_its_autoreset_mode_as_an_attribute():
    assert gym.make_vec(ENV_ID, 2, autoreset_mode="SameStep").autoreset_mode is AutoresetMode.SAME_STEP


def test_the_pettingzoo_environment_has_a_seeded_generator():
    teams = [parallel_env("tiny"), parallel_env("tiny")]
    for team in teams:
        team.reset(seed=4)
    assert teams[0].np_random.random() == teams[1].np_random.random()


def test_a_discrete_action_is_a_waypoint():
    discrete, waypoint = (
        gym.make(ENV_ID, scenario="small", actions=form) for form in ("discrete", "waypoint")
    )
    team = parallel_env("small", actions="discrete")
    assert discrete.action_space == gym.spaces.MultiDiscrete([10] * 8)
    assert team.action_space("uav_0") == gym.spaces.Discrete(10)
    for env in (discrete, waypoint, team):
        env.reset(seed=0)
    for choices in np.random.default_rng(0).integers(10, size=(20, 8)):
        expected = waypoint.step(np.column_stack([choices // 2, choices % 2]).ravel())[0]
        team.step(dict(zip(team.agents, choices.tolist())))
        np.testing.assert_array_equal(discrete.step(choices)[0], expected)
        np.testing.assert_array_equal(team.state(), expected)
    with pytest.raises(InputError, match="from 0 to 9, not 10"):
        discrete.step([10] * 8)


@pytest.mark.parametrize(("form", "each"), [("box", (5,)), ("waypoint", (2,)), ("discrete", ())])
def test_the_team_environment_is_the_batch_with_an_axis_for_uavs(form, each):
    keywords = {"scenario": "small", "actions": form, "max_slots": 4, "autoreset_mode": "SameStep"}
    keywords["columns"] = lambda world: world.position_m
    team, flat = team_env(num_envs=3, **keywords), gym.make_vec(ENV_ID, 3, **keywords)
    assert (team.observation_space.shape, team.action_space.shape) == ((3, 8, 71), (3, 8, *each))
    np.testing.assert_array_equal(team.reset(seed=0)[0], flat.reset(seed=0)[0].reshape(3, 8, 71))
    for _ in range(4):
        actions = team.action_space.sample()
        step, expected = team.step(actions), flat.step(actions.reshape(3, -1))
        assert step[0] in team.observation_space
        np.testing.assert_equal(step[:4], (expected[0].reshape(3, 8, 71), *expected[1:4]))
    np.testing.assert_array_equal(step[4]["final_obs"][2], expected[4]["final_obs"][2].reshape(8, 71))


@pytest.mark.parametrize(
    ("form", "action", "advice"),
    [
        ("box", np.zeros(16, int), "actions='waypoint'"),
        ("box", np.zeros(8, int), "actions='discrete'"),
        ("box", {"velocity": 0}, "actions='dict'"),
        ("box", np.zeros((8, 5)), "reshape it"),
        ("box", np.zeros(10), "a fleet of 2, and this one has 8"),
        ("box", (np.zeros(40), None), "only the first"),
        ("waypoint", np.zeros(40), "actions='box'"),
        ("discrete", np.zeros(16, int), "actions='waypoint'"),
    ],
)
def test_an_action_of_another_form_gets_advice(form, action, advice):
    env = gym.make(ENV_ID, scenario="small", actions=form).unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match=advice):
        env.step(action)


def test_the_team_environment_refuses_what_does_not_fit():
    with pytest.raises(InputError, match="centrally"):
        team_env(2, actions="dict")
    team = team_env(2, "tiny")
    team.reset(seed=0)
    with pytest.raises(InputError, match=r"shape \(2, 2, 5\), not \(2, 2\).*actions='discrete'"):
        team.step(np.zeros((2, 2), int))


@pytest.mark.parametrize("first_completes", [False, True])
def test_nothing_but_time_outs_gets_one_hint(first_completes, caplog):
    advice._log_hint.cache_clear()
    env = gym.make(ENV_ID, scenario="tiny")
    for episode in range(13):
        observation, info = env.reset(seed=episode)
        while not info:
            flies = first_completes and episode == 0
            observation, *_, info = env.step(
                steer(observation, 0, True, 0) if flies else np.zeros(10, np.float32)
            )
    assert caplog.text.count("reward='shaped'") == (not first_completes)
