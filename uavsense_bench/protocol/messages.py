"""The beacon that each UAV sends in each slot, and the response that it gets. A field is one message."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.files import PathLike
from uavsense_env.files.safe_text import write_csv
from uavsense_env.flights.replay import NONE, Replay, SlotType
from uavsense_env.model.objective import COMPLETION, check_objective

BEACON_FIELDS = {
    SlotType.SENSING: ("location", "task", "next_task_location", "request"),
    SlotType.TRANSMISSION: ("request", "location", "data_mbit", "next_sensing_location"),
    SlotType.EMPTY: ("location", "next_sensing_location"),
}
RESPONSE_FIELDS = {
    SlotType.SENSING: ("subcarrier", "next_sensing_location"),
    SlotType.TRANSMISSION: ("velocity_mps", "subcarrier"),
    SlotType.EMPTY: ("velocity_mps",),
}
_AXES = {"location": "xyz", "next_task_location": "xy", "next_sensing_location": "xyz", "velocity_mps": "xyz"}


class _Exchange(NamedTuple):
    slot: int
    uav: int
    slot_type: SlotType
    beacon: dict[str, Any]
    response: dict[str, Any]


class Exchange(_Exchange):
    """What one UAV and its station tell each other in one slot. It is a tuple of the first five attributes.

    A field is None if there is no next task or sensing, or if no subcarrier is granted.

    Attributes:
        slot: Counted from 1.
        uav: The UAV's index.
        slot_type: What the slot is for this UAV, which decides the fields.
        beacon: The UAV's messages, by the names in `BEACON_FIELDS`.
        response: The station's messages, by the names in `RESPONSE_FIELDS`.
        station: The index of the station that serves the UAV in this slot, and whose subcarrier it gets.
    """

    station: int = 0


def exchanges(replay: Replay) -> Iterator[Exchange]:
    """Follow a flight as the protocol's beacons and responses.

    Args:
        replay: The flight, as `Replay(mission, flight)`.

    Yields:
        An exchange for each unfinished UAV in each slot, in order of time.

    Example:
        >>> requests = [each for each in exchanges(Replay(mission, flight)) if each.beacon.get("request")]
    """
    mission, uavs = replay.mission, replay.uavs
    check_objective("the protocol", COMPLETION, mission)
    # For each UAV, the sensing locations that are still to come, last first.
    ahead = [own["position"][own["slot_type"] == SlotType.SENSING][::-1].tolist() for own in uavs.T]
    for slot in range(1, len(uavs)):
        for i in np.flatnonzero(uavs[slot]["slot_type"] != SlotType.FINISHED).tolist():
            before, now = uavs[slot - 1, i], uavs[slot, i]
            slot_type = SlotType(now["slot_type"])
            if slot_type == SlotType.SENSING:
                ahead[i].pop()
            left, moved = now["tasks_left"], now["position"] - before["position"]
            next_task = mission.tasks[mission.uavs[i].tasks[-left]] if left else None
            known = {
                "location": tuple(before["position"].tolist()),
                "task": int(now["task"]),
                "next_task_location": (next_task.x, next_task.y) if next_task else None,
                "next_sensing_location": tuple(ahead[i][-1]) if ahead[i] else None,
                "request": True,
                "data_mbit": float(before["backlog_mbit"]),
                "subcarrier": None if now["subcarrier"] == NONE else int(now["subcarrier"]),
                "velocity_mps": tuple((moved / mission.network.slot_s).tolist()),
            }
            beacon = {field: known[field] for field in BEACON_FIELDS[slot_type]}
            response = {field: known[field] for field in RESPONSE_FIELDS[slot_type]}
            exchange = Exchange(slot, i, slot_type, beacon, response)
            exchange.station = int(now["station"])
            yield exchange


def signalling(replay: Replay) -> np.ndarray:
    """Count the messages on the control channel.

    Args:
        replay: The flight, as `Replay(mission, flight)`.

    Returns:
        (slots,): the messages in each slot, to and from all the stations.
    """
    check_objective("the protocol", COMPLETION, replay.mission)
    cost = [len(BEACON_FIELDS.get(kind, ())) + len(RESPONSE_FIELDS.get(kind, ())) for kind in SlotType]
    return np.array(cost)[replay.uavs["slot_type"][1:]].sum(axis=1)


def signalling_limit(n_uavs: int) -> int:
    """Give the paper's limit on the messages in a slot.

    Args:
        n_uavs: The size of the fleet, M.

    Returns:
        M(κ + ι), where κ and ι are the most messages in a beacon and in a response.
    """
    return n_uavs * (max(map(len, BEACON_FIELDS.values())) + max(map(len, RESPONSE_FIELDS.values())))


def write_table(path: PathLike, replay: Replay) -> None:
    """A row for each exchange. A cell is empty if its field is None, or is not sent in that type of slot."""
    has_stations = bool(replay.mission.network.stations)
    columns = [
        (part, field)
        for part, fields in (("beacon", BEACON_FIELDS), ("response", RESPONSE_FIELDS))
        for field in dict.fromkeys(field for listed in fields.values() for field in listed)
    ]

    def cells(exchange: Exchange) -> Iterator[Any]:
        yield from (exchange.slot, exchange.uav, exchange.slot_type.name.lower())
        yield len(exchange.beacon) + len(exchange.response)
        for part, field in columns:
            value = getattr(exchange, part).get(field)
            yield from (value or [None] * len(_AXES[field])) if field in _AXES else [value]
        yield from [exchange.station] if has_stations else []

    names = [f"{part}_{name}_{axis}".rstrip("_") for part, name in columns for axis in _AXES.get(name, [""])]
    names += ["station"] if has_stations else []
    write_csv(path, ["slot", "uav", "slot_type", "messages", *names], map(cells, exchanges(replay)))
