"""The paper's closed forms."""

import numpy as np
from numpy.typing import ArrayLike

from uavsense_env.network import Network


def equal_share_distance_m(network: Network, group_size: ArrayLike) -> np.ndarray:
    """d0, from which q members just reach the threshold: 1 - (1 - exp(-λ·d0))^q = PR_th."""
    with np.errstate(divide="ignore"):
        return (
            -np.log(-np.expm1(-network.evidence_needed / np.asarray(group_size)))
            / network.sensing_decay_per_m
        )
