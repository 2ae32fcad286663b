"""Stores one of everything that release 880b106 stores, and notes what the stored policies do.

Run `python tests/promises/samples.py FOLDER` with that release installed. `test_files.py` opens the files.
"""

import json
import pickle
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from uavsense_agents import FleetPolicy
from uavsense_agents.checkpoint import Checkpoint
from uavsense_agents.learners import untrained_model
from uavsense_agents.ppo import build_ppo
from uavsense_agents.settings import Settings
from uavsense_baselines.itsso import Itsso, solve
from uavsense_bench import evaluate, load_policy
from uavsense_bench.ablation import ablate
from uavsense_bench.paper.points import measure, point
from uavsense_bench.training import train
from uavsense_env import ENV_ID, HeightMap, RadioMap, Scenario, fly

TINY_RUN = {
    "envs": 2,
    "rollout_slots": 8,
    "minibatch": 8,
    "widths": [4],
    "validations": 1,
    "validation_episodes": 1,
}


def town():
    """A small world with every rule, and a no-fly wall that UAVs must go round."""
    heights = np.zeros((10, 10))
    heights[2:8, 4], heights[1:3, 7:9] = np.inf, 40
    height_map, stations = HeightMap(heights, 20), [{"x": -70, "y": 0}, {"x": 70, "y": 30}]
    return Scenario(
        area_m=200,
        n_uavs=5,
        n_tasks=6,
        uavs_per_task=2,
        subcarriers=1,
        max_speed_mps=20,
        height_map=height_map,
        radio_map=RadioMap.from_heights(height_map, cell_m=50, stations=stations),
        stations=stations,
        separation_m=12,
        max_climb_mps=8,
        battery_wh=20,
        return_home=True,
    )


def last_positions(policy, scenario):
    """Where a policy has taken the fleet after a few slots."""
    return fly(policy, scenario=scenario, seed=1, max_slots=4).flight.positions()[-1].tolist()


def observations_on_resuming(folder):
    model = untrained_model(Settings.load(folder / "settings.toml"))
    model.env.reset()
    Checkpoint.load(folder / "checkpoint.safetensors").restore(model, folder)
    return model.env.simulator.observe().tolist()


def slots(mission, flight):
    return len(flight.slots)


def store(folder):
    scenario = town()
    mission = scenario.mission(0)
    flight = fly(Itsso(), mission).flight
    scenario.save(folder / "scenario.toml")
    mission.save(folder / "mission.json")
    flight.save(folder / "flight.json")
    own = {"reward": "energy", "metrics": {"slots": slots}}
    evaluation = evaluate(["greedy", "fsl"], scenario, episodes=2, gap=True, **own)
    evaluation.save(folder / "evaluation.json")
    measure([point("itsso", n_uavs=4, n_tasks=4)], 3, folder, jobs=1)
    next(folder.glob("itsso-*.json")).rename(folder / "paper-point.json")

    waypoint = Settings(scenarios=["small"], steps=48, **TINY_RUN)
    velocity = Settings(agent="velocity", scenarios=[scenario, "small"], steps=48, **TINY_RUN)
    runs = {"waypoint-run": waypoint, "velocity-run": velocity}
    for name, settings in runs.items():
        train(folder / name, settings).learning_curve.unlink()
        shutil.rmtree(folder / name / "tensorboard")
        (folder / name / ".lock").unlink(missing_ok=True)
    ablate(folder / "study", seeds=2, steps=16, episodes=2, settings=waypoint, jobs=1)
    (folder / "study" / "learning.json").rename(folder / "learning.json")
    shutil.rmtree(folder / "study")

    env = gym.make(ENV_ID, scenario=scenario)
    model = PPO(FleetPolicy, env, n_steps=8, batch_size=8, seed=0, policy_kwargs={"widths": [4]}).learn(8)
    model.save(folder / "fleet-model.zip")
    model.policy.save(folder / "fleet-policy.pt")
    # The learning rate is a lambda, whose pickled code would load in only one version of Python.
    build_ppo(waypoint).learn(16).save(
        folder / "waypoint-model.zip", exclude=["learning_rate", "lr_schedule"]
    )

    objects = [scenario, mission, flight, evaluation, evaluation.summary("greedy"), velocity, solve(mission)]
    policies = {"itsso": Itsso(), **{name: load_policy(folder / name) for name in runs}}
    policies["fleet-model.zip"] = load_policy(f"sb3:{folder / 'fleet-model.zip'}")
    # The autopilot may improve, so the policies that use it are noted in a world that needs none.
    worlds = {"velocity-run": scenario, "fleet-model.zip": scenario}
    seen = {
        "positions": {
            name: last_positions(each, worlds.get(name, "small")) for name, each in policies.items()
        },
        "observations": {name: observations_on_resuming(folder / name) for name in runs},
    }
    del policies["fleet-model.zip"]
    (folder / "objects.pickle").write_bytes(pickle.dumps({"objects": objects, "policies": policies}))
    (folder / "expected.json").write_text(json.dumps(seen) + "\n")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
