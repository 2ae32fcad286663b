"""Checks of the arguments that every kind of environment takes."""

import inspect
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, KeywordError, shown, unknown_name
from uavsense_env.limits import MAX_CONTROLS, MAX_MEMORY, number_between, whole_number
from uavsense_env.model.mission import Mission
from uavsense_env.model.mission_files import as_mission, is_folder, is_mission
from uavsense_env.model.network import Network
from uavsense_env.model.objective import AGE, COMPLETION, Objective, check_objective
from uavsense_env.model.scenario import MissionList, Scenario, ScenarioLike, load_scenario
from uavsense_env.spaces.effects import Effects
from uavsense_env.spaces.snapshot import Snapshot

# What a world flies: a scenario's random missions, or one mission again and again.
Source = Scenario | Mission
Reward = str | Callable[[Snapshot, Snapshot], Any]  # of the worlds before and after a slot: (B,)
Columns = Callable[[Snapshot], Any]  # (B, M, k)
Physics = Callable[[Snapshot, np.ndarray], Effects]  # of the worlds before a slot, and its actions

ENV_IDS = {COMPLETION: "UAVSenseSend-v0", AGE: "UAVSenseSendAoI-v0"}
REWARDS = ("plain", "shaped", "energy")
INFO_FORMS = ("final", "numeric")


def choose_source(
    scenario: ScenarioLike | None,
    mission: ScenarioLike | None,
    overrides: dict[str, Any],
    caller: Callable[..., Any] | None = None,
    objective: Objective | None = None,
) -> Source:
    """What an environment's keywords ask for. With a mission, overrides change its network.

    The arguments of `caller` are suggested for a misspelt override, as the parameters are. Given an
    `objective`, it refuses the other problem.
    """
    if scenario is not None and mission is not None:
        raise InputError("give scenario or mission, not both: a mission brings its own network")
    source: Source
    if mission is None or isinstance(mission, list | tuple) or is_folder(mission):
        source = load_scenario(
            next(
                each
                for each in (scenario, mission, "aoi" if objective == AGE else "paper")
                if each is not None
            )
        )
    else:
        source = as_mission(mission)  # type: ignore[arg-type]
    if (
        objective == AGE
        and isinstance(source, Scenario)
        and source.has_own_missions
        and not isinstance(source, MissionList)
    ):
        overrides = {"objective": "age", **overrides}  # A user's scenario need not say so again.
    known = {**Scenario.model_fields, **(type(source).model_fields if isinstance(source, Scenario) else {})}
    for name in overrides:
        if name not in known:
            raise _unknown_keyword(name, [*known, *_argument_names(caller)])
        if isinstance(source, Mission) and name not in (*Network.model_fields, "horizon_slots"):
            raise InputError(f"{name} describes random missions, so it cannot be given with a mission")
    if isinstance(source, Mission) and "horizon_slots" in (overrides := dict(overrides)):
        source = source.replace(horizon_slots=overrides.pop("horizon_slots"))
    if overrides:
        source = (
            source.with_network(**overrides) if isinstance(source, Mission) else source.replace(**overrides)
        )
    if objective:
        advice = f"use {ENV_IDS[source.OBJECTIVE]}"
        if objective == AGE and isinstance(source, Scenario):
            advice += ', or give the scenario objective="age"'
        check_objective(ENV_IDS[objective], objective, source, advice)
    return source


def _argument_names(function: Callable[..., Any] | None) -> list[str]:
    found = inspect.signature(function).parameters.values() if function else ()
    return [each.name for each in found if each.kind is not each.VAR_KEYWORD]


def _unknown_keyword(name: str, known: list[str]) -> KeywordError:
    """It begins with Python's own words, which TorchRL looks for before it tries again without the keyword."""
    hint = unknown_name("keyword", name, known).rpartition("; ")[2]
    return KeywordError(f"unexpected keyword argument {shown(name)}; {hint}")


def as_mix(scenarios: Any) -> list[Any]:
    """A list of scenarios, from one or several. A list of missions is one scenario."""
    several = isinstance(scenarios, list | tuple) and scenarios and not all(map(is_mission, scenarios))
    return list(scenarios) if several else [scenarios]


def check_reward(reward: Reward) -> Reward:
    """The argument `reward=`, if it is a function or a built-in reward's name."""
    if not callable(reward) and not (isinstance(reward, str) and reward in REWARDS):
        raise InputError(f"{unknown_name('reward', reward, REWARDS)} (or pass a function of two snapshots)")
    if callable(reward):
        _check_signature("reward", reward, "before", "after")
    return reward


def check_columns(columns: Columns | None) -> Columns | None:
    """The argument `columns=`, if it is a function or None."""
    if columns is not None and not callable(columns):
        raise InputError(f"columns must be a function of a snapshot, not {shown(columns)}")
    if columns is not None:
        _check_signature("columns", columns, "world")
    return columns


def check_physics(physics: Physics | None) -> Physics | None:
    """The argument `physics=`, if it is a function or None."""
    if physics is not None and not callable(physics):
        raise InputError(f"physics must be a function of a snapshot and the actions, not {shown(physics)}")
    if physics is not None:
        _check_signature("physics", physics, "world", "action")
    return physics


def check_controls(controls: int) -> int:
    """The argument `controls=`, if it is a count."""
    return whole_number("controls", controls, 0, MAX_CONTROLS)


def check_memory(memory: int) -> int:
    """The argument `memory=`, if it is a count."""
    return whole_number("memory", memory, 0, MAX_MEMORY)


def check_view(view_m: float | None) -> float | None:
    """The argument `view_m=`, if it is a distance or None."""
    return None if view_m is None else number_between("view_m", view_m, 0, math.inf)


def _check_signature(argument: str, function: Callable[..., Any], *snapshots: str) -> None:
    if not inspect.isfunction(function):  # `inspect` misreads some other callables
        return
    signature = inspect.signature(function, follow_wrapped=False)
    try:
        signature.bind(*snapshots)
    except TypeError:
        raise InputError(
            f"{argument}: it is called with ({', '.join(snapshots)}), but takes {signature}"
        ) from None


def is_numeric(info: str) -> bool:
    """Whether the argument `info=` asks for plain numbers at every step."""
    if not isinstance(info, str) or info not in INFO_FORMS:
        raise InputError(unknown_name("form of info", info, INFO_FORMS))
    return info == "numeric"


def check_gamma(gamma: float) -> float:
    """The argument `gamma=` as a float, if it is above 0 and at most 1."""
    if not isinstance(gamma, numbers.Real) or not 0 < gamma <= 1:
        raise InputError(f"gamma must be above 0 and at most 1, not {gamma!r:.80}")
    return float(gamma)
