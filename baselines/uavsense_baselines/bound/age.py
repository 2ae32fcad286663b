"""A lower bound on the expected mean age. docs/age-bound.md has the proof, whose steps are named here."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uavsense_baselines.bound.rates import (
    SLACK_M,
    RateCeiling,
    best_mbit,
    centre_of,
    rate_ceiling,
    upload_moves,
)
from uavsense_env.compiler.jit import Record, compiled
from uavsense_env.model.mission import Mission
from uavsense_env.model.packing import constants
from uavsense_env.verifier.constraints import ONE_BIT_MBIT

_SHELLS, _DURATIONS = 96, 64
_ROUNDING = 1 - 1e-9


class Kinds(NamedTuple):
    """The kinds of reading, with those of one task together. Each is at least as good as the readings it stands for."""

    task: np.ndarray
    tries: np.ndarray  # 1 / the chance that it is valid
    sends: np.ndarray
    slots: np.ndarray  # from the sensing to the last send, with both


def age_bound(mission: Mission) -> float:
    """Find the best prices of a subcarrier and of a UAV's time, and return what they prove."""
    network, horizon = mission.network, mission.horizon_slots
    weights = mission.weights() / mission.weights().sum()
    counted = weights > 1e-100  # Leaving a task out only lowers the bound.
    kinds, weights = kinds_of(mission, counted), weights[counted]
    subcarriers = network.subcarriers * network.n_stations

    def proven(budget: float, share: float) -> float:
        per_send, per_slot = budget * share / subcarriers, budget * (1 - share) / mission.n_uavs
        return _ROUNDING * least_cost(kinds, weights, horizon, per_send, per_slot) / horizon - budget

    # The budget is what a slot of all subcarriers and UAVs is worth. At more than the horizon, it proves nothing.
    return _highest(
        lambda share: _highest(lambda power: proven(math.exp(power), share), -25, math.log(horizon + 2)), 0, 1
    )


def _highest(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import

    return -float(minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-3}).fun)


def least_cost(kinds: Kinds, weights: np.ndarray, horizon: int, per_send: float, per_slot: float) -> float:
    """Add up the least that each task costs in weighted age and in charges (step 4)."""
    charge = kinds.tries * (per_send * kinds.sends + per_slot * kinds.slots) / weights[kinds.task]
    gaps = (np.floor(np.sqrt(2 * charge)) + np.array([[0], [1]])).clip(1, horizon)
    first = np.searchsorted(kinds.task, np.arange(len(weights)))
    slope = np.minimum.reduceat((gaps / 2 + charge / gaps).min(0) + kinds.slots - 0.5, first)
    tail = np.maximum(np.round(slope - 1.5), np.minimum.reduceat(kinds.slots, first) - 1).clip(0, horizon)
    return float(weights @ (tail * (tail + 3) / 2 + slope * (horizon - tail)))


def kinds_of(mission: Mission, counted: np.ndarray) -> Kinds:
    """Sort the readings of some tasks by their distance from the task, and by how long they take (step 1)."""
    network, arrays = mission.network, mission.arrays()
    net, lowest_m = constants(network), max(network.min_altitude_m - SLACK_M, 0)
    shells_m = lowest_m + np.array([0, *np.geomspace(0.1, net["diagonal_m"] + 1, _SHELLS), np.inf])
    durations = np.unique([*range(1, 17), *np.geomspace(1, mission.horizon_slots + 1, _DURATIONS).round()])
    ground_m = np.linalg.norm(arrays.task_xy[counted] - centre_of(network), axis=1)
    data_mbit = arrays.data_mbit[counted] - ONE_BIT_MBIT
    found = _kinds(net, rate_ceiling(network), shells_m, np.append(durations, 2.0**40), ground_m, data_mbit)
    task, *columns = np.array(found).T
    return Kinds(task.astype(int), *columns)


@compiled
def _kinds(
    net: Record,
    ceiling: RateCeiling,
    shells_m: np.ndarray,
    durations: np.ndarray,
    ground_m: np.ndarray,
    data_mbit: np.ndarray,
) -> list[tuple[float, float, float, float]]:
    kinds: list[tuple[float, float, float, float]] = []
    most = durations[-1]
    for j in range(len(ground_m)):
        first = len(kinds)
        for s in range(len(shells_m) - 1):
            tries, high_m = math.exp(min(net.decay_per_m * shells_m[s], 100.0)), shells_m[s + 1]
            out_m = ground_m[j] - math.sqrt(high_m**2 - shells_m[0] ** 2)
            quickest = upload_moves(net, ceiling, data_mbit[j], out_m, high_m) + 1
            for k in range(len(durations) - 1):
                flown_m = SLACK_M + (durations[k + 1] - 2) * (net.step_m + SLACK_M)
                mbit = max(best_mbit(ceiling, out_m - flown_m, high_m + flown_m), 1e-300)
                sends = min(max(np.ceil(data_mbit[j] / mbit), 1.0), most)
                slots = min(max(durations[k], quickest, sends), most)
                # Some reading must fit the range of durations, and no nearer or quicker kind may be as cheap.
                is_new = slots < durations[k + 1] or k == len(durations) - 2
                for other in range(first, len(kinds)):
                    is_new = is_new and (sends < kinds[other][2] or slots < kinds[other][3])
                if is_new:
                    kinds.append((float(j), tries, sends, slots))
    return kinds
