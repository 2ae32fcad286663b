"""What the two kinds of map share: how they are compared, stored, and named by other files."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic_core import core_schema

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.geo.degrees import as_place
from uavsense_env.limits import MAX_CELL_M, MAX_MAP_REACH_M, MIN_CELL_M, number_between, positive_number
from uavsense_env.maps.npz import check_size, read_npz, write_npz

_COPY = re.compile(r"(?:height|radio)-map-([0-9a-f]{12})\.npz")

_folder: ContextVar[Path] = ContextVar("folder", default=Path())
_named: ContextVar[list["Map"] | None] = ContextVar("named", default=None)


class Map:
    """Read-only arrays. Two maps are equal if their arrays are, wherever on Earth they were made for."""

    KIND: ClassVar[str]  # the parameter that takes it
    ARRAYS: ClassVar[tuple[str, ...]]  # the arguments of its constructor, and the names in its file
    BUILT_IN: ClassVar[dict[str, "Map"]]

    base_station: tuple[float, float] | None = (
        None  # This is the latitude and longitude of x = y = 0, if known.
    )
    _name: str | None = None  # of a built-in map
    _build: Callable[[], "Map"]

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        """A constructor sets this. A built-in map is made when it is first used."""
        return self._build()._arrays

    @classmethod
    def built_in(cls, name: str, build: Callable[[], Self]) -> Self:
        """Register a map that files name by a word, as it needs no file of its own.

        Args:
            name: The word.
            build: Makes the map, when it is first used.

        Returns:
            The map.
        """
        made = cls.BUILT_IN[name] = cls.__new__(cls)
        made._name, made._build = name, build
        return made

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a map. This runs no code from the file.

        Args:
            path: An `.npz` file, with an array named after each argument of the constructor.

        Returns:
            The map.

        Raises:
            InputError: The file is missing, damaged, too large, or no such map.
        """
        arrays = read_npz(path, cls.ARRAYS, optional=["base_station"])
        try:
            loaded = cls(**arrays)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if (copy := _COPY.fullmatch(Path(path).name)) and copy[1] != loaded.checksum:
            raise InputError(
                f"{path}: the map has changed since it was saved under this name; to use it as it is now, rename it"
            )
        return loaded

    def save(self, path: PathLike) -> None:
        """Write the map.

        Args:
            path: The `.npz` file, which is replaced only once the new one is whole.
        """
        frame = {"base_station": np.array(self.base_station)} if self.base_station else {}
        write_npz(path, self._arrays | frame)

    @cached_property
    def checksum(self) -> str:
        """Twelve hexadecimal digits that follow from the map's numbers."""
        digest = hashlib.sha256()
        for name, array in self._arrays.items():
            digest.update(f"{name} {array.shape}".encode())
            digest.update(array.astype("<f8", copy=False).tobytes())
        return digest.hexdigest()[:12]

    @property
    def name(self) -> str:
        """What other files call it: a built-in map's name, or that of the copy which is saved beside them."""
        return self._name or f"{self.KIND.replace('_', '-')}-{self.checksum}.npz"

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, type(self)) and self.checksum == other.checksum)

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name})"

    def __deepcopy__(self, _memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self._name:
            return _parse, (type(self), self._name)
        return type(self), (*self._arrays.values(), self.base_station)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        plain = core_schema.plain_serializer_function_ser_schema(cls.plain, when_used="json")
        return core_schema.no_info_plain_validator_function(partial(_parse, cls), serialization=plain)

    def plain(self) -> Any:
        """The map as plain data.

        Returns:
            For a file, the map's name. Otherwise all its numbers, with None for infinity, which JSON lacks.
        """
        if self._name:
            return self._name
        if (named := _named.get()) is not None:
            named.append(self)
            return self.name
        return {name: np.where(np.isinf(a), None, a).tolist() for name, a in self._arrays.items()}  # type: ignore[call-overload]


def _parse(kind: type[Map], given: Any) -> Map:
    if isinstance(given, kind):
        return given
    if isinstance(given, str) and given in kind.BUILT_IN:
        return kind.BUILT_IN[given]
    if isinstance(given, str | os.PathLike):
        return kind.load(_folder.get() / given)
    if isinstance(given, Mapping) and set(given) == set(kind.ARRAYS):
        return kind(**{name: _from_lists(values) for name, values in given.items()})
    raise InputError(f"expected the path of an .npz file or a {kind.__name__}, not {shown(given)}")


def numbers(name: str, values: Any, *ndims: int) -> np.ndarray:
    """A read-only float64 copy, which has one of these numbers of axes and is not empty. What is masked is NaN."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: it must be an array of numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name}: it must hold numbers, not {array.dtype}")
    if array.ndim not in ndims or not array.size:
        axes = f"{' or '.join(map(str, ndims))} {'axis' if ndims == (1,) else 'axes'}"
        wanted = axes if any(ndims) else "one number"
        raise InputError(f"{name}: expected {wanted}, not shape {array.shape}")
    check_size(name, array.shape)
    array = np.array(array, float, order="C")
    if np.ma.is_masked(values):
        array[np.ma.getmaskarray(values)] = np.nan
    array.flags.writeable = False
    return array


def frame_of(base_station: Any) -> tuple[float, float] | None:
    """Check the place on Earth that a map is made for, and give its latitude and longitude."""
    if base_station is None:
        return None
    place = as_place(base_station)
    return place.latitude, place.longitude


def cell_size_m(cell_m: object) -> float:
    """Check the side of a map's cells."""
    return number_between("cell_m", positive_number("cell_m", cell_m), MIN_CELL_M, MAX_CELL_M)


def check_reach(name: str, places_m: np.ndarray) -> None:
    """Refuse coordinates that are too large for compiled code to tell places in the airspace apart."""
    if (furthest_m := np.abs(places_m).max(initial=0)) > MAX_MAP_REACH_M:
        raise InputError(
            f"{name}: it reaches {furthest_m:g} m from the middle of the airspace; the limit is {MAX_MAP_REACH_M:g}"
        )


def _from_lists(values: Any) -> Any:
    if isinstance(values, list):
        return [_from_lists(each) for each in values]
    return np.inf if values is None else values


@contextmanager
def maps_beside(path: PathLike) -> Iterator[None]:
    """Within the block, a map's path is relative to this file."""
    token = _folder.set(Path(path).parent)
    try:
        yield
    finally:
        _folder.reset(token)


@contextmanager
def maps_by_name(beside: PathLike | None = None) -> Iterator[None]:
    """Within the block, plain data holds only the name of a map. Then each is saved `beside` a file, if one is given.

    A device or a pipe has no folder, so for one of those, plain data keeps the numbers.
    """
    if beside is not None and os.path.exists(beside) and not os.path.isfile(beside):  # noqa: PTH110, PTH113
        yield
        return
    outer = _named.get()
    token = _named.set(named := [] if outer is None else outer)
    try:
        yield
    finally:
        _named.reset(token)
    for each in set(named) if beside is not None else ():
        copy = Path(beside or "").parent / each.name
        try:
            frame = type(each).load(copy).base_station
        except InputError:  # it is not there yet, or it was damaged
            each.save(copy)
        else:
            if frame not in (None, each.base_station):  # The same numbers now serve two places.
                write_npz(copy, each._arrays)
