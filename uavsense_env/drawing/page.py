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

from uavsense_env.drawing import age_page, marks, style
from uavsense_env.drawing.age_marks import AGE_COLOURS, AgeScales, age_picture
from uavsense_env.drawing.coverage import coverage, sending_altitude_m
from uavsense_env.drawing.skyline import roofs_under, skyline
from uavsense_env.files.safe_text import printable
from uavsense_env.flights.replay import NONE, Activity, Replay
from uavsense_env.model.mission import Mission
from uavsense_env.version import __version__

_SCRIPTS = ("flight.js", "canvas.js", "map.js", "timeline.js", "profile.js", "ages.js", "player.js")
_SPEEDS = (1, 3, 10, 30, 100, 1000)  # in slots a second
_LONGEST_PLAY_S = 60  # at the speed that the page opens with
_ROOF_SAMPLES = 4  # The roof under each UAV is looked up this many times in a slot.
_ACTIVITIES = {
    Activity.FLYING: "flying",
    Activity.SENSING: "sensing",
    Activity.SENDING: "sending",
    Activity.WAITING: "waiting for a subcarrier",
    Activity.HOMING: "flying home",
}
_COLOURS = {
    "ink": style.INK,
    "grey": style.GREY,
    "faint": style.FAINT,
    "ground": marks.GROUND,
    "task": style.GREEN,
    "task-label": "#00654a",
    "sensing": style.GREEN,
    "homing": style.PURPLE,
    "evidence": marks.PALE_GREEN,
    "backlog": style.VERMILION,
    "battery": marks.BATTERY_COLOUR,
    "building": marks.BUILDING_COLOURS[1],
    "no-fly": marks.NO_FLY_COLOUR,
    **dict(zip(("weak", "fair", "strong"), marks.COVERAGE_COLOURS)),
    **{state.name.lower(): marks.STATE_COLOURS[state] for state in marks.State},
    **dict(zip(("slow", "middling", "fast"), marks.RATE_COLOURS)),
    **dict(zip(("fresh", "ageing", "stale"), AGE_COLOURS)),
}


def fill_template(package: str, name: str, **values: Any) -> Markup:
    """A template in a package's `web` folder. Every value is escaped, unless it is `Markup`."""
    loader = jinja2.PackageLoader(package, "web")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["printable"] = printable
    return Markup(templates.get_template(name).render(values))


def opening_slot(replays: Mapping[str, Replay], chosen: int | None = None) -> int:
    """By default a player opens at the start, or under age of information at the end, with its charts full."""
    ends = [replay.n_slots for replay in replays.values() if replay.freshness]
    return max(ends, default=0) if chosen is None else chosen


def page_html(replays: Mapping[str, Replay], *, title: str, slot: int = 0, lead: Markup | None = None) -> str:
    """The page for flights over the same tasks. `lead` goes between the title and the player."""
    mission = next(iter(replays.values())).mission
    web = files("uavsense_env.drawing") / "web"
    shared_slots = marks.shared_slots(replays.values())
    buildings = skyline(mission.network, marks.Scales.of(mission).top_m)
    covered = coverage(mission.network, sending_altitude_m(replays.values()))
    pictures = {"buildings": buildings.above} if buildings else {}
    pictures |= {"coverage": covered.above} if covered else {}
    histories = [replay.freshness for replay in replays.values() if replay.freshness]
    if ages := AgeScales.of(replays.values()):
        pictures |= {f"ages{k}": age_picture(fresh, ages) for k, fresh in enumerate(histories)}
    about = [[f"{task.weight:g}"] for task in mission.tasks] if ages else mission.groups()
    results = map(age_page.task_cells, histories) if ages else map(_last_sensed, replays.values())
    data = {
        "ages": ages and age_page.settings(replays.values(), ages),
        "pictures": {name: _picture(pixels) for name, pixels in pictures.items()},
        "coverage_altitude_m": covered and covered.altitude_m,
        "masts": [mast._asdict() for mast in marks.masts(mission.network)],
        "mission": _mission_data(mission),
        "scales": marks.Scales.of(mission)._asdict(),
        "shared_slots": shared_slots,
        "recent_slots": marks.RECENT_SLOTS,
        "states": [state.name.lower() for state in marks.State],
        "activities": [activity.name.lower() for activity in Activity],
        "roof_samples": _ROOF_SAMPLES,
        "flights": [_flight_data(replay) for replay in replays.values()],
    }
    return fill_template(
        "uavsense_env.drawing",
        "ages.html" if ages else "page.html",
        title=title,
        lead=lead or "",
        mission=mission,
        buildings=buildings,
        coverage=covered,
        has_lost=any(replay.lost for replay in replays.values()),
        summary=_describe(mission),
        outcomes={name: marks.outcome(replay) for name, replay in replays.items()},
        last={name: _describe_last(replay) for name, replay in replays.items()},
        activities={activity.name.lower(): words for activity, words in _activities(mission).items()},
        tasks=zip(mission.tasks, about, zip(*results)),
        is_weighted=any(np.ptp(fresh.weights, axis=1).any() for fresh in histories),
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


def _rate_note(replay: Replay) -> str:
    """Say what the rate at a UAV's position leaves out, as the UAV then sends at another rate."""
    network = replay.mission.network
    causes = {
        "interference": network.interference and network.n_stations > 1,
        "fading": network.fading,
        "added power": any(each and each.power_db for each in replay.effects),
        "added noise": any(each and each.noise_db for each in replay.effects),
    }
    left_out = [words for words, applies in causes.items() if applies]
    return f" before {' and '.join(left_out)}" if left_out else ""


def _activities(mission: Mission) -> dict[Activity, str]:
    """The words for each activity that a UAV of this mission can spend a slot on."""
    homing = mission.network.return_home
    return {
        activity: words for activity, words in _ACTIVITIES.items() if homing or activity != Activity.HOMING
    }


def _describe_last(replay: Replay) -> str:
    """Say which UAV was last, what it spent its slots on, and how fast it sent. Ages have their own summary."""
    if replay.freshness:
        return age_page.describe(replay.freshness, replay.lost)
    uav, *others = replay.last_uavs()
    ending = "was unfinished" if replay.completion_time is None else "finished last"
    ending = "ran flat" if replay.ran_flat else "was lost" if uav in replay.lost else ending
    if others:
        ending += (
            f", along with UAV {others[0]}" if len(others) == 1 else f", along with {len(others):,} others"
        )
    counts = np.bincount(replay.activities()[1:, uav], minlength=len(Activity))
    parts = [
        f"{counts[activity]:,}\N{NO-BREAK SPACE}{words}"
        for activity, words in _activities(replay.mission).items()
    ]
    text = f"UAV {uav} {ending}. Its slots: {', '.join(parts)}."
    held, sent_mbit = replay.uavs["subcarrier"] != NONE, replay.uavs["sent_mbit"]
    if held[:, uav].any():
        own, fleet = sent_mbit[held[:, uav], uav].mean(), sent_mbit[held].mean()
        text += f" With a subcarrier it sent {own:,.2f} Mbit a slot; the fleet's mean is {fleet:,.2f}."
    return text


def _last_sensed(replay: Replay) -> list[int | None]:
    """For each task, the slot by which its whole group had sensed it."""
    last = dict(zip(replay.sensings["task"].tolist(), replay.sensings["slot"].tolist()))
    counts = replay.times_sensed(replay.n_slots)
    return [
        last.get(j) if counts[j] == len(group) else None for j, group in enumerate(replay.mission.groups())
    ]


def _mission_data(mission: Mission) -> dict[str, Any]:
    names = [task.name or "" for task in mission.tasks]
    few_tasks, few_names = len(names) <= marks.MOST_NAMES, sum(map(bool, names)) <= marks.MOST_NAMES
    tasks = [
        {
            "x": task.x,
            "y": task.y,
            "group": group,
            "name": style.shown_name(name),
            "label": f"{j} {style.shown_name(name, marks.LABEL_LETTERS)}".strip()
            if few_tasks or (name and few_names)
            else "",
        }
        for j, (task, name, group) in enumerate(zip(mission.tasks, names, mission.groups()))
    ]
    return {
        "network": mission.network.model_dump(exclude={"height_map", "radio_map"}),
        "tasks": tasks,
        "n_uavs": mission.n_uavs,
    }


def _flight_data(replay: Replay) -> dict[str, Any]:
    uavs, network = replay.uavs, replay.mission.network
    columns = {
        **{axis: uavs["position"][..., k] for k, axis in enumerate("xyz")},
        **{
            name: uavs[name]
            for name in ("backlog_mbit", "sent_mbit", "energy_j", "task", "subcarrier", "station")
        },
        "state": marks.states(uavs),
        "activity": replay.activities(),
        "rate_mbit": np.array(
            [network.rate_mbit(network.gains_db(row).max(axis=1)) for row in uavs["position"]]
        ),
    }
    if fresh := replay.freshness:
        columns |= age_page.columns(fresh)
    if replay.lost:
        columns["lost"] = marks.fallen(replay)
    if uavs["drift_m"].any():
        columns["drift_m"] = np.linalg.norm(uavs["drift_m"], axis=-1)
    if network.height_map:
        columns["roof_m"] = (
            roofs_under(network.height_map, _within_slots(uavs["position"])).round().astype(int)
        )
    return {
        "n_slots": replay.n_slots,
        "completion_time": replay.completion_time,
        "last_uav": 0 if fresh else replay.last_uavs()[0],
        "readings": fresh and fresh.readings.tolist(),
        "rate_note": _rate_note(replay),
        "evidence_needed": network.evidence_needed,
        "sensings": replay.sensings[["slot", "task", "evidence"]].tolist(),
        "columns": {name: _packed(values) for name, values in columns.items()},
    }


def _within_slots(positions: np.ndarray) -> np.ndarray:
    """The UAVs' positions at the start, and then at `_ROOF_SAMPLES` even steps through each slot."""
    shares = np.linspace(0, 1, _ROOF_SAMPLES + 1)[1:, None, None]
    between = positions[:-1, None] + shares * np.diff(positions, axis=0)[:, None]
    return np.concatenate([positions[:1], *between])


def _picture(pixels: np.ndarray) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _packed(values: np.ndarray) -> tuple[str, str]:
    """The name of a type, and the values in it as base64. Whole numbers get the smallest type that holds them."""
    kind = (
        np.dtype("float32")
        if values.dtype.kind == "f"
        else np.min_scalar_type(-1 - max(int(values.max()), 0))
    )
    return kind.name, base64.b64encode(values.astype(kind.newbyteorder("<")).tobytes()).decode()
