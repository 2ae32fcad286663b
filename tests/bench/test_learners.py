"""Scoring what another library trained."""

import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation, NormalizeObservation, NormalizeReward, TransformObservation
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_bench import as_policy, evaluate, load_policy
from uavsense_env import ENV_ID, SCENARIOS, InputError, fly, rows, steer

MISSION = SCENARIOS["tiny"].mission(0)


def height(world):
    return world.position_m[..., 2:] / 100


def ppo(env, **settings):
    return PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0, device="cpu", **settings).learn(
        8
    )


def positions(policy, **keywords):
    return [
        slot.positions for slot in fly(load_policy(policy), MISSION, max_slots=5, **keywords).flight.slots
    ]


def positions_in_the_environment(function, **keywords):
    env = gym.make(ENV_ID, mission=MISSION, record=True, **keywords)
    observation, _ = env.reset(seed=0)
    for _ in range(5):
        observation = env.step(function(observation))[0]
    return [slot.positions for slot in env.unwrapped.flight.slots]


@pytest.mark.parametrize("per_uav", [False, True])
@pytest.mark.parametrize(
    ("form", "each"), [("box", [0.5, -1, 0.2, 1, 1]), ("waypoint", [1, 1]), ("discrete", 3)]
)
def test_a_function_flies_as_in_the_environment(form, each, per_uav):
    actions = np.array([each, each])

    def function(observation):
        assert observation.shape == ((2, 69) if per_uav else (138,))
        observation[:] = 0
        return torch.as_tensor(actions if per_uav else actions.ravel())

    expected = positions_in_the_environment(lambda _: actions.ravel(), actions=form)
    assert positions(as_policy(function, form, per_uav), columns=height) == expected


def test_waypoints_are_steered_as_in_the_environment_under_rules_of_flight():
    mission = SCENARIOS["tiny"].replace(separation_m=5, return_home=True).mission(0)
    env = gym.make(ENV_ID, mission=mission, actions="discrete", max_slots=30, record=True)
    env.reset(seed=0)
    while not any(env.step([1, 1])[2:4]):
        pass
    flown = fly(as_policy(lambda rows: [1] * len(rows), "discrete", per_uav=True), mission, max_slots=30)
    assert flown.flight.slots == env.unwrapped.flight.slots


def test_a_function_is_scored_under_its_name_in_workers_too():
    def next_task(observation):
        return steer(observation, 0, True, rows(observation)["work_left"])

    policies = [as_policy(next_task), as_policy(lambda rows: [1] * len(rows), "discrete", per_uav=True)]
    scores = evaluate(policies, "tiny", episodes=2, reference=None, jobs=2).policies
    assert scores["next_task"].completion_times == scores["lambda"].completion_times
    assert None not in scores["lambda"].completion_times


@pytest.mark.parametrize(
    ("policy", "advice"),
    [
        (lambda observation: np.zeros(10), r"as_policy\(function\)"),
        (torch.nn.Linear(136, 10), "as_policy"),
        (as_policy(lambda _: np.zeros(4, int)), "actions='waypoint'"),
        (as_policy(lambda _: np.zeros(5), per_uav=True), r"all the rows at once.*\(2, 5\)"),
    ],
)
def test_a_function_that_does_not_fit_gets_advice(policy, advice):
    with pytest.raises(InputError, match=advice):
        evaluate(policy, "tiny", episodes=1)


@pytest.mark.parametrize("case", ["box", "waypoint", "discrete", "sde", "sac"])
def test_a_model_flies_as_in_the_environment_and_so_does_its_file(case, tmp_path):
    form = case if case in ("waypoint", "discrete") else "box"
    env = gym.make(ENV_ID, scenario="tiny", actions=form)
    model = (
        SAC("MlpPolicy", env, buffer_size=8, device="cpu")
        if case == "sac"
        else ppo(env, use_sde=case == "sde")
    )
    model.save(tmp_path / "model")
    expected = positions_in_the_environment(
        lambda seen: model.predict(seen, deterministic=True)[0], actions=form
    )
    assert positions(model) == positions(f"sb3:{tmp_path}/model.zip") == expected
    assert positions(f"sb3:{tmp_path}/model:deterministic=false") != expected


def test_a_model_of_one_uav_flies_them_all():
    model = DQN("MlpPolicy", OneRow(), buffer_size=8, device="cpu")
    expected = positions_in_the_environment(
        lambda seen: model.predict(seen.reshape(2, -1), deterministic=True)[0], actions="discrete"
    )
    assert positions(model) == expected


class OneRow(gym.Env):
    observation_space, action_space = gym.spaces.Box(-1, 1, (68,)), gym.spaces.Discrete(10)


def test_normalised_observations_are_kept_or_asked_for(tmp_path):
    envs = VecNormalize(UavSenseVecEnv(2, "tiny"))
    model = ppo(envs)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    expected = positions_in_the_environment(
        lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0]
    )
    assert (
        positions(model) == positions(f"sb3:{tmp_path}/model.zip:normalize={tmp_path}/stats.pkl") == expected
    )
    for bare in (f"sb3:{tmp_path}/model.zip", PPO.load(tmp_path / "model.zip", device="cpu")):
        with pytest.raises(InputError, match="trained under VecNormalize"):
            load_policy(bare)
    with pytest.raises(InputError, match=r"model\.zip: cannot be read"):
        load_policy(f"sb3:{tmp_path}/model.zip:normalize={tmp_path}/model.zip")


def test_normalised_rewards_need_no_statistics(tmp_path):
    model = ppo(VecNormalize(UavSenseVecEnv(2, "tiny"), norm_obs=False))
    model.save(tmp_path / "model.zip")
    assert positions(f"sb3:{tmp_path}/model.zip") == positions(model)


def test_a_model_that_does_not_fit_gets_advice():
    model = ppo(gym.make(ENV_ID, scenario="tiny", columns=height))
    with pytest.raises(InputError, match=r"flies 2 UAVs, and the mission has 20.*'tiny'"):
        evaluate(model)
    with pytest.raises(InputError, match=r"\(138,\), and these are \(136,\).*columns="):
        evaluate(model, "tiny")
    rescaled = gym.wrappers.RescaleAction(gym.make(ENV_ID, scenario="tiny"), np.float32(0), np.float32(1))
    with pytest.raises(InputError, match="if a wrapper changed it"):
        evaluate(ppo(rescaled), "tiny")


def test_the_command_loads_a_model_only_with_the_prefix(uavsense):
    ppo(gym.make(ENV_ID, scenario="tiny")).save("model.zip")
    zipfile.ZipFile("empty.zip", "w").close()
    command = ("evaluate", "--scenario", "tiny", "--episodes", 2, "--jobs", 1, "--policy")
    assert "name it as sb3:model.zip" in uavsense(*command, "model.zip").err
    assert "sb3:model.zip" in uavsense(*command, "sb3:model.zip").out
    assert "no such file" in uavsense(*command, "sb3:missing.zip").err
    assert "holds no Stable-Baselines3 model" in uavsense(*command, "sb3:empty.zip").err
    assert "did you mean 'normalize'" in uavsense(*command, "sb3:model.zip:normalise=a.pkl").err


def tiny():
    return gym.make(ENV_ID, scenario="tiny")


def sac(env):
    return SAC("MlpPolicy", env, buffer_size=8, policy_kwargs={"net_arch": [4]}, device="cpu").learn(4)


def test_loading_with_an_environment_does_not_hide_that_statistics_are_missing(tmp_path):
    envs, file = VecNormalize(UavSenseVecEnv(2, "tiny")), tmp_path / "model.zip"
    model = ppo(envs)
    model.save(file)
    envs.save(tmp_path / "stats.pkl")
    with pytest.raises(InputError, match="trained under VecNormalize"):
        load_policy(PPO.load(file, tiny(), "cpu"))
    with pytest.raises(InputError, match="has no statistics"):
        load_policy(PPO.load(file, VecNormalize(UavSenseVecEnv(2, "tiny")), "cpu"))
    with pytest.raises(InputError, match="trained under VecNormalize"):
        load_policy(
            PPO.load(file, VecNormalize(UavSenseVecEnv(2, "tiny"), norm_obs=False), "cpu", force_reset=False)
        )
    restored = VecNormalize.load(tmp_path / "stats.pkl", UavSenseVecEnv(2, "tiny"))
    assert positions(PPO.load(file, restored, "cpu")) == positions(model)


@pytest.mark.parametrize("learn", [ppo, sac])
@pytest.mark.parametrize(
    "wrap",
    [
        NormalizeObservation,
        lambda env: TransformObservation(env, lambda seen: seen / 2, env.observation_space),
    ],
    ids=["normalised", "halved"],
)
def test_a_model_whose_observations_a_wrapper_changed_is_refused(learn, wrap, tmp_path):
    env, file = wrap(tiny()), tmp_path / "model.zip"
    model = learn(env)
    model.save(file)
    for held in (model, type(model).load(file, env, "cpu")):
        with pytest.raises(InputError, match=f"trained under {type(env).__name__}.*as_policy"):
            load_policy(held)
    for bare in (f"sb3:{file}", type(model).load(file, device="cpu")):
        with pytest.raises(InputError, match="a wrapper, such as NormalizeObservation"):
            load_policy(bare)


@pytest.mark.parametrize("learn", [ppo, sac])
def test_an_ordinary_model_is_taken_however_it_was_loaded(learn, tmp_path, caplog):
    env, file = NormalizeReward(FlattenObservation(tiny())), tmp_path / "model.zip"
    model = learn(env)
    model.save(file)
    assert positions(f"sb3:{file}") == positions(model) and not caplog.text
    assert positions(type(model).load(file, env, "cpu")) == positions(model)
    assert ("load it without env=" in caplog.text) == (learn is sac)


def test_a_model_that_trained_on_padded_fleets_is_taken():
    assert load_policy(ppo(UavSenseVecEnv(2, ["tiny", "solo"])))
