"""Proposals: a new place and slot for one stop, between two others that stay as they are."""

import math

from uavsense_baselines.anneal.lens import between, in_airspace, nearest_in_lens
from uavsense_baselines.anneal.state import NO_TASK, Search, flights, random
from uavsense_baselines.geometry import Point, distance_m, mast, nearest_within, place, position
from uavsense_env.kernel.jit import internal
from uavsense_env.kernel.sensing import reach_m


@internal
def _target(search: Search, v: int, left: int, right: int, leading: bool) -> Point:
    """Where stop v would like to be."""
    net, status, stops = search.net, search.status, search.stops
    stop, task = stops[v], search.tasks[stops[v].task]
    P = status.P
    kind, point = random(status), position(stop)
    if kind < (P[2] if leading else P[3]):
        return point
    kind = random(status)
    if kind < P[4]:
        size_m = P[29] * net.diagonal_m * random(status) ** 2
        dx, dy, dz = random(status) - 0.5, random(status) - 0.5, random(status) - 0.5
        return point[0] + size_m * dx, point[1] + size_m * dy, point[2] + size_m * dz * 0.5
    if kind < P[4] + P[5]:
        return task.x, task.y, net.min_altitude_m
    if kind < P[4] + P[5] + P[6]:
        point = mast(net)
    else:
        share = min(max(2 * random(status) - 0.5, 0.0), 1.0)
        point = between(position(stops[left]), position(stops[right]), share)
    wanted = task.needed - task.evidence + stop.evidence
    if wanted > 0 and random(status) < P[7]:
        radius_m = reach_m(net, wanted) - 1.01 * status.margin_m
        return nearest_within(point, (task.x, task.y, 0.0), max(radius_m, 0.0), net.min_altitude_m)
    return point


@internal
def _flights_before(search: Search, v: int, left: int, right: int, target: Point, shift: int) -> int:
    """How many of the slots for flying from `left` to `right` come before stop v."""
    status, stops = search.status, search.stops
    P = status.P
    total, before = flights(stops, left, right), flights(stops, left, v)
    kind = random(status)
    if kind < P[8]:
        before = int(random(status) * (total + 1))
    elif kind < P[8] + P[9]:
        size = 1 + int(total * random(status) ** 2 * P[31])
        before += size if random(status) < 0.5 else -size
    elif kind < P[8] + P[9] + P[10]:
        before += shift
    least, most = 0, total
    if random(status) < P[11]:  # leave time for the uploads
        for u in range(left, v):
            least += max(stops[u].sends - 1, 0)
        for u in range(v + 1, right):
            most -= stops[u].sends - 1
        at_mast = target[0] == 0 and target[1] == 0
        most -= 0 if at_mast else stops[v].sends - 1
    if random(status) < P[12]:  # leave time to reach the target, and to come back
        least = max(least, math.ceil(distance_m(position(stops[left]), target) / search.net.step_m - P[30]))
        if stops[right].task != NO_TASK:
            most = min(
                most,
                total - math.ceil(distance_m(position(stops[right]), target) / search.net.step_m - P[30]),
            )
    before = min(max(before, min(least, most)), max(least, most))
    return min(max(before, 0), total)


@internal
def relocate(search: Search, v: int, left: int, right: int, shift: int, leading: bool) -> None:
    """Give stop v a new slot and place, such that the UAV can still fly from `left` through it to `right`."""
    net, stops, step_m = search.net, search.stops, search.net.step_m
    target = in_airspace(net, _target(search, v, left, right, leading))
    before = _flights_before(search, v, left, right, target, shift)
    stop = stops[v]
    stop.slot = stops[left].slot + (v - left) + before
    after_m = math.inf if stops[right].task == NO_TASK else flights(stops, v, right) * step_m
    point = nearest_in_lens(target, position(stops[left]), before * step_m, position(stops[right]), after_m)
    place(stop, in_airspace(net, point))
