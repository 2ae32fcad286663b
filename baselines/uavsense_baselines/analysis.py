"""The paper's performance analysis: the equal-share distance, Theorems 8 to 10, and Table I."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavsense_baselines.navigation.peaks import rates_at
from uavsense_env.errors import InputError
from uavsense_env.kernel.sensing import reach_m
from uavsense_env.model.network import Network
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.scenario import Scenario

# The dominant factors, by whether subcarriers are few and whether tasks are large.
_TABLE_I = {
    (False, False): (),
    (False, True): ("data_mbit",),
    (True, False): ("subcarriers", "data_mbit"),
    (True, True): ("subcarriers",),
}


def equal_share_distance_m(network: Network, group_size: ArrayLike) -> np.ndarray:
    """d0, from which q members just reach the threshold: 1 - (1 - exp(-λ·d0))^q = PR_th, equation (23).

    It is infinite if the threshold is off, and below the lowest altitude if the group is too small.

    Args:
        network: Its threshold and its λ count.
        group_size: q, or an array of sizes.

    Returns:
        d0 in metres, in the shape of `group_size`.

    Raises:
        InputError: A size is not above 0.
    """
    sizes = np.asarray(group_size, dtype=float)
    if not (sizes > 0).all():
        raise InputError(f"group_size must be above 0, not {sizes.min():g}")
    return np.vectorize(reach_m, [float])(network.sensing_decay_per_m, network.evidence_needed / sizes)[()]


def least_group_size(network: Network) -> float:
    """W / w_max: how many sensings from overhead a task needs. `network.least_group` rounds it up.

    Args:
        network: Its threshold, its λ and its lowest altitude count.

    Returns:
        The ratio: 0 if the threshold is off, and infinity if no group would do.
    """
    if network.evidence_needed == 0:
        return 0.0
    return network.evidence_needed / network.evidence_max if network.evidence_max else math.inf


def flight_saved_slots(scenario: Scenario) -> float:
    """N_i·d0 / v_max: what sensing from a distance saves a UAV, in the model behind Theorems 8 and 9.

    Args:
        scenario: Its sizes and its network.

    Returns:
        The slots saved.
    """
    check_objective("flight_saved_slots", COMPLETION, scenario)
    return _slots_per_m(scenario) * float(equal_share_distance_m(scenario, scenario.uavs_per_task))


def group_size_slope(scenario: Scenario) -> float:
    """Theorem 8: the change in completion time for one more UAV a task, with the lists as long as before.

    Args:
        scenario: Its sizes and its network.

    Returns:
        Slots per UAV.

    Raises:
        InputError: The threshold is off.
    """
    check_objective("group_size_slope", COMPLETION, scenario)
    q, failure = scenario.uavs_per_task, _member_failure(scenario)
    per_member_m = -failure * scenario.evidence_needed / (scenario.sensing_decay_per_m * (1 - failure) * q**2)
    return per_member_m * _slots_per_m(scenario)


def threshold_slope(scenario: Scenario) -> float:
    """Theorem 9: the change in completion time for each unit of the sensing threshold.

    Args:
        scenario: Its sizes and its network.

    Returns:
        Slots per unit of the threshold.

    Raises:
        InputError: The threshold is off.
    """
    check_objective("threshold_slope", COMPLETION, scenario)
    q, failure = scenario.uavs_per_task, _member_failure(scenario)
    per_unit_m = failure ** (1 - q) / (scenario.sensing_decay_per_m * q * (1 - failure))
    return per_unit_m * _slots_per_m(scenario)


def _member_failure(scenario: Scenario) -> float:
    failure = (1 - scenario.sensing_threshold) ** (1 / scenario.uavs_per_task)
    if failure == 1:
        raise InputError("sensing_threshold: Theorems 8 and 9 need a threshold above 0")
    return failure


def _slots_per_m(scenario: Scenario) -> float:
    return scenario.n_tasks * scenario.uavs_per_task / scenario.n_uavs / scenario.step_m


class Binding(NamedTuple):
    """Which resource dominates the completion time. Times are what one task costs one UAV, on average."""

    upload_slots: float  # η: on a subcarrier of its own
    radio_slots: float  # η·M/K: with the fleet taking turns
    flight_slots: float  # δ_lb: flying and sensing, if the radio were free

    @property
    def crowded(self) -> bool:
        """Theorem 10's condition, K < η·M / δ_lb, in a fleet that outnumbers its subcarriers."""
        return self.radio_slots > max(self.flight_slots, self.upload_slots)

    @property
    def factors(self) -> tuple[str, ...]:
        """Table I's entry, as names of parameters. Tasks are large if an upload outlasts the flight."""
        return _TABLE_I[self.crowded, self.upload_slots > self.flight_slots]

    def __str__(self) -> str:
        what = f"the radio ({' and '.join(self.factors)})" if self.factors else "flight distance"
        return (
            f"What binds, by the paper's Table I: {what}. A task costs a UAV about {self.flight_slots:.1f} slots of "
            f"flying and sensing, and {max(self.radio_slots, self.upload_slots):.1f} of sending and waiting to send."
        )


def binding_resource(scenario: Scenario) -> Binding:
    """Theorem 10 and Table I for a scenario.

    The paper gives no values for η and δ_lb. Here η is the slots of an upload, averaged over the airspace
    without fading or interference, and K counts every station's subcarriers.
    δ_lb is a sensing slot plus a leg between two random tasks, less the sensing distance, which
    only as many members fly as makes the group's flying least.

    Args:
        scenario: Its sizes and its network.

    Returns:
        What a task costs a UAV, and from that which resource dominates. `str` of it is a sentence.
    """
    check_objective("binding_resource", COMPLETION, scenario)
    cells = (np.arange(16) + 0.5) / 16
    across = (cells - 0.5) * scenario.area_m
    heights = scenario.min_altitude_m + cells * (scenario.max_altitude_m - scenario.min_altitude_m)
    rates = rates_at(scenario.network, np.stack(np.meshgrid(across, across, heights), axis=-1).reshape(-1, 3))
    upload_slots = float(np.ceil(scenario.data_mbit / rates).mean())

    q = scenario.uavs_per_task
    gaps_m = np.abs(across[:, None] - across).ravel()
    legs_m = np.hypot(gaps_m[:, None], gaps_m).ravel()
    flyers = np.arange(max(scenario.least_group, 1), q + 1)
    reaches_m = equal_share_distance_m(scenario, flyers)
    radii_m = np.sqrt(np.maximum(reaches_m**2 - scenario.min_altitude_m**2, 0))
    flown_m = min(n / q * np.maximum(legs_m - reach, 0).mean() for n, reach in zip(flyers, radii_m))

    busy_uavs = min(scenario.n_uavs, scenario.n_tasks * q)
    radio_slots = upload_slots * (busy_uavs / scenario.all_subcarriers)
    return Binding(upload_slots, radio_slots, 1 + float(flown_m) / scenario.step_m)
