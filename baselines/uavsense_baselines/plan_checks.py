"""Checks that a plan fits its mission, before compiled code follows it."""

import numpy as np

from uavsense_baselines.plan import Plan, RankedPlan
from uavsense_env.compiler.jit import Record
from uavsense_env.errors import InputError
from uavsense_env.model.mission import MissionArrays

# A UAV that is within this share of a step has arrived. That is well above float32 rounding, and too small to matter.
NEAR_STEPS = 1e-3


def checked(plan: Plan, net: Record, mission: MissionArrays) -> Plan:
    """Return the plan as compiled code needs it, or raise an InputError that says how it does not fit."""
    plan = Plan(*(np.ascontiguousarray(array, kind) for array, kind in zip(plan, (float, bool, bool))))
    shape = (len(plan.positions), len(mission.start))
    for name, array, wanted in zip(Plan._fields, plan, ((*shape, 3), shape, shape)):
        if array.shape != wanted:
            raise InputError(f"plan.{name} must have shape {wanted}, not {array.shape}")
    if not np.isfinite(plan.positions).all():
        raise InputError("plan.positions holds NaN or infinity")
    planned, listed = plan.sensing.sum(axis=0), np.diff(mission.first_visit)
    if (planned != listed).any():
        i = np.argmax(planned != listed)
        raise InputError(f"plan.sensing: UAV {i} senses {planned[i]} times, but has {listed[i]} tasks")
    _check_reachable(plan, net)
    return plan


def checked_ranks(plan: Plan) -> np.ndarray:
    """Return the plan's ranks, or an empty array if it has none."""
    if not isinstance(plan, RankedPlan):
        return np.empty((0, 0))
    ranks = np.ascontiguousarray(plan.ranks, float)
    if ranks.shape != np.shape(plan.sending) or not (ranks >= 0).all():
        raise InputError(f"plan.ranks must have shape {np.shape(plan.sending)}, and be 0 or more")
    return ranks


def _check_reachable(plan: Plan, net: Record) -> None:
    """Refuse a sensing location outside the airspace, at which a UAV would never arrive."""
    places, half_m = plan.positions[plan.sensing], net["half_area_m"]
    inside = places.clip((-half_m, -half_m, net["min_altitude_m"]), (half_m, half_m, net["max_altitude_m"]))
    outside = np.abs(places - inside).max(axis=1) > NEAR_STEPS / 2 * min(net["step_m"], net["diagonal_m"])
    if outside.any():
        t, i = np.argwhere(plan.sensing)[outside][0]
        where = ", ".join(f"{value:g}" for value in plan.positions[t, i])
        raise InputError(f"plan.positions: UAV {i} senses in slot {t + 1} at ({where}), outside the airspace")
