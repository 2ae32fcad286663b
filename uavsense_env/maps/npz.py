"""Reading and writing `.npz` files of numbers. Sizes are checked before anything is unpacked, and no pickle is read."""

import math
import os
import zipfile
from collections.abc import Iterable, Mapping

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.files import PathLike, replacing
from uavsense_env.limits import MAX_MAP_VALUES

_HEADER_READERS = {(1, 0): np.lib.format.read_array_header_1_0, (2, 0): np.lib.format.read_array_header_2_0}


def read_npz(path: PathLike, names: Iterable[str], optional: Iterable[str] = ()) -> dict[str, np.ndarray]:
    """The arrays of these names, and those of the `optional` ones that are there. The rest are left unread."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on long names)
        raise InputError(f"{path}: there is no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            present = [name for name in optional if f"{name}.npy" in archive.namelist()]
            return {name: _read_array(archive, name, path) for name in (*names, *present)}
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except Exception as error:  # each decompressor, and numpy's parser of headers, has errors of its own
        raise InputError(f"{path}: damaged, or not an .npz file as numpy.savez writes it ({error})") from None


def write_npz(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    """Write compressed arrays. An earlier file is replaced only once the new one is whole."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]


def check_size(name: str, shape: tuple[int, ...]) -> None:
    """Raise `InputError` if an array of this shape would be too large for a map."""
    if math.prod(shape) > MAX_MAP_VALUES:
        raise InputError(
            f"{name}: {' × '.join(f'{n:,}' for n in shape)} values are too many; the limit is {MAX_MAP_VALUES:,}"
        )


def _read_array(archive: zipfile.ZipFile, name: str, path: PathLike) -> np.ndarray:
    if f"{name}.npy" not in archive.namelist():
        held = ", ".join(repr(each.removesuffix(".npy")[:40]) for each in archive.namelist()[:8])
        raise InputError(f"{path}: {name}: missing; the file holds {held or 'nothing'}")
    with archive.open(f"{name}.npy") as file:
        shape, _, dtype = _HEADER_READERS[np.lib.format.read_magic(file)](file)
        if dtype.kind not in "iuf":
            raise InputError(f"{path}: {name}: it must hold numbers, not {dtype}")
        check_size(f"{path}: {name}", shape)
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
