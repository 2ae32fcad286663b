"""Lists each UAV's options, and describes them for the network. Lengths are in steps, and times in slots.

The options are to sense, to head for the station, and to head for one of a few tasks: the nearest, and those with the
most worth for their distance. So the network's work does not grow with the number of tasks. A task's *urgency* is its
age times the root of its weight, as a share of the mean of that. Its *worth* is the square of the urgency that it will
have once the readings on their way have arrived. A UAV uses only the tasks' rows and the rows of the UAVs in its view.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, compiled, inline
from uavsense_env.compiler.views import spaced_records
from uavsense_env.rules.columns import LENGTH_STEPS, STEP_M
from uavsense_env.spaces.age_columns import TASK_ROW, TASK_WIDTH, UAV_ROW
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.task_choice import bid, task_index

INPUT_VERSION = 1  # Weights files record this. Raise it when an input changes.
SENSE, STATION, NEAREST, OPTIONS = 0, 1, 2, 10  # The options from NEAREST on are tasks.

# Each input is shifted and scaled to about ±1.
UAV_INPUTS = (
    "active",
    "mean_age",  # the slot's score, for the critic
    "log_age",  # of the mean that urgencies are shares of
    "spread",  # how unequal the urgencies are
    "can_sense",
    "backlog",
    "upload",  # the slots that the backlog needs from here
    "upload_slack",  # what rounding that up adds
    "rate",
    "altitude",
    "from_station",
    "radio_load",
    "outbid",  # the UAVs that bid more, for each subcarrier
    "subcarriers",
    "sensing_range",
    "success",
    "reading_worth",  # the urgency that its upload is expected to remove
)
OPTION_INPUTS = (
    "allowed",
    "prior",  # the logit that the network corrects
    "is_sense",
    "is_station",
    "distance",  # up to a step
    "slots",  # the same, on a longer scale
    "slack",  # what rounding that up adds
    "wait",  # by how much the upload outlasts the flight
    "inwards",  # how far the way leads towards the station
    "straight_on",  # how far it continues the last move
    "urgency",
    "worth",
    "weight",
    "gain",  # the expected worth of sensing now
    "upload",  # the slots that a reading needs from over the task
    "from_station",
    "lead",  # how much sooner than any other UAV this one could sense it
    "approached",  # the UAVs that are flying at it
    "crowd",  # the UAVs near it
    "claimed",  # the UAVs that are likely to choose it
    "worth_around",  # of the tasks near it
    "best_after",  # the best of those
    "passing_gain",  # the expected worth of sensing the nearest task after one move
    "passing_distance",  # from that task
    "passing_claimed",  # the UAVs that are likely to choose that task
)
_UAV, _OPTION = (np.dtype([(name, np.float32) for name in names]) for names in (UAV_INPUTS, OPTION_INPUTS))
OPTIONS_WIDTH = OPTIONS * len(OPTION_INPUTS)
N_INPUTS = OPTIONS_WIDTH + len(UAV_INPUTS)
_TINY = 1e-3


class _Sight(NamedTuple):
    view_m: float
    twin_steps: float


class _Tables(NamedTuple):
    """What is worked out for one world, and then for each of its UAVs in turn."""

    x: np.ndarray  # (N,)
    y: np.ndarray
    per_age: np.ndarray  # (N,): the urgency of each unit of age
    distance: np.ndarray  # (M, N)
    claim: np.ndarray  # (M, N): a guess at the chance that each UAV heads for each task
    seen: np.ndarray  # (M,) bool: the other UAVs that this one sees
    worth: np.ndarray  # (N,): as this UAV knows it


def options(
    observation: np.ndarray, layout: Layout, twin_steps: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Describe the options in one flat observation, or in a batch.

    Returns each UAV's inputs, (B, M, ...): its options', its own, and the user's columns. With them comes each option's
    task, (B, M, OPTIONS), which is -1 for the station. A lost UAV's inputs are all zeros.
    A UAV takes none with a higher index for a rival, if that is nearer than `twin_steps`. So twins decide differently.
    """
    standard, own = layout.split(np.asarray(observation, np.float32))
    n_worlds, n_uavs = standard[..., 0].size, own.shape[-2]
    inputs = np.zeros((n_worlds, n_uavs, N_INPUTS + layout.n_own), np.float32)
    chosen = np.full((n_worlds, n_uavs, OPTIONS), -1)
    sight = _Sight(math.inf if layout.view_m is None else float(layout.view_m), twin_steps)
    _fill(np.ascontiguousarray(standard).reshape(n_worlds, -1), layout.n_tasks, sight, inputs, chosen)
    inputs[..., N_INPUTS:] = np.arcsinh(own).reshape(n_worlds, n_uavs, layout.n_own)
    return inputs, chosen


@compiled
def _fill(
    observations: np.ndarray, n_tasks: int, sight: _Sight, inputs: np.ndarray, chosen: np.ndarray
) -> None:
    m, end = inputs.shape[1], observations.shape[1] - n_tasks * TASK_WIDTH
    for b in range(len(inputs)):
        fleet = spaced_records(observations[b, :end], m, UAV_ROW)
        tasks = spaced_records(observations[b, end:], n_tasks, TASK_ROW)
        n = n_tasks
        while n > 1 and tasks[n - 1].task_id == 0:
            n -= 1
        _fill_world(fleet, tasks[:n], sight, inputs[b], chosen[b])


@compiled
def _fill_world(
    fleet: np.ndarray, tasks: np.ndarray, sight: _Sight, inputs: np.ndarray, chosen: np.ndarray
) -> None:
    m, n = len(fleet), len(tasks)
    line, grid = np.empty((4, n), np.float32), np.empty((2, m, n), np.float32)
    tables = _Tables(line[0], line[1], line[2], grid[0], grid[1], np.empty(m, np.bool_), line[3])
    mean_age, usual, squares = 0.0, 1e-6, 0.0
    for j in range(n):
        task = tasks[j]
        tables.x[j], tables.y[j] = task.x * LENGTH_STEPS, task.y * LENGTH_STEPS
        mean_age, usual = mean_age + task.weight * task.age / n, usual + math.sqrt(task.weight) * task.age / n
        squares += task.weight * task.age**2 / n
    for j in range(n):
        tables.per_age[j] = math.sqrt(tasks[j].weight) / usual
    for i in range(m):
        _guess_claims(fleet[i], tasks, tables, i)
    for i in range(m):
        if fleet[i].active:
            row = spaced_records(inputs[i, OPTIONS_WIDTH:], 1, _UAV)[0]
            row.mean_age, row.log_age, row.spread = mean_age, math.log(usual), math.sqrt(squares) / usual - 1
            _look_round(fleet, tasks, tables, i, sight, row)
            _describe_uav(fleet[i], tasks, tables, row)
            _shortlist(fleet[i], tasks, tables, i, chosen[i])
            rows = spaced_records(inputs[i, :OPTIONS_WIDTH], OPTIONS, _OPTION)
            for k in range(min(OPTIONS, NEAREST + n)):
                _describe_option(fleet, tasks, tables, i, k, chosen[i, k], rows[k])


@inline
def _soft(value: float) -> float:
    """Squash a value into -2 to 2. Small ones stay much as they are."""
    return value / (1 + abs(value) / 2)


@inline
def _length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@inline
def _upload_slots(uav: Record) -> float:
    return uav.backlog / (uav.rate + _TINY)


@inline
def _forget_age(uav: Record, tasks: np.ndarray, tables: _Tables) -> None:
    """Lower a task's worth to what is expected once this UAV's reading has arrived."""
    if uav.backlog > 0:
        j = task_index(tasks, uav.reading_id)
        fresh = min((uav.reading_age * tables.per_age[j]) ** 2, tables.worth[j])
        tables.worth[j] += uav.reading_success * (fresh - tables.worth[j])


@inline
def _reset_worth(tasks: np.ndarray, tables: _Tables) -> None:
    for j in range(len(tasks)):
        tables.worth[j] = (tasks[j].age * tables.per_age[j]) ** 2 + _TINY


@inline
def _guess_claims(uav: Record, tasks: np.ndarray, tables: _Tables, i: int) -> None:
    _reset_worth(tasks, tables)
    _forget_age(uav, tasks, tables)
    total = 1e-30
    for j in range(len(tasks)):
        tables.distance[i, j] = _length(
            tables.x[j] - uav.x * LENGTH_STEPS, tables.y[j] - uav.y * LENGTH_STEPS
        )
        tables.claim[i, j] = (tables.worth[j] / (1 + tables.distance[i, j]) ** 2) ** 3
        total += tables.claim[i, j]
    for j in range(len(tasks)):
        tables.claim[i, j] /= total


@inline
def _look_round(
    fleet: np.ndarray, tasks: np.ndarray, tables: _Tables, i: int, sight: _Sight, row: Record
) -> None:
    """Find the UAVs in view, what their readings will do, and how many of them bid more."""
    uav, own_bid, senders, higher = fleet[i], bid(fleet[i], tasks), 0, 0
    view = sight.view_m / (LENGTH_STEPS * STEP_M * uav.step)
    _reset_worth(tasks, tables)
    for k in range(len(fleet)):
        other = fleet[k]
        apart = _length(_length(other.x - uav.x, other.y - uav.y), other.z - uav.z)
        tables.seen[k] = other.active > 0 and apart <= view
        if tables.seen[k] and other.backlog > 0:
            _forget_age(other, tasks, tables)
            senders, higher = senders + 1, higher + (bid(other, tasks) > own_bid)
        if apart * LENGTH_STEPS < sight.twin_steps and other.uav_id > uav.uav_id:
            tables.seen[k] = False
    tables.seen[i] = False
    row.outbid = _soft(uav.radio_load * higher / max(senders, 1))


@inline
def _describe_uav(uav: Record, tasks: np.ndarray, tables: _Tables, row: Record) -> None:
    upload = _upload_slots(uav)
    row.active, row.can_sense, row.backlog = 1, uav.can_sense, _soft(2 * uav.backlog)
    row.upload, row.upload_slack = _soft(upload), math.ceil(upload) - upload
    row.rate, row.altitude = _soft(4 * uav.rate - 2), _soft((uav.z - uav.floor) * LENGTH_STEPS * 3)
    row.from_station = _soft(_length(uav.bs_dx, uav.bs_dy) * LENGTH_STEPS / 2 - 2)
    row.radio_load, row.subcarriers = _soft(2 * uav.radio_load - 2), 4 * min(uav.subcarriers, 1) - 2
    row.sensing_range, row.success = math.log(5 * uav.sensing_range + _TINY), 4 * uav.success - 3
    if uav.backlog > 0:
        j = task_index(tasks, uav.reading_id)
        row.reading_worth = _soft(uav.reading_success * (tasks[j].age - uav.reading_age) * tables.per_age[j])


@inline
def _shortlist(uav: Record, tasks: np.ndarray, tables: _Tables, i: int, chosen: np.ndarray) -> None:
    """Choose the tasks among the options. An insertion sort keeps the best so far in order."""
    nearest, count = task_index(tasks, uav.nearest_id), NEAREST + 1
    chosen[SENSE] = chosen[NEAREST] = nearest
    for j in range(len(tasks)):
        if j != nearest:
            k = count
            while k > NEAREST + 1 and _promise(tables, i, j) > _promise(tables, i, chosen[k - 1]):
                if k < OPTIONS:
                    chosen[k] = chosen[k - 1]
                k -= 1
            if k < OPTIONS:
                chosen[k], count = j, min(count + 1, OPTIONS)


@inline
def _promise(tables: _Tables, i: int, j: int) -> float:
    return tables.worth[j] / (1 + tables.distance[i, j])


@inline
def _describe_option(
    fleet: np.ndarray, tasks: np.ndarray, tables: _Tables, i: int, k: int, j: int, row: Record
) -> None:
    uav = fleet[i]
    if k == SENSE and not uav.can_sense:
        return
    x, y = uav.x * LENGTH_STEPS, uav.y * LENGTH_STEPS
    in_x, in_y = uav.bs_dx * LENGTH_STEPS, uav.bs_dy * LENGTH_STEPS
    dx, dy = (in_x, in_y) if k == STATION else (tables.x[j] - x, tables.y[j] - y)
    distance = _length(dx, dy)
    east, north = dx / (distance + _TINY), dy / (distance + _TINY)
    row.allowed, row.is_sense, row.is_station = 1, k == SENSE, k == STATION
    row.distance, row.slots = 2 * min(distance, 1) - 1, _soft(distance / 2 - 1)
    row.slack, row.wait = math.ceil(distance) - distance, _soft(_upload_slots(uav) - distance)
    row.inwards = (east * in_x + north * in_y) / (_length(in_x, in_y) + _TINY)
    row.straight_on = east * uav.moved_x + north * uav.moved_y
    ahead = 0.0 if k == SENSE else min(distance, 1.0)
    _describe_passing(uav, tables, x + east * ahead, y + north * ahead, row)
    row.prior = -3
    if k != STATION:
        task, worth = tasks[j], tables.worth[j]
        row.prior = math.log(_promise(tables, i, j)) + (k == SENSE) * (2 - 4 * min(distance, 1))
        row.urgency, row.worth = _soft(task.age * tables.per_age[j] - 1), _soft(worth - 1)
        row.weight = _soft(math.sqrt(task.weight) - 1)
        row.gain = _soft(worth * uav.success) if k == SENSE else 0.0
        row.upload = _soft(task.data / (task.rate + _TINY) - 2)
        row.from_station = _soft(_length(dx - in_x, dy - in_y) / 2 - 2)
        _describe_rivals(fleet, tables, j, max(distance, _upload_slots(uav)), row)
        _describe_surroundings(tables, j, row)


@inline
def _describe_rivals(fleet: np.ndarray, tables: _Tables, j: int, own_slots: float, row: Record) -> None:
    """Tell how much sooner than the others this UAV could sense a task, and how they stand and move towards it."""
    soonest, approached, crowd, claimed = own_slots + 20, 0.0, 0.0, 0.0
    for k in range(len(fleet)):
        if tables.seen[k]:
            other, distance = fleet[k], tables.distance[k, j]
            dx, dy = tables.x[j] - other.x * LENGTH_STEPS, tables.y[j] - other.y * LENGTH_STEPS
            moved = _length(other.moved_x, other.moved_y)
            cosine = max(dx * other.moved_x + dy * other.moved_y, 0.0) / (distance * moved + _TINY)
            soonest = min(soonest, max(distance, _upload_slots(other)))
            approached += cosine**32 * 3 / (2 + distance)
            crowd, claimed = crowd + 1 / (1 + distance * distance), claimed + tables.claim[k, j]
    row.lead, row.approached = _soft((soonest - own_slots) / 2), _soft(2 * approached)
    row.crowd, row.claimed = _soft(2 * crowd) - 1, _soft(3 * claimed)


@inline
def _describe_surroundings(tables: _Tables, j: int, row: Record) -> None:
    """Tell what a UAV could do after a task."""
    around, best = 0.0, 0.0
    for k in range(len(tables.x)):
        if k != j:
            squared = (tables.x[k] - tables.x[j]) ** 2 + (tables.y[k] - tables.y[j]) ** 2
            share = tables.worth[k] * 4 / (4 + squared)
            around, best = around + share * 4 / (4 + squared), max(best, share)
    row.worth_around, row.best_after = _soft(around - 1.5), _soft(2 * best - 2)


@inline
def _describe_passing(uav: Record, tables: _Tables, x: float, y: float, row: Record) -> None:
    """Tell what a reading would be worth from where the option's first move ends."""
    least, nearest = math.inf, 0
    for k in range(len(tables.x)):
        squared = (tables.x[k] - x) ** 2 + (tables.y[k] - y) ** 2
        if squared < least:
            least, nearest = squared, k
    claimed = 0.0
    for k in range(len(tables.seen)):
        claimed += tables.seen[k] * tables.claim[k, nearest]
    row.passing_claimed = _soft(3 * claimed)
    success = math.exp(-math.sqrt(least) / (LENGTH_STEPS * uav.sensing_range + _TINY))
    row.passing_gain, row.passing_distance = (
        _soft(tables.worth[nearest] * success) - 1,
        _soft(2 * math.sqrt(least)) - 1,
    )
