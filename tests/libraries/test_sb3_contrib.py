import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import ARS, MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import VecNormalize

from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_bench import load_policy
from uavsense_env import ENV_ID, InputError


def test_a_model_that_needs_masks_is_refused(tmp_path):
    env = ActionMasker(
        gym.make(ENV_ID, scenario="tiny", actions="discrete"), lambda _: np.arange(20) % 2 == 1
    )
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, device="cpu").learn(8)
    model.save(tmp_path / "model.zip")
    for given in (model, f"sb3:{tmp_path}/model.zip"):
        with pytest.raises(InputError, match=r"MaskablePPO model needs its masks.*as_policy"):
            load_policy(given)


@pytest.mark.parametrize("network", ["LinearPolicy", "MlpPolicy"])
def test_ars_acts_as_it_predicts_and_needs_its_statistics(network, tmp_path):
    envs = VecNormalize(UavSenseVecEnv(1, "tiny", reward="shaped", max_slots=3))
    model = ARS(network, envs, n_delta=2, zero_policy=False, seed=0, device="cpu").learn(8)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    env = gym.make(ENV_ID, scenario="tiny")
    observation, _ = env.reset(seed=0)
    expected = model.predict(envs.normalize_obs(observation))[0]
    for given in (model, f"sb3:{tmp_path}/model.zip:normalize={tmp_path}/stats.pkl"):
        policy = load_policy(given)
        policy.reset(env.unwrapped.mission)
        np.testing.assert_array_equal(policy.act(observation), expected)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        load_policy(f"sb3:{tmp_path}/model.zip")
