"""A run's settings as plain data, and as a TOML file. Both only name a user's code and maps."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from uavsense_agents.start import lasting_name
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike, check_output, read_toml, write_file
from uavsense_env.files.user_code import name_of, names_code, without_options
from uavsense_env.maps.base import maps_by_name
from uavsense_env.model.mission_files import is_folder
from uavsense_env.model.scenario import ALL_SCENARIOS, SCENARIOS, Scenario, parameters
from uavsense_env.model.schema import Model, without_header

_HEADER: dict[str, Any] = {"format": "uavsense-training", "version": 1}
_MIXES = ("scenarios", "validate_on")
# A file leaves these out while they have these values, which stand for "not in use".
_OFF: dict[str, Any] = {"reward": "plain", "controls": 0, "memory": 0, "metrics": {}}
_OFF |= dict.fromkeys(("columns", "physics", "view_m", "max_slots", "start_from", "policy_class", "rank_by"))
# The waypoint agent's file leaves these out while they have their defaults, as release 0.1.0 would refuse them.
_OPTIONAL = (
    "agent",
    "validate_on",
    "gamma",
    "cost_weight",
    "landed_weight",
    "imitate",
    "imitation_steps",
    "imitation_rate",
    "student_share",
)


def read_values(path: PathLike, agent: str | None) -> dict[str, Any]:
    """A file's settings, not yet validated. They must be for `agent`, if that is given."""
    data = read_toml(path)
    if not data:
        raise InputError(f"{path}: the file holds no settings")
    values = without_header({**_HEADER, **data}, _HEADER["format"], _HEADER["version"], path)
    if agent and values.setdefault("agent", agent) != agent:
        raise InputError(f"{path}: agent: the file is for {shown(values['agent'])}, not {shown(agent)}")
    for name in values.keys() & _MIXES:
        given = values[name] if isinstance(values[name], list) else [values[name]]
        values[name] = [_beside(path, each) for each in given]
    if isinstance(source := values.get("start_from"), str) and lasting_name(source) != source:
        values["start_from"] = Path(path).parent / source
    return values


def as_data(settings: Model) -> dict[str, Any]:
    """Turn settings into what a file holds of them."""
    given = dict(settings)
    code = {name: given[name] for name in ("policy_class", "reward", "columns", "physics")}
    unused = [name for name, off in _OFF.items() if given[name] == off]
    with maps_by_name():
        lists = {key: [name_of_scenario(each) or _changes(each) for each in given[key]] for key in _MIXES}
        lists["imitate"] = [each if isinstance(each, str) else name_of(each) for each in given["imitate"]]
    values = {
        "agent": given["agent"],
        "scenarios": lists["scenarios"],
        **{key: _named(each) for key, each in code.items()},
        **settings.model_dump(mode="json", exclude={*lists, *code, "metrics"}),
        **lists,
        "metrics": {name: _named(each) for name, each in given["metrics"].items()},
    }
    if given["agent"] == "waypoint" and not given["start_from"]:
        unused += [name for name in _OPTIONAL if given[name] == type(settings).model_fields[name].default]
    return {name: value for name, value in values.items() if name not in unused}


def write(settings: Model, path: PathLike) -> None:
    """Write the file, and any maps beside it."""
    with maps_by_name(path):
        check_output(path)
        text = tomli_w.dumps({**_HEADER, **as_data(settings)})
    write_file(path, text)


def is_code(teacher: str) -> bool:
    """Whether loading a policy of this name would run a user's code. Options, as in `anneal:moves=9`, do not."""
    target = without_options(teacher)
    return ":" in os.path.splitdrive(target)[1] or target == "sb3"


def name_of_scenario(scenario: Scenario) -> str | None:
    """Its name, if it is one of the named scenarios."""
    if scenario.has_own_missions:
        return None
    return next((name for name, known in ALL_SCENARIOS.items() if dict(known) == dict(scenario)), None)


def _named(code: Any) -> Any:
    return name_of(code) if callable(code) else code


def _changes(scenario: Scenario) -> dict[str, Any]:
    changed = {
        name for name, value in parameters(scenario).items() if value != getattr(SCENARIOS["paper"], name)
    }
    return scenario.model_dump(mode="json", include=changed)


def _beside(path: PathLike, given: Any) -> Any:
    if not isinstance(given, str) or given in ALL_SCENARIOS or names_code(given):
        return given
    beside = Path(path).parent / given
    return os.fspath(beside) if beside.suffix or is_folder(beside) else given
