"""Refuses a Stable-Baselines3 model that would be scored on other observations than it was trained on.

A saved model keeps none of its environment's wrappers. It does keep its last observation, as `_last_obs`, and under
`VecNormalize` also the raw one, as `_last_original_obs`. Those show what it was given.
"""

import logging
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_env.errors import InputError
from uavsense_env.spaces.observation import OFFSET, ROW_WIDTH, Layout

_ROW = Layout().space(1)
_KEEP_VALUES = (gym.wrappers.FlattenObservation, gym.wrappers.DtypeObservation)
_NEEDS_STATISTICS = (
    "the model was trained under VecNormalize, and needs its statistics: save them with "
    "model.get_vec_normalize_env().save('stats.pkl'), and name both as sb3:model.zip:normalize=stats.pkl"
)


def check_wrappers(data: Mapping[str, Any], n_uavs: int) -> None:
    """Refuse a model whose observations were changed by any wrapper but `VecNormalize`."""
    name = _observation_wrapper(data.get("env"))
    if name or not _was_given_our_rows(data, n_uavs):
        raise InputError(
            f"the model was trained under {name or 'a wrapper, such as NormalizeObservation,'} whose changes to the "
            "observation cannot be repeated here; make them in a function, and pass as_policy(function)"
        )


def check_statistics(data: Mapping[str, Any], normalize: VecNormalize | None, n_uavs: int) -> None:
    """Refuse a model that was trained under `VecNormalize`, unless `normalize` has statistics for it."""
    if normalize is not None and normalize.norm_obs:
        assert not isinstance(normalize.obs_rms, dict)
        if data.get("num_timesteps") and normalize.obs_rms.count < 1:
            raise InputError(
                "the model's VecNormalize is a new one, which has no statistics; "
                "restore those of training with VecNormalize.load('stats.pkl', env)"
            )
        return
    # A FleetPolicy refuses normalised observations as it trains.
    if data.get("_last_original_obs") is None or issubclass(data["policy_class"], FleetPolicy):
        return
    if data.get("_last_obs") is not None:
        if not _are_our_rows(data["_last_obs"], n_uavs, data["observation_space"]):
            raise InputError(_NEEDS_STATISTICS)
    # Otherwise `load(path, env=...)` or `set_env` has discarded the observation that would tell.
    elif normalize is None and "buffer_size" not in data:
        raise InputError(f"{_NEEDS_STATISTICS}; if it normalised only rewards, load the model without env=")
    elif (
        normalize is None
    ):  # A learner with a replay buffer keeps a raw observation with no VecNormalize too.
        logging.getLogger("uavsense").warning(
            "the model is scored on raw observations. After load(path, env=...) it does not show whether it was "
            "trained under VecNormalize; load it without env= to have that checked"
        )


def _observation_wrapper(envs: VecEnv | None) -> str | None:
    """The name of a wrapper that changes observations, if the environment is in this process and has one."""
    if envs is not None and isinstance(envs.unwrapped, DummyVecEnv):
        env = envs.unwrapped.envs[0]
        while isinstance(env, gym.Wrapper):
            if isinstance(env, gym.ObservationWrapper) and not isinstance(env, _KEEP_VALUES):
                return type(env).__name__
            env = env.env
    return None


def _was_given_our_rows(data: Mapping[str, Any], n_uavs: int) -> bool:
    """Judge by the last raw observation. If a trained model has kept none, its space must have our bounds."""
    space = data["observation_space"]
    if not _is_of_age(space) and (
        not isinstance(space, gym.spaces.Box)
        or space.low.size % n_uavs
        or space.low.size < n_uavs * ROW_WIDTH
    ):
        return False
    for name in ("_last_original_obs", "_last_obs"):
        if data.get(name) is not None:
            return _are_our_rows(data[name], n_uavs, space)
    if _is_of_age(space):  # A wrapper that changes the space does not keep its layout.
        return True
    bounds = [space.low.ravel()[:ROW_WIDTH], space.high.ravel()[:ROW_WIDTH]]
    return not data.get("num_timesteps") or np.allclose(bounds, [_ROW.low, _ROW.high])


def _is_of_age(space: gym.Space) -> bool:
    return getattr(space, "layout", Layout()).n_tasks > 0


def _are_our_rows(observations: np.ndarray, n_uavs: int, space: Any) -> bool:
    """Whether the environment could have given this batch: it is within the bounds, and `active` is 0 or 1."""
    if _is_of_age(space):
        inside = (observations >= space.low) & (observations <= space.high)
        return bool(inside.all() and np.isin(space.layout.tables(observations)[0]["active"], (0, 1)).all())
    rows = observations.reshape(len(observations) * n_uavs, -1)[:, :ROW_WIDTH]
    inside = (rows >= _ROW.low) & (rows <= _ROW.high)
    return bool(inside.all() and np.isin(rows[:, OFFSET["active"]], (0, 1)).all())
