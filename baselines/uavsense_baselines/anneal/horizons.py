"""The outer loop: set a horizon below the best plan's length, anneal until a plan fits in it, and repeat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uavsense_baselines.anneal.costs import FIRST_SLOT_WEIGHT, LEAST_CONFLICT_WEIGHT, LEAST_TASK_WEIGHT
from uavsense_baselines.anneal.flying import PEAK
from uavsense_baselines.anneal.legs import trace
from uavsense_baselines.anneal.search import anneal, initialise
from uavsense_baselines.anneal.state import (
    CARRIED,
    CELL,
    LANES,
    LINK,
    MAX_WINDOW,
    NO_TASK,
    SLOT,
    STATUS,
    STOP,
    TASK,
    Flying,
    Links,
    Path,
    Search,
)
from uavsense_baselines.itsso.legs import margin_m
from uavsense_baselines.navigation import needs_autopilot
from uavsense_baselines.navigation.paths import roadmap
from uavsense_baselines.navigation.peaks import peaks_of
from uavsense_baselines.plan import Plan
from uavsense_env.compiler.jit import Record, kernel
from uavsense_env.kernel.radio import subcarrier_of
from uavsense_env.kernel.rng import draw
from uavsense_env.kernel.sensing import EVIDENCE_TOLERANCE, evidence
from uavsense_env.model.mission import Mission, MissionArrays
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants, packed_maps

_DATA_MARGIN = 1 + 1e-5  # Uploads are planned this much larger, to cover float32 rounding.
_SPREAD_M = 50.0  # See `Flying.spread_m`.
_BATCH = 1000  # The budget is checked after this many moves.


class _Tuning(NamedTuple):
    first_cut: int  # The horizon falls by 1 / first_cut of itself. The cut halves after a failed cycle.
    weight_growth: float  # This field and the next are copied into STATUS.
    least_upload_weight: float


# With several stations a move takes longer and there is more to gain, so cuts are deeper and weights grow faster.
_ONE_STATION, _SEVERAL_STATIONS = _Tuning(16, 1.06, 70.0), _Tuning(8, 1.2, 25.0)

_draw = kernel(draw)


def shorten(mission: Mission, plan: Plan, seed: int) -> Iterator[tuple[int, Plan]]:
    """Search for ever shorter plans.

    Args:
        mission: The one to plan.
        plan: One that keeps its rules, to start from.
        seed: Chooses the random moves.

    Yields:
        After each batch of moves: those spent so far, and the best plan.
    """
    net, arrays = constants(mission.network), mission.arrays()
    tasks, best = _tasks(net, arrays), _stops(mission.network, arrays, plan)
    price_scale = 2 * plan.sensing.sum() / plan.sending.sum()  # This is about 1 in the paper's scenario.
    fewest = int(np.diff(arrays.first_visit).max())  # No plan is shorter, as each sensing takes a slot.
    first_cut, growth, least_weight = _ONE_STATION if net["n_stations"] == 1 else _SEVERAL_STATIONS
    spent, cut = 0, plan.completion_time
    while plan.completion_time > fewest:
        cut = max(1, min(cut, plan.completion_time // first_cut, plan.completion_time - fewest))
        status = np.zeros(1, STATUS)[0]
        status["key"], status["temperature"], status["price_scale"] = _draw(seed, spent), 1.0, price_scale
        status["weight_growth"], status["least_upload_weight"] = growth, least_weight
        stops = _compressed(best, plan.completion_time, cut)
        search = _new_search(net, status, tasks.copy(), stops, _flying(mission, plan.completion_time - cut))
        spent += len(search.sensings)
        while status["violations"] and not (cut > 1 and status["cycles"]):
            yield spent, plan
            spent += anneal(search, _BATCH)
        if status["violations"]:
            cut //= 2
        else:
            best, plan = search.stops, _to_plan(search)
            yield spent, plan


def _tasks(net: Record, mission: MissionArrays) -> np.ndarray:
    tasks = np.zeros(len(mission.task_xy), TASK)
    tasks["x"], tasks["y"] = mission.task_xy.T
    # The search counts evidence from `margin_m` further away, so it asks for no more than a group can then give.
    overhead = evidence(net["decay_per_m"], net["min_altitude_m"] + margin_m(net))
    groups = np.bincount(mission.visit_task, minlength=len(tasks))
    tasks["needed"] = np.minimum(net["evidence_needed"], groups * overhead) - EVIDENCE_TOLERANCE / 2
    return tasks


def _stops(network: Network, mission: MissionArrays, plan: Plan) -> np.ndarray:
    """Make the stops of a plan, which hold where and when it senses. Its paths and subcarriers are not kept."""
    lengths = np.diff(mission.first_visit) + 2
    ends = np.cumsum(lengths) - 1
    starts = ends - lengths + 1
    sensings = np.setdiff1d(np.arange(lengths.sum()), [starts, ends])
    stops = np.zeros(lengths.sum(), STOP)
    stops["uav"], stops["task"] = np.repeat(np.arange(len(lengths)), lengths), NO_TASK
    stops["task"][sensings] = mission.visit_task
    stops["data_mbit"][sensings] = mission.data_mbit[mission.visit_task] * _DATA_MARGIN
    stops["slot"][sensings] = np.nonzero(plan.sensing.T)[1] + 1
    points, peaks = np.zeros((len(stops), 3)), peaks_of(network)[:, :3]
    points[starts], points[sensings] = mission.start, plan.sensing_locations()
    stops["peak"] = np.linalg.norm(points[:, None] - peaks, axis=-1).argmin(axis=1)
    points[ends] = peaks[stops["peak"][ends - 1]]
    stops["must_arrive"][sensings], stops["aim"][sensings] = True, PEAK
    if network.return_home:
        points[ends], stops["must_arrive"][ends] = mission.start, True
    stops["x"], stops["y"], stops["z"] = points.T
    stops["slot"][ends] = plan.completion_time + 1
    return stops


def _compressed(stops: np.ndarray, horizon: int, cut: int) -> np.ndarray:
    """Return a copy of the stops in which each UAV has `cut` fewer slots of flight, taken evenly from its legs."""
    stops = stops.copy()
    rank = np.arange(len(stops)) - np.searchsorted(stops["uav"], stops["uav"])
    spare = horizon - (np.bincount(stops["uav"]) - 2)[stops["uav"]]
    flown = np.minimum(stops["slot"] - rank, spare)
    stops["slot"] = rank + np.rint(flown * (spare - cut) / spare)
    return stops


def _flying(mission: Mission, horizon: int) -> Flying | None:
    if not needs_autopilot(network := mission.network):
        return None
    spread_m = _SPREAD_M if network.n_stations > 1 or network.antenna != "isotropic" else 0.0
    flown, gained = np.full((horizon + 1, 3, mission.n_uavs), np.nan), np.zeros(horizon + 1, np.int64)
    roads, proposed = roadmap(network), np.zeros((horizon + 1, 3))
    return Flying(roads, packed_maps(network), peaks_of(network), spread_m, flown, proposed, gained)


def _links(net: Record, stops: np.ndarray) -> Links | None:
    size, n_uavs, stations = stops["slot"][-1], stops["uav"][-1] + 1, int(net["n_stations"])
    if stations == 1:
        return None
    table, saved = np.zeros((2, size, stations, min(net["subcarriers"], n_uavs)), LINK)
    cells = np.zeros((size, stations), CELL)
    cells["first"] = [subcarrier_of(net, station, 0) for station in range(stations)]
    return Links(
        table,
        saved,
        slot_saved=np.zeros(size, bool),
        cells=cells,
        heard=np.zeros((size, n_uavs, stations), np.float32),
        legs=np.zeros(len(stops), CARRIED),
        changed=np.zeros(len(stops), np.int64),
        path_db=np.zeros((stations, size + LANES)),
        path_snr=np.zeros((stations, size + LANES)),
        offers=np.zeros((size, 2), np.int64),
        sharing=np.zeros((stations, 3), np.int64),
    )


def _new_search(
    net: Record, status: Record, tasks: np.ndarray, stops: np.ndarray, flying: Flying | None
) -> Search:
    size, sensings = stops["slot"][-1], np.flatnonzero(stops["task"] != NO_TASK)
    slots = np.zeros(size, SLOT)
    slots["weight"], slots["conflict_weight"] = FIRST_SLOT_WEIGHT, LEAST_CONFLICT_WEIGHT
    tasks["weight"], stops["weight"] = LEAST_TASK_WEIGHT, status["least_upload_weight"]
    x, y, z, rate_mbit, price = np.full((5, size + LANES), net["min_altitude_m"])
    path = Path(x, y, z, rate_mbit, price, np.zeros(size, np.int64))
    sending = np.zeros((stops["uav"][-1] + 1, size), bool)
    suspects, saved, links = sensings.copy(), np.zeros(MAX_WINDOW + 1, STOP), _links(net, stops)
    search = Search(net, status, stops, tasks, slots, sending, sensings, suspects, saved, path, flying, links)
    initialise(search)
    return search


def _to_plan(search: Search) -> Plan:
    plan = Plan.empty(len(search.slots) - 1, len(search.sending))
    sensed = search.stops[search.sensings]
    plan.sensing[sensed["slot"] - 1, sensed["uav"]] = True
    plan.sending[:] = search.sending.T[1:]
    if search.flying:
        flown = search.flying.flown.swapaxes(1, 2)
        starts = search.stops[np.searchsorted(search.stops["uav"], range(len(search.sending)))]
        here = np.column_stack([starts[axis] for axis in "xyz"])
        for t, places in enumerate(flown[1:]):
            plan.positions[t] = here = np.where(np.isnan(places), here, places)  # A landed UAV stays put.
    else:
        _trace_all(search.net, search.stops, search.route, plan.positions)
    if not search.net["return_home"]:
        last = np.flatnonzero(search.sending.any(axis=0))[-1]
        plan = Plan(*(array[:last] for array in plan))
    if search.links is None:
        return plan
    table, ranks = search.links.table[1:], np.zeros(plan.sending.shape, np.int64)
    rows, stations, held = np.nonzero(np.arange(table.shape[2]) < search.links.cells["load"][1:, :, None])
    ranks[rows, table["uav"][rows, stations, held]] = held
    return plan.ranked(ranks)


@kernel
def _trace_all(net: Record, stops: np.ndarray, path: Path, positions: np.ndarray) -> None:
    for u in range(len(stops) - 1):
        stop, following = stops[u], stops[u + 1]
        if stop.uav == following.uav:
            trace(net, stop, following, path, 0)
            for slot in range(max(stop.slot, 1), following.slot):
                point, i = positions[slot - 1, stop.uav], slot - stop.slot
                point[0], point[1], point[2] = path.x[i], path.y[i], path.z[i]
