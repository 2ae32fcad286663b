"""Stable-Baselines3's DQN, on age of information with one UAV. Its action is a task, and whether to sense."""

import torch
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import VecNormalize

from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_bench import evaluate


def train(scenario="aoi-tiny", steps=400_000):
    torch.set_num_threads(1)
    envs = VecNormalize(UavSenseVecEnv(32, scenario, actions="discrete"), gamma=0.9)
    replay = {
        "buffer_size": 200_000,
        "learning_starts": 6400,
        "batch_size": 256,
        "train_freq": 2,
        "n_steps": 3,
    }
    targets = {"gamma": 0.9, "target_update_interval": 3200, "policy_kwargs": {"net_arch": [128, 128]}}
    return DQN("MlpPolicy", envs, lambda left: 2e-3 * left, seed=0, **replay, **targets).learn(steps)


if __name__ == "__main__":
    print(evaluate(train(), "aoi-tiny"))
