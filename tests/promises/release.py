"""Describes the installed uavsense: its names, its flags, and what a few seeded episodes give.

Run `python tests/promises/release.py FOLDER` with a release installed to record it, and `samples.py` for its files.
The tests beside this file compare the present code with what was recorded.
"""

import ast
import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer
from pydantic import BaseModel

import uavsense_env
from uavsense_bench.cli import build_app
from uavsense_bench.policies import POLICIES

PACKAGES = ("uavsense_env", "uavsense_baselines", "uavsense_agents", "uavsense_bench")
# The kernel, the simulator, and the threads that call the kernel for it. The flags stand for the commands.
INTERNAL = (
    "uavsense_env.kernel",
    "uavsense_env.engine",
    "uavsense_env.compiler",
    "uavsense_env.simulator:Simulator",
    "uavsense_env.threads:Crew",
    "uavsense_bench.cli.commands",
)
# Compiled functions take the kernel's records, so only those that the manual names are held.
DOCUMENTED_COMPILED = ("nearest_within", "climb", "route")
NEEDS_TORCHRL = "uavsense_agents.torchrl_env"  # `make libraries` tests this one.

EPISODES = {
    "default": {},
    "strict-shaped": {"scenario": "small", "sensing_threshold": 0.999, "reward": "shaped", "gamma": 0.9},
    "fading": {"scenario": "small", "channel": "3gpp", "fading": True},
    "waypoint": {"scenario": "small", "actions": "waypoint", "max_slots": 12},
    "spaced": {"scenario": "spaced", "max_slots": 20},
    "cells": {"scenario": "cells", "max_slots": 12},
    "city": {"scenario": "city", "max_slots": 30},
    "city-waypoint": {"scenario": "city", "actions": "waypoint", "reward": "energy", "battery_wh": 0.8},
    "cells-fading": {"scenario": "cells", "n_uavs": 8, "channel": "3gpp", "fading": True, "max_slots": 12},
    "towers": {"scenario": "city", "max_altitude_m": 30, "reward": "shaped", "max_slots": 30},
}


def parameters(function):
    """Each as [name, kind, default], with None for no default, and "..." for one that is not a plain value."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."

    found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def describe(thing):
    if not isinstance(thing, type):
        return {"": parameters(thing)} if callable(thing) else {}
    ours = [base for base in thing.__mro__ if base.__module__.startswith(PACKAGES)]
    members = {}
    for name in sorted({name for base in ours for name in vars(base)}):
        if name == "__init__" or not name.startswith(("_", "model_")):
            member = getattr(thing, name, None)
            members[name] = parameters(member) if inspect.isroutine(member) and callable(member) else None
    if issubclass(thing, BaseModel):
        members |= dict.fromkeys(thing.model_fields)
    return members


def assigned(module):
    """The constants and type aliases that a module's own source defines."""
    statements = [each for each in ast.parse(inspect.getsource(module)).body if hasattr(each, "value")]
    nodes = (node for statement in statements for node in ast.walk(statement))
    stored = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return stored & set(vars(module))


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        inside = [each.name for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
        for module in [package, *(importlib.import_module(each) for each in inside if each != NEEDS_TORCHRL)]:
            constants = assigned(module) if Path(module.__file__).stat().st_size else ()
            for name in sorted({*vars(module), *getattr(module, "__all__", ())}):
                thing, full_name = getattr(module, name), f"{module.__name__}:{name}"
                if name.startswith("_") or full_name.startswith(INTERNAL):
                    continue
                if hasattr(thing, "py_func") and name not in DOCUMENTED_COMPILED:
                    continue
                defined_here = callable(thing) and getattr(thing, "__module__", None) == module.__name__
                if defined_here or name in getattr(module, "__all__", ()):
                    found[full_name] = describe(thing)
                elif name in constants:
                    found[full_name] = {}
    return found


def flags():
    commands = typer.main.get_command(build_app()).commands
    return {
        name: sorted(flag for each in command.params for flag in each.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def scenarios():
    """Each named scenario's parameters as plain data, with a map as its shape and its sum."""

    def plain(value):
        if isinstance(value, BaseModel):
            return value.model_dump()
        grid = value.height_m if hasattr(value, "height_m") else value.gain_db
        return [grid.shape, round(grid.sum())]

    found = {name: dict(each) for name, each in uavsense_env.SCENARIOS.items()}
    return json.loads(json.dumps(found, default=plain))


def interface():
    return {
        "ids": sorted(name for name in gym.registry if name.startswith("UAVSenseSend")),
        "policies": list(POLICIES),
        "scenarios": scenarios(),
        "flags": flags(),
        "names": names(),
    }


def play(keywords, actions=None):
    """A seeded episode and the one that follows it. Without `actions`, a noisy rule chooses them."""
    env, rng = gym.make(uavsense_env.ENV_ID, **keywords), np.random.default_rng(0)
    log = {"actions": [], "observations": [], "outcomes": []}
    env.action_space.seed(0)
    for seed in (3, None):
        observation, ended = env.reset(seed=seed)[0], False
        log["observations"].append(observation)
        while not ended:
            action = env.action_space.sample() if actions is None else actions[len(log["actions"])]
            if actions is None and "actions" not in keywords:
                n_uavs = len(action) // 5
                action = (
                    uavsense_env.steer(observation, 0, True, rng.normal(size=n_uavs), n_uavs) + action / 50
                )
            observation, reward, terminated, truncated, info = env.step(action)
            ended = terminated or truncated
            log["actions"].append(action)
            log["observations"].append(observation)
            log["outcomes"].append((reward, terminated, truncated, info.get("completion_time") or 0))
    space = env.observation_space
    return {
        **{name: np.array(values) for name, values in log.items()},
        "bounds": np.array([space.low, space.high]),
    }


if __name__ == "__main__":
    folder, found = Path(sys.argv[1]), interface()
    sections = []
    for key, value in found.items():
        if isinstance(value, dict):
            lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in value.items())
            sections.append(f' "{key}": {{\n{lines}\n }}')
        else:
            sections.append(f' "{key}": {json.dumps(value)}')
    (folder / "interface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
    (folder / "episodes").mkdir(exist_ok=True)
    for name, keywords in EPISODES.items():
        np.savez_compressed(folder / "episodes" / f"{name}.npz", **play(keywords))
