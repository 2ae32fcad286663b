"""Flying several policies on the same missions."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import cast

from uavsense_baselines.analysis import binding_resource
from uavsense_bench.evaluation.scores import Evaluation, Scores
from uavsense_bench.evaluation.trial import Trial, run_trial
from uavsense_bench.evaluation.work import (
    RETURN,
    Metric,
    Outcome,
    Own,
    Work,
    assigned_uavs,
    do_work,
    in_batches,
    mission_of,
)
from uavsense_bench.jobs import run_jobs
from uavsense_bench.jobs.packing import Packed, PackedPolicy
from uavsense_bench.output.progress import progress_bar
from uavsense_bench.policies import PolicyLike, policy_name
from uavsense_env.errors import InputError, shown
from uavsense_env.files.user_code import name_of
from uavsense_env.limits import MAX_SEED, whole_number
from uavsense_env.model.scenario import SCENARIOS, MissionList, Scenario, ScenarioLike, load_scenario
from uavsense_env.seeds import evaluation_seeds
from uavsense_env.spaces.arguments import (
    Columns,
    Physics,
    Reward,
    check_columns,
    check_controls,
    check_memory,
    check_physics,
    check_reward,
    check_view,
)

DEFAULT_EPISODES, MAX_EPISODES = 100, 1_000_000


def evaluate(
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike],
    scenario: ScenarioLike = "paper",
    *,
    episodes: int | None = None,
    seeds: Sequence[int] | None = None,
    reference: str | None = "itsso",
    gap: bool = False,
    max_slots: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = True,
    reward: Reward | None = None,
    columns: Columns | None = None,
    metrics: Mapping[str, Metric] | None = None,
    assign: bool = False,
    physics: Physics | None = None,
    controls: int = 0,
    memory: int = 0,
    view_m: float | None = None,
) -> Evaluation:
    """Fly every policy on the same missions, under the same fading, and verify every flight.

    Args:
        policies: One or several of what `load_policy` takes, or a mapping from names of your choice to them.
        scenario: Anything that `load_scenario` takes.
        episodes: How many of the evaluation missions to fly; 100 by default. Of a list of missions, each is flown
            once, up to this many.
        seeds: The missions to fly instead, such as `validation_seeds(100)`.
        reference: The policy that the others are compared with. It is flown too, if it is not among them.
        gap: Also compute each mission's lower bound.
        max_slots: A flight times out after this many slots. The default follows from the mission.
        jobs: Processes on this machine; None is one per core.
        scheduler: The address of a Dask cluster to use instead.
        progress: Show a bar, if standard error is a terminal.
        reward: As for the environment. Its sum over each flight becomes the metric "return".
        columns: As for the environment. The policies get the longer rows.
        metrics: Functions from a mission and its flight to a number, by name. Each adds a column to the table.
        assign: First choose each mission's lists with `uavsense_baselines.assign`. Every policy gets the same ones.
        physics: As for the environment. Every policy meets the same draws.
        controls: As for the environment. They are 0 for a policy that gives only five numbers for each UAV.
        memory: As for the environment.
        view_m: As for the environment. The table then marks each policy as local or central.

    Returns:
        Each policy's result on each mission. `print` it for the table.

    Raises:
        InputError: An argument is bad, or a policy raised or gave a bad action. The message names the policy, the
            mission's seed and the slot, and the original exception is its cause.

    Example:
        >>> evaluation = evaluate(["greedy", "ppo"], "scarce", episodes=50)
        >>> print(evaluation)
        >>> evaluation.summary("ppo").completion_time.mean
    """
    loaded, own = (
        load_scenario(scenario),
        _checked(Own(reward, columns, metrics, physics, controls, memory, view_m)),
    )
    seeds = _chosen_seeds(loaded, episodes, seeds)
    if gap:
        from uavsense_baselines.bound import check_boundable

        if physics:
            raise InputError(
                f"gap: the lower bound does not hold under physics {name_of(physics)}; leave out one of the two"
            )
        check_boundable(loaded)
    sources = _named(policies)
    if reference is not None and reference not in sources:
        sources[reference] = reference
    travels = jobs != 1 or scheduler is not None
    packed: dict[str | None, PackedPolicy | None] = {None: None} if gap else {}  # None stands for the bound
    packed |= {name: PackedPolicy(name, source, travels=travels) for name, source in sources.items()}

    # Policies take turns, so that one which fails does so at once.
    batches = [(name, batch) for batch in in_batches(seeds) for name in packed]
    missions = Packed(f"scenario {name_of(loaded)}", loaded, [loaded])
    for each in (missions, own) if travels else ():
        each.check_travels()
    processes, uavs = None if scheduler is not None and jobs == 1 else jobs, {}
    if assign:
        with progress_bar("Choosing lists", len(seeds), show=progress) as advance:
            for k, chosen in run_jobs(
                partial(assigned_uavs, missions), seeds, jobs=processes, scheduler=scheduler
            ):
                uavs[seeds[k]] = chosen
                advance()
    work = [
        Work(packed[name], missions, batch, max_slots, own, {seed: uavs[seed] for seed in batch if assign})
        for name, batch in batches
    ]
    outcomes: dict[str | None, dict[int, Outcome]] = {name: {} for name in packed}
    with progress_bar("Evaluating", len(seeds) * len(packed), show=progress) as advance:
        for index, done in run_jobs(do_work, work, jobs=processes, scheduler=scheduler):
            name, batch = batches[index]
            outcomes[name].update(zip(batch, done))
            advance(len(done))

    scores = {name: Scores.from_outcomes(found[seed] for seed in seeds) for name, found in outcomes.items()}
    return Evaluation(
        scenario_name=_scenario_name(scenario, loaded),
        scenario=loaded,
        seeds=tuple(seeds),
        max_slots=max_slots,
        reference=reference,
        policies={name: scores[name] for name in sources},
        bound=scores.get(None),
        reward=name_of(reward) if callable(reward) else reward,
        columns=name_of(columns) if columns else None,
        physics=name_of(physics) if physics else None,
        controls=controls or None,
        memory=memory or None,
        view_m=None if view_m in (None, math.inf) else view_m,
        local=None
        if view_m is None
        else tuple(name for name in sources if getattr(packed[name], "is_local", False)),
        assigned=True if assign else None,
        # The analysis assumes the paper's world and its random missions.
        binding=None
        if loaded.has_own_missions or assign or physics or loaded.rules or loaded.radio_map
        else str(binding_resource(loaded)),
    )


def first_trials(
    evaluation: Evaluation,
    policies: Mapping[str, PolicyLike] | None = None,
    columns: Columns | None = None,
    physics: Physics | None = None,
) -> dict[str, Trial]:
    """Fly each policy on an evaluation's first mission again, for a picture.

    Args:
        evaluation: What `evaluate` returned.
        policies: What the evaluation's names stand for, where `load_policy` would not know.
        columns: The function for observation columns that the evaluation had, if any.
        physics: Its physics, if it had any.

    Returns:
        Each policy's mission and flight, by name, as `write_report` takes them.
    """
    if evaluation.physics and not physics:
        raise InputError(f"physics: the evaluation had {evaluation.physics}; give that function again")
    own = Own(
        None, columns, None, physics, evaluation.controls or 0, evaluation.memory or 0, evaluation.view_m
    )
    seed = evaluation.seeds[0]
    mission, trials = mission_of(evaluation.scenario, seed), {}
    if evaluation.assigned:
        mission = mission.replace(uavs=assigned_uavs(evaluation.scenario, seed))
    for name in evaluation.policies:
        policy = PackedPolicy(name, (policies or {}).get(name, name), travels=False).open()
        trials[name] = run_trial(
            policy, mission, seed=seed, max_slots=evaluation.max_slots, name=name, **own.world_options()
        )
    return trials


def _chosen_seeds(scenario: Scenario, episodes: int | None, seeds: Sequence[int] | None) -> list[int]:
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


def _named(policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]) -> dict[str, PolicyLike]:
    if isinstance(policies, Mapping):
        named = {str(name): policy for name, policy in policies.items()}
    else:
        # A torch module can be both iterable and a policy.
        several = isinstance(policies, Iterable) and not (
            isinstance(policies, str) or hasattr(policies, "act")
        )
        named = {}
        for policy in cast(Iterable[PolicyLike], policies if several else [policies]):
            if named.setdefault(name := policy_name(policy), policy) != policy:
                raise InputError(f"policies: two are called {name}; pass a dict that gives each a name")
    if not named:
        raise InputError("policies: give at least one")
    return named


def _checked(own: Own) -> Packed[Own]:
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


def _scenario_name(given: ScenarioLike, loaded: Scenario) -> str:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if loaded.has_own_missions:
        return "list" if isinstance(loaded, MissionList) else type(loaded).__name__
    return next((name for name, known in SCENARIOS.items() if known == loaded), "custom")
