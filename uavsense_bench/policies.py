"""Finding a policy from what a user types. Nothing is imported until it is asked for."""

import inspect
import os
import sys
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from uavsense_bench.loading import load_class, load_code
from uavsense_bench.settings import parse_settings
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import describe_failure, names_code, without_options
from uavsense_env.local import Decentralised
from uavsense_env.policy import Policy

POLICIES: Mapping[str, str] = MappingProxyType(
    {
        "random": "uavsense_baselines.random_policy:RandomPolicy",
        "greedy": "uavsense_baselines.greedy:Greedy",
        "itsso": "uavsense_baselines.itsso:Itsso",
        "equal-share": "uavsense_baselines.equal_share:EqualShare",
        "fsl": "uavsense_baselines.fsl:Fsl",
        "anneal": "uavsense_baselines.anneal:Anneal",
        "ppo": "uavsense_agents.waypoint.agent:Agent.load",
        "ppo-velocity": "uavsense_agents.velocity.agent:VelocityAgent.load",
    }
)
AGE_POLICIES: Mapping[str, str] = MappingProxyType(
    {
        "oldest-first": "uavsense_baselines.age:OldestFirst",
        "tour": "uavsense_baselines.age:Tour",
        "max-weight": "uavsense_baselines.age:MaxWeight",
        "ppo-aoi": "uavsense_agents.task.agent:TaskAgent.load",
    }
)
_SHIPPED = {**POLICIES, **AGE_POLICIES}

SB3_PREFIX = "sb3:"  # a saved model is a pickle, so it is read only when asked for in this way
LOCAL_PREFIX = "decentralised:"

PolicyLike = Policy | PathLike


def load_policy(policy: PolicyLike) -> Policy:
    """Find a policy.

    Args:
        policy: A shipped policy's name, a run's folder, a weights file, `module:attribute` or `file.py:attribute`.
            An attribute is a policy, or a class or function that makes one. Keyword arguments follow another colon,
            as in `anneal:moves=20000,seed=1`. A Stable-Baselines3 model is taken too, and a saved one as
            `sb3:model.zip`, with the options `normalize=stats.pkl` and `deterministic=false`. A run of your own
            class needs that again, as in `runs/mine:policy_class=mine.py:Transformer`. The prefix
            `decentralised:` gives each UAV its own copy of what follows it.

    Returns:
        The policy. A policy object is returned as it is.

    Raises:
        InputError: It is not found, cannot be made, or is no policy.
    """
    library = sys.modules.get("stable_baselines3.common.base_class")  # whoever has a model has imported it
    if library and isinstance(policy, library.BaseAlgorithm):
        from uavsense_agents.sb3 import Sb3Policy

        return _made(partial(Sb3Policy.of, policy), {}, policy_name(policy))
    if isinstance(policy, str) and policy.startswith(SB3_PREFIX):
        return _load_sb3(policy)
    if isinstance(policy, str) and policy.startswith(LOCAL_PREFIX):
        return decentralised(policy.removeprefix(LOCAL_PREFIX))
    if not isinstance(policy, str | os.PathLike):
        return _checked(_made(policy, {}, policy_name(policy)), policy_name(policy))
    text = os.fspath(policy)
    if isinstance(policy, os.PathLike) or names_path(text):
        return _weights_reader(text)()
    target, options = _split_options(text)
    if names_path(target):
        return _made(_weights_reader(target), options, text)
    where, _, attribute = _SHIPPED.get(target, target).rpartition(":")
    if not where or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(_not_found(target))
    found = load_code(f"{where}:{attribute}", f"policy {text}")
    return _checked(_made(found, options, text), text)


def decentralised(policy: PolicyLike | Callable[[np.ndarray], Any]) -> Decentralised:
    """Give each UAV its own copy of a policy, which sees that UAV's observation and nothing else.

    Args:
        policy: A function from one UAV's observation to its action, or anything that `load_policy` takes. A policy's
            `reset` gets None in place of the mission. Copies of a function share its global variables, so keep any
            state in an object.

    Returns:
        A policy for the whole fleet, which tables mark as local.

    Example:
        evaluate(decentralised("greedy"), "paper", view_m=150)
    """
    found: Any = (
        load_code(policy, f"policy {policy}")
        if isinstance(policy, str) and names_code(policy) and not policy.startswith(SB3_PREFIX)
        else policy
    )
    is_function = callable(found) and not isinstance(found, type) and not hasattr(found, "act")
    function = found if is_function and inspect.signature(found).parameters else load_policy(policy)  # type: ignore[arg-type]
    return Decentralised(function, LOCAL_PREFIX + policy_name(policy).strip("<>"))  # type: ignore[arg-type]


def policy_name(policy: PolicyLike) -> str:
    """What tables and files call a policy: the text that named it, or else its class."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def takes_batch(policy: Policy) -> bool:
    """Tell whether `act_together` flies this policy. It does not if a subclass has replaced `act` alone."""
    owners = [vars(each) for each in (*[policy] * hasattr(policy, "__dict__"), *type(policy).__mro__)]
    nearest = next((names for names in owners if "act" in names or "act_together" in names), ())
    return "act_together" in nearest and getattr(policy, "batched", True) and not hasattr(policy, "prepare")


def runs_of(policy: PolicyLike) -> dict[int, str]:
    """If a policy names a folder of several seeds' runs, name each of those in the same way, by its seed."""
    if not isinstance(policy, str | os.PathLike):
        return {}
    text = os.fspath(policy)
    prefix = LOCAL_PREFIX if text.startswith(LOCAL_PREFIX) else ""
    text = text.removeprefix(prefix)
    folder = text if names_path(text) else without_options(text)
    if not names_path(folder) and not (isinstance(policy, os.PathLike) and Path(folder).is_dir()):
        return {}
    runs = {run.name.removeprefix("seed-"): run for run in Path(folder).glob("seed-*/")}
    seeds = sorted(filter(str.isdecimal, runs), key=int)
    return {int(seed): f"{prefix}{runs[seed]}{text[len(folder) :]}" for seed in seeds}


def names_path(text: str) -> bool:
    """Whether text names a file or a folder. A shipped policy's name comes first."""
    return text not in _SHIPPED and os.path.exists(text)  # noqa: PTH110 (Path's raises on long names)


def _split_options(text: str) -> tuple[str, dict[str, Any]]:
    target = without_options(text)
    if target == text:
        return text, {}
    return target, parse_settings(text[len(target) + 1 :].split(","), f"policy {target}")


def _not_found(target: str) -> str:
    if target.partition(":")[0] in _SHIPPED:
        return f"policy {target}: expected NAME=VALUE after the colon, as in anneal:seconds=2"
    if os.sep in target or Path(target).suffix:
        return f"policy {target}: no such run folder or weights file, and not of the form module:attribute"
    return f"{unknown_name('policy', target, _SHIPPED)} (or give a run's folder, or module:attribute)"


def _weights_reader(path: str) -> Callable[..., Policy]:
    """A function from options to the agent whose weights are at this path."""
    if path.endswith(".py"):
        raise InputError(f"policy {path}: say which policy in the file to use, as in {path}:MyPolicy")
    if runs := runs_of(path):
        raise InputError(
            f"policy {path}: it is a folder of seeds, which only evaluate, sweep and paper take; "
            f"name one of its runs, such as {runs[min(runs)]}"
        )
    if zipfile.is_zipfile(path):
        raise InputError(
            f"policy {path}: if this is a Stable-Baselines3 model that you trust, name it as {SB3_PREFIX}{path}; "
            "loading one can run code. For another library's file, see as_policy"
        )
    from uavsense_agents.weights import read_weights

    agent = read_weights(path)[1]["agent"]
    if agent == "own":
        from uavsense_agents.own import OwnAgent

        return lambda policy_class=None: OwnAgent.load(
            path, policy_class and load_class(policy_class, "policy_class")
        )
    if agent == "task":
        from uavsense_agents.task.agent import TaskAgent

        return partial(TaskAgent.load, path)
    if agent == "velocity":
        from uavsense_agents.velocity.agent import VelocityAgent  # loads torch

        return partial(VelocityAgent.load, path)
    from uavsense_agents.waypoint.agent import Agent

    return partial(Agent.load, path)


def _load_sb3(text: str) -> Policy:
    from uavsense_agents.sb3 import Sb3Policy

    named = text.removeprefix(SB3_PREFIX)
    path, options = (named, {}) if os.path.isfile(named) else _split_options(named)  # noqa: PTH113
    if any(":deterministic=" in str(value) or ":normalize=" in str(value) for value in options.values()):
        raise InputError(f"policy {text}: separate the options with a comma, not a colon")
    return _made(partial(Sb3Policy.load, path), options, text)


def _made(found: Any, options: dict[str, Any], text: str) -> Any:
    if not isinstance(found, type) and (isinstance(found, Policy) or not callable(found)):
        if options:
            raise InputError(f"policy {text}: only a class or a function takes options")
        return found
    try:
        parameters = inspect.signature(found).parameters
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
            for name in options:
                if name not in parameters:
                    raise InputError(
                        unknown_name("option", name, parameters) if parameters else "has no options"
                    )
        return found(**options)
    except Exception as error:
        takes_input = not isinstance(found, type) and "missing 1 required positional" in str(error)
        advice = "; if it is a function of the observation, pass as_policy(function)" if takes_input else ""
        raise InputError(f"policy {text}: {describe_failure(error)}{advice}") from error


def _checked(policy: Any, text: str) -> Policy:
    for method, parameter in (("reset", "mission"), ("act", "observation")):
        if not callable(getattr(policy, method, None)):
            raise InputError(
                f"policy {text}: {type(policy).__name__} is not a policy: it has no {method}({parameter}); "
                "as_policy makes one from a function of the observation"
            )
    return policy
