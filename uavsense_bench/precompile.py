"""Spreads a first training run's compiling over two cores. Another process fills the disk cache for this one."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from uavsense_agents.waypoint import features
from uavsense_baselines.itsso import Itsso
from uavsense_env import Mission, UavSenseSendEnv
from uavsense_env.compiler.jit import is_uncompiled
from uavsense_env.engine.threads import usable_cores
from uavsense_env.spaces.observation import ROW_WIDTH

_MISSION = {"tasks": [{"x": 100, "y": 0}], "uavs": [{"start": [0, 0, 50], "tasks": [0]}]}
_PATIENCE_S = 120.0


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """If they need it, the agent's features and ITSSO are compiled elsewhere during the block."""
    if not is_uncompiled(features.fill_features) or usable_cores() < 2:
        yield
        return
    variables = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    quiet = subprocess.DEVNULL  # whatever it fails to compile, this process will
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], env=variables, stdin=quiet, stdout=quiet, stderr=quiet
    ) as other:
        try:
            yield
            UavSenseSendEnv(mission=_MISSION).reset()
            with suppress(subprocess.TimeoutExpired):
                other.wait(_PATIENCE_S)
        finally:
            other.kill()


if __name__ == "__main__":
    features.features(np.zeros(ROW_WIDTH, np.float32))
    Itsso().reset(Mission.parse(_MISSION))
