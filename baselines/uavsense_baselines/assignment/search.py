"""Simulated annealing over the UAVs' routes."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np
from scipy.spatial import KDTree

from uavsense_baselines.anneal.state import random
from uavsense_baselines.assignment.costs import FIRST_LATE, LAST_LATE, least_cost, measure
from uavsense_baselines.assignment.legs import tabulate
from uavsense_baselines.assignment.moves import make_move
from uavsense_baselines.assignment.places import choose_places
from uavsense_baselines.assignment.state import ROUTE, STATUS, STOP, ListSearch, Routes, copy, insert
from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.rng import draw
from uavsense_env.model.mission import Mission

# The first temperature is this share of the length of a route made of short legs, but at most this many such legs.
_HOT_SHARE, _MOST_HOT_LEGS = 0.18, 8
_COOLING = 25  # The last temperature is this many times lower than the first.
_TARGET_GAP = 0.003  # The target is this share below the best makespan, and at least one slot below it.
_MOST_SCHEDULED = 400  # With more visits, uploads are only counted, as a schedule's cost would be too noisy.
_LONGEST_STRING = 15
_NEIGHBOURS = 64
_BATCH_VISITS = 50_000  # The budget is checked after this many moves, divided by the number of visits.
_TABLE_SHARE = 0.15  # Building the table of legs counts as this share of the progress.

_draw = kernel(draw)


def search_lists(
    mission: Mission,
    group_sizes: np.ndarray,
    moves: float,
    deadline: float,
    seed: int,
    report: Callable[[float], None],
) -> list[list[int]]:
    """Return each UAV's list of tasks. The search cools over `moves`, or until `perf_counter()` reaches `deadline`."""
    half_s = (deadline - perf_counter()) / 2
    search = _new_search(mission, group_sizes, seed, lambda share: report(_TABLE_SHARE * share))
    first, nearest = search.places.first[:-2], search.neighbours[:, min(1, mission.n_tasks - 1)]
    short_leg = np.median(search.legs.table["slots"][1, first, first[nearest]])
    hottest = short_leg * min(_HOT_SHARE * max(len(search.removed) / mission.n_uavs, 4), _MOST_HOT_LEGS)
    batch, started, spent = max(_BATCH_VISITS // len(search.removed), 1), perf_counter(), 0
    deadline = max(deadline, started + half_s)  # The search always gets at least half of the time.
    allowed_s = max(deadline - started, 1e-9)
    while (share := max(spent / moves, (perf_counter() - started) / allowed_s)) < 1 or not spent:
        count = int(min(batch, moves - spent))
        if not search.status["scheduled"]:  # Scheduled finish times are noisy, so their penalty stays low.
            search.status["late"] = FIRST_LATE * (LAST_LATE / FIRST_LATE) ** min(share, 1) ** 3
        _anneal(search, count, hottest / _COOLING ** min(share, 1))
        spent += count
        report(_TABLE_SHARE + (1 - _TABLE_SHARE) * min(share, 1))
    return [_tasks_of(search, uav) for uav in range(mission.n_uavs)]


def _new_search(
    mission: Mission, group_sizes: np.ndarray, seed: int, report: Callable[[float], None]
) -> ListSearch:
    """Make a search whose first routes give the visits to the UAVs in turn."""
    places = choose_places(mission, group_sizes)
    subcarriers = mission.network.subcarriers * mission.network.n_stations
    legs, n_uavs, n_visits = tabulate(mission, places, report), mission.n_uavs, len(places.visit_task)
    status = np.zeros(1, STATUS)[0]
    status["key"], status["subcarriers"] = _draw(seed, 0), min(subcarriers, n_uavs)
    status["scheduled"] = n_uavs > subcarriers and n_visits <= _MOST_SCHEDULED
    status["longest_string"] = np.clip(0.75 * n_visits / n_uavs, 3, _LONGEST_STRING)
    status["skip"] = 0.2 if status["scheduled"] else 0.01
    status["late"] = FIRST_LATE
    status["target"] = status["best_finish"] = math.inf

    stops, uavs = np.zeros(n_visits + 2 * n_uavs, STOP), np.arange(n_uavs)
    visits, starts, ends = np.split(stops, [n_visits, n_visits + n_uavs])
    visits["layer"] = legs.visit_layer
    starts["uav"], starts["place"], starts["after"] = uavs, places.first[-1] + uavs, n_visits + n_uavs + uavs
    ends["uav"], ends["place"] = uavs, starts["place"] if mission.network.return_home else len(places.xyz)

    xy = mission.arrays().task_xy
    neighbours = KDTree(xy).query(xy, np.arange(1, 1 + min(_NEIGHBOURS, len(xy))))[1]
    shapes = n_visits, n_uavs, (5, n_uavs), status["subcarriers"]
    removed, candidates, queue, free_at = (np.zeros(shape, np.int64) for shape in shapes)
    first_visit = np.cumsum([0, *group_sizes])
    routes = [Routes(stops.copy(), np.zeros(n_uavs, ROUTE)) for _ in range(3)]
    search = ListSearch(
        status, places, legs, first_visit, neighbours, removed, candidates, queue, free_at, *routes
    )
    _assign_round_robin(search)
    return search


def _tasks_of(search: ListSearch, uav: int) -> list[int]:
    following, visit_task, tasks = search.best.stops["after"], search.places.visit_task, []
    v = len(visit_task) + uav
    while (v := following[v]) < len(visit_task):
        tasks.append(int(visit_task[v]))
    return tasks


@kernel
def _assign_round_robin(search: ListSearch) -> None:
    n_visits, places = len(search.removed), search.places
    for v in range(n_visits):
        insert(search, v, n_visits + v % len(search.now.totals), places.first[places.visit_task[v]])
    _note_best(search, measure(search)[1])


@kernel
def _anneal(search: ListSearch, moves: int, temperature: float) -> None:
    status = search.status
    status.cost = measure(search)[0]
    for _ in range(moves):
        make_move(search)
        limit = status.cost - temperature * math.log(1 - random(status))
        cost, finish = measure(search) if least_cost(search) < limit else (math.inf, math.inf)
        if (finish, cost) < (status.best_finish, status.best_cost):
            _note_best(search, finish)
        elif cost < limit:
            status.cost = cost
            copy(search.now, search.kept)
        else:
            copy(search.kept, search.now)


@kernel
def _note_best(search: ListSearch, finish: float) -> None:
    """Keep the current routes as the best. If their makespan is a new record, update the target and the crowding."""
    status, totals = search.status, search.now.totals
    if finish < status.best_finish:
        status.best_finish, status.target = finish, max(finish - max(_TARGET_GAP * finish, 1), 0.5)
        if len(totals) > status.subcarriers:
            status.crowding = (totals["sends"].sum() / (status.subcarriers * finish)) ** 2
    status.cost = status.best_cost = measure(search)[0]
    copy(search.now, search.kept)
    copy(search.now, search.best)
