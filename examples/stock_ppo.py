"""Stable-Baselines3's own PPO and MlpPolicy, on our wrappers, scored beside ITSSO before and after training."""

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from uavsense_bench import evaluate
from uavsense_env import rows, steer, training_seed
from uavsense_env.wrappers import ShapedReward, WaypointActions

SCENARIO = "small"
GAMMA = 0.9


def make_env():
    return WaypointActions(ShapedReward(gym.make("UAVSenseSend-v0", scenario=SCENARIO), gamma=GAMMA))


class Learner:
    """The network as it is now, as a policy. It turns waypoints into actions as `WaypointActions` does."""

    def __init__(self, model):
        self.network = model.policy_class(model.observation_space, model.action_space, lambda _: 0.0)
        self.network.load_state_dict(model.policy.state_dict())

    def reset(self, mission):
        """The network has no memory."""

    def act(self, observation):
        choices, _ = self.network.predict(observation)
        return steer(observation, choices[0::2], choices[1::2], bid=rows(observation)["work_left"])


def main(steps=100_000, episodes=20):
    torch.set_num_threads(1)  # more only slow a network this small
    envs = make_vec_env(make_env, n_envs=64)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=2e-3,
        n_steps=16,
        batch_size=256,
        n_epochs=3,
        gamma=GAMMA,
        gae_lambda=0.6,
        seed=0,
        device="cpu",
    )
    envs.seed(training_seed(0))  # missions that evaluation never flies
    untrained = Learner(model)
    model.learn(steps)
    return evaluate({"untrained": untrained, "trained": Learner(model)}, SCENARIO, episodes=episodes)


if __name__ == "__main__":
    print(main())
