"""The record `net`, in which compiled code finds a network's constants. `Network` says what they are."""

from collections.abc import Mapping

import numpy as np

from uavsense_env.compiler.jit import Record

# These fields say where each map begins in the array `maps`. They are 0 if the network has no such map.
MAP_FIELDS = (
    "heights_at",
    "open_ground_at",  # This is the height map, with all the ground that cannot be reached marked as no-fly.
    "highest_near_at",  # This is a coarser height map, of the highest thing within a step.
    "roadmap_at",  # These are the ways round what cannot be flown over.
    "gains_at",
    "stations_at",  # These are the x, y and height of each station.
    "slopes_at",
    "peaks_at",  # These are the x, y and z at which each station is best heard.
)
_WHOLE_NUMBERS = ("subcarriers", "all_subcarriers", "n_stations", *MAP_FIELDS)


class _Net(np.record):  # type: ignore[misc]
    """A record that compiled code can take without running any Python.

    numba reads a record's `data`, which `np.record` looks up in Python, where Ctrl-C is raised. Within a tuple, numba
    then goes on to the next item and loses the exception. Here only the names of fields are looked up in Python.
    """

    __getattribute__ = np.void.__getattribute__
    __getattr__ = np.record.__getattribute__


def as_record(constants: Mapping[str, float], maps: Mapping[str, np.ndarray]) -> Record:
    """Make a `net` that holds these constants, and points at these maps once they are `joined`."""
    values = {
        **constants,
        **dict.fromkeys(MAP_FIELDS, 0),
        **dict(zip(maps, np.cumsum([1, *map(len, maps.values())]))),
    }
    kinds = {
        name: "?" if isinstance(v, bool) else "i8" if name in _WHOLE_NUMBERS else "f8"
        for name, v in values.items()
    }
    return np.array([tuple(values.values())], (_Net, np.dtype(list(kinds.items()), align=True)))[0]


def joined(maps: Mapping[str, np.ndarray]) -> np.ndarray:
    """Lay maps end to end. The first begins at index 1, because 0 stands for no map."""
    return np.concatenate([[0.0], *maps.values()])
