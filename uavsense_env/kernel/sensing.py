"""The sensing model, equations (3) and (4), in terms of evidence: w = -ln(1 - p) adds up over a group."""

import math

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import inline

EVIDENCE_TOLERANCE = 1e-9


@inline
def evidence(net: Record, distance_m: float) -> float:
    """What one sensing from a 3-D distance adds to a task."""
    return -math.log1p(-math.exp(-net.decay_per_m * distance_m))


@inline
def reach_m(net: Record, wanted: float) -> float:
    """The distance from which a sensing gives `wanted` evidence: infinite if none is wanted."""
    if wanted <= 0:
        return math.inf
    return -math.log(-math.expm1(-wanted)) / net.decay_per_m


@inline
def least_evidence(net: Record, gathered: float, waiting: int) -> float:
    """The least that the next of `waiting` members must add for the task still to be able to succeed."""
    return net.evidence_needed - EVIDENCE_TOLERANCE - gathered - (waiting - 1) * net.evidence_max
