"""Steps a second against other environments, timed in turns in one run. Then a busy core, memory and start-up.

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
from importlib.util import find_spec

import numpy as np
from contenders import BATCH, OURS, UAVS, Contender, batched, single, spread, take_turns, with_own_functions

from uavsense_bench.output.terminal import format_table
from uavsense_env import ENV_ID, Effects, HeightMap, Snapshot
from uavsense_env.spaces.observation import ROW_WIDTH

TEN_TIMES_SPACED = {
    "separation_m": 5,
    "n_uavs": 200,
    "n_tasks": 200,
    "subcarriers": 100,
    "area_m": 500 * 10**0.5,
}


def vmas_navigation() -> Contender:
    import vmas

    env = vmas.make_env("navigation", num_envs=BATCH, device="cpu", seed=0, n_agents=UAVS, collisions=False)
    actions = itertools.cycle([env.get_random_actions() for _ in range(8)])
    return Contender(lambda: env.step(next(actions)), BATCH)


def floor() -> Contender:
    source = np.ones((BATCH, UAVS * ROW_WIDTH), np.float32)
    target = np.empty_like(source)
    return Contender(lambda: np.copyto(target, source), BATCH)


def compare_with_peers(rounds: int) -> None:
    contenders = {
        **{name: make() for name, make in OURS.items()},
        "batch, own reward and column": with_own_functions(),
        "city": batched(scenario="city", threads=1),
        "towers": batched(scenario="city", height_map=HeightMap.city("high-rise"), threads=1),
        "cells": batched(scenario="cells", threads=1),
        "one-station map": batched(radio_map="city", threads=1),
        "spaced": batched(scenario="spaced", threads=1),
        "spaced, ten times the fleet": batched(num_envs=BATCH // 10, threads=1, **TEN_TIMES_SPACED),
        "Pendulum-v1": single("Pendulum-v1"),
        "CartPole-v1, vectorised": batched("CartPole-v1"),
        "floor": floor(),
    }
    if find_spec("mobile_env"):
        contenders["mobile-env"] = single("mobile_env:mobile-medium-central-v0")
    if find_spec("vmas"):
        contenders["VMAS navigation"] = vmas_navigation()
    rates = take_turns({name: each.rate for name, each in contenders.items()}, rounds)
    print(format_table(["", "steps a second"], [[name, spread(rate, 0)] for name, rate in rates.items()]))
    ratios = [
        (f"{label}{ours} / {theirs}", factor * rates[ours] / rates[theirs])
        for label, factor, ours, theirs in (
            ("", 1, "gym.make", "Pendulum-v1"),
            ("", 1, "gym.make", "mobile-env"),
            ("UAV-steps of ", UAVS, "batch", "CartPole-v1, vectorised"),
            ("", 1, "batch", "VMAS navigation"),
            ("", 1, "floor", "batch"),
            ("", 1, "200 UAVs", "2,000 UAVs"),
            ("", 1, "200 UAVs, one world", "2,000 UAVs, one world"),
            ("", 1, "200 UAVs, 640 worlds", "2,000 UAVs"),
            ("", 1, "batch, own reward and column", "batch"),
            ("UAV-steps of ", UAVS / 12, "batch, one thread", "city"),
            ("UAV-steps of ", UAVS / 12, "batch, one thread", "towers"),
            ("UAV-steps of ", UAVS / 30, "batch, one thread", "cells"),
            ("", 1, "batch, one thread", "one-station map"),
            ("", 1, "spaced", "spaced, ten times the fleet"),
        )
        if theirs in rates
    ]
    print(format_table(["", "ratio"], [[name, spread(ratio, 2)] for name, ratio in ratios]))


def wind(world: Snapshot, action: np.ndarray) -> Effects:
    return Effects(drift_m=world.random_normal((1, 3)) * (1, 1, 0) + (5, 0, 0))


def report_physics_and_views(rounds: int) -> None:
    options = {"wind": {"physics": wind}, "view_m=150": {"view_m": 150}}
    columns = []
    for threads in (1, None):
        turns = {name: batched(threads=threads, **each).rate for name, each in {"": {}, **options}.items()}
        rates = take_turns(turns, rounds)
        columns.append([spread(rates[name] / rates[""], 2) for name in options])
    header = ["share of a batch's speed", "one thread", "default threads"]
    print(format_table(header, [list(row) for row in zip(options, *columns)]))


def report_busy_core(rounds: int) -> None:
    turns = {name: OURS[name]().rate for name in ("batch", "batch, one thread")}
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            rates = take_turns(turns, rounds)
        finally:
            other.kill()
    ratio = spread(rates["batch"] / rates["batch, one thread"], 2)
    print(f"With one core kept busy by another process, the default threads / one thread: {ratio}")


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
    report_physics_and_views(rounds)
    report_busy_core(rounds)
    report_processes()
