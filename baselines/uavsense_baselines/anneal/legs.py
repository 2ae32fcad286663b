"""The path that a UAV flies between two given stops, and the slots of that leg in which it sends."""

import math

from uavsense_baselines.anneal.reachable import nearest_in_balls, within
from uavsense_baselines.anneal.state import Path
from uavsense_baselines.geometry import Point, between, distance_m, mast, position
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.motion import in_airspace

_NONE = -1
_FEW = 5  # About this many of an upload's slots are chosen one by one, and the rest by `_take_bulk`.
_BISECTIONS = 50


@inline
def trace(net: Record, stop: Record, following: Record, path: Path, at: int) -> None:
    """Write a leg's positions into `path` in the paper's world, where it aims at the BS or at a point above it."""
    base = mast(net)
    aim = 0.0, 0.0, base[2] + stop.climb * distance_m(position(stop), base)
    trace_by(net, stop, following, aim, path, at)


@kernel
def trace_by(net: Record, stop: Record, following: Record, aim: Point, path: Path, at: int) -> None:
    """Write a leg's positions into `path`, from index `at` on. The first position is that of the stop itself.

    The UAV heads for its aim for as long as it can still reach the next stop in time.
    """
    origin, goal, n = position(stop), position(following), following.slot - stop.slot - 1
    path.x[at], path.y[at], path.z[at] = origin
    if n == 0:
        return
    step_m = net.step_m
    share = step_m / max(distance_m(origin, aim), step_m)
    here, turn = origin, n
    for i in range(1, n + 1):
        ahead = between(origin, aim, min(i * share, 1.0))
        turning = following.must_arrive and not within(ahead, goal, (n - i) * step_m)
        if turning:
            ahead = goal if i == n else nearest_in_balls(aim, here, step_m, goal, (n - i) * step_m)
        here = ahead
        path.x[at + i], path.y[at + i], path.z[at + i] = in_airspace(net, here)
        if turning:
            turn = i
            break
    for i in range(turn + 1, n + 1):
        ahead = between(here, goal, (i - turn) / (n - turn))
        path.x[at + i], path.y[at + i], path.z[at + i] = in_airspace(net, ahead)


@inline
def _take_bulk(status: Record, data_mbit: float, path: Path, begin: int, end: int) -> tuple[float, int]:
    """Mark all but a few of the slots that a long upload needs, by bisecting for a threshold on rate over price.

    Return the data that is left and the number of slots marked. For a short upload, no slot is marked.
    """
    rate, cost, sending = path.rate_mbit, path.price, path.sending
    top_mbit = 0.0
    for i in range(begin, end):
        sending[i], top_mbit = 0, max(top_mbit, rate[i])
    left, taken = data_mbit, 0
    if left <= _FEW * top_mbit:
        return left, taken
    low, high, threshold = 0.0, 0.0, 0.0
    for i in range(begin, end):
        high = max(high, rate[i] / cost[i])
    for _ in range(_BISECTIONS):
        status.work += end - begin
        carried = 0.0
        for i in range(begin, end):
            carried += rate[i] * (rate[i] >= threshold * cost[i])
        low, high = (threshold, high) if carried >= data_mbit else (low, threshold)
        if high == 0 or 0 < data_mbit - carried <= _FEW * top_mbit:
            break
        threshold = (low + high) / 2
    for i in range(begin, end):
        if rate[i] >= high * cost[i] and rate[i] < left:
            sending[i], left, taken = 1, left - rate[i], taken + 1
    return left, taken


@kernel
def choose_sends(status: Record, stop: Record, path: Path, begin: int, end: int) -> None:
    """Mark cheap slots of a leg that together carry the stop's data, or mark every slot if they cannot carry it all.

    This is a greedy heuristic for a covering knapsack problem, which takes slots in order of price per bit. Before
    each pick, it tries to finish the upload with one slot instead, and in the end it keeps the cheapest such finish.
    """
    rate, cost, sending = path.rate_mbit, path.price, path.sending
    left, taken = _take_bulk(status, stop.data_mbit, path, begin, end)
    if left == 0:  # The leg from a start carries no data.
        stop.sends, stop.unsent = 0, 0.0
        return
    spent = 0.0
    best_cost, best_last, best_taken = math.inf, _NONE, 0
    while spent < best_cost:
        status.work += end - begin
        pick, pick_rate, pick_cost = _NONE, 0.0, 1.0
        for i in range(begin, end):
            if sending[i]:
                continue
            if rate[i] >= left:
                if spent + cost[i] < best_cost:
                    best_cost, best_last, best_taken = spent + cost[i], i, taken
            elif rate[i] * pick_cost >= pick_rate * cost[i]:
                pick, pick_rate, pick_cost = i, rate[i], cost[i]
        if pick == _NONE:
            break
        taken += 1
        sending[pick] = taken
        left -= pick_rate
        spent += pick_cost
    if best_last == _NONE:
        stop.sends, stop.unsent = taken, left / stop.data_mbit
        return
    for i in range(begin, end):
        if sending[i] > best_taken:
            sending[i] = 0
    sending[best_last] = best_taken + 1
    stop.sends, stop.unsent = best_taken + 1, 0.0
