"""Flights as one self-contained HTML page, with a player."""

import base64
import io
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from PIL import Image

from uavsense_env.drawing import marks, style
from uavsense_env.drawing.coverage import coverage, sending_altitude_m
from uavsense_env.drawing.skyline import skyline
from uavsense_env.files.safe_text import printable
from uavsense_env.flights.replay import Replay, SlotType
from uavsense_env.model.mission import Mission
from uavsense_env.version import __version__

_SCRIPTS = ("flight.js", "canvas.js", "map.js", "timeline.js", "player.js")
_SPEEDS = (1, 3, 10, 30, 100, 1000)  # in slots a second
_LONGEST_PLAY_S = 60  # at the speed that the page opens with
_COLOURS = {
    "ink": style.INK,
    "grey": style.GREY,
    "faint": style.FAINT,
    "ground": marks.GROUND,
    "task": style.GREEN,
    "evidence": marks.PALE_GREEN,
    "backlog": style.VERMILION,
    "battery": marks.BATTERY_COLOUR,
    "building": marks.BUILDING_COLOURS[1],
    "no-fly": marks.NO_FLY_COLOUR,
    **dict(zip(("weak", "fair", "strong"), marks.COVERAGE_COLOURS)),
    **{state.name.lower(): marks.STATE_COLOURS[state] for state in marks.State},
    **dict(zip(("slow", "middling", "fast"), marks.RATE_COLOURS)),
}


def fill_template(package: str, name: str, **values: Any) -> Markup:
    """A template in a package's `web` folder. Every value is escaped, unless it is `Markup`."""
    loader = jinja2.PackageLoader(package, "web")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["printable"] = printable
    return Markup(templates.get_template(name).render(values))


def page_html(replays: Mapping[str, Replay], *, title: str, slot: int = 0, lead: Markup | None = None) -> str:
    """The page for flights over the same tasks. `lead` goes between the title and the player."""
    mission = next(iter(replays.values())).mission
    web = files("uavsense_env.drawing") / "web"
    shared_slots = marks.shared_slots(replays.values())
    buildings = skyline(mission.network, marks.Scales.of(mission).top_m)
    covered = coverage(mission.network, sending_altitude_m(replays.values()))
    pictures = {"buildings": buildings.above, "skyline": buildings.side} if buildings else {}
    pictures |= {"coverage": covered.above} if covered else {}
    data = {
        "pictures": {name: _picture(pixels) for name, pixels in pictures.items()},
        "coverage_altitude_m": covered and covered.altitude_m,
        "masts": [mast._asdict() for mast in marks.masts(mission.network)],
        "mission": _mission_data(mission),
        "scales": marks.Scales.of(mission)._asdict(),
        "shared_slots": shared_slots,
        "recent_slots": marks.RECENT_SLOTS,
        "states": [state.name.lower() for state in marks.State],
        "flights": [_flight_data(replay) for replay in replays.values()],
    }
    return fill_template(
        "uavsense_env.drawing",
        "page.html",
        title=title,
        lead=lead or "",
        mission=mission,
        buildings=buildings,
        coverage=covered,
        summary=_describe(mission),
        outcomes={name: marks.outcome(replay) for name, replay in replays.items()},
        tasks=zip(mission.tasks, mission.groups(), zip(*map(_last_sensed, replays.values()))),
        slot=slot,
        longest=max(replay.n_slots for replay in replays.values()),
        speeds=_SPEEDS,
        first_speed=next(
            (speed for speed in _SPEEDS[1:] if shared_slots / speed <= _LONGEST_PLAY_S), _SPEEDS[-1]
        ),
        colours=_COLOURS,
        data=data,
        css=Markup((web / "page.css").read_text("utf-8")),
        script=Markup("\n".join((web / name).read_text("utf-8") for name in _SCRIPTS)),
        version=__version__,
    )


def _describe(mission: Mission) -> str:
    net = mission.network
    stations = [(net.n_stations, "station")] * (net.n_stations > 1)
    counts = (mission.n_uavs, "UAV"), (mission.n_tasks, "task"), *stations, (net.subcarriers, "subcarrier")
    parts = [
        *(marks.counted(*count) for count in counts),
        f"{net.area_m:,.0f} m square",
        f"{net.slot_s:g}\N{NO-BREAK SPACE}s slots",
    ]
    return " · ".join(parts)


def _last_sensed(replay: Replay) -> list[int | None]:
    """For each task, the slot by which its whole group had sensed it."""
    last = dict(zip(replay.sensings["task"].tolist(), replay.sensings["slot"].tolist()))
    counts = replay.times_sensed(replay.n_slots)
    return [
        last.get(j) if counts[j] == len(group) else None for j, group in enumerate(replay.mission.groups())
    ]


def _mission_data(mission: Mission) -> dict[str, Any]:
    names = [task.name or "" for task in mission.tasks]
    labelled = sum(map(bool, names)) <= marks.MOST_NAMES
    tasks = [
        {
            "x": task.x,
            "y": task.y,
            "group": group,
            "name": style.shown_name(name),
            "label": style.shown_name(name, marks.LABEL_LETTERS) if labelled else "",
        }
        for task, name, group in zip(mission.tasks, names, mission.groups())
    ]
    return {
        "network": mission.network.model_dump(exclude={"height_map", "radio_map"}),
        "tasks": tasks,
        "n_uavs": mission.n_uavs,
    }


def _flight_data(replay: Replay) -> dict[str, Any]:
    uavs = replay.uavs
    columns = {
        **{axis: (uavs["position"][..., k], "float32") for k, axis in enumerate("xyz")},
        **{name: (uavs[name], "float32") for name in ("backlog_mbit", "sent_mbit")},
        **{name: (uavs[name], "int16") for name in ("task", "subcarrier", "station")},
        "state": (marks.states(uavs), "int8"),
        "sensing": (uavs["slot_type"] == SlotType.SENSING, "int8"),
        "energy_j": (uavs["energy_j"], "float32"),
    }
    return {
        "n_slots": replay.n_slots,
        "completion_time": replay.completion_time,
        "evidence_needed": replay.mission.network.evidence_needed,
        "sensings": replay.sensings[["slot", "task", "evidence"]].tolist(),
        "columns": {name: [kind, _packed(values, kind)] for name, (values, kind) in columns.items()},
    }


def _picture(pixels: np.ndarray) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(np.dtype(kind).newbyteorder("<")).tobytes()).decode()
