"""The jobs that workers are handed."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from uavsense_bench.evaluation.batch import run_trials
from uavsense_bench.evaluation.summary import RETURN
from uavsense_bench.evaluation.trial import Trial, run_trial, seeded, when_warm
from uavsense_bench.jobs.packing import Packed, PackedPolicy
from uavsense_env.files.user_code import UserCodeError, as_numbers, call, check_finite, name_of
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission, Uav
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.scenario import Scenario, checked_mission
from uavsense_env.spaces.arguments import Columns, Physics, Reward

_LARGEST_BATCH = 100

Metric = Callable[[Mission, Flight], float]


class Own(NamedTuple):
    """The user's functions and options, under which a policy is flown and scored."""

    reward: Reward | None = None
    columns: Columns | None = None
    metrics: Mapping[str, Metric] | None = None
    physics: Physics | None = None
    controls: int = 0
    memory: int = 0
    view_m: float | None = None

    def world_options(self) -> dict[str, Any]:
        """The keyword arguments of `run_trial`."""
        return {name: value for name, value in self._asdict().items() if name != "metrics"}

    def packed(self) -> "Packed[Own]":
        code = [self.reward, self.columns, self.physics, *(self.metrics or {}).values()]
        return Packed("the reward, the columns, the physics or a metric", self, code)


class FlightJob(NamedTuple):
    """One policy on one given mission, whose flight is wanted."""

    policy: PackedPolicy
    mission: Mission
    where: str  # what errors call the mission
    seed: int
    max_slots: int | None
    own: Packed[Own] | None = None


class Work(NamedTuple):
    """One policy, or the bound, on a few of a scenario's missions, whose scores are wanted."""

    policy: PackedPolicy | None  # None asks for the lower bound
    scenario: Scenario | Packed[Scenario]
    seeds: Sequence[int]
    max_slots: int | None = None
    own: Packed[Own] | None = None
    uavs: Mapping[int, tuple[Uav, ...]] | None = None  # by seed, in place of each mission's own
    together: bool = False  # The missions are flown as one batch, which the policy must be able to do.


class Outcome(NamedTuple):
    """What one mission adds to a policy's scores."""

    completion_time: float | None  # This is the score by the mission's objective, whichever that is.
    compute_s: float
    missed_tasks: int | None = None
    metrics: Mapping[str, float] | None = None
    energy_kj: float | None = None
    failed: bool | None = None  # This says that a battery ran out. It is None if none can end a flight.
    lost_uav: bool = False  # A lost UAV made the flight fail.


def in_batches(seeds: Sequence[int], at_least: int = 50) -> list[Sequence[int]]:
    """Enough batches to share out evenly and to move a progress bar, and no more."""
    size = min(max(1, len(seeds) // at_least), _LARGEST_BATCH)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def do_flight(job: FlightJob) -> Trial:
    """Fly and verify one mission."""
    policy, mission, where, seed, max_slots, own = job
    return run_trial(
        policy.open(),
        mission,
        seed=seed,
        max_slots=max_slots,
        name=policy.name,
        where=where,
        **(own.open() if own else Own()).world_options(),
    )


def do_work(work: Work) -> list[Outcome]:
    """Score each mission of a batch, flying it again if anything was compiled meanwhile."""
    if work.together:
        _trials_together(work._replace(seeds=work.seeds[:1], max_slots=2))  # This loads what a flight needs.
        trials = when_warm(partial(_trials_together, work))
        return [_scored(work, seed, trials[seed]) for seed in work.seeds]
    return [when_warm(partial(_outcome, work, seed)) for seed in work.seeds]


def assigned_uavs(scenario: Scenario | Packed[Scenario], seed: int) -> tuple[Uav, ...]:
    """The UAVs of a seed's mission, with the lists that `assign` chooses."""
    from uavsense_baselines import assign

    return assign(mission_of(_opened(scenario), seed)).uavs


def _opened(scenario: Scenario | Packed[Scenario]) -> Scenario:
    return scenario.open() if isinstance(scenario, Packed) else scenario


def _mission(work: Work, seed: int) -> Mission:
    mission = mission_of(scenario := _opened(work.scenario), seed)
    check_objective(f"mission of seed {seed}: the evaluation", scenario.OBJECTIVE, mission)
    return mission.replace(uavs=work.uavs[seed]) if work.uavs else mission


def _trials_together(work: Work) -> dict[int, Trial]:
    assert work.policy is not None
    missions = {seed: _mission(work, seed) for seed in work.seeds}
    options = (work.own.open() if work.own else Own()).world_options()
    return dict(
        run_trials(work.policy.open(), missions, work.policy.name, max_slots=work.max_slots, **options)
    )


def _outcome(work: Work, seed: int) -> Outcome:
    mission = _mission(work, seed)
    if work.policy is None:
        from uavsense_baselines.bound import lower_bound

        started = time.process_time()
        return Outcome(lower_bound(mission), time.process_time() - started)
    where = f"mission of seed {seed}"
    return _scored(
        work, seed, do_flight(FlightJob(work.policy, mission, where, seed, work.max_slots, work.own))
    )


def _scored(work: Work, seed: int, trial: Trial) -> Outcome:
    mission, where = trial.mission, f"mission of seed {seed}"
    reward, _, metrics, *_ = work.own.open() if work.own else Own()
    values = {RETURN: trial.flight.total_reward} if reward else {}  # type: ignore[attr-defined]
    for name, metric in (metrics or {}).items():
        values[name] = _measure(f"metric {name} ({name_of(metric)}): {where}", metric, trial)
    score, failed = (
        getattr(trial.flight, mission.OBJECTIVE.key),
        trial.ran_flat if mission.network.battery_wh and mission.OBJECTIVE == COMPLETION else None,
    )
    return Outcome(
        score,
        trial.compute_s,
        trial.missed_tasks,
        values or None,
        trial.energy_j / 1000,
        failed,
        trial.failed and not trial.ran_flat,
    )


def with_its_objective(scenario: Scenario, seed: int) -> Scenario:
    """A user's scenario need not declare that its missions are of age of information. This seed's mission tells."""
    if (
        scenario.has_own_missions
        and (objective := mission_of(scenario, seed).objective) != scenario.objective
    ):
        return scenario.replace(objective=objective)
    return scenario


def mission_of(scenario: Scenario, seed: int) -> Mission:
    """A user's scenario may draw from the global generators. Every policy must still meet the same mission."""
    if not scenario.has_own_missions:
        return scenario.mission(seed)
    with seeded(seed):
        return checked_mission(scenario, seed)


def _measure(what: str, metric: Metric, trial: Trial) -> float:
    value = as_numbers(what, call(what, metric, trial.mission, trial.flight))
    if value.shape:
        raise UserCodeError(f"{what}: it must return one number, not shape {value.shape}")
    check_finite(what, value)
    return float(value)


def do_errand(errand: FlightJob) -> Trial:
    """Do as `do_flight` does. Release 0.1 gave the function and its argument these names."""
    return do_flight(errand)
