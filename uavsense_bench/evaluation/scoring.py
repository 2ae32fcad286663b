"""Flying several policies on the same missions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from uavsense_baselines.analysis import binding_resource
from uavsense_bench.evaluation.plan import (
    Entrant,
    check_gap,
    checked_batch,
    checked_own,
    checked_rank_by,
    chosen_seeds,
    named_policies,
    scenario_name,
    taking_turns,
)
from uavsense_bench.evaluation.scores import Evaluation
from uavsense_bench.evaluation.trial import Trial, run_trial
from uavsense_bench.evaluation.work import (
    Metric,
    Own,
    Work,
    assigned_uavs,
    do_work,
    mission_of,
    with_its_objective,
)
from uavsense_bench.jobs import run_jobs
from uavsense_bench.jobs.packing import Packed, PackedPolicy
from uavsense_bench.output.progress import progress_bar
from uavsense_bench.policies import PolicyLike, runs_of
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import name_of
from uavsense_env.model.objective import AGE, COMPLETION
from uavsense_env.model.scenario import ScenarioLike, load_scenario
from uavsense_env.spaces.arguments import (
    Columns,
    Physics,
    Reward,
)

_REFERENCES = {COMPLETION: "itsso", AGE: "max-weight"}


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
    rank_by: str | None = None,
    batch: int | None = None,
) -> Evaluation:
    """Fly every policy on the same missions, under the same fading, and verify every flight.

    Args:
        policies: One or several of what `load_policy` takes, or a mapping from names of your choice to them.
            A folder of several seeds' runs is one row, whose intervals cover both seeds and missions.
        scenario: Anything that `load_scenario` takes.
        episodes: How many of the evaluation missions to fly; 100 by default. Of a list of missions, each is flown
            once, up to this many.
        seeds: The missions to fly instead, such as `validation_seeds(100)`.
        reference: The policy that the others are compared with. It is flown too, if it is not among them. Under
            age of information, `max-weight` takes the place of `itsso`.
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
        rank_by: One of `metrics`, or "return". The order, the differences and the wins then follow it, on all the
            missions. Less is better, except for "return".
        batch: Fly this many missions at once, with each policy that takes a batch: the two agents, Stable-Baselines3
            models that are not recurrent, and `as_policy(..., batched=True)`. Every flight is still verified.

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
    loaded = load_scenario(scenario)
    own = checked_own(Own(reward, columns, metrics, physics, controls, memory, view_m))
    seeds, batch = chosen_seeds(loaded, episodes, seeds), checked_batch(batch)
    loaded = with_its_objective(loaded, seeds[0])
    rank_by = checked_rank_by(rank_by, own.open(), loaded.OBJECTIVE)
    if gap:
        check_gap(loaded, own.open())
    sources = named_policies(policies)
    if reference == "itsso" and reference not in sources:
        reference = _REFERENCES[loaded.OBJECTIVE]
    if reference is not None and reference not in sources:
        sources[reference] = reference
    travels = jobs != 1 or scheduler is not None
    rows: dict[str | None, Entrant] = {None: Entrant()} if gap else {}  # None stands for the bound.
    rows |= {name: Entrant.of(name, source, travels=travels) for name, source in sources.items()}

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
    work = [row.jobs(Work(None, missions, seeds, max_slots, own, uavs), batch) for row in rows.values()]
    places, results = taking_turns(work), [[[] for _ in each] for each in work]  # type: ignore[var-annotated]
    with progress_bar(
        "Evaluating", len(seeds) * sum(len(row.runs) for row in rows.values()), show=progress
    ) as advance:
        for index, done in run_jobs(
            do_work, [work[r][k] for r, k in places], jobs=processes, scheduler=scheduler
        ):
            r, k = places[index]
            results[r][k] = done
            advance(len(done))

    scores = {name: row.scores(found, loaded.OBJECTIVE) for (name, row), found in zip(rows.items(), results)}
    return Evaluation(
        scenario_name=scenario_name(scenario, loaded),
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
        local=None if view_m is None else tuple(name for name in sources if rows[name].is_local),
        rank_by=rank_by,
        batch=batch,
        unbatched=tuple(name for name in sources if batch and not rows[name].takes_batch) or None,
        assigned=True if assign else None,
        # The analysis assumes the paper's world and its random missions.
        binding=None
        if loaded.has_own_missions
        or assign
        or physics
        or loaded.rules
        or loaded.radio_map
        or loaded.OBJECTIVE != COMPLETION
        else str(binding_resource(loaded)),
    )


def first_trials(
    evaluation: Evaluation,
    policies: Mapping[str, PolicyLike] | None = None,
    columns: Columns | None = None,
    physics: Physics | None = None,
) -> dict[str, Trial]:
    """Fly each policy on an evaluation's first mission again, for a picture. A folder of seeds flies its first run.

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
        source = (policies or {}).get(name, name)
        policy = PackedPolicy(name, next(iter(runs_of(source).values()), source), travels=False).open()
        trials[name] = run_trial(
            policy, mission, seed=seed, max_slots=evaluation.max_slots, name=name, **own.world_options()
        )
    return trials
