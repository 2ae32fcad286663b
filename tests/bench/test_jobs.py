"""Serial, local and Dask runs. The cluster is real, on 127.0.0.1, and its workers cannot see the tests' files."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, nullcontext, suppress
from pathlib import Path

import numpy as np
import pytest

from uavsense_agents.settings import Settings
from uavsense_agents.waypoint.agent import Agent
from uavsense_agents.waypoint.features import N_INPUTS
from uavsense_agents.waypoint.moves import MOVES
from uavsense_bench import evaluate, jobs
from uavsense_bench.jobs import WorkerError, cluster, run_jobs
from uavsense_bench.loading import load_code
from uavsense_bench.training import train_many
from uavsense_env import InputError, load_scenario

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

# It draws from global generators, needs a second file, and kills the first worker that finds the fuse.
FRAGILE = """
import os, pathlib, signal
import numpy as np
from helper import slowed
from uavsense_baselines.greedy import Greedy

class Fragile(Greedy):
    def __init__(self): self.fuse = pathlib.Path("fuse").absolute()
    def act(self, observation):
        if np.random.random() < 0.02:
            try:
                self.fuse.unlink()
                os.kill(os.getpid(), signal.SIGKILL)
            except FileNotFoundError:
                pass
        return slowed(super().act(observation))
"""
HELPER = "import numpy\ndef slowed(action): return action * numpy.random.uniform(0.5, 1)"
OWN_WORLD = """
from helper import shifted
from uavsense_env import SCENARIOS, Scenario

class Later(Scenario):
    n_uavs: int = 8
    def mission(self, seed): return SCENARIOS["small"].mission(shifted(seed))

def altitude(before, after): return -after.position_m[..., 2].mean(-1)
def column(world): return world.position_m / 100
def slots(mission, flight): return len(flight.slots)
"""


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    processes = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "scheduler.json"]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        address = None
        while address is None:
            assert processes[0].poll() is None, "the scheduler did not start"
            time.sleep(0.1)
            with suppress(FileNotFoundError, json.JSONDecodeError):
                address = json.loads((folder / "scheduler.json").read_text())["address"]
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(params=["serial", "local", "dask"])
def place(request):
    if request.param == "dask":
        return {"scheduler": request.getfixturevalue("scheduler")}
    return {"jobs": 1 if request.param == "serial" else 2}


def test_each_result_comes_once_with_its_index(place):
    assert sorted(run_jobs(lambda x: x * x, range(20), **place)) == [(k, k * k) for k in range(20)]
    assert list(run_jobs(abs, [], **place)) == []


def test_a_jobs_error_reaches_the_caller(place):
    with pytest.raises(InputError, match="unknown scenario 'absent'"):
        list(run_jobs(load_scenario, ["paper", "absent"], **place))


def test_a_users_world_travels_to_workers(place, user_module):
    user_module("helper", "def shifted(value): return value + 1")
    user_module("mine", OWN_WORLD)
    names = ("Later", "altitude", "column", "slots")
    later, reward, columns, slots = (load_code(f"mine.py:{name}", name) for name in names)
    found = evaluate(
        "greedy", later(), seeds=[0, 1, 2], reward=reward, columns=columns, metrics={"n": slots}, **place
    )
    plain = evaluate("greedy", "small", seeds=[1, 2, 3], reward=reward).policies["greedy"]
    assert found.policies["greedy"].metrics == {**plain.metrics, "n": plain.completion_times}


@pytest.mark.slow
def test_a_users_world_is_trained_on_by_workers(scheduler, user_module):
    user_module("helper", "def shifted(value): return value + 1")
    user_module("mine", OWN_WORLD)
    later, reward, columns = (load_code(f"mine.py:{name}", name) for name in ("Later", "altitude", "column"))
    sizes = {"steps": 64, "envs": 4, "minibatch": 16, "validations": 1, "validation_episodes": 2}
    settings = Settings(scenarios=[later()], reward=reward, columns=columns, **sizes)
    (here,) = train_many({Path("here"): settings}, jobs=1)
    (there,) = train_many({Path("there"): settings}, scheduler=scheduler)
    assert here.weights.read_bytes() == there.weights.read_bytes()
    assert here.record.best.returns == there.record.best.returns


def test_a_worker_ignores_ctrl_c_though_it_did_not_inherit_that(monkeypatch):
    """As on Windows."""
    monkeypatch.setattr(jobs, "handling", lambda *_: nullcontext())
    handlers = run_jobs(lambda _: signal.getsignal(signal.SIGINT), range(3), jobs=3)
    assert {handler for _, handler in handlers} == {signal.SIG_IGN}


def test_results_are_identical_everywhere_though_a_worker_is_killed(scheduler, user_module):
    user_module("helper", HELPER)
    user_module("fragile", FRAGILE)
    weight = np.random.default_rng(0).normal(0, 0.1, (2 * MOVES, N_INPUTS)).astype(np.float32)
    Agent([(weight, np.zeros(2 * MOVES, np.float32))]).save("weights.safetensors")
    policies, scenario = (
        ["fragile:Fragile", "weights.safetensors", "random"],
        load_scenario("small", fading=True),
    )

    def times(**place):
        found = evaluate(policies, scenario, episodes=12, max_slots=80, **place)
        return {name: scores.completion_times for name, scores in found.policies.items()}

    serial = times()
    assert len(set(serial["fragile:Fragile"])) > 3
    for place in ({"jobs": 2}, {"scheduler": scheduler}):
        Path("fuse").touch()
        assert times(**place) == serial, place
        assert not Path("fuse").exists()


@pytest.mark.slow
def test_training_gives_the_same_weights_everywhere(scheduler, tmp_path):
    tiny = Settings(scenarios="small", steps=32, envs=4, minibatch=16, validations=1, validation_episodes=2)

    def weights(name, **place):
        runs = {tmp_path / name / str(seed): tiny.replace(seed=seed) for seed in (1, 2)}
        return [run.weights.read_bytes() for run in train_many(runs, **place)]

    serial = weights("serial", jobs=1)
    assert serial[0] != serial[1]
    assert weights("local", jobs=2) == weights("dask", scheduler=scheduler) == serial


def test_workers_that_keep_dying_are_reported(monkeypatch):
    monkeypatch.setattr("uavsense_bench.jobs._ATTEMPTS", 1)
    with pytest.raises(WorkerError, match="worker processes died"):
        list(run_jobs(os._exit, [1, 1], jobs=2))


def test_a_worker_with_another_release_is_refused(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(WorkerError, match=r"a worker has uavsense .*, and this machine 0\.0\.0"):
        list(run_jobs(abs, [1], scheduler=scheduler))


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler(uavsense, monkeypatch, listens):
    assert cluster.CONNECT_TIMEOUT_S <= 10  # with start-up, a user waits under 15 s
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with closing(socket.socket()) as port:
        port.bind(("127.0.0.1", 0))
        if listens:  # and never answers, like a tunnel to a machine that is down
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        ran = uavsense("evaluate", "--policy", "greedy", "--scheduler", address)
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert f"no Dask scheduler answered at {address}" in ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": " "}, "the address is empty"),
        ({"scheduler": "tcp://127.0.0.1:port"}, "is not an address"),
        ({"scheduler": "tcp://127.0.0.1:port", "jobs": 2}, "not both"),
    ],
)
def test_a_bad_address(options, message):
    with pytest.raises(InputError, match=message):
        list(run_jobs(abs, [1], **options))
