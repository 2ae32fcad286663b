"""Turns the policies and missions of an evaluation into jobs, and the jobs' results into scores."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple, Self, cast

from uavsense_bench.evaluation.summary import RETURN, Scores
from uavsense_bench.evaluation.work import Outcome, Own, Work, in_batches
from uavsense_bench.jobs.packing import Packed, PackedPolicy
from uavsense_bench.policies import PolicyLike, policy_name, runs_of
from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files.user_code import name_of
from uavsense_env.limits import MAX_ENVS, MAX_SEED, whole_number
from uavsense_env.model.objective import Objective
from uavsense_env.model.scenario import ALL_SCENARIOS, MissionList, Scenario, ScenarioLike
from uavsense_env.seeds import evaluation_seeds
from uavsense_env.spaces.arguments import (
    check_columns,
    check_controls,
    check_memory,
    check_physics,
    check_reward,
    check_view,
)

DEFAULT_EPISODES, MAX_EPISODES = 100, 1_000_000

Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


class Entrant(NamedTuple):
    """What stands behind one row of a table: a policy, the runs of a folder of seeds, or None for the bound."""

    runs: Sequence[PackedPolicy | None] = (None,)
    training_seeds: tuple[int, ...] | None = None

    @classmethod
    def of(cls, name: str, source: PolicyLike, *, travels: bool) -> Self:
        if not (runs := runs_of(source)):
            return cls([PackedPolicy(name, source, travels=travels)])
        return cls([PackedPolicy(run, run, travels=travels) for run in runs.values()], tuple(runs))

    @property
    def is_local(self) -> bool:
        return all(run and run.is_local for run in self.runs)

    @property
    def takes_batch(self) -> bool:
        return all(run and run.takes_batch for run in self.runs)

    def jobs(self, whole: Work, batch: int | None, at_least: int = 50) -> list[Work]:
        """Split the missions of `whole` into parts, and give each part a job for each run."""
        size, seeds = batch if self.takes_batch else None, whole.seeds
        parts = (
            [seeds[k : k + size] for k in range(0, len(seeds), size)] if size else in_batches(seeds, at_least)
        )
        return [
            whole._replace(
                policy=run,
                seeds=part,
                uavs=whole.uavs and {seed: whole.uavs[seed] for seed in part},
                together=bool(size),
            )
            for part in parts
            for run in self.runs
        ]

    def scores(
        self, results: Sequence[list[Outcome]], objective: Objective, before: Scores | None = None
    ) -> Scores:
        """Gather the results of `jobs`, which are in their order. They follow any scores from `before`."""
        count, earlier = len(self.runs), before.whole_outcomes() if before else []
        flown = len(earlier) // count
        runs = (chain(earlier[r * flown : (r + 1) * flown], *results[r::count]) for r in range(count))
        return Scores.from_outcomes(chain(*runs), objective, self.training_seeds)


def taking_turns(jobs: Sequence[Sequence[Work]]) -> list[tuple[int, int]]:
    """Order the places of several rows' jobs so that the rows take turns. A policy that fails then does so at once."""
    places = ([(row, k) for k in range(len(each))] for row, each in enumerate(jobs))
    return [place for turn in zip_longest(*places) for place in turn if place]


def check_gap(scenario: Scenario, own: Own) -> None:
    """Refuse to compute the lower bound where it does not hold."""
    from uavsense_baselines.bound import check_boundable

    if own.physics:
        raise InputError(
            f"gap: the lower bound does not hold under physics {name_of(own.physics)}; leave out one of the two"
        )
    check_boundable(scenario)


def checked_batch(batch: int | None) -> int | None:
    """Refuse a bad size of batch."""
    return None if batch is None else whole_number("batch", batch, 1, MAX_ENVS)


def checked_rank_by(rank_by: str | None, own: Own, objective: Objective) -> str | None:
    """Return the metric that `rank_by` names, or None if it names the objective."""
    known = [*(own.metrics or ()), *[RETURN] * (own.reward is not None)]
    if rank_by is None or rank_by in known:
        return rank_by
    if rank_by == RETURN:
        raise InputError("rank_by: the return is that of a reward; give one with --reward or reward=")
    if rank_by != objective.key:
        raise InputError(
            f"rank_by: {unknown_name('metric', rank_by, [*known, objective.key])} (add one with --metric or metrics=)"
        )
    return None


def chosen_seeds(scenario: Scenario, episodes: int | None, seeds: Sequence[int] | None) -> list[int]:
    """Find the missions to fly, from the arguments of these names."""
    listed = len(scenario.missions) if isinstance(scenario, MissionList) else None
    if seeds is None:
        asked = (listed or DEFAULT_EPISODES) if episodes is None else episodes
        count = whole_number("episodes", asked, 1, MAX_EPISODES)
        seeds = range(min(count, listed)) if listed else evaluation_seeds(count)
    whole_number("episodes", len(seeds), 1, MAX_EPISODES)
    chosen = [whole_number("seed", seed, 0, MAX_SEED) for seed in seeds]
    if len({seed % listed if listed else seed for seed in chosen}) < len(chosen):
        raise InputError("seeds: each mission may appear once, or the intervals would be too narrow")
    return chosen


def named_policies(policies: Policies) -> dict[str, PolicyLike]:
    """Give each policy the name that tables call it by."""
    if isinstance(policies, Mapping):
        found = {str(name): policy for name, policy in policies.items()}
    else:
        # A torch module can be both iterable and a policy.
        several = isinstance(policies, Iterable) and not (
            isinstance(policies, str) or hasattr(policies, "act")
        )
        found = {}
        for policy in cast(Iterable[PolicyLike], policies if several else [policies]):
            if found.setdefault(name := policy_name(policy), policy) != policy:
                raise InputError(f"policies: two are called {name}; pass a dict that gives each a name")
    if not found:
        raise InputError("policies: give at least one")
    return found


def checked_own(own: Own) -> Packed[Own]:
    """Check the user's functions and options, and pack them for workers."""
    reward, metrics = own.reward, own.metrics
    if not isinstance(metrics, Mapping | None):
        raise InputError('metrics must be a dict from names to functions, as in {"metres": distance}')
    for name, metric in (metrics or {}).items():
        if not isinstance(name, str) or not callable(metric):
            raise InputError(
                f"metrics: {shown(name)} must be a name for a function of a mission and a flight"
            )
        if name == RETURN and reward is not None:
            raise InputError(f"metrics: {RETURN!r} is the reward's column; choose another name")
    return Own(
        None if reward is None else check_reward(reward),
        check_columns(own.columns),
        dict(metrics or {}),
        check_physics(own.physics),
        check_controls(own.controls),
        check_memory(own.memory),
        check_view(own.view_m),
    ).packed()


def scenario_name(given: ScenarioLike, loaded: Scenario) -> str:
    """Find what tables call a scenario."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if loaded.has_own_missions:
        return "list" if isinstance(loaded, MissionList) else type(loaded).__name__
    return next((name for name, known in ALL_SCENARIOS.items() if known == loaded), "custom")
