"""Migrates the worlds of older checkpoints. Version 1 holds each of the simulator's arrays as bare bytes."""

import numpy as np

from uavsense_agents.tensor_files import Arrays


def _record(*fields: tuple[str, str]) -> np.dtype:
    return np.dtype([(name, kind) for names, kind in fields for name in names.split()], align=True)


_EPISODE = _record(
    ("n_uavs n_tasks uavs_per_task", "i8"),
    ("data_mbit", "f8"),
    ("slot_limit", "i8"),
    ("shaping gamma", "f8"),
    ("first_seed episodes seed slot max_slots", "i8"),
    ("typical_mbit potential", "f8"),
    ("terminated truncated", "?"),
)
_UAV = _record(
    ("backlog_mbit unsensed_mbit", "f8"),
    ("next_visit tasks_left subcarrier", "i4"),
    ("sensed can_sense", "?"),
    ("ahead", "4u2"),
)
# Each array's type, and its shape after the axis of worlds. The networks follow from the run's settings.
_ARRAYS = {
    "episodes": (_EPISODE, ()),
    "task_xy": ("f8", (-1, 2)),
    "data_mbit": ("f8", (-1,)),
    "start": ("f8", (-1, 3)),
    "first_visit": ("i8", (-1,)),
    "visit_task": ("i8", (-1,)),
    "position": ("f8", (3, -1)),
    "rate_mbit": ("f8", (-1,)),
    "uavs": (_UAV, (-1,)),
    "tasks": (_record(("evidence", "f8"), ("waiting", "i8")), (-1,)),
    "sights": (_record(("place demand", "4f4")), (-1,)),
}
_RENAMED = {
    "uavs.ahead": "ahead",
    "sights.place": "task_columns.place",
    "sights.demand": "task_columns.demand",
}


def upgraded(arrays: Arrays) -> Arrays:
    """Name the arrays of a version 1 checkpoint as later versions do."""
    found = {name: array for name, array in arrays.items() if not name.startswith("worlds.")}
    n_worlds = len(arrays["worlds.episodes"]) // _EPISODE.itemsize
    for name, (kind, shape) in _ARRAYS.items():
        array = arrays[f"worlds.{name}"].view(kind).reshape(n_worlds, *shape)  # type: ignore[call-overload]
        fields = {f"{name}.{field}": array[field] for field in array.dtype.names or ()} or {name: array}
        found |= {f"worlds.{_RENAMED.get(key, key)}": value for key, value in fields.items()}
    visits = found["worlds.visit_task"]
    tasks = np.take_along_axis(
        visits, np.minimum(found["worlds.uavs.next_visit"], visits.shape[1] - 1), axis=1
    )
    has_task = found["worlds.uavs.tasks_left"] > 0
    found["worlds.uavs.active"] = has_task | (found["worlds.uavs.backlog_mbit"] > 0)
    return {**found, "worlds.uavs.next_task": np.where(has_task, tasks, -1)}


def with_links_split(arrays: Arrays) -> Arrays:
    """Version 2 keeps the holds and the corners as further rows of `links`. Give each its own array."""
    if "worlds.links" not in arrays or "worlds.holds" in arrays:
        return arrays
    links, holds, corners = np.split(arrays["worlds.links"], [5, 7], axis=1)
    n_uavs = arrays["worlds.start"].shape[1]
    return {**arrays, "worlds.links": links, "worlds.holds": holds, "worlds.corners": corners[..., :n_uavs]}
