"""Prints the table of docs/baselines.md: how much longer each shipped policy takes on `small` in wind."""

import numpy as np

from uavsense_bench import load_policy
from uavsense_bench.output.markdown import markdown_table
from uavsense_bench.policies import POLICIES
from uavsense_env import SCENARIOS, Mission, Policy, UavSenseSendEnv, validation_seeds

STEADY_MPS = [(5, 0, 0), (-3.5, 3.5, 0), (0, 3, 4)]
GUSTS_MPS = 1.0


def slots(policy: Policy, mission: Mission, wind_mps: tuple[float, ...], gusts_mps: float = 0.0) -> float:
    env, random = UavSenseSendEnv(mission=mission), np.random.default_rng(0)
    observation, info = env.reset(seed=0)
    policy.reset(mission)
    while "is_success" not in info:
        action = policy.act(observation).reshape(mission.n_uavs, -1)
        action[:, :3] += (
            wind_mps + gusts_mps * random.normal(size=3) * (1, 1, 0)
        ) / mission.network.max_speed_mps
        observation, *_, info = env.step(action.ravel())
    return info["completion_time"] if info["is_success"] else np.inf


def row(name: str) -> list[str]:
    policy = load_policy(name)
    prepare = getattr(policy, "prepare", lambda mission: mission)
    missions = [prepare(SCENARIOS["small"].mission(seed)) for seed in validation_seeds(30)]
    winds = [((0, 0, 0), 0.0), (STEADY_MPS[0], GUSTS_MPS), *((wind, 0.0) for wind in STEADY_MPS)]
    calm, gusty, *steady = (sum(slots(policy, mission, *wind) for mission in missions) for wind in winds)
    return [f"`{name}`", f"{max(steady) / calm:.2f}", f"{gusty / calm:.2f}"]


if __name__ == "__main__":
    print(
        markdown_table(
            ["policy", "steady 5 m/s", "with gusts"], [row(name) for name in POLICIES if name != "random"]
        )
    )
