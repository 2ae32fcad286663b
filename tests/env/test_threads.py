"""Threads never hang or crash a process. Each test that could do so runs in a process of its own."""

import os
import subprocess
import sys
import textwrap
import threading
import time

import gymnasium as gym
import numpy as np
import pytest

from uavsense_env import ENV_ID
from uavsense_env.engine import buffers
from uavsense_env.engine.threads import SharedCall, usable_cores

PRELUDE = """
import random, signal, sys, threading, time, gymnasium as gym, numpy as np, uavsense_env
def make(count=256, **keywords):
    envs = gym.make_vec("UAVSenseSend-v0", count, max_slots=9, **keywords)
    envs.reset(seed=0)
    return envs
action = np.random.default_rng(0).uniform(-1, 1, (256, 100)).astype("float32")
"""


def python(code):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_ten_thousand_interrupts_leave_nothing_stuck():
    """The first of them come while the first step loads machine code."""
    printed = python("""
        envs, caught, fired = make(threads=3), 0, []
        signal.signal(signal.SIGALRM, lambda *_: (fired.append(True), signal.raise_signal(signal.SIGINT)))
        sys.unraisablehook = lambda _: None  # Python drops an interrupt that comes during a finaliser
        while caught < 10_000:
            try:
                fired.clear()
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-6, 6e-4))
                while not fired:
                    envs.step(action)
                    time.sleep(random.choice([0, 0, 0, 1e-4]))  # so that the helpers fall asleep
            except KeyboardInterrupt:
                caught += 1
        envs.reset(seed=0)
        results = []
        other = threading.Thread(target=lambda: results.append(envs.step(action)[0]))
        other.start(), other.join()
        print(all(np.array_equal(results[0], make(threads=count).step(action)[0]) for count in (1, 3)))
    """)
    assert printed == "True"


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_that_step_one_batch_take_turns(threads):
    printed = python(f"""
        shared, alone = make(threads={threads}), make(threads=1)
        both = [threading.Thread(target=lambda: [shared.step(action) for _ in range(400)]) for _ in range(2)]
        [each.start() for each in both], [each.join() for each in both]
        for _ in range(800):
            alone.step(action)
        print(np.array_equal(shared.step(action)[0], alone.step(action)[0]))
    """)
    assert printed == "True"


def test_a_thread_steps_after_the_main_thread_has_ended():
    printed = python("""
        def late():
            threading.main_thread().join()
            print(np.array_equal(make(threads=2).step(action)[0], expected))
        expected = make(threads=1).step(action)[0]
        threading.Thread(target=late).start()
    """)
    assert printed == "True"


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS", None])
def test_the_default_follows_the_usual_variables_and_the_quota(name, monkeypatch):
    def default():
        return gym.make_vec(ENV_ID, 1024).simulator.worlds.threads

    usable_cores()  # numba refuses a change of its variable once it has read it, so nothing is compiled here
    monkeypatch.setattr("joblib.cpu_count", lambda: 6)  # which reads the affinity and the cgroup's quota
    monkeypatch.setattr(os, "environ", {})
    assert default() == 6
    if name:
        os.environ[name] = "1"
        assert default() == 1 and gym.make_vec(ENV_ID, 1024, threads=2).simulator.worlds.threads == 2


def test_a_helpers_failure_reaches_the_caller():
    came = threading.Event()

    def work(helping):
        if helping:
            came.set()
            time.sleep(0.01)
            raise MemoryError("in a helper")
        assert came.wait(60)

    with pytest.raises(MemoryError, match="in a helper"):
        SharedCall(work, 1).run()


def test_an_observation_that_the_user_holds_is_never_written_again(monkeypatch):
    monkeypatch.setattr(buffers, "_LARGE_BYTES", 0)
    envs = gym.make_vec(ENV_ID, 2)
    envs.reset(seed=0)
    action = np.ones((2, 100), np.float32)
    view = envs.step(action)[0][1, 5:]
    was = view.copy()
    addresses = {envs.step(action)[0].ctypes.data for _ in range(9)}
    np.testing.assert_array_equal(view, was)
    assert len(addresses) == 1
