import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from uavsense_env import Mission, Network

# Tests run in several processes at once, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# A script's background job ignores SIGINT, and so would each process that a test starts and then interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def project_root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference_folder(project_root):
    return project_root / "tests" / "data" / "reference"


@pytest.fixture(scope="session")
def uneven_mission():
    """A function from a seed to a mission with its own radio, and uneven lists, groups and task sizes."""

    def draw(seed, n_uavs=None, **overrides):
        rng = np.random.default_rng(seed)
        n_uavs, n_tasks = n_uavs or int(rng.integers(1, 10)), int(rng.integers(1, 9))
        values = {
            "subcarriers": int(rng.integers(1, 6)),
            "area_m": rng.choice([120.0, 500.0, 800.0]),
            "slot_s": rng.choice([0.5, 1.0, 2.0]),
            "bs_height_m": rng.choice([5.0, 25.0, 130.0]),
            "min_altitude_m": rng.choice([8.0, 10.0, 20.0]),
            "sensing_threshold": rng.choice([0.0, 0.5, 0.9, 0.99]),
            "channel": str(rng.choice(["paper", "3gpp"])),
            "fading": bool(rng.random() < 0.25),
        }
        net = Network(**{**values, **overrides})
        if net.least_group > n_uavs:
            net = net.replace(sensing_threshold=0.5)
        half, lists, tasks = net.area_m / 2, [[] for _ in range(n_uavs)], []
        for j in rng.permutation(n_tasks):
            for i in rng.choice(n_uavs, rng.integers(max(net.least_group, 1), n_uavs + 1), replace=False):
                lists[i].append(j)
            x, y = rng.uniform(-half, half, 2)
            tasks.append({"x": x, "y": y, "data_mbit": rng.uniform(1, 45)})
        starts = rng.uniform(
            [-half, -half, net.min_altitude_m], [half, half, net.max_altitude_m], (n_uavs, 3)
        )
        uavs = [{"start": s, "tasks": rng.permutation(t).tolist()} for s, t in zip(starts.tolist(), lists)]
        return Mission(network=net, tasks=tasks, uavs=uavs)

    return draw


@pytest.fixture(scope="session")
def erratic_action():
    """A function from an observation to an action that mostly makes progress, with ties, declines and noise."""
    from uavsense_env import steer
    from uavsense_env.spaces.rows import rows

    def act(observation, rng):
        shape = rows(observation).shape
        action = steer(observation, 0, True, 0.0).reshape(*shape, 5)
        action[..., 3] = rng.choice([-1, -0.5, -0.0, 0.0, 0.3, 1, 7], shape)
        wild = rng.random(shape) < 0.25
        action[wild] = rng.normal(0, 2, action[wild].shape)
        return action.reshape(*shape[:-1], -1)

    return act
