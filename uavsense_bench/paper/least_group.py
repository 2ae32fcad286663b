"""The least group that reaches a threshold, found by drawing successes at random."""

from typing import NamedTuple

import numpy as np

from uavsense_baselines.analysis import least_group_size
from uavsense_bench.evaluation.statistics import Estimate, estimate
from uavsense_env.kernel.sensing import success_probability
from uavsense_env.model.network import Network

ALTITUDES_M = (10, 20)
NINES = (1, 2, 3, 4, 5, 6)  # the threshold is 1 - 10^-nines
_SENSINGS = 10**8  # in one experiment: a hundred failures are allowed at the highest threshold


class LeastGroup(NamedTuple):
    """The fewest UAVs that reach a threshold, as simulated and in theory."""

    simulated: Estimate
    theory: float  # W / w_max, before it is rounded up


def least_groups(episodes: int) -> dict[tuple[int, int], LeastGroup]:
    """Find the least group for each lowest altitude, and each number of nines in the threshold."""
    found = {}
    for altitude_m in ALTITUDES_M:
        for nines in NINES:
            network = Network(min_altitude_m=altitude_m, sensing_threshold=1 - 10.0**-nines)
            sizes = _experiments(network, episodes, np.random.default_rng([altitude_m, nines]))
            found[altitude_m, nines] = LeastGroup(estimate(sizes), least_group_size(network))
    return found


def _experiments(network: Network, count: int, generator: np.random.Generator) -> np.ndarray:
    """In each experiment, one UAV after another senses many tasks from overhead, until few enough are unsensed."""
    success = success_probability(network.sensing_decay_per_m, network.min_altitude_m)
    unsensed, sizes = np.full(count, _SENSINGS), np.zeros(count)
    while (short := unsensed > (1 - network.sensing_threshold) * _SENSINGS).any():
        sizes += short
        unsensed -= generator.binomial(unsensed, success)
    return sizes
