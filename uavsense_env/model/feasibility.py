"""Checks that refuse what could never finish. Each raises `ValueError` with the field and the cause.

Every duration here is a lower bound on the completion time, so a mission that can finish always passes.
"""

import math
from collections import Counter
from itertools import chain, pairwise
from typing import Any

from uavsense_env.errors import shown
from uavsense_env.kernel.antenna import MOST_DBI
from uavsense_env.kernel.channel import MIN_DISTANCE_M, carrier_db, los_loss_db, nlos_loss_db
from uavsense_env.kernel.sensing import reach_m
from uavsense_env.limits import MAX_SLOTS, MAX_VISITS
from uavsense_env.model.network import Network

_FORGIVEN_MBIT = 1e-6  # an upload ends with up to one bit unsent
_FORGIVEN_EVIDENCE = 1e-6  # the verifier's tolerance
# A lucky slot may gain more, but over MAX_SLOTS slots even the luckiest of MAX_UAVS UAVs averages less.
_FADING_GAIN_DB = 30.0


def check_mission(mission: Any) -> None:
    """Refuse a `Mission` that could never finish. Its type is not named, as its module imports this one."""
    net, tasks = mission.network, mission.tasks
    lists = [uav.tasks for uav in mission.uavs]
    group, least = Counter(chain.from_iterable(lists)), net.least_group
    for j in range(len(tasks)):
        if group[j] < least:
            check_group(net, _task_field(mission, j), group[j])

    # An ordinary mission is so far from the limit that nothing below could refuse it: there would be time
    # even if the UAVs took turns, every leg crossed the airspace and every task were the largest.
    sizes, visits = [task.data_mbit for task in tasks], group.total()
    crossing_slots = math.hypot(net.area_m, net.area_m, net.max_altitude_m) / net.step_m
    if visits * (crossing_slots + max(sizes) / best_mbit(net) + 1) <= MAX_SLOTS:
        return

    owed_mbit = [sum(sizes[j] - _FORGIVEN_MBIT for j in listed) for listed in lists]
    check_uploads(net, visits, sum(owed_mbit), max(owed_mbit))
    for j, members in enumerate(mission.groups()):
        if members:
            nearest_m = min(math.dist(mission.uavs[i].start, (tasks[j].x, tasks[j].y, 0)) for i in members)
            check_flight(net, _task_field(mission, j), nearest_m, len(members))
    # However well the others do, each member of a group must bring what they cannot.
    needed = net.evidence_needed - _FORGIVEN_EVIDENCE
    reaches_m = {
        size: reach_m(net.sensing_decay_per_m, needed - (size - 1) * net.evidence_max)
        for size in set(group.values())
    }
    stations = net.station_points.tolist()
    for i, uav in enumerate(mission.uavs):
        stops = [(tasks[j].x, tasks[j].y, reaches_m[group[j]]) for j in uav.tasks]
        _check_route(net, f"uavs[{i}]", uav.start, stops)
        start_m = min(math.dist(uav.start[:2], station[:2]) for station in stations)
        slots = owed_mbit[i] / best_mbit(net, start_m - net.step_m * MAX_SLOTS)
        _check_duration(f"uavs[{i}]", "as near to the BS as it can get, its uploads take", slots)


def check_group(network: Network, field: str, size: int) -> None:
    """Refuse a group that is too small to complete a task."""
    least = network.least_group
    if size < least:
        remedy = f"the smallest group that would do is {least:,.9g}" if least < math.inf else "no group can"
        raise ValueError(
            f"{field}: infeasible: a group of {size} cannot reach sensing_threshold "
            f"{network.sensing_threshold}, even from overhead; {remedy}"
        )


def check_visits(field: str, visits: int) -> None:
    """Refuse lists that hold too many tasks in all."""
    if visits > MAX_VISITS:
        raise ValueError(
            f"{field}: the UAVs' lists hold {visits:,} tasks in all; the limit is {MAX_VISITS:,}"
        )


def check_uploads(network: Network, uploads: int, total_mbit: float, largest_share_mbit: float) -> None:
    """`largest_share_mbit` is the most that any one UAV has to send."""
    rate_mbit = best_mbit(network)
    busiest_mbit = max(total_mbit / network.all_subcarriers, largest_share_mbit) - uploads * _FORGIVEN_MBIT
    what = f"the radio carries at most {rate_mbit:.3g} Mbit a slot on a subcarrier, so the uploads take"
    _check_duration("data_mbit", what, busiest_mbit / rate_mbit)
    _check_duration("subcarriers", "at one slot each, the uploads take", uploads / network.all_subcarriers)


def check_flight(network: Network, field: str, distance_m: float, group: int) -> None:
    """Some member of a task's group, which starts `distance_m` away, must give an equal share or more."""
    share = network.evidence_needed / group - _FORGIVEN_EVIDENCE
    slots = (distance_m - reach_m(network.sensing_decay_per_m, share)) / network.step_m
    _check_duration(field, "at max_speed_mps, coming within sensing range takes", slots)


def best_mbit(network: Network, ground_m: float = 0.0) -> float:
    """No place at least `ground_m` from the foot of every station carries more on a subcarrier in a slot."""
    if network.radio_map:
        return network.capacity_mbit(-float(network.radio_map.gain_db.max()))
    half_m = network.area_m / 2
    loss_db = min(
        _least_loss_db(network, height_m, max(ground_m, abs(x) - half_m, abs(y) - half_m))
        for x, y, height_m in network.station_points.tolist()
    )
    extra_db = network.fading * _FADING_GAIN_DB + (network.antenna == "3gpp") * MOST_DBI
    return network.capacity_mbit(loss_db - extra_db)


def _least_loss_db(network: Network, height_m: float, ground_m: float) -> float:
    gap_m = max(network.min_altitude_m - height_m, height_m - network.max_altitude_m, 0.0)
    log_distance = math.log10(max(math.hypot(max(ground_m, 0.0), gap_m), MIN_DISTANCE_M))
    carrier = carrier_db(network.carrier_hz)
    # High up, the formula for NLoS gives the smaller loss, but never less than LoS next to the BS.
    nlos_db = nlos_loss_db(log_distance, math.log10(network.max_altitude_m), carrier)
    beside_db = los_loss_db(math.log10(MIN_DISTANCE_M), carrier)
    return max(min(los_loss_db(log_distance, carrier), nlos_db), beside_db)


def _check_route(
    network: Network, field: str, start: tuple[float, ...], stops: list[tuple[float, float, float]]
) -> None:
    """A UAV hovers for a slot within each stop's radius, and crosses at least the gaps between them."""
    circles = [(start[0], start[1], 0.0), *(stop for stop in stops if stop[2] < math.inf)]
    gaps_m = (max(math.dist(a[:2], b[:2]) - a[2] - b[2], 0.0) for a, b in pairwise(circles))
    slots = sum(gaps_m) / network.step_m + len(stops)
    _check_duration(field, "at max_speed_mps, flying to its tasks in order takes", slots)


def _task_field(mission: Any, j: int) -> str:
    name = mission.tasks[j].name
    return f"tasks[{j}] (task {j if name is None else shown(name)})"


def _check_duration(field: str, what: str, slots: float) -> None:
    if slots > MAX_SLOTS * (1 + 1e-9):
        raise ValueError(
            f"{field}: could never finish: {what} {slots:,.7g} slots; the limit is {MAX_SLOTS:,}"
        )
