"""What the pictures and the pages both show of a flight, and how large."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from uavsense_env.drawing.style import BLUE, INK, ORANGE, PURPLE
from uavsense_env.flights.replay import NONE, Replay, SlotType
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network

_MARGIN, _AGE_MARGIN = (
    1.06,
    1.14,
)  # This is the map's width in widths of the airspace. Tasks with ages are larger.
RECENT_SLOTS = 2  # the end of a route, which is drawn darker
_AGE_TRAIL_SLOTS = 6  # UAVs that never finish would soon cover the map with their routes.
MOST_CELLS = 400  # along each side of a timeline
MOST_NAMES, LABEL_LETTERS = 100, 22  # a map with more named tasks than that labels none
GROUND, PALE_GREEN, PALE_GREY = "#f7f8fa", "#8fd5c1", "#b0b8c2"
BUILDING_COLOURS, NO_FLY_COLOUR, BATTERY_COLOUR = ("#e9e2d5", "#a8957a"), PURPLE, "#7a4fb5"
COVERAGE_COLOURS = ("#8f93ab", "#d9dbe6", "#ffffff")  # from the worst radio to the best
RATE_COLOURS = ("#a9d3ee", BLUE, "#003a5c")  # a subcarrier that carries little, up to the most


class State(IntEnum):
    """What a UAV's colour says about a slot. Sensing is drawn as a beam, as a UAV may also send meanwhile."""

    FLYING = 0
    SENDING = 1
    WAITING = 2  # for a subcarrier
    FINISHED = 3


STATE_COLOURS = (INK, BLUE, ORANGE, PALE_GREY)


def states(uavs: np.ndarray) -> np.ndarray:
    """The `State` of each record of `Replay.uavs`."""
    cases = [uavs["subcarrier"] != NONE, uavs["backlog_mbit"] > 0, uavs["slot_type"] == SlotType.FINISHED]
    return np.select(cases, [State.SENDING, State.WAITING, State.FINISHED], State.FLYING)


def fallen(replay: Replay) -> np.ndarray:
    """(slots + 1, M): whether each UAV has been lost by then. It is drawn as a cross."""
    is_lost = np.isin(np.arange(replay.mission.n_uavs), replay.lost)
    return is_lost & (replay.uavs["slot_type"] == SlotType.FINISHED)


class Scales(NamedTuple):
    """What a mission's marks are measured against."""

    half_m: float  # from the middle of the map to its edge
    top_m: float  # the top of the side view
    mark_m: float  # a task's radius on the map
    weight: float  # of lines: 1 for a small fleet, and less for a crowd
    trail_slots: int  # how far back a route is drawn
    channels: int  # the rows of the timeline: each station's subcarriers in turn
    full_backlog_mbit: float
    total_mbit: float

    @classmethod
    def of(cls, mission: Mission) -> "Scales":
        net, arrays = mission.network, mission.arrays()
        is_age = mission.objective == "age"
        half_m = (_AGE_MARGIN if is_age else _MARGIN) * net.area_m / 2
        weight = float(np.clip((24 / max(mission.n_uavs, mission.n_tasks)) ** 0.35, 0.15, 1))
        trail_slots = max(1, 4000 // mission.n_uavs)
        return cls(
            half_m=half_m,
            top_m=1.12 * max(net.max_altitude_m, net.station_points[:, 2].max().item()),
            mark_m=0.036 * half_m * weight,
            weight=weight,
            trail_slots=min(trail_slots, _AGE_TRAIL_SLOTS) if is_age else trail_slots,
            channels=net.all_subcarriers if net.n_stations > 1 else min(net.subcarriers, mission.n_uavs),
            full_backlog_mbit=float(arrays.data_mbit.max()),
            total_mbit=float(arrays.data_mbit[arrays.visit_task].sum()),
        )


class Mast(NamedTuple):
    """Where a station is drawn. One that stands off the map is drawn at its edge."""

    x: float
    y: float
    height_m: float
    label: str  # empty if another's label names it too


def masts(network: Network) -> list[Mast]:
    """One for each station. Stations that share a place, as sectors do, share a label."""
    points, edge_m = network.station_points, network.area_m / 2
    beyond = np.maximum(np.abs(points[:, :2]).max(axis=1) / edge_m, 1)
    places = [tuple(place) for place in (points[:, :2] / beyond[:, None]).tolist()]
    found = []
    for s, (x, y) in enumerate(places):
        sharing = [other for other, place in enumerate(places) if place == (x, y)]
        label = ", ".join(map(str, sharing)) if len(places) > 1 else ""
        label += " (off the map)" * bool(beyond[s] > 1)
        found.append(Mast(x, y, points[s, 2].item(), label.strip() if s == sharing[0] else ""))
    return found


def shared_slots(replays: Iterable[Replay]) -> int:
    """The span over which flights are compared: to the last completion, so that a time-out dwarfs nothing."""
    flights = list(replays)
    completed = [replay for replay in flights if replay.completion_time]
    return max(1, *(replay.n_slots for replay in completed or flights))


def charge_left(replay: Replay) -> np.ndarray | None:
    """(slots + 1, M): the share of each battery that is left, if there are batteries."""
    battery_wh = replay.mission.network.battery_wh
    return np.maximum(1 - replay.uavs["energy_j"] / (3600 * battery_wh), 0) if battery_wh else None


def counted(count: int, noun: str) -> str:
    """A number and its noun, as in "1 slot" and "1,200 slots"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def outcome(replay: Replay) -> str:
    """How a flight ended, in words."""
    if replay.freshness:
        mean = f"mean age {replay.freshness.mean_age(replay.n_slots):,.1f}"
        horizon = replay.mission.horizon_slots
        return (
            mean
            if replay.n_slots == horizon
            else f"{mean} in {replay.n_slots:,} of {counted(horizon, 'slot')}"
        )
    if replay.failed:
        return f"{'ran flat' if replay.ran_flat else 'lost a UAV'} after {counted(replay.n_slots, 'slot')}"
    if replay.completion_time is None:
        return f"unfinished after {counted(replay.n_slots, 'slot')}"
    return counted(replay.completion_time, "slot")
