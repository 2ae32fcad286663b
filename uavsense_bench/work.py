"""The job that an evaluation hands to a worker: one policy, or the bound, on a few missions."""

import time
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from uavsense_bench.parcel import Parcel
from uavsense_bench.trial import run_trial, when_warm
from uavsense_env.scenario import Scenario


class Work(NamedTuple):
    policy: Parcel | None  # None asks for the lower bound
    scenario: Scenario
    seeds: Sequence[int]
    max_slots: int | None = None


class Outcome(NamedTuple):
    completion_time: int | None
    compute_s: float
    missed_tasks: int | None = None


def do_work(work: Work) -> list[Outcome]:
    return [when_warm(partial(_outcome, work, seed)) for seed in work.seeds]


def _outcome(work: Work, seed: int) -> Outcome:
    mission = work.scenario.mission(seed)
    if work.policy is None:
        from uavsense_baselines.bound import lower_bound

        started = time.process_time()
        return Outcome(lower_bound(mission), time.process_time() - started)
    trial = run_trial(work.policy.open(), mission, seed=seed, max_slots=work.max_slots, name=work.policy.name)
    return Outcome(trial.flight.completion_time, trial.compute_s, trial.missed_tasks)
