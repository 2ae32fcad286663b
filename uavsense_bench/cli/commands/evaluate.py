"""`uavsense evaluate`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import (
    BatchOption,
    ColumnsOption,
    ControlsOption,
    EpisodesOption,
    FormatOption,
    JobsOption,
    MaxSlotsOption,
    MemoryOption,
    MetricOption,
    PhysicsOption,
    PoliciesOption,
    RankByOption,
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


def command(
    policies: PoliciesOption,
    scenario: ScenarioOption = "paper",
    settings: SetOption = None,
    episodes: EpisodesOption = None,
    validation: ValidationOption = False,
    reference: Annotated[
        str,
        typer.Option(
            metavar="POLICY", help="What the others are compared with, or 'none'. For age, max-weight."
        ),
    ] = "itsso",
    gap: Annotated[
        bool, typer.Option("--gap", help="Also show each policy's gap to the lower bound.")
    ] = False,
    max_slots: MaxSlotsOption = None,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Save every mission's results.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Save an HTML comparison.")] = None,
    charts: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the report's charts as pictures.")
    ] = None,
    formats: FormatOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    reward: RewardOption = None,
    columns: ColumnsOption = None,
    metrics: MetricOption = None,
    assign: Annotated[
        bool, typer.Option("--assign", help="First choose each mission's lists, as `uavsense assign` does.")
    ] = False,
    physics: PhysicsOption = None,
    controls: ControlsOption = None,
    memory: MemoryOption = None,
    view_m: ViewOption = None,
    rank_by: RankByOption = None,
    batch: BatchOption = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the table's numbers.")] = None,
    latex: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the table as LaTeX.")] = None,
) -> None:
    """Fly policies on the same missions, and compare them."""
    from uavsense_bench.evaluation.scoring import evaluate, first_trials
    from uavsense_bench.loading import load_any_scenario, load_reward
    from uavsense_env.errors import InputError
    from uavsense_env.files import check_output

    loaded = load_any_scenario(scenario, **parse_overrides(settings))
    seeds = validation_missions(loaded, episodes) if validation else None
    options = world_options(columns, physics, controls, memory, view_m)
    outputs = {"--json": json, "--report": report, "--csv": csv, "--latex": latex}
    for (flag, path), (other, second) in itertools.combinations(outputs.items(), 2):
        if path and second and path.resolve() == second.resolve():
            raise InputError(f"{path}: {flag} and {other} cannot both be written there")
    if formats and not charts:
        raise InputError("--format: it is for the charts, so give --charts FOLDER too")
    if charts:
        from uavsense_bench.report import check_charts, save_charts

        check_charts(charts, formats or ())
    for path in filter(None, outputs.values()):
        check_output(path, inputs=[scenario, *policies])
    evaluation = evaluate(
        policies,
        loaded,
        episodes=episodes,
        seeds=seeds,
        reference=None if reference == "none" else reference,
        gap=gap,
        max_slots=max_slots,
        jobs=jobs,
        scheduler=scheduler,
        reward=load_reward(reward) if reward else None,
        metrics=load_metrics(metrics),
        rank_by=rank_by,
        batch=batch,
        assign=assign,
        **options,
    ).replace(scenario_name=", ".join([scenario, *(settings or ())]))
    try:
        print(evaluation, flush=True)
    finally:  # the files are saved even if the pipe has closed, and the table is printed before a disk can fill
        if json:
            evaluation.save(json)
        if csv:
            evaluation.to_csv(csv)
        if latex:
            evaluation.to_latex(latex)
        if report:
            from uavsense_bench.report import write_report

            write_report(
                report,
                evaluation,
                first_trials(evaluation, columns=options.get("columns"), physics=options.get("physics")),
            )
        if charts:
            save_charts(charts, evaluation, formats or ())
