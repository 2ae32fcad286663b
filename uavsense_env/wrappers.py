"""The environment's `actions=` and `reward=` options, as wrappers. None of them changes the rules."""

from typing import Any, ClassVar, SupportsFloat

import gymnasium as gym
import numpy as np

from uavsense_env.env import UavSenseSendEnv
from uavsense_env.errors import InputError
from uavsense_env.spaces.actions import action_form
from uavsense_env.spaces.arguments import check_gamma


def _base(env: gym.Env) -> UavSenseSendEnv:
    if not isinstance(env.unwrapped, UavSenseSendEnv):
        raise InputError(
            "this wrapper takes one UAVSenseSend-v0; a vector environment has actions= and reward="
        )
    return env.unwrapped


class _FormWrapper(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    _FORM: ClassVar[str]

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)
        self._base = _base(env)
        if not isinstance(env.action_space, gym.spaces.Box):
            raise InputError(
                f"{type(self).__name__} needs an environment that still takes the flat Box action"
            )
        if env.action_space != self._base.action_space:
            raise InputError(
                f"{type(self).__name__} gives the environment's own Box action, but a wrapper below it takes "
                f"{env.action_space}; leave that wrapper out"
            )
        self._form = action_form(self._FORM, self._base.source, self._base.simulator)
        self.action_space = self._form.space

    def action(self, action: Any) -> np.ndarray:
        return self._form.to_box(action, (), self._base.simulator.observe)


class DictActions(_FormWrapper):
    """The paper's own variables: velocities, a UAV for each subcarrier, and sense flags.

    Args:
        env: One `UAVSenseSend-v0` that takes the Box action.
    """

    _FORM = "dict"


class WaypointActions(_FormWrapper):
    """A heading and a sense flag for each UAV, which are much easier to learn than velocities.

    Args:
        env: One `UAVSenseSend-v0` that takes the Box action.
    """

    _FORM = "waypoint"


class ShapedReward(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds γ·Φ(s') - Φ(s) to the reward. With the learner's own `gamma`, the best policy stays the same.

    Args:
        env: One `UAVSenseSend-v0`.
        gamma: The learner's discount.
    """

    def __init__(self, env: gym.Env, gamma: float = 1.0) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, gamma=gamma)
        gym.Wrapper.__init__(self, env)
        self._base, self._gamma = _base(env), check_gamma(gamma)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        before, timed_out = self._base.potential, self._base.simulator.batch.episodes[0]["truncated"]
        observation, reward, terminated, truncated, info = self.env.step(action)
        shaping = 0.0 if timed_out else self._gamma * self._base.potential - before
        return observation, float(reward) + shaping, terminated, truncated, info
