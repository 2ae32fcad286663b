"""What the paper says of its six figures, tested against ours."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from uavsense_bench.paper import charts
from uavsense_bench.paper.charts import LABELS, by_change, by_group, by_list
from uavsense_bench.paper.figures import LeastGroups, Means
from uavsense_bench.paper.findings import (
    Claim,
    Finding,
    claim,
    claim_for_both,
    level_holds,
    levels,
    listed,
    percentage,
)

_FEW_FLY = (
    "ITSSO sends about one member to each task and the rest towards the BS, so the radio binds, not flight."
)


def figure_claims(means: Means, least_groups: LeastGroups) -> list[Claim]:
    """Test what the paper says about each of its figures."""
    parts = (_group_size, _list_length, _threshold, _task_size, _subcarriers)
    return [*(each for part in parts for each in part(means)), *_least_group(least_groups)]


def slots(means: Means, scheme: str, **changes: Any) -> float:
    """A scheme's mean completion time in the paper's scenario with some changes."""
    return means[by_change(scheme, **changes)].mean


def _group_size(means: Means) -> Iterator[Claim]:
    def curve(scheme: str, threshold: float = 0.9, **radio: bool) -> np.ndarray:
        return np.array([means[by_group(scheme, q, threshold, **radio)].mean for q in charts.GROUP_SIZES])

    def falls(scheme: str) -> Finding:
        return Finding(listed(curve(scheme)), bool((np.diff(curve(scheme)) < 0).all()))

    def levels_off(scheme: str) -> Finding:
        steps = np.diff(curve(scheme))
        first, last = steps[:2].mean(), steps[-2:].mean()
        return Finding(f"{first:+.1f}, then {last:+.1f}", abs(last) < abs(first))

    def saving(scheme: str, high: float, low: float) -> float:
        return float(np.mean(1 - curve(scheme, low) / curve(scheme, high)))

    for_both = partial(claim_for_both, "group size")
    yield for_both(
        "The time falls as q goes from 1 to 6",
        falls,
        "The fleet grows with q, but K stays 10. With a subcarrier each, ITSSO takes "
        f"{listed(curve('itsso', own_subcarriers=True))}.",
    )
    yield for_both("The slope lessens (slots per member, for q from 1 to 3, then 4 to 6)", levels_off)
    yield for_both(
        "8% less at threshold 0.8 than at 0.9 (averaged over q)",
        lambda scheme: percentage(saving(scheme, 0.9, 0.8), 0.08),
        _FEW_FLY,
    )
    yield for_both(
        "6% less again at 0.7",
        lambda scheme: percentage(saving(scheme, 0.8, 0.7), 0.06),
        "The second step of 0.1 lengthens the equal-share distance nearly as much as the first.",
    )


def _list_length(means: Means) -> Iterator[Claim]:
    lengths = charts.LIST_LENGTHS
    curves = {scheme: np.array([means[by_list(scheme, n)].mean for n in lengths]) for scheme in LABELS}
    slopes = {scheme: float(np.polyfit(lengths, curve, 1)[0]) for scheme, curve in curves.items()}
    fit = min(float(np.corrcoef(lengths, curve)[0, 1] ** 2) for curve in curves.values())

    def fsl_above(scheme: str) -> Finding:
        above = curves["fsl"] / curves[scheme] - 1
        return Finding(f"{above.min():.0%} to {above.max():.0%}", bool(above.min() > 0.5))

    about = "list length"
    linear = Finding(f"R² at least {math.floor(fit * 1000) / 1000} in every scheme", fit > 0.99)
    yield claim(about, "The time is linear in N_i", linear)
    yield claim_for_both(
        about,
        "ITSSO's slope is 15% below NC's",
        lambda scheme: percentage(1 - slopes[scheme] / slopes["nc"], 0.15),
        "Cooperation gains more than stated. Even Theorem 8's model takes 72 m off a mean leg of 260 m, or 28%.",
    )
    yield claim_for_both(
        about,
        "FSL takes over 50% longer than ITSSO",
        fsl_above,
        "Equal share saves only d0 at each task. The paper's own 42 against 29 is 45%.",
    )


def _threshold(means: Means) -> Iterator[Claim]:
    def ends(scheme: str) -> list[float]:
        return [slots(means, scheme, sensing_threshold=threshold) for threshold in (0.5, 0.9)]

    def below(scheme: str, other: str) -> float:
        return 1 - slots(means, scheme) / slots(means, other)

    about = "threshold"
    yield claim_for_both(
        about,
        "ITSSO takes 22 slots at 0.5, and 29 at 0.9",
        lambda scheme: levels(ends(scheme), (22, 29)),
        "ITSSO is quicker throughout, and equal share at low thresholds. We do not know what the authors ran.",
    )
    yield claim(about, "NC takes 27 to 32", levels(ends("nc"), (27, 32)))
    yield claim(about, "FSL takes about 42", levels([slots(means, "fsl")], [42]))
    yield claim_for_both(
        "conclusion",
        "ITSSO takes 15% less than NC",
        lambda scheme: percentage(below(scheme, "nc"), 0.15),
        _FEW_FLY,
    )
    yield claim_for_both(
        "conclusion",
        "ITSSO takes over 50% less than FSL",
        lambda scheme: Finding(f"{below(scheme, 'fsl'):.0%}", below(scheme, "fsl") > 0.5),
        "The paper's own 29 against 42 is 31% less.",
    )


def _task_size(means: Means) -> Iterator[Claim]:
    def at(scheme: str, *sizes: int) -> list[float]:
        return [slots(means, scheme, data_mbit=size) for size in sizes]

    def knee(scheme: str) -> Finding:
        before, after = np.diff(at(scheme, 10, 25, 60)) / (15, 35)
        return Finding(f"{before:.2f}, then {after:.2f}", after > 2 * before)

    def converges(scheme: str) -> Finding:
        curves = np.array([at(name, 10, 60) for name in (scheme, "nc", "fsl")])
        small, large = np.ptp(curves, axis=0)
        return Finding(f"{small:.1f}, then {large:.1f}", large < small and bool((np.diff(curves) > 0).all()))

    for_both = partial(claim_for_both, "task size")
    yield for_both(
        "ITSSO takes 28 to 30 slots from 10 to 25 Mbit",
        lambda scheme: levels(at(scheme, 10, 25), (28, 30)),
        _FEW_FLY,
    )
    yield for_both(
        "It rises much faster beyond 25 Mbit (slots per Mbit, at least doubling)",
        knee,
        "Under ITSSO the radio binds from the start, so there is no knee.",
    )
    yield for_both("All three rise, and draw together (their spread at 10, then 60 Mbit)", converges)


def _subcarriers(means: Means) -> Iterator[Claim]:
    def levels_off(scheme: str) -> Finding:
        times = [slots(means, scheme, subcarriers=k) for k in (2, 4, 10, 20)]
        early, middle, late = -np.diff(times) / (2, 6, 10)
        return Finding(listed(times), early > 2 * middle > 4 * late)

    def concave(scheme: str) -> Finding:
        def bends(k: int) -> bool:
            small, middle, large = (slots(means, scheme, subcarriers=k, data_mbit=s) for s in (10, 30, 50))
            return middle - small > large - middle

        where = tuple(filter(bends, charts.SUBCARRIERS))
        return Finding(f"at K = {listed(where, 'd')}" if where else "at no K", where == charts.SUBCARRIERS)

    for_both = partial(claim_for_both, "subcarriers")
    yield for_both("The time falls fast up to K = 4, then levels off (K = 2, 4, 10, 20)", levels_off)
    yield for_both(
        "Task size matters more from 10 to 30 Mbit than from 30 to 50",
        concave,
        "It is so where subcarriers are few. Where they are many, small uploads end during the flight and cost "
        "little, as the paper's own task size figure has it.",
    )


def _least_group(least_groups: LeastGroups) -> Iterator[Claim]:
    size = {key: found.simulated.mean for key, found in least_groups.items()}
    about = "least group"
    sizes, growth = (size[10, 1], size[10, 6]), size[20, 6] / size[10, 6] - 1
    holds = all(map(level_holds, sizes, (1, 6)))
    yield claim(about, "1 UAV at 1 - 1e-1, and 6 at 1 - 1e-6", Finding(listed(sizes), holds))
    yield claim(about, "50% more at h_min = 20 m (at 1 - 1e-6)", percentage(growth, 0.5))
    gap = max(abs(found.simulated.mean - math.ceil(found.theory)) for found in least_groups.values())
    agreement = Finding(f"within {gap:.2f}", gap < 0.2)
    yield claim(about, "Simulation is within 0.2 of theory (rounded up)", agreement)
