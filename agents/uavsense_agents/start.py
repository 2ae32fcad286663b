"""The stored weights that a run starts from. The run keeps a copy, so resuming does not need the original."""

import os
from pathlib import Path
from typing import Any

from uavsense_agents.weights import read_weights
from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike

START_FILE = "start.safetensors"
_SHIPPED = {"ppo": "waypoint", "ppo-velocity": "velocity", "ppo-aoi": "task"}
# Leaving one of these ingredients out changes the network, and not only how it is trained.
_OF_THE_NETWORK = ("messages", "link-forecast", "learned-bids", "masks")


def lasting_name(source: PathLike) -> str:
    """A shipped policy's name as it is, and a path as one that holds from any folder."""
    return str(source) if source in _SHIPPED else os.path.abspath(source)  # noqa: PTH100 (it keeps links)


def start_file(source: str, folder: PathLike | None = None) -> Path:
    """The weights file that `source` names, or the copy of it in a run's folder."""
    if folder is not None and (copy := Path(folder, START_FILE)).is_file():
        return copy
    if source in _SHIPPED:
        return read_weights(Path(__file__).parent / _SHIPPED[source] / "shipped")[0]
    if not os.path.exists(source):  # noqa: PTH110 (Path's raises on long names)
        hint = unknown_name("shipped agent", Path(source).name, _SHIPPED)
        raise InputError(f"start_from: there is no run or weights file {source}; {hint}")
    return read_weights(source)[0]


def shape_of(file: PathLike) -> dict[str, Any]:
    """The settings that the weights in a file decide: `agent`, `widths` and `without`."""
    _, about, arrays = read_weights(file)
    if about["agent"] == "own":
        return {"agent": "own"}
    try:
        if about["agent"] == "waypoint":
            widths = [len(arrays[f"{k}.bias"]) for k in range(len(arrays) // 2 - 1)]
            without = about["training"].get("settings", {}).get("without", [])
            without = [*without] if about["masks"] else [*without, "masks"]
        else:
            widths = about["network"]["widths"]
            without = [] if about["network"].get("messages", True) else ["messages"]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file}: damaged: the description lacks the network's shape") from error
    return {"agent": about["agent"], "widths": widths, "without": _of_the_network(without)}


def with_shape(file: PathLike, settings: dict[str, Any]) -> dict[str, Any]:
    """Add what a file's weights decide to some settings, and refuse settings that contradict them."""
    shape = shape_of(file)
    settings = {**shape, **settings}
    for name, held in shape.items():
        asked = list(settings[name]) if isinstance(settings[name], tuple) else settings[name]
        if name == "without" and isinstance(asked, list):
            asked = _of_the_network(asked)
        if asked != held:
            raise InputError(
                f"{name}: the weights of start_from have {shown(held)}, not {shown(asked)}; leave {name} to them"
            )
    return settings


def _of_the_network(without: list[str]) -> list[str]:
    return [name for name in _OF_THE_NETWORK if name in without]
