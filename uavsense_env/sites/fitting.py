"""An airspace and a fleet that fit a file of sites."""

import math
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike, read_toml
from uavsense_env.files.decoding import NOTES
from uavsense_env.geo.map_files import counted
from uavsense_env.limits import MAX_SEED, MAX_SLOTS, MAX_UAVS, positive_number, whole_number
from uavsense_env.model import feasibility
from uavsense_env.model.mission import BaseStation, Mission
from uavsense_env.model.objective import OBJECTIVES
from uavsense_env.model.scenario import ALL_SCENARIOS, Scenario, ScenarioLike, load_scenario, random_mission
from uavsense_env.model.scenario.kinds import mission_of_arrays, random_weights
from uavsense_env.sites.blocked import REMEDIES, unblocked, unblocked_depot
from uavsense_env.sites.depot import depot_starts
from uavsense_env.sites.for_age import check_apart, note_horizon, with_weights
from uavsense_env.sites.masts import read_masts
from uavsense_env.sites.other_files import read_beside_sites, split_layer
from uavsense_env.sites.placing import (
    BaseStationLike,
    DepotLike,
    as_base_station,
    check_in_metres,
    note_far_sites,
    place,
    place_depot,
)
from uavsense_env.sites.reading import Site, Sites
from uavsense_env.sites.site_files import Options, readings_of
from uavsense_env.sites.surroundings import CLEARANCE_M, Surroundings, maps_to_replace, read_obstacles
from uavsense_env.sites.table import RowError
from uavsense_env.sites.town_maps import parameters_among

_MARGIN = 1.1  # of the airspace around the furthest site
_MIN_AREA_M, _MAX_AREA_M = 100.0, 1e6
_TOO_FAR = "is it measured from the BS, and is the BS in the right place?"
_ON_A_GRID = "For a national grid, pass --base-station and --crs"
_UAVS_PER_SUBCARRIER = 10  # more would mostly wait for the radio
_UNSET: Any = object()  # `stations=None` turns off a scenario's stations, so None cannot be the default.


def mission_from_sites(
    path: PathLike,
    *,
    base_station: BaseStationLike | None = None,
    scenario: ScenarioLike = "paper",
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    depot: DepotLike | None = None,
    buildings: PathLike | None = None,
    no_fly: PathLike | None = None,
    stations: Any = _UNSET,
    clearance_m: float = CLEARANCE_M,
    default_height_m: float | None = None,
    height_attribute: str = "height",
    shadows: bool = False,
    blocked: str | None = None,
    objective: str | None = None,
    **overrides: Any,
) -> Mission:
    """A mission whose tasks are the sites in a file, in order, with the airspace and the fleet fitted to them.

    Args:
        path: A map file with points, or a table or workbook with coordinates, and optionally names, sizes and weights.
        base_station: The latitude and longitude of the BS.
        scenario: Gives the network, the size of groups, and the number of UAVs for each task.
        seed: Decides the UAVs' starts, groups and lists.
        columns: The table's own headings for some of those columns, as in `{"size": "Volumen"}`; "" for none.
        encoding: The code page of a file that is not Unicode.
        decimal: "point" or "comma", for a table whose numbers leave that open.
        layer: The one layer of a map file, or sheet of a workbook, to read.
        crs: The coordinate system of the file, such as "EPSG:2056", if it states none or a wrong one.
        depot: Where the whole fleet starts: x and y in metres, or latitude and longitude.
        buildings: A map file of their outlines. Here and in the next two, `town.gpkg:NAME` reads one layer.
        no_fly: A map file of zones, which may be in ED-269 or ED-318.
        stations: A table or map file of masts, or else the list that `Network` takes.
        clearance_m: Each building and zone grows by this much, sideways and upwards.
        default_height_m: The height of a building whose file gives none. Without it, such a building is refused.
        height_attribute: The attribute that holds a building's height.
        shadows: Make the radio map from the buildings.
        blocked: "move" or "drop", for sites in a building or a zone, or out of reach. Without it they are refused.
        objective: "age" makes a mission of age of information, which has weights and no lists, and starts from the
            scenario `aoi` in place of `paper`. By default, the scenario decides.
        **overrides: Any parameter of the scenario. These, and a scenario file's own, win over what is fitted.

    Returns:
        The mission. Any lists are random; `uavsense_baselines.assign` chooses good ones. What was read,
        defaulted, moved and left out is noted through the logger `uavsense`.
    """
    base = None if base_station is None else as_base_station(base_station)
    if objective is not None:
        scenario, overrides["objective"] = base_for(objective, scenario), objective
    template, seed = load_scenario(scenario), whole_number("seed", seed, 0, MAX_SEED)
    if template.has_own_missions:
        raise InputError(
            "scenario: it has its own missions, and the sites would replace them; give only parameters"
        )
    if blocked not in (None, *REMEDIES):
        raise InputError(f"--blocked: {unknown_name('remedy', blocked, REMEDIES)}")
    masts = stations if isinstance(stations, str | os.PathLike) and str(stations).lower() != "none" else None
    if masts is None and stations is not _UNSET:
        overrides["stations"] = stations
    around = Surroundings(buildings, no_fly, masts, clearance_m, default_height_m, height_attribute, shadows)
    given = {**_stated_in(scenario), **overrides}
    given |= maps_to_replace(around, {**dict(template), **given}, base)
    columns = with_weights(columns or {}, _is_age(template, given))
    options = Options(base, columns, encoding, decimal, layer, crs)
    depot_xy = None if depot is None else place_depot(depot, base)
    for table in readings_of(path, options):
        try:
            table, mission = _fitted(table, template, given, seed, options, depot_xy, around, blocked)
        except RowError as error:
            refusal = f"{path}: {table.item} {error.number}: {error.cause}"
        except InputError as error:
            is_named = str(error).startswith(tuple(f"{split_layer(file)[0]}:" for file in around.files))
            refusal = str(error) if is_named else f"{path}: {error}"
        else:
            if around.files:
                airspace = f"an airspace {mission.network.area_m:,.7g} m wide"
                NOTES.warning("%s: %s, in %s", path, counted(mission.n_tasks, "site"), airspace)
            table.log_notes(path)
            note_far_sites(path, table, mission.arrays().task_xy)
            return mission
    raise InputError(refusal)


def base_for(objective: str, scenario: Any) -> Any:
    """The default scenario, `paper`, gives way to `aoi` under age of information."""
    if objective not in OBJECTIVES:
        raise InputError(f"--objective: {unknown_name('objective', objective, OBJECTIVES)}")
    return "aoi" if (objective, scenario) == ("age", "paper") else scenario


def _is_age(template: Scenario, given: dict[str, Any]) -> bool:
    return given.get("objective", template.objective) == "age"


def _fitted(
    table: Sites,
    template: Scenario,
    given: dict[str, Any],
    seed: int,
    options: Options,
    depot_xy: np.ndarray | None,
    around: Surroundings,
    blocked: str | None,
) -> tuple[Sites, Mission]:
    """Make the mission, and give with it the sites that it kept."""
    sites, base = table.sites, options.base
    if given.get("n_tasks", len(sites)) != len(sites):
        raise InputError(f"n_tasks is set to {shown(given['n_tasks'])}, but there are {len(sites)} sites")
    xy = place(table, base)
    _check_inside(sites, xy, _MAX_AREA_M, _TOO_FAR if table.geographic else f"{_TOO_FAR} {_ON_A_GRID}")
    values = {"area_m": _area_m(xy if depot_xy is None else np.vstack([xy, depot_xy])), **given}
    if around.masts is not None:
        half_m = positive_number("area_m", values["area_m"]) / 2
        read = partial(read_masts, half_m=half_m, default_m=given.get("bs_height_m", template.bs_height_m))
        values["stations"] = read_beside_sites(read, around.masts, options)
    fitted = template.replace(**{**_fleet(template, sites, given), **values})
    check_in_metres(fitted, base)
    _check_inside(sites, xy, fitted.area_m, "area_m is set; leave it out to have it fitted")
    obstacles = []
    if around.buildings is not None or around.no_fly is not None:
        obstacles = read_obstacles(around, options, fitted.network)
        is_ours = around.masts is not None or not (fitted.stations or "bs_height_m" in given)
        changes = parameters_among(obstacles, around, fitted.network, base, may_raise=is_ours)
        fitted = fitted.replace(**changes)
    if fitted.height_map:
        if obstacles and depot_xy is not None:
            depot_xy = unblocked_depot(fitted.network, obstacles, depot_xy)
        table, xy = unblocked(table, xy, fitted.network, obstacles, depot_xy, blocked)
        fitted = fitted.replace(**_fleet(template, table.sites, given))
    if fitted.objective == "age":
        check_apart(table, xy)
    mission = _build(fitted, seed, table.sites, xy, base, depot_xy)
    if fitted.objective == "age":
        return note_horizon(table, mission), mission
    _check_flyable(mission, table.sites)
    return table, mission


def _stated_in(scenario: ScenarioLike) -> dict[str, Any]:
    """What a scenario file says about the values that would otherwise be fitted."""
    if (
        not isinstance(scenario, str | os.PathLike)
        or scenario in ALL_SCENARIOS
        or not Path(scenario).is_file()
    ):
        return {}
    fitted = ("area_m", "n_uavs", "uavs_per_task", "bs_height_m")
    return {name: value for name, value in read_toml(scenario).items() if name in fitted}


def _area_m(xy: np.ndarray) -> float:
    return min(max(10.0 * math.ceil(2 * _MARGIN * np.abs(xy).max() / 10), _MIN_AREA_M), _MAX_AREA_M)


def _fleet(template: Scenario, sites: list[Site], given: dict[str, Any]) -> dict[str, Any]:
    def count(name: str) -> int:
        value = given.get(name)  # a bad one is refused later, with the rest of the scenario
        usable = isinstance(value, int | float | np.integer) and 1 <= value <= MAX_UAVS
        return int(given[name] if usable else getattr(template, name))

    in_proportion = math.ceil(len(sites) * template.n_uavs / template.n_tasks)
    useful = max(template.n_uavs, _UAVS_PER_SUBCARRIER * count("subcarriers"))
    n_uavs = max(
        min(in_proportion, useful, MAX_UAVS), 1 if _is_age(template, given) else count("uavs_per_task")
    )
    return {
        "n_tasks": len(sites),
        "n_uavs": given.get("n_uavs", n_uavs),
        "uavs_per_task": given.get("uavs_per_task", min(template.uavs_per_task, count("n_uavs"))),
    }


def _check_inside(sites: list[Site], xy: np.ndarray, area_m: float, advice: str) -> None:
    for j in np.flatnonzero(np.abs(xy).max(axis=1) > area_m / 2)[:1]:
        where = f"x = {xy[j, 0]:,.7g} m, y = {xy[j, 1]:,.7g} m"
        raise RowError(
            sites[j].row, f"the site, at {where}, is outside an airspace {area_m:,.7g} m wide; {advice}"
        )


def _build(
    scenario: Scenario,
    seed: int,
    sites: list[Site],
    xy: np.ndarray,
    base: BaseStation | None,
    depot_xy: np.ndarray | None,
) -> Mission:
    """The fleet of the scenario's random mission, over these sites."""
    drawn = random_mission(scenario, seed)
    if depot_xy is not None:
        drawn = drawn._replace(start=depot_starts(scenario.network, depot_xy, scenario.n_uavs))
    sizes = np.array([site.data_mbit or scenario.data_mbit for site in sites])
    drawn = drawn._replace(task_xy=xy, data_mbit=sizes)
    weights = [
        usual if site.weight is None else site.weight
        for site, usual in zip(sites, random_weights(scenario).tolist())
    ]
    mission = mission_of_arrays(scenario, drawn, weights)
    tasks = [task.replace(name=site.name) for task, site in zip(mission.tasks, sites)]
    return mission.replace(base_station=base, tasks=tasks)


def _check_flyable(mission: Mission, sites: list[Site]) -> None:
    """Refuse a mission unless the plainest plan, which brings each task's data to the BS, ends in time."""
    net, arrays = mission.network, mission.arrays()
    range_m = np.hypot(*arrays.task_xy.T)
    sending = np.ceil(arrays.data_mbit / feasibility.best_mbit(net.replace(fading=False)))
    visit_slots = sending + 2 * np.ceil((range_m + net.max_altitude_m) / net.step_m)
    lists = np.split(arrays.visit_task, arrays.first_visit[1:-1])
    busiest_slots = max(visit_slots[tasks].sum() for tasks in lists) + net.area_m / net.step_m
    slots = busiest_slots + sending[arrays.visit_task].sum() / net.subcarriers
    if slots > MAX_SLOTS:
        j = int(visit_slots.argmax())
        raise RowError(
            sites[j].row,
            f"with sites like this one, {range_m[j] / 1000:,.4g} km from the BS with {arrays.data_mbit[j]:g} Mbit, "
            f"bringing the data home takes about {slots:,.0f} slots; the limit is {MAX_SLOTS:,}. "
            "Set a higher n_uavs, max_speed_mps or slot_s",
        )
