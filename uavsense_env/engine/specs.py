"""What an environment takes from `gym.make`, which sets its `spec`."""

import os
from dataclasses import replace
from enum import Enum
from types import FrameType
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.model.equipment import Aircraft
from uavsense_env.model.mission import Mission
from uavsense_env.model.scenario import MissionList, Scenario


def with_plain_data(spec: EnvSpec) -> EnvSpec:
    """The spec with arguments that JSON can hold. The user's own classes and functions stay as they are."""
    return replace(spec, kwargs={name: _plain(value) for name, value in spec.kwargs.items()})


def time_limit(caller: FrameType) -> int | None:
    """If the caller is `gym.make`, the steps after which the `TimeLimit` that it is about to add ends an episode.

    Gymnasium tells the environment nothing of that wrapper, so this reads the call's own arguments.
    """
    if caller.f_code is not gym.make.__code__:
        return None
    steps = caller.f_locals.get("max_episode_steps")
    if steps is None:  # then a registered or recovered spec may give one
        steps = getattr(caller.f_locals.get("env_spec"), "max_episode_steps", None)
    return steps


def _plain(value: Any) -> Any:
    if isinstance(value, Mission | Aircraft) or type(value) is Scenario:
        return value.model_dump(mode="json")
    if isinstance(value, HeightMap | RadioMap):
        return value.plain()
    if isinstance(value, MissionList):
        return _plain(value.missions)
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value
