"""Flights for other tools: CSV for spreadsheets and data frames, GeoJSON for maps."""

import json
import math
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike, check_output, write_file
from uavsense_env.files.safe_text import csv_text, marked
from uavsense_env.flights.freshness import Freshness
from uavsense_env.flights.replay import NONE, Replay, SlotType
from uavsense_env.geo.degrees import to_degrees
from uavsense_env.model.flight import Flight, SlotEffects
from uavsense_env.model.mission import BaseStation, Mission
from uavsense_env.model.objective import AGE, check_objective

FORMATS = ("csv", "geojson", "ages")
_DEGREE_DIGITS = 9  # a tenth of a millimetre
_EFFECT_COLUMNS = {
    "drift_m": ("drift_x_m", "drift_y_m", "drift_z_m"),
    **{name: (name,) for name in ("speed", "power_db", "noise_db", "lost")},
}
_READING_COLUMNS = ("reading_slot", "valid", "delivered")
_AGE_COLUMNS = ("slot", "time_s", "task", "task_name", "weight", "age", "mean_age")


def export_flight(mission: Mission, flight: Flight, path: PathLike, *, format: str | None = None) -> None:
    """Write a flight for other tools.

    Args:
        mission: What was flown. GeoJSON needs its `base_station`.
        flight: A flight of it, which may be unfinished.
        path: The file to write.
        format: "csv" for a row per UAV and slot, or "geojson" for the stations, tasks and tracks. By default, the
            suffix of `path` decides. Under age of information, "ages" is a CSV with a row per task and slot.

    Raises:
        InputError: The flight breaks a rule of the mission, or the file cannot be written as asked.

    Example:
        >>> export_flight(mission, fly(policy, mission).flight, "flight.csv")
    """
    format = format or format_of(path)
    check_output(path)
    text = flight_text(mission, flight, format)
    write_file(path, text if format == "geojson" else marked(text))


def format_of(path: PathLike) -> str:
    """The format that a file's suffix stands for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".geojson", ".json"):
        raise InputError(f"{path}: the name should end in .csv or .geojson, unless --format is given")
    return "csv" if suffix == ".csv" else "geojson"


def flight_text(mission: Mission, flight: Flight, format: str) -> str:
    """The flight may be unfinished, but must keep the mission's rules."""
    if format not in FORMATS:
        raise InputError(unknown_name("format", format, FORMATS))
    replay = Replay(mission, flight)
    if format == "csv":
        return _csv(replay)
    if format == "ages":
        check_objective('the format "ages"', AGE, mission)
        return csv_text(_AGE_COLUMNS, _age_rows(replay))
    if mission.base_station is None:
        raise InputError(
            "base_station: missing, so the mission has no place on a map; export CSV, "
            "or make the mission with --base-station LAT,LON"
        )
    features = _features(replay, mission.base_station)
    lines = ",\n".join(json.dumps(feature) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


def _csv(replay: Replay) -> str:
    """Each effect that the flight has adds its columns at the end."""
    names = [name for name in _EFFECT_COLUMNS if any(getattr(each, name, None) for each in replay.effects)]
    header = _header(replay.mission) + [column for name in names for column in _EFFECT_COLUMNS[name]]
    effects = (
        [value for name in names for value in _effect_cells(each, name, s if name == "noise_db" else i)]
        for each, stations in zip(replay.effects, replay.uavs["station"][1:].tolist())
        for i, s in enumerate(stations)
    )
    parts = [_rows(replay), _reading_cells(replay), effects] if replay.freshness else [_rows(replay), effects]
    return csv_text(header, (chain(*row) for row in zip(*parts)))


def _effect_cells(effects: SlotEffects | None, name: str, index: int) -> list[Any]:
    if not (values := getattr(effects, name, None)):
        return [None] * len(_EFFECT_COLUMNS[name])
    return (
        list(values[index])
        if name == "drift_m"
        else [int(values[index]) if name == "lost" else values[index]]
    )


def _header(mission: Mission) -> list[str]:
    return [
        *("slot", "time_s", "uav", "x_m", "y_m", "z_m"),
        *(("latitude", "longitude") if mission.base_station else ()),
        *("slot_type", "task", "task_name", "subcarrier", "sent_mbit", "backlog_mbit", "energy_j"),
        *(("station",) if mission.network.stations else ()),
        *(_READING_COLUMNS if mission.OBJECTIVE == AGE else ()),
    ]


def _rows(replay: Replay) -> Iterator[list[Any]]:
    mission, base = replay.mission, replay.mission.base_station
    fields = ["slot_type", "task", "subcarrier", "sent_mbit", "backlog_mbit", "energy_j"]
    fields += ["station"] if mission.network.stations else []
    for slot, uavs in enumerate(replay.uavs[1:], 1):
        places = uavs["position"]
        if base:
            places = np.hstack([places, to_degrees(base, places[:, :2]).round(_DEGREE_DIGITS)])
        states = uavs[fields].tolist()
        time_s = round(slot * mission.network.slot_s, 9)
        for i, (place, (slot_type, j, subcarrier, *rest)) in enumerate(zip(places.tolist(), states)):
            task = (None, None) if j == NONE else (j, mission.tasks[j].name)
            link = None if subcarrier == NONE else subcarrier
            yield [slot, time_s, i, *place, SlotType(slot_type).name.lower(), *task, link, *rest]


def _reading_cells(replay: Replay) -> Iterator[list[Any]]:
    """For each UAV in each slot, the cells of the reading that it carries."""
    assert replay.freshness
    taken = {(slot, i): (slot, valid, end) for slot, i, _, valid, end in replay.freshness.readings.tolist()}
    latest = [(0, False, 0)] * replay.mission.n_uavs
    for slot, tasks in enumerate(replay.uavs["task"][1:].tolist(), 1):
        latest = [taken.get((slot, i), reading) for i, reading in enumerate(latest)]
        for j, (start, valid, end) in zip(tasks, latest):
            yield [None] * len(_READING_COLUMNS) if j == NONE else [start, int(valid), int(end == slot)]


def _age_rows(replay: Replay) -> Iterator[list[Any]]:
    assert replay.freshness
    mission, ages, weights = replay.mission, replay.freshness.ages[1:], replay.freshness.weights[1:]
    for slot, (now, sums, weight) in enumerate(zip(ages, ages.cumsum(0, np.int64), weights), 1):
        time_s = round(slot * mission.network.slot_s, 9)
        for j, cells in enumerate(zip(weight.tolist(), now.tolist(), (sums / slot).tolist())):
            yield [slot, time_s, j, mission.tasks[j].name, *cells]


def _features(replay: Replay, base: BaseStation) -> Iterator[dict[str, Any]]:
    mission, network, lost = replay.mission, replay.mission.network, set(replay.lost)
    if network.stations:
        for s, place in enumerate(_coordinates(base, network.station_points)):
            yield _feature("Point", place, kind="base_station", station=s, name=f"BS {s}")
    else:
        mast = [base.longitude, base.latitude, network.bs_height_m]
        yield _feature("Point", mast, kind="base_station", name="BS")
    places = _coordinates(base, np.array([(task.x, task.y, 0.0) for task in mission.tasks]))
    fresh = replay.freshness
    facts = _task_facts(mission, fresh) if fresh else ({"uavs": group} for group in mission.groups())
    for j, (task, place, own) in enumerate(zip(mission.tasks, places, facts)):
        name = task.name or f"task {j}"
        yield _feature("Point", place, kind="task", task=j, name=name, data_mbit=task.data_mbit, **own)
    for i, states in enumerate(replay.uavs.T):
        more: dict[str, Any] = {"stations": states["station"].tolist()} if network.stations else {}
        more |= {"lost": i in lost} if lost else {}
        tasks = list(mission.uavs[i].tasks)
        if fresh:
            readings = fresh.readings[fresh.readings["uav"] == i]
            tasks = readings["task"].tolist()
            more["valid"] = readings["valid"].tolist()
            more["delivery_slots"] = [slot or None for slot in readings["delivered"].tolist()]
        yield _feature(
            *_line(_coordinates(base, states["position"])),
            kind="uav",
            uav=i,
            name=f"UAV {i}",
            policy=replay.policy,
            energy_j=float(states["energy_j"][-1]),
            tasks=tasks,
            sensing_slots=np.flatnonzero(states["slot_type"] == SlotType.SENSING).tolist(),
            **more,
        )


def _task_facts(mission: Mission, fresh: Freshness) -> Iterator[dict[str, Any]]:
    columns = {
        "weight": mission.weights(),
        "mean_age": fresh.task_means(),
        "peak_age": fresh.ages.max(axis=0),
        **dict(zip(("valid_readings", "failed_readings"), fresh.counts())),
    }
    return (dict(zip(columns, row)) for row in zip(*(values.tolist() for values in columns.values())))


def _feature(shape: str, coordinates: list[Any], /, **properties: Any) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _coordinates(base: BaseStation, positions: np.ndarray) -> list[list[float]]:
    """Longitude, latitude and height above the ground."""
    degrees = to_degrees(base, positions[:, :2]).round(_DEGREE_DIGITS)
    return np.column_stack([degrees[:, ::-1], positions[:, 2]]).tolist()


def _line(points: list[list[float]]) -> tuple[str, list[Any]]:
    """A track, cut where it crosses the antimeridian, so that a map does not draw it round the world."""
    parts = [[points[0]]]
    for here, there in pairwise(points if len(points) > 1 else points * 2):
        if abs(there[0] - here[0]) > 180:
            edge = math.copysign(180.0, here[0])
            share = (edge - here[0]) / ((there[0] + 2 * edge - here[0]) or 1.0)
            rest = [a + share * (b - a) for a, b in zip(here[1:], there[1:])]
            parts[-1].append([edge, *rest])
            parts.append([[-edge, *rest]])
        parts[-1].append(there)
    return ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
