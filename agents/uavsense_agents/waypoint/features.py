"""What the network sees: a row of features for each UAV, worked out from the observation alone."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_agents.waypoint.duties import share_duties, workspace
from uavsense_agents.waypoint.moves import MOVES, SENSE
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.channel import rates_mbit
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS, LOOKAHEAD, STEP_M, TIME_SLOTS
from uavsense_env.spaces.rows import rows
from uavsense_env.spaces.waypoints import TO_BS, Goal, bs_goal, evidence_from, steps_to, velocity

FEATURE_VERSION = 1

_INPUTS = (
    # For each move.
    ("allowed", MOVES),
    ("rate_after", MOVES),  # what a subcarrier would carry at the end of the move
    ("completes", MOVES),  # a subcarrier would empty the backlog in this slot
    ("waste", MOVES),  # the subcarrier-slots that the upload takes at that rate, beyond those at the peak
    # For each of the next tasks.
    ("gap", LOOKAHEAD),  # the steps to where one sensing would complete the task
    ("evidence", LOOKAHEAD),
    ("mates", LOOKAHEAD),
    ("forced", LOOKAHEAD),  # it cannot be sensed from here
    ("bs_distance", LOOKAHEAD),
    ("via_bs", LOOKAHEAD),  # how much longer the way to it is by the BS
    ("duty", LOOKAHEAD),
    ("first_duty", LOOKAHEAD),  # it is a duty, and no task before it is
    ("lead", LOOKAHEAD),  # how much less the visit costs this UAV than the team-mate who would go instead
    ("detour", LOOKAHEAD),
    ("late_with", LOOKAHEAD),  # this UAV's finish if it goes, against the horizon
    ("rival_late", LOOKAHEAD),  # the finish of the team-mate who would go instead, against the horizon
    # For the UAV.
    ("backlog", 1),
    ("next_data", 1),
    ("tasks_left", 1),
    ("altitude", 1),
    ("bs_gap", 1),
    ("near_bs", 1),
    ("gain_here", 1),  # the share of the next task's missing evidence that sensing here would give
    ("gain_nearer", 1),  # how much more it would give from a step nearer
    ("counts", 1),  # it would give so much that one member fewer has to fly there
    ("work_late", 1),  # the observation's `lateness`
    ("no_duty", 1),
    ("duty_via_bs", 1),  # `via_bs` of the first duty
    ("late", 1),  # its expected finish, against the latest
    ("late_for_mean", 1),
    ("late_for_radio", 1),
    ("critical", 1),  # its share of a soft maximum of the finishes
    # For the fleet.
    ("load", 1),  # UAVs with a backlog, for each subcarrier
    ("demand", 1),  # the same, with those that may sense
    ("supply", 1),  # unfinished UAVs, for each subcarrier
    ("at_bs", 1),  # UAVs within a step of the BS, for each subcarrier
    ("radio_late", 1),  # the time that the radio needs, against the latest finish
    ("spread", 1),  # the latest finish, against the mean
    ("log_horizon", 1),
    ("ending", 1),
)
# These columns are not inputs of the network, and are not scaled.
_CONTEXT = (("active", 1), ("sending", 1), ("subcarriers", 1), ("horizon", 1))

FEATURES = np.dtype([(name, np.float32, (width,) if width > 1 else ()) for name, width in _INPUTS + _CONTEXT])
N_INPUTS = sum(width for _, width in _INPUTS)
N_FEATURES = N_INPUTS + len(_CONTEXT)

# The rate at the end of a move is the observed one, plus the change in the paper's channel between the two places.
_NOMINAL = constants(Network())
_LOWEST_NOMINAL_M = 8.0
_LEAST_RATE = 0.02
_IN_RANGE = 0.01  # the least rate that counts, as a share of the peak or of the backlog
_RADIO_EFFICIENCY = 0.95  # the time that the radio needs, over the observation's `radio_work`


class _FleetTotals(NamedTuple):
    subcarriers: float
    active: float
    backlogs: float
    bidders: float
    at_bs: float
    latest: float  # the largest expected finish, in slots
    mean: float
    radio: float  # the slots that all the uploads need
    horizon: float  # the larger of `latest` and `radio`


def columns(name: str) -> slice:
    """Where a feature is in a row."""
    field, offset = FEATURES.fields[name][:2]  # type: ignore[index]
    return slice(offset // 4, (offset + field.itemsize) // 4)  # a float32 takes four bytes


def features(observation: np.ndarray, *, masks: bool = True) -> np.ndarray:
    """(..., M, N_FEATURES) for an observation (..., M·ROW_WIDTH). A finished UAV's row is all zeros.

    Without `masks`, every move that exists is allowed.
    """
    fleets = rows(observation)
    n_uavs = fleets.shape[-1]
    out = np.zeros((*fleets.shape, N_FEATURES), np.float32)
    records = out.view(FEATURES).reshape(-1, n_uavs)
    places = np.empty((4, n_uavs * MOVES))
    fill_features(_NOMINAL, fleets.reshape(-1, n_uavs), masks, workspace(n_uavs), places, records)
    return out


@kernel
def fill_features(
    net: Record,
    fleets: np.ndarray,
    masks: bool,
    work: tuple[np.ndarray, np.ndarray],
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the features of a batch of fleets."""
    routes, scratch = work
    x, y, z, rates = places[0], places[1], places[2], places[3]
    for b in range(len(fleets)):
        uavs = fleets[b]
        share_duties(uavs, routes, scratch)
        fleet, count = _survey(uavs, routes), 0
        for i in range(len(uavs)):
            if uavs[i].active:
                _describe_tasks(uavs[i], routes[i], fleet, out[b, i])
                _describe_uav(uavs[i], routes[i], fleet, out[b, i])
                _describe_fleet(fleet, out[b, i])
                count = _try_moves(uavs[i], routes[i], masks, out[b, i], places, count)
        rates_mbit(net, x[:count], y[:count], z[:count], rates[:count])
        count = 0
        for i in range(len(uavs)):
            if uavs[i].active:
                count = _describe_links(uavs[i], rates, count, 1 / net.peak_mbit, out[b, i])


@inline
def _squashed(value: float, scale: float) -> float:
    """value/scale while that is small, and never beyond ±4."""
    return value / (scale + abs(value) / 4)


@inline
def _bs_distance(row: Record) -> float:
    return math.sqrt(row.x * row.x + row.y * row.y + (row.z - row.bs_height) ** 2) * LENGTH_STEPS


@kernel
def _survey(uavs: np.ndarray, routes: np.ndarray) -> _FleetTotals:
    active = backlogs = bidders = at_bs = latest = total = sending = radio_work = 0.0
    for i in range(len(uavs)):
        row = uavs[i]
        if row.active:
            active, backlogs = active + 1, backlogs + (row.backlog > 0)
            bidders, at_bs = bidders + (row.backlog > 0) + row.can_sense, at_bs + (_bs_distance(row) < 1.2)
            latest, total = max(latest, routes[i].finish), total + routes[i].finish
            forced = 0.0
            for k in range(routes[i].tasks):
                forced = max(forced, row.task_distance[k] - row.task_reach[k])
            sending += row.work_left - forced * (LENGTH_STEPS / TIME_SLOTS)
            radio_work = row.radio_work
    # The observation does not hold K, but the fleet's total sending time is K times `radio_work`.
    subcarriers = max(np.rint(sending / max(radio_work, 1e-30)), 1.0)
    radio = radio_work * TIME_SLOTS * _RADIO_EFFICIENCY
    mean = total / max(active, 1.0)
    horizon = max(latest, radio)
    return _FleetTotals(subcarriers, active, backlogs, bidders, at_bs, latest, mean, radio, horizon)


@kernel
def _describe_tasks(row: Record, route: Record, fleet: _FleetTotals, out: Record) -> None:
    from_bs, none_yet = math.sqrt(row.x * row.x + row.y * row.y), 1.0
    for k in range(route.tasks):
        ground = math.sqrt(row.task_dx[k] ** 2 + row.task_dy[k] ** 2)
        out.gap[k] = _squashed(route.gap[k], 3)
        out.evidence[k] = _squashed(row.task_evidence[k], 1)
        out.mates[k] = min(2 * row.task_mates[k], 3)
        out.forced[k] = row.task_distance[k] > row.task_reach[k]
        out.bs_distance[k] = _squashed(row.task_bs_distance[k] * LENGTH_STEPS, 3)
        out.via_bs[k] = _squashed((from_bs + row.task_bs_distance[k] - ground) * LENGTH_STEPS, 2)
        out.duty[k], out.first_duty[k] = 2 * route.duty[k], 2 * none_yet * route.duty[k]
        out.lead[k] = _squashed(route.rival_cost[k] - route.cost[k], 2) / 2
        out.detour[k] = _squashed(route.detour[k], 2)
        out.late_with[k] = _squashed(route.finish_with[k] - fleet.horizon, 2)
        out.rival_late[k] = _squashed(route.rival_finish[k] - fleet.horizon, 1.5) / 2
        out.duty_via_bs += none_yet * route.duty[k] * out.via_bs[k]
        none_yet *= 1 - route.duty[k]
    out.no_duty = 2 * none_yet


@kernel
def _describe_uav(row: Record, route: Record, fleet: _FleetTotals, out: Record) -> None:
    from_bs = _bs_distance(row)
    out.active, out.sending = 1, row.backlog > 0
    out.backlog, out.next_data = _squashed(row.backlog, 0.5), _squashed(row.task_data[0], 1)
    out.tasks_left = min(row.tasks_left * COUNT, 6) / 2 - 1
    out.altitude = _squashed(row.z - row.bs_height, 0.05)
    out.bs_gap, out.near_bs = _squashed(from_bs, 1.5) - 1, min(max(2.5 - from_bs, 0), 2)
    if row.can_sense:
        needed, distance = row.task_evidence[0], row.task_distance[0]
        w_max = max(evidence_from(row, row.floor), 1e-30)
        here = evidence_from(row, distance) / w_max
        nearer = evidence_from(row, distance - 1 / LENGTH_STEPS) / w_max
        out.gain_here, out.gain_nearer = _squashed(here / (needed + 0.02), 0.3), 4 * (nearer - here)
        out.counts = 2 * (math.ceil(needed - here) < math.ceil(needed))
    out.work_late = _squashed(row.lateness * TIME_SLOTS, 4)
    out.late = _squashed(route.finish - fleet.latest, 2) + 1
    out.late_for_mean = _squashed(route.finish - fleet.mean, 2)
    out.late_for_radio = _squashed(route.finish - fleet.radio, 3)
    out.critical = 3 / (1 + (fleet.latest - route.finish) ** 2)


@inline
def _describe_fleet(fleet: _FleetTotals, out: Record) -> None:
    out.subcarriers, out.horizon = fleet.subcarriers, fleet.horizon
    out.load = _squashed(fleet.backlogs / fleet.subcarriers - 1, 0.5)
    out.demand = _squashed(fleet.bidders / fleet.subcarriers - 1, 0.5)
    out.supply = _squashed(fleet.active / fleet.subcarriers - 1.5, 1)
    out.at_bs = _squashed(fleet.at_bs / fleet.subcarriers, 0.4)
    out.radio_late = _squashed(fleet.radio - fleet.latest, 2)
    out.spread = _squashed(fleet.latest - fleet.mean, 2) - 1
    out.log_horizon = _squashed(fleet.horizon, 4) - 1.5
    out.ending = max(2 - fleet.horizon / 3, 0)


@inline
def _goal(row: Record, route: Record, k: int) -> Goal:
    dx, dy = row.task_dx[k] * LENGTH_STEPS, row.task_dy[k] * LENGTH_STEPS
    return Goal(dx, dy, 0.0, route.radius[k], row.floor * LENGTH_STEPS)


@inline
def _note_place(row: Record, move: tuple[float, float, float], places: np.ndarray, count: int) -> int:
    step_m = row.step * STEP_M
    places[0, count] = (row.x * LENGTH_STEPS + move[0]) * step_m
    places[1, count] = (row.y * LENGTH_STEPS + move[1]) * step_m
    places[2, count] = max((row.z * LENGTH_STEPS + move[2]) * step_m, _LOWEST_NOMINAL_M)
    return count + 1


@kernel
def _try_moves(row: Record, route: Record, masks: bool, out: Record, places: np.ndarray, count: int) -> int:
    """Mark the allowed moves, and add to `places` where the UAV is and where each allowed heading ends.

    A UAV with a backlog may head anywhere. One without must sense or come half a step nearer to its next task,
    and must head straight there if it cannot sense yet. Out of the radio's range, a backlog must be carried
    towards the BS. So every mission ends.
    """
    count = _note_place(row, (0.0, 0.0, 0.0), places, count)
    out.allowed[SENSE] = row.can_sense
    free = row.backlog > 0 or not masks
    stranded = masks and row.rate < _IN_RANGE * min(row.backlog, 1)
    for heading in range(TO_BS if stranded else 0, SENSE):
        exists = heading == TO_BS or heading < route.tasks
        if not exists or not (free or heading == 0 or row.can_sense):
            continue
        move = velocity(row, bs_goal(row) if heading == TO_BS else _goal(row, route, heading))
        if free:
            out.allowed[heading] = True
        elif heading == 0:
            out.allowed[heading] = route.gap[0] > 1e-3 or not row.can_sense
        else:
            gap = steps_to(_goal(row, route, 0), move[0], move[1], row.z * LENGTH_STEPS + move[2])
            out.allowed[heading] = gap <= route.gap[0] - 0.5
        if out.allowed[heading]:
            count = _note_place(row, move, places, count)
    return count


@kernel
def _describe_links(row: Record, rates: np.ndarray, count: int, per_mbit: float, out: Record) -> int:
    """Read back the rates at the places that `_try_moves` noted."""
    here = rates[count]
    data = row.backlog if row.backlog > 0 else row.task_data[0]
    for move in range(MOVES):
        rate = float(row.rate)
        if move != SENSE:
            if not out.allowed[move]:
                continue
            count += 1
            rate += (rates[count] - here) * per_mbit
        rate = max(rate, _LEAST_RATE)
        out.rate_after[move] = 4 * (min(rate, 1.5) - 0.5)
        out.completes[move] = 2 * (rate >= data)
        out.waste[move] = _squashed(np.ceil(data / rate) - np.ceil(data), 1)
    return count + 1
