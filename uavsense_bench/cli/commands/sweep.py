"""`uavsense sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import (
    BatchOption,
    ColumnsOption,
    ControlsOption,
    EpisodesOption,
    JobsOption,
    MaxSlotsOption,
    MemoryOption,
    MetricOption,
    PhysicsOption,
    PoliciesOption,
    RankByOption,
    RedoOption,
    RewardOption,
    ScenarioOption,
    SchedulerOption,
    SetOption,
    ValidationOption,
    ViewOption,
    load_metrics,
    parse_overrides,
    validation_missions,
    world_options,
)
from uavsense_bench.settings import parse_series


def command(
    policies: PoliciesOption,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=A,B,C", help="A parameter of the scenario, or view_m, and its values."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For the figure, the tables and the stored points.")
    ],
    scenario: ScenarioOption = "paper",
    settings: SetOption = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            "--label", metavar="TEXT", help="A policy's name in the legend. Give one for each, in order."
        ),
    ] = None,
    episodes: EpisodesOption = None,
    validation: ValidationOption = False,
    gap: Annotated[bool, typer.Option("--gap", help="Add a line for the lower bound.")] = False,
    max_slots: MaxSlotsOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    reward: RewardOption = None,
    columns: ColumnsOption = None,
    metrics: MetricOption = None,
    physics: PhysicsOption = None,
    controls: ControlsOption = None,
    memory: MemoryOption = None,
    view_m: ViewOption = None,
    rank_by: RankByOption = None,
    batch: BatchOption = None,
    redo: RedoOption = False,
) -> None:
    """Score policies at each value of a parameter, and write a figure and tables for a paper.

    Each point is kept in FOLDER/points, so an interrupted sweep continues, and a larger one flies only what is new.
    """
    from uavsense_bench.loading import load_any_scenario, load_reward
    from uavsense_bench.sweeps.sweeping import sweep
    from uavsense_env.errors import InputError
    from uavsense_env.files.safe_text import printable

    if len(vary) > 1:
        raise InputError("--vary: a sweep varies one parameter; fix the others with --set")
    varied, overrides = parse_series(vary[0], "--vary"), parse_overrides(settings)
    for name in varied.keys() & overrides.keys():
        raise InputError(f"--set: {name} is varied, so do not give it a single value too")
    if labels and not len(labels) == len(set(labels)) == len(policies):
        raise InputError(f"--label: give a different one for each of the {len(policies)} policies, or none")
    loaded = load_any_scenario(scenario, **overrides)
    result = sweep(
        dict(zip(labels, policies)) if labels else policies,
        loaded,
        vary=varied,
        out=out,
        episodes=episodes,
        seeds=validation_missions(loaded, episodes) if validation else None,
        gap=gap,
        max_slots=max_slots,
        jobs=jobs,
        scheduler=scheduler,
        reward=load_reward(reward) if reward else None,
        metrics=load_metrics(metrics),
        rank_by=rank_by,
        batch=batch,
        redo=redo,
        name=", ".join([scenario, *(settings or ())]),
        **world_options(columns, physics, controls, memory, view_m),
    )
    print(f"{result}\n\n{printable(out)}: sweep.pdf, sweep.png, sweep.tex and sweep.csv")
