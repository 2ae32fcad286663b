"""Steps a second against other environments, timed in turns in one run. Then growth, memory and start-up.

The peers simulate other things: they show what a step costs in this field, not who does the same work faster.
VMAS and mobile-env are timed if they are installed (pip install vmas mobile-env).
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from uavsense_bench.terminal import format_table
from uavsense_env import ENV_ID, rows, steer
from uavsense_env.observation import ROW_WIDTH

BATCH, UAVS = 1024, 20
TURN_S = 0.4  # long enough for an idle core to come up to speed


class Contender(NamedTuple):
    step: Callable[[], object]
    envs: int = 1


def single(env: gym.Env) -> Contender:
    """Random actions, drawn in advance. Resets are included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(64)])

    def step() -> None:
        result = env.step(next(actions))
        if result[2] or result[3]:
            env.reset()

    return Contender(step)


def batched(env_id: str, num_envs: int = BATCH, **keywords: Any) -> Contender:
    envs = gym.make_vec(env_id, num_envs, "vector_entry_point", **keywords)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = itertools.cycle([envs.action_space.sample() for _ in range(8)])
    return Contender(lambda: envs.step(next(actions)), num_envs)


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


def vmas_navigation() -> Contender:
    import vmas

    env = vmas.make_env("navigation", num_envs=BATCH, device="cpu", seed=0, n_agents=UAVS, collisions=False)
    actions = itertools.cycle([env.get_random_actions() for _ in range(8)])
    return Contender(lambda: env.step(next(actions)), BATCH)


def floor() -> Contender:
    source = np.ones((BATCH, UAVS * ROW_WIDTH), np.float32)
    target = np.empty_like(source)
    return Contender(lambda: np.copyto(target, source), BATCH)


def take_turns(contenders: dict[str, Contender], rounds: int) -> dict[str, np.ndarray]:
    """Each contender's environment steps a second, in each round."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (step, envs) in contenders.items():
            step()  # not timed: it compiles, and refills the caches
            calls, started = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - started) < TURN_S:
                step()
                calls += 1
            rates[name].append(calls * envs / elapsed)
    return {name: np.array(values) for name, values in rates.items()}


def spread(values: np.ndarray, digits: int) -> str:
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:,.{digits}f} ({low:,.{digits}f} to {high:,.{digits}f})"


def compare_with_peers(rounds: int) -> None:
    contenders = {
        "gym.make": single(gym.make(ENV_ID)),
        "Pendulum-v1": single(gym.make("Pendulum-v1")),
        "batch, one thread": batched(ENV_ID, threads=1),
        "batch": batched(ENV_ID),
        "CartPole-v1, vectorised": batched("CartPole-v1"),
        "floor": floor(),
        "batch, completing missions": purposeful(),
        "batch, fading": batched(ENV_ID, scenario="fading"),
    }
    if find_spec("mobile_env"):
        contenders["mobile-env"] = single(gym.make("mobile_env:mobile-medium-central-v0"))
    if find_spec("vmas"):
        contenders["VMAS navigation"] = vmas_navigation()
    rates = take_turns(contenders, rounds)
    print(format_table(["", "steps a second"], [[name, spread(rate, 0)] for name, rate in rates.items()]))
    ratios = [
        (f"{label}{ours} / {theirs}", factor * rates[ours] / rates[theirs])
        for label, factor, ours, theirs in (
            ("", 1, "gym.make", "Pendulum-v1"),
            ("", 1, "gym.make", "mobile-env"),
            ("UAV-steps of ", UAVS, "batch", "CartPole-v1, vectorised"),
            ("", 1, "batch", "VMAS navigation"),
            ("", 1, "floor", "batch"),
        )
        if theirs in rates
    ]
    print(format_table(["", "ratio"], [[name, spread(ratio, 2)] for name, ratio in ratios]))


def report_growth(rounds: int) -> None:
    sizes = [(20, 20, batch) for batch in (1, 64, 1024, 16384)]  # UAVs, tasks, batch
    sizes += [(200, 200, 64), (2000, 2000, 64), (20, 200, 64)]
    keywords = {size: {"n_uavs": size[0], "n_tasks": size[1], "subcarriers": size[0] // 2} for size in sizes}
    rates = take_turns(
        {str(size): batched(ENV_ID, size[2], threads=1, **keywords[size]) for size in sizes}, rounds
    )
    table = []
    for size in sizes:
        simulator = gym.make_vec(ENV_ID, 1, **keywords[size]).unwrapped.simulator  # type: ignore[attr-defined]
        held = sum(array.nbytes for array in simulator.batch) + simulator.reset([0]).nbytes
        table.append([*map(str, size), f"{1e6 / np.median(rates[str(size)]):,.2f}", f"{held / 1000:,.1f}"])
    print(format_table(["UAVs", "tasks", "batch", "µs a step, one thread", "kB an environment"], table))


def in_new_process(code: str, **variables: str) -> float:
    command = [sys.executable, "-c", code]
    return float(
        subprocess.run(command, env={**os.environ, **variables}, check=True, capture_output=True).stdout
    )


FIRST_STEP = f"""
import time; started = time.perf_counter()
import gymnasium, uavsense_env
env = gymnasium.make("{ENV_ID}"); env.reset(seed=0); env.step(env.action_space.sample())
print(time.perf_counter() - started)
"""
PEAK_MEMORY = f"""
import gymnasium, numpy, pathlib, re, uavsense_env
envs = gymnasium.make_vec("{ENV_ID}", 16384); envs.reset(seed=0)
for _ in range(5): kept = envs.step(numpy.ones((16384, 100), "float32"))
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def report_processes() -> None:
    with tempfile.TemporaryDirectory() as empty:
        cold = in_new_process(FIRST_STEP, NUMBA_CACHE_DIR=empty)
        warm = statistics.median(in_new_process(FIRST_STEP, NUMBA_CACHE_DIR=empty) for _ in range(5))
    print(f"Import to first step: {warm:.2f} s with a warm cache, {cold:.1f} s the first time ever")
    if sys.platform == "linux":
        print(
            f"Peak memory of a process with 16,384 environments: {in_new_process(PEAK_MEMORY) / 1024:,.0f} MiB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=12, help="turns for each contender")
    rounds = parser.parse_args().rounds
    print(f"Medians of {rounds} rounds, with quartiles. The peers simulate other things.")
    compare_with_peers(rounds)
    report_growth(rounds)
    report_processes()
