"""The penalties for the rules that the search may break, and the schedules of their weights and of the temperature.

A *sweep* is one move for each sensing, and the weights change between sweeps. A *cycle* cools the temperature from 1
to its lowest value, and the next cycle reheats it. The constants here and in `moves` were tuned on validation missions.
"""

from uavsense_baselines.anneal.state import NO_TASK, Search
from uavsense_env.compiler.jit import Record, inline

FIRST_SLOT_WEIGHT, _LEAST_SLOT_WEIGHT = 12.0, 1.3
LEAST_TASK_WEIGHT = 30.0
LEAST_CONFLICT_WEIGHT = 4.0
_MOST_WEIGHT = 1e6

_FREE_SHARE = 0.5  # Even a free subcarrier costs this share of its slot's weight, so that none is wasted.
_FIXED_PENALTY = 0.1  # Any shortfall is charged as if it were larger by this share of a sensing or an upload.

# Each sweep multiplies a slot's weight by one of these, if the slot has more than, exactly or fewer than K senders.
_OVER_K, _AT_K, _UNDER_K = 1.1, 0.997, 0.87
# The weight of any other rule that holds decays by this share in a sweep, at the start and at the end of a cycle.
_FIRST_DECAY, _LAST_DECAY = 0.03, 0.0012

_LAST_TEMPERATURE = 0.25
_FIRST_CYCLE_SWEEPS, _CYCLE_GROWTH = 50, 1.5


@inline
def send_cost(search: Search, uav: int, t: int) -> float:
    """Return what a UAV pays to send in slot t. It pays more if the other UAVs already use every subcarrier."""
    full = search.slots[t].load - search.sending[uav, t] >= search.net.subcarriers
    return search.slots[t].weight * search.status.price_scale * (1.0 if full else _FREE_SHARE)


@inline
def is_short(task: Record) -> bool:
    """Tell whether a task has less evidence than it needs."""
    return task.evidence < task.needed


@inline
def task_cost(net: Record, task: Record) -> float:
    """Return the penalty for a task's missing evidence."""
    if is_short(task):
        return task.weight * (_FIXED_PENALTY + (task.needed - task.evidence) / net.evidence_max)
    return 0.0


@inline
def share_cost(stop: Record, unsent: float) -> float:
    """Return the penalty if the leg from a stop leaves the share `unsent` of its data undelivered."""
    return stop.weight * (_FIXED_PENALTY + unsent) if unsent > 0 else 0.0


@inline
def unsent_cost(stop: Record) -> float:
    """Return the penalty for the data that the leg from a stop now leaves undelivered."""
    return share_cost(stop, stop.unsent)


@inline
def _scale_weight(rule: Record, factor: float, least: float) -> None:
    rule.weight = min(max(rule.weight * factor, least), _MOST_WEIGHT)


@inline
def begin_sweep(search: Search) -> None:
    """Lower the temperature, raise the weights of broken rules, decay the others, and list the stops at fault."""
    status = search.status
    status.progress += 1 / (_FIRST_CYCLE_SWEEPS * _CYCLE_GROWTH**status.cycles)
    if status.progress >= 1:
        status.progress, status.cycles = 0.0, status.cycles + 1
    status.temperature = _LAST_TEMPERATURE**status.progress
    decay = 1 - _FIRST_DECAY * (_LAST_DECAY / _FIRST_DECAY) ** status.progress
    for slot in search.slots:
        excess = slot.load - search.net.subcarriers
        _scale_weight(slot, _OVER_K if excess > 0 else _UNDER_K if excess < 0 else _AT_K, _LEAST_SLOT_WEIGHT)
        weight = slot.conflict_weight * (status.weight_growth if slot.conflicts else decay)
        slot.conflict_weight = min(max(weight, LEAST_CONFLICT_WEIGHT), _MOST_WEIGHT)
    for task in search.tasks:
        _scale_weight(task, status.weight_growth if is_short(task) else decay, LEAST_TASK_WEIGHT)
    status.n_suspects, status.sweep_left = 0, len(search.sensings)
    for v in search.sensings:
        stop = search.stops[v]
        _scale_weight(stop, status.weight_growth if stop.unsent > 0 else decay, status.least_upload_weight)
        before = search.stops[v - 1]
        late = before.task == NO_TASK and before.unsent > 0  # A first leg's `unsent` is only lateness.
        if before.task == NO_TASK:
            _scale_weight(before, status.weight_growth if late else decay, status.least_upload_weight)
        if stop.unsent > 0 or late or is_short(search.tasks[stop.task]):
            search.suspects[status.n_suspects] = v
            status.n_suspects += 1
