"""Theorems 1 to 10 and Table I, measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from uavsense_baselines.analysis import binding_resource, flight_saved_slots
from uavsense_baselines.geometry import nearest_within
from uavsense_baselines.itsso.iteration import iterate
from uavsense_baselines.itsso.legs import Solution, overhead
from uavsense_baselines.itsso.locations import optimise_locations
from uavsense_baselines.itsso.scheduling import schedule
from uavsense_baselines.itsso.trajectory import optimise_leg, optimise_trajectories
from uavsense_bench.paper import charts
from uavsense_bench.paper.charts import by_change, by_group
from uavsense_bench.paper.claims import slots
from uavsense_bench.paper.figures import Means
from uavsense_bench.paper.findings import Claim, Finding, change_holds, claim, claim_for_both, listed
from uavsense_bench.paper.flying import missions
from uavsense_bench.paper.points import Point
from uavsense_env.model.scenario import Scenario
from uavsense_env.seeds import evaluation_seeds

MOST_MISSIONS = 200  # for Theorems 1 to 7, which look inside the plans
_DOMINANT = 0.25  # the least elasticity of a dominant factor: the time's relative change over the factor's


def theorem_claims(means: Means, episodes: int) -> list[Claim]:
    """Test Theorems 1 to 10 and Table I."""
    seeds = evaluation_seeds(min(episodes, MOST_MISSIONS))
    parts = (_full_speed, _collinear, _leg_bounds, _convergence, _growth)
    return [
        *sorted(each for part in parts for each in part(seeds)),
        *_slopes(means),
        *_dominant_factors(means),
    ]


def _full_speed(seeds: Sequence[int]) -> Iterator[Claim]:
    scenario, full, short = Scenario(), [], []
    for mission in missions(scenario, seeds):
        plan = iterate(scenario.network, mission).plan
        path = np.concatenate([mission.start[None], plan.positions])
        steps = np.linalg.norm(np.diff(path, axis=0), axis=2) / scenario.step_m
        for sensing, own in zip(plan.sensing.T, steps.T):
            for before, after in pairwise([-1, *np.flatnonzero(sensing)]):
                leg = own[before + 1 : after]
                full += (leg > 0.999).tolist()
                short.append(len(leg) == 1 and 0.001 < leg[0] < 0.999)
    text = f"{np.mean(full):.0%} of the slots of ITSSO's legs are; {np.mean(short):.0%} of legs are one short step"
    yield claim(
        "Theorem 1",
        "A best leg can be flown at full speed throughout",
        Finding(text, not any(short)),
        "Sensing locations 30 m apart are one slot apart at 30 m/s, and two at 50 m/s.",
    )


def _collinear(seeds: Sequence[int]) -> Iterator[Claim]:
    scenario = Scenario(data_mbit=0.01, subcarriers=20)  # no detours, so a leg's turning point is its start
    floor_m, step_m = scenario.min_altitude_m, scenario.step_m
    on_line, bettered = [], []

    def flown(*points: Sequence[float]) -> int:
        return sum(math.ceil(math.dist(a, b) / step_m - 1e-9) for a, b in pairwise(points))

    for mission in missions(scenario, seeds):
        locations = iterate(scenario.network, mission).sensing_locations.tolist()
        for start, (first, end) in zip(mission.start.tolist(), pairwise(mission.first_visit)):
            chain = [start, *locations[first:end]]
            for before, here, after, j in zip(chain, chain[1:], chain[2:], mission.visit_task[first:end]):
                task = (*mission.task_xy[j].tolist(), 0.0)
                radius_m = math.dist(here, task)
                on_line.append(math.dist(before, here) + radius_m - math.dist(before, task) < 1e-6)
                if on_line[-1]:
                    between = [np.add(before, np.subtract(after, before) * s) for s in (0.25, 0.5, 0.75)]
                    others = [nearest_within(tuple(p.tolist()), task, radius_m, floor_m) for p in between]  # type: ignore[arg-type]
                    least = min(flown(before, other, after) for other in others)
                    bettered.append(least < flown(before, here, after))
    text = (
        f"Without detours, {np.mean(on_line):.0%} of ITSSO's are; for the rest the line sinks below h_min. "
        f"For {np.mean(bettered):.0%} of the first, a point off the line and no further from the task saves a slot"
    )
    yield claim(
        "Theorem 2",
        "The best sensing location is on the line from turning point to task",
        Finding(text, not any(bettered)),
        "The proof ignores the leg that follows.",
    )


def _located(scenario: Scenario, seeds: Sequence[int]) -> Iterator[tuple[Solution, int, int]]:
    """Solutions after one run of Algorithm 3, with the completion time before it and the moves that it tried."""
    for mission in missions(scenario, seeds):
        solution = overhead(scenario.network, mission)
        optimise_trajectories(solution)
        before = int(solution.uavs["finish"].max())
        yield solution, before, optimise_locations(solution)


def _leg_bounds(seeds: Sequence[int]) -> Iterator[Claim]:
    counts: list[list[int]] = []
    for solution, _, _ in _located(Scenario(data_mbit=60), seeds):
        optimise_trajectories(solution)
        legs = solution.legs
        for k in solution.members:
            counts.append([])
            for radius_m in (math.inf, 0.0, legs["radius_m"][k]):  # its own radius comes last, to restore it
                legs["radius_m"][k] = radius_m
                optimise_leg(solution, k)
                counts[-1].append(legs["slots"][k])
    lower, upper, own = np.transpose(counts)
    under, over = np.count_nonzero(own < lower), np.count_nonzero(own > upper)
    text = f"Of {len(own):,} legs with 60 Mbit to send, {under:,} are shorter and {over:,} longer"
    yield claim(
        "Theorem 3",
        "A leg is shortest if it ends at its turning point, and longest if it ends overhead",
        Finding(text, under + over == 0),
        "Steepest ascent is best for one slot, not for a whole upload. So a leg that makes straight for a task "
        "near the BS, or for the point above it, can deliver sooner than one that climbs.",
    )


def _convergence(seeds: Sequence[int]) -> Iterator[Claim]:
    scenario, moves, raised_by_locations, raised_by_iteration = Scenario(), [], [], []
    for solution, before, tried in _located(scenario, seeds):
        moves.append(tried)
        raised_by_locations.append(solution.uavs["finish"].max() > before)
        first = schedule(solution).completion_time
        optimise_trajectories(solution)
        optimise_locations(solution)
        raised_by_iteration.append(schedule(solution).completion_time > first)
    text = (
        f"It ends after {np.mean(moves):.0f} moves (at most {max(moves):,}), "
        f"and raises it in {sum(raised_by_locations)} of {len(seeds)} missions"
    )
    says = "Algorithm 3 converges, never raising its estimate of the time"
    yield claim("Theorem 4", says, Finding(text, not any(raised_by_locations)))
    rounds = [len(iterate(scenario.network, mission).history) - 1 for mission in missions(scenario, seeds)]
    text = (
        f"It ends after {np.mean(rounds):.1f} iterations (at most {max(rounds)}). "
        f"The second raises the time in {np.mean(raised_by_iteration):.0%} of missions"
    )
    yield claim(
        "Theorem 6",
        "ITSSO converges, as no iteration raises the time",
        Finding(text, not any(raised_by_iteration)),
        "It does converge, by its stopping rule. But new locations meet a new schedule, and Algorithm 4 is only a "
        "heuristic. We discard an iteration that loses.",
    )


def _growth(seeds: Sequence[int]) -> Iterator[Claim]:
    sizes = Scenario(), Scenario(n_uavs=200, n_tasks=200, subcarriers=100)
    few = seeds[: math.ceil(len(seeds) / 10)]
    once = [np.mean([tried for _, _, tried in _located(s, few)]) for s in sizes]
    in_all = [np.mean([iterate(s.network, mission).moves for mission in missions(s, few)]) for s in sizes]
    for about, says, (before, after), allowed in (
        ("Theorem 5", "Algorithm 3 is O(N·q·N_i·M)", once, 100),
        ("Theorem 7", "ITSSO is O(N²·q·N_i·M)", in_all, 1000),
    ):
        growth = after / before
        text = f"Ten times N, M and K takes {growth:.1f} times the moves; the bound allows {allowed:,}"
        yield claim(about, says, Finding(text, after <= allowed * before))


def _slopes(means: Means) -> Iterator[Claim]:
    def slope(about: str, span: str, xs: tuple[float, float], at: Callable[[str, Any], Point]) -> Claim:
        first, last = (flight_saved_slots(at("itsso", x).scenario) for x in xs)
        predicted = first - last  # both schemes fly in the same scenario

        def against_theory(scheme: str) -> Finding:
            low, high = (means[at(scheme, x)].mean for x in xs)
            return Finding(f"{high - low:+.1f}", change_holds(high - low, predicted))

        reason = "The theorem assumes equal shares, which ITSSO does not choose."
        says = f"Its slope adds up to {predicted:+.1f} slots from {span}"
        return claim_for_both(about, says, against_theory, reason)

    by_size = partial(by_group, own_subcarriers=True)
    yield slope("Theorem 8", "q = 1 to 6, with a subcarrier each", (1, 6), by_size)
    yield slope(
        "Theorem 9", "threshold 0.5 to 0.9", (0.5, 0.9), lambda s, x: by_change(s, sensing_threshold=x)
    )


def _dominant_factors(means: Means) -> Iterator[Claim]:
    def time(k: int, size: int) -> float:
        return slots(means, "itsso", subcarriers=k, data_mbit=size)

    def by_size(k: int, low: int, high: int) -> float:
        return math.log(time(k, high) / time(k, low)) / math.log(high / low)

    def by_subcarriers(size: int) -> float:
        return math.log(time(2, size) / time(3, size)) / math.log(3 / 2)

    ratios: dict[bool, list[float]] = {True: [], False: []}
    for k in charts.SUBCARRIERS[:-1]:
        for size in charts.SUBCARRIER_TASK_SIZES:
            crowded = binding_resource(Scenario(subcarriers=k, data_mbit=size)).crowded
            ratios[crowded].append(time(k, size) / time(charts.SUBCARRIERS[-1], size))
    text = (
        f"Where it is crowded, ITSSO takes {min(ratios[True]):.2f} to {max(ratios[True]):.1f} times as long as with "
        f"a subcarrier each; elsewhere at most {max(ratios[False]):.2f} times"
    )
    holds = min(ratios[True]) > max(ratios[False])
    yield claim("Theorem 10", "K dominates when K < η·M/δ_lb", Finding(text, holds))

    for corner, stated, in_k, in_size in (
        ("K = 20, 10 to 20 Mbit: neither dominates", (False, False), None, by_size(20, 10, 20)),
        ("K = 20, 30 to 50 Mbit: R_s dominates", (False, True), None, by_size(20, 30, 50)),
        ("K = 2, 10 to 20 Mbit: K and R_s dominate", (True, True), by_subcarriers(10), by_size(2, 10, 20)),
        ("K = 2, 30 to 50 Mbit: K alone dominates", (True, False), by_subcarriers(50), by_size(2, 30, 50)),
    ):
        holds = (in_k is not None and in_k >= _DOMINANT, in_size >= _DOMINANT) == stated
        text = (
            f"ITSSO's elasticity in R_s is {in_size:.2f}; K is not varied, as every UAV has a subcarrier"
            if in_k is None
            else f"ITSSO's elasticities in K and R_s are {listed((in_k, in_size), '.2f')}"
        )
        reason = "The rate is capped beside the BS, so once UAVs queue there the time grows with the data."
        yield claim("Table I", corner, Finding(text, holds), reason)
