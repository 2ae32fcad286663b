"""Arrays and a description in one safetensors file, with a checksum. Reading one runs no code."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike, write_file
from uavsense_env.model.schema import without_header

Arrays = Mapping[str, np.ndarray]

_KEY = "uavsense"  # the file's only entry of metadata, as several would be stored in no fixed order


def write_arrays(
    path: PathLike, format_name: str, version: int, about: dict[str, Any], arrays: Arrays
) -> None:
    """Write the file atomically. `about` is the description, and must be plain data."""
    described = {"format": format_name, "version": version, **about}
    text = json.dumps({**described, "sha256": _checksum(described, arrays)})
    contiguous = {name: np.array(array, order="C") for name, array in arrays.items()}
    write_file(path, safetensors.numpy.save(contiguous, {_KEY: text}))


def read_arrays(
    path: PathLike, format_name: str, newest: int, max_bytes: int
) -> tuple[dict[str, Any], Arrays]:
    """The description and the arrays, if the file is whole and of the right format."""
    try:
        if not Path(path).is_file():
            raise InputError(f"{path}: there is no such file")
        if Path(path).stat().st_size > max_bytes:
            raise InputError(f"{path}: too large for a {format_name} file; the limit is {max_bytes:,} bytes")
        with safetensors.safe_open(path, "numpy") as file:
            text = (file.metadata() or {}).get(_KEY)
            if text is None:
                raise InputError(f"{path}: a safetensors file, but not a {format_name} file")
            described = json.loads(text)
            about = without_header(described, format_name, newest, path)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except (safetensors.SafetensorError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not a {format_name} file (safetensors): {error}") from error
    described.pop("sha256", None)
    if about.pop("sha256", None) != _checksum(described, arrays):
        raise InputError(f"{path}: damaged: the content does not match its checksum")
    return about, arrays


def _checksum(described: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
