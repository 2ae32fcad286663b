"""Finds a scenario from its name, a file, plain data or missions."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import names_code
from uavsense_env.model.mission import Mission
from uavsense_env.model.mission_files import MissionLike, is_folder, is_mission, read_missions
from uavsense_env.model.scenario.kinds import MissionList, Scenario, from_data
from uavsense_env.model.scenario.named import AGE_PARAMETERS, PARAMETERS


def _built(named: Mapping[str, dict[str, Any]]) -> Mapping[str, Scenario]:
    """A scenario with maps is not validated here, as that would build them whenever the package is imported."""
    return MappingProxyType(
        {
            name: Scenario.model_construct(**values) if "height_map" in values else Scenario(**values)
            for name, values in named.items()
        }
    )


SCENARIOS, AGE_SCENARIOS = _built(PARAMETERS), _built(AGE_PARAMETERS)
ALL_SCENARIOS: Mapping[str, Scenario] = MappingProxyType({**SCENARIOS, **AGE_SCENARIOS})

ScenarioLike: TypeAlias = (
    Scenario | type[Scenario] | PathLike | Mapping[str, Any] | Sequence[MissionLike] | Mission
)


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    """A scenario from any of the forms that `scenario=` takes. It never imports or runs what a file names.

    Args:
        scenario: A name, a TOML path, a `Scenario`, its parameters as a dict, a list of missions, or a folder of
            mission files.
        **overrides: Parameters to change.

    Returns:
        The scenario.

    Raises:
        InputError: There is no such scenario, or a parameter is bad.

    Example:
        load_scenario("cells", subcarriers=5)
    """
    base = _find(scenario)
    return base.replace(**overrides) if overrides else base


def _find(given: Any) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, type) and issubclass(given, Scenario):
        return given()
    if isinstance(given, str) and given in ALL_SCENARIOS:
        return ALL_SCENARIOS[given]
    if is_mission(given):
        given = [given]
    if isinstance(given, list | tuple) or is_folder(given):
        return MissionList.of(*read_missions(given))
    if isinstance(given, Mapping):
        return from_data(Scenario, given, "scenario")
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"scenario must be a name, a TOML path, a Scenario, or a list or folder of missions, not {given!r:.80}"
        )
    if os.fspath(given).endswith(".py"):
        raise InputError(
            f"scenario: {given} is code; with --scenario, say which scenario in it, as in {given}:Mine"
        )
    if os.path.isfile(given):  # noqa: PTH113 (Path's raises on long names)
        return Scenario.load(given)
    if isinstance(given, str) and given.lower() in ALL_SCENARIOS:
        return ALL_SCENARIOS[given.lower()]
    if names_code(given):
        raise InputError(
            f"scenario: {shown(given)} names code, which only the flag --scenario imports; in Python, pass the object"
        )
    if Path(given).suffix:
        return Scenario.load(given)  # which says that the file is missing
    raise InputError(unknown_name("scenario", os.fspath(given), ALL_SCENARIOS))
