"""The weights file that all agents share. Version 1 holds the waypoint agent, and version 2 says which it holds."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from uavsense_agents.tensor_files import Arrays, read_arrays
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.model.schema import Model

WEIGHTS_FILE = "weights.safetensors"
FORMAT, WAYPOINT_VERSION, VELOCITY_VERSION = "uavsense-weights", 1, 2

_MAX_BYTES = 2**26

Shape = TypeVar("Shape", bound=Model)


def read_weights(path: PathLike, agent: str | None = None) -> tuple[Path, dict[str, Any], Arrays]:
    """The file, its description and its arrays, from a file or a run's folder. It must hold any `agent` named."""
    file = Path(path, WEIGHTS_FILE) if os.path.isdir(path) else Path(path)  # noqa: PTH112 (Path's raises on long names)
    about, arrays = read_arrays(file, FORMAT, VELOCITY_VERSION, _MAX_BYTES)
    held = about.setdefault("agent", "waypoint")
    if agent and held != agent:
        raise InputError(
            f"{file}: it holds the agent {shown(held)}, not {agent!r}; uavsense_bench.load_policy reads any"
        )
    return file, about, arrays


def read_described(
    path: PathLike, agent: str, versions: Mapping[str, int], shape: type[Shape]
) -> tuple[Path, Shape, dict[str, Any], Arrays]:
    """Read a file of version 2: the file, the shape of its network, how that was trained, and its arrays."""
    file, about, arrays = read_weights(path, agent)
    check_versions(about, versions, file)
    network, training = shape.parse(about.get("network"), file), about.get("training")
    if not isinstance(training, dict):
        raise InputError(f"{file}: damaged: the description lacks training")
    return file, network, training, arrays


def check_versions(about: Mapping[str, Any], versions: Mapping[str, int], source: PathLike) -> None:
    """Refuse a file whose network was trained on other inputs than this release's."""
    for name, current in versions.items():
        if about.get(name) != current:
            raise InputError(
                f"{source}: {name}: trained on {name.replace('_', ' ')} {shown(about.get(name))}, and this "
                f"release has {current}; train again, or use the release that wrote the file"
            )
