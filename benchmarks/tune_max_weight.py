"""Tunes `max-weight` on validation missions, and prints its `Setting`. It takes about four minutes of one core.

One setting serves all the worlds. It minimises the geometric mean of their mean ages, by an evolution strategy that
draws new missions for each generation.
"""

import gymnasium as gym
import numpy as np

from uavsense_baselines.age.max_weight import MaxWeight, Setting
from uavsense_baselines.navigation import needs_autopilot
from uavsense_env import AGE_SCENARIOS, Scenario, fly
from uavsense_env.seeds import VALIDATION_SEEDS

AOI = AGE_SCENARIOS["aoi"]
# Each world has this many missions in a generation. The unnamed ones keep the setting from fitting the named alone.
WORLDS = {
    **{name: (scenario, 32) for name, scenario in AGE_SCENARIOS.items()},
    "aoi-large": (AGE_SCENARIOS["aoi-large"], 6),
    "aoi-city": (AGE_SCENARIOS["aoi-city"], 4),
    "slow": (AOI.replace(max_speed_mps=20), 16),
    "crowded": (AOI.replace(n_uavs=8, n_tasks=24), 16),
    "light": (AOI.replace(n_uavs=4, n_tasks=36, subcarriers=4, data_mbit=5), 16),
}
START = Setting(1.7, 0.5, 1.3, 0.8, 0.75, 0.27, 0.7, 0.6, 0.15, 4.7, 1.3)
GENERATIONS, POPULATION, FIRST_STEP = 24, 16, 0.3


def mean_age(setting: Setting, scenario: Scenario, seeds: range) -> float:
    policy = MaxWeight()
    policy._setting = setting
    if needs_autopilot(scenario.network):
        return np.mean([fly(policy, scenario=scenario, seed=seed, record=False).mean_age for seed in seeds])
    envs = gym.make_vec("UAVSenseSendAoI-v0", len(seeds), scenario=scenario)
    observations, info = envs.reset(seed=seeds[0])
    policy.reset(None)
    policy.use_layout(envs.layout)
    for _ in range(scenario.horizon_slots):
        observations, _, _, _, info = envs.step(policy.act(observations))
    return info["mean_age"].mean()


def mean_ages(setting: Setting, first: int, times: int = 1) -> list[float]:
    seeds = VALIDATION_SEEDS[first:]
    return [mean_age(setting, scenario, seeds[: times * count]) for scenario, count in WORLDS.values()]


def tune() -> Setting:
    """Search among the logarithms of the numbers, with a step of its own for each."""
    random, centre, steps = np.random.default_rng(0), np.log(START), np.full(len(START), FIRST_STEP)
    weights = np.log((POPULATION + 1) / 2) - np.log(np.arange(1, POPULATION // 2 + 1))
    weights /= weights.sum()
    for generation in range(1, GENERATIONS + 1):
        draws = random.normal(size=(POPULATION // 2, len(centre)))
        draws = np.vstack([draws, -draws])
        costs = [
            np.log(mean_ages(Setting(*np.exp(centre + steps * draw)), 1000 * generation)).mean()
            for draw in draws
        ]
        best = draws[np.argsort(costs)[: len(weights)]]
        centre, steps = centre + steps * (weights @ best), steps * (0.75 + 0.25 * np.sqrt(weights @ best**2))
    return Setting(*(float(f"{value:.2g}") for value in np.exp(centre)))


if __name__ == "__main__":
    print(tuned := tune())
    for name, *ages in zip(WORLDS, mean_ages(START, 0, 6), mean_ages(tuned, 0, 6)):
        print(f"{name}: {ages[0]:.2f} at the start, and {ages[1]:.2f} tuned")
