"""Prints the table of docs/baselines.md: how much longer each shipped policy takes on `small` in wind."""

import math
import runpy
from pathlib import Path

from uavsense_bench import load_policy
from uavsense_bench.output.markdown import markdown_table
from uavsense_bench.policies import POLICIES
from uavsense_env import fly, validation_seeds

WIND = runpy.run_path(f"{Path(__file__).parents[1]}/examples/physics/wind.py")


def row(name: str) -> list[str]:
    policy = load_policy(name)
    calm, *windy = (
        sum(
            fly(policy, scenario="small", seed=seed, physics=physics).completion_time or math.inf
            for seed in validation_seeds(30)
        )
        for physics in (None, WIND["gusts"], WIND["eddies"])
    )
    return [f"`{name}`", *(f"{slots / calm:.2f}" for slots in windy)]


if __name__ == "__main__":
    rows = [row(name) for name in POLICIES if name != "random"]
    print(markdown_table(["policy", "one gust for the fleet", "a gust for each UAV"], rows))
