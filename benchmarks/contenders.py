"""What the benchmarks time, and how they take turns. It uses only names that the last release has too."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from uavsense_env import ENV_ID, parallel_env, rows, steer

BATCH, UAVS = 1024, 20
TURN_S = 0.3  # long enough for an idle core to come up to speed


class Contender(NamedTuple):
    step: Callable[[], object]
    envs: int = 1

    def rate(self) -> float:
        """Environment steps a second, over one turn."""
        self.step()  # not timed: it compiles, and refills the caches
        calls, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < TURN_S:
            self.step()
            calls += 1
        return calls * self.envs / elapsed


def take_turns(rates: dict[str, Callable[[], float]], rounds: int) -> dict[str, np.ndarray]:
    """What each function measures, in each round."""
    measured = np.array([[rate() for rate in rates.values()] for _ in range(rounds)])
    return dict(zip(rates, measured.T))


def spread(values: np.ndarray, digits: int) -> str:
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def single(env_id: str = ENV_ID, **keywords: Any) -> Contender:
    """Random actions, drawn in advance. Resets are included."""
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(64)])

    def step() -> None:
        result = env.step(next(actions))
        if result[2] or result[3]:
            env.reset()

    return Contender(step)


def batched(env_id: str = ENV_ID, num_envs: int = BATCH, **keywords: Any) -> Contender:
    envs = gym.make_vec(env_id, num_envs, "vector_entry_point", **keywords)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = itertools.cycle([envs.action_space.sample() for _ in range(8)])
    return Contender(lambda: envs.step(next(actions)), num_envs)


def fleet_of(n_uavs: int, worlds: int = 64) -> Contender:
    """On one thread, with a task for each UAV and a subcarrier for every two."""
    return batched(num_envs=worlds, threads=1, n_uavs=n_uavs, n_tasks=n_uavs, subcarriers=n_uavs // 2)


def pettingzoo() -> Contender:
    env = parallel_env()
    env.reset(seed=0)
    draws = np.random.default_rng(0).uniform(-1, 1, (64, UAVS, 5)).astype(np.float32)
    actions = itertools.cycle([dict(zip(env.agents, each)) for each in draws])

    def step() -> None:
        env.step(next(actions))
        if not env.agents:
            env.reset()

    return Contender(step)


def purposeful(slots: int = 64) -> Contender:
    """Replays a policy that completes its missions, so there is more sensing and resetting than at random."""
    envs = gym.make_vec(ENV_ID, BATCH)
    observations, actions = envs.reset(seed=0)[0], []
    for _ in range(slots):
        actions.append(steer(observations, 0, True, rows(observations)["work_left"]))
        observations = envs.step(actions[-1])[0]

    def replay() -> None:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return Contender(replay, BATCH * slots)


OURS: dict[str, Callable[[], Contender]] = {
    "gym.make": single,
    "gym.make, waypoints": partial(single, actions="waypoint"),
    "gym.make, fading": partial(single, scenario="fading"),
    "PettingZoo": pettingzoo,
    "batch": batched,
    "batch, one thread": partial(batched, threads=1),
    "batch, completing missions": purposeful,
    "batch, waypoints": partial(batched, actions="waypoint"),
    "batch, fading": partial(batched, scenario="fading"),
    "batch, city": partial(batched, scenario="city"),
    "batch, cells": partial(batched, scenario="cells"),
    "200 UAVs": partial(fleet_of, 200),
    "2,000 UAVs": partial(fleet_of, 2000),
    "200 UAVs, one world": partial(fleet_of, 200, 1),
    "2,000 UAVs, one world": partial(fleet_of, 2000, 1),
    "200 UAVs, 640 worlds": partial(fleet_of, 200, 640),
}


def thrifty(before: Any, after: Any) -> np.ndarray:
    return -1 - 0.001 * np.linalg.norm(after.position_m - before.position_m, axis=-1).sum(-1)


def height(world: Any) -> np.ndarray:
    return world.position_m[..., 2:] / 100


with_own_functions = partial(batched, reward=thrifty, columns=height)

if __name__ == "__main__":  # a worker for against_release.py: it takes a turn for each name that it is sent
    made: dict[str, Contender] = {}
    while name := input():
        made[name] = made.get(name) or OURS.get(name, with_own_functions)()
        print(made[name].rate(), flush=True)
