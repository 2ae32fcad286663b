"""Checks that refuse what could never finish. Each raises `ValueError` with the field and the cause."""

import math

from uavsense_env.limits import MAX_SLOTS, MAX_VISITS
from uavsense_env.network import Network


def check_group(network: Network, field: str, size: int) -> None:
    least = network.least_group
    if size < least:
        remedy = f"the smallest group that would do is {least:,.9g}" if least < math.inf else "no group can"
        raise ValueError(
            f"{field}: infeasible: a group of {size} cannot reach sensing_threshold "
            f"{network.sensing_threshold}, even from overhead; {remedy}"
        )


def check_visits(field: str, visits: int) -> None:
    if visits > MAX_VISITS:
        raise ValueError(
            f"{field}: the UAVs' lists hold {visits:,} tasks in all; the limit is {MAX_VISITS:,}"
        )


def check_uploads(network: Network, uploads: int, total_mbit: float, largest_share_mbit: float) -> None:
    """`largest_share_mbit` is the most that any one UAV has to send."""
    slots = max(total_mbit / network.subcarriers, largest_share_mbit) / network.peak_mbit
    _check_duration("data_mbit", "even at the best rate, the uploads take", slots)
    _check_duration("subcarriers", "at one slot each, the uploads take", uploads / network.subcarriers)


def check_flight(network: Network, field: str, distance_m: float, group: int) -> None:
    """Some member of a task's group, which starts `distance_m` away, must give an equal share or more."""
    if network.evidence_needed > 0:
        share = max(network.evidence_needed / group, 1e-300)
        reach_m = -math.log(-math.expm1(-share)) / network.sensing_decay_per_m
        slots = (distance_m - reach_m) / network.step_m
        _check_duration(field, "at max_speed_mps, coming within sensing range takes", slots)


def _check_duration(field: str, what: str, slots: float) -> None:
    if slots > MAX_SLOTS:
        raise ValueError(
            f"{field}: could never finish: {what} {slots:,.7g} slots; the limit is {MAX_SLOTS:,}"
        )
