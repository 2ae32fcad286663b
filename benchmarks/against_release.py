"""This checkout's speed over an earlier commit's. Each runs in a process of its own, and they take turns."""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

from contenders import OURS, spread, take_turns

from uavsense_bench.output.terminal import format_table

HERE = Path(__file__).parents[1]
OWN_FUNCTIONS = "batch, own reward and column"
FIRST_RUNS = {
    "The first step": "import gymnasium as g; e = g.make('uavsense_env:UAVSenseSend-v0'); e.reset(); "
    "e.step(e.action_space.sample())",
    "The first training run, of one update": "from uavsense_bench.cli import main; "
    "main(['train', '--steps', '1', '--out', 'run'])",
}


def variables(checkout: Path) -> dict[str, str]:
    folders = (checkout, checkout / "baselines", checkout / "agents")
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, folders))}


def turn(worker: subprocess.Popen, name: str) -> float:
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def compare_steps(old: Path, names: list[str], rounds: int) -> None:
    command, pipes = [sys.executable, HERE / "benchmarks" / "contenders.py"], subprocess.PIPE
    start = partial(subprocess.Popen, command, stdin=pipes, stdout=pipes, text=True)
    with start(env=variables(old)) as before, start(env=variables(HERE)) as now:
        table = []
        for name in names:
            turns = {
                "was": partial(turn, before, name if name in OURS else "batch"),
                "is": partial(turn, now, name),
            }
            rates = take_turns(turns, rounds)
            table.append(
                [name, *(spread(each, 0) for each in rates.values()), spread(rates["is"] / rates["was"], 2)]
            )
        for worker in (before, now):
            worker.communicate("\n")
    print(format_table(["steps a second", "before", "now", "ratio"], table))


def first_run_s(checkout: Path, code: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        started, env = time.perf_counter(), {**variables(checkout), "NUMBA_CACHE_DIR": empty}
        subprocess.run(
            [sys.executable, "-c", code], cwd=empty, env=env, check=True, stdout=subprocess.DEVNULL
        )
        return time.perf_counter() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="880b106", help="by default, the last release")
    parser.add_argument("--rounds", type=int, default=9, help="turns for each contender")
    parser.add_argument("--only", default="", help="time only what has this text in its name")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", arguments.commit], cwd=HERE, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        if names := [name for name in (*OURS, OWN_FUNCTIONS) if arguments.only in name]:
            compare_steps(Path(folder), names, arguments.rounds)
        for name in (name for name in FIRST_RUNS if arguments.only in name):
            before, now = (first_run_s(checkout, FIRST_RUNS[name]) for checkout in (Path(folder), HERE))
            print(
                f"{name}, with an empty cache: {before:.1f} s before, {now:.1f} s now, ratio {now / before:.2f}"
            )
