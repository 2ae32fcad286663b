"""`uavsense solve`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import (
    POLICY_HELP,
    ColumnsOption,
    ControlsOption,
    JobsOption,
    MaxSlotsOption,
    MemoryOption,
    PhysicsOption,
    SchedulerOption,
    ViewOption,
    world_options,
)


def command(
    missions: Annotated[list[Path], typer.Argument(metavar="MISSION...", help="Mission files.")],
    policy: Annotated[str, typer.Option("--policy", metavar="POLICY", help=POLICY_HELP)],
    out: Annotated[
        str, typer.Option(metavar="PATH", help="The flight file. With several missions, a folder for them.")
    ],
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", help="Decides the fading, which readings are valid, and the draws of --physics."
        ),
    ] = 0,
    max_slots: MaxSlotsOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    columns: ColumnsOption = None,
    physics: PhysicsOption = None,
    controls: ControlsOption = None,
    memory: MemoryOption = None,
    view_m: ViewOption = None,
) -> None:
    """Fly missions with a policy, and save the flights. Exits 1 if one is not completed."""
    from uavsense_bench.evaluation.work import FlightJob, Own, do_flight
    from uavsense_bench.jobs import run_jobs
    from uavsense_bench.jobs.packing import PackedPolicy
    from uavsense_bench.output.progress import progress_bar
    from uavsense_env.files import check_output
    from uavsense_env.files.safe_text import printable
    from uavsense_env.model.mission import Mission

    loaded = [Mission.load(path) for path in missions]
    targets = _targets(missions, out)
    for target in targets:
        check_output(target, inputs=[*missions, policy])
    packed = PackedPolicy(policy, policy)
    own = Own(**world_options(columns, physics, controls, memory, view_m)).packed()
    flights = [
        FlightJob(packed, mission, str(path), seed, max_slots, own) for path, mission in zip(missions, loaded)
    ]
    lines, timeouts = {}, 0
    with progress_bar("Solving", len(flights)) as advance:
        for k, trial in run_jobs(do_flight, flights, jobs=jobs, scheduler=scheduler):
            trial.flight.save(targets[k])
            slots = len(trial.flight.slots)
            timed_out = getattr(trial.flight, trial.mission.OBJECTIVE.key) is None
            failure = "a battery ran flat after " if trial.ran_flat else "a UAV was lost after "
            ending = failure if trial.failed else "timed out after " * timed_out
            lines[k] = f"{missions[k]}: {ending}{slots} slot{'s' * (slots != 1)}"
            if trial.flight.mean_age is not None:
                lines[k] += f", mean age {trial.flight.mean_age:.7g}"
            if trial.missed_tasks:
                missed = f"{trial.missed_tasks} of {loaded[k].n_tasks} tasks"
                lines[k] += f"; {missed} missed the sensing threshold, so `uavsense verify` will refuse it"
            timeouts += timed_out
            advance()
    for k in sorted(lines):
        print(printable(lines[k]))
    if timeouts:
        raise typer.Exit(1)


def _targets(missions: list[Path], out: str) -> list[Path]:
    from uavsense_env.errors import InputError

    if len(missions) == 1 and not (out.endswith(("/", os.sep)) or os.path.isdir(out)):  # noqa: PTH112
        return [Path(out)]
    owners: dict[str, Path] = {}
    for path in missions:
        if (first := owners.setdefault(path.name, path)) != path:
            raise InputError(f"{first} and {path} would both be saved as {Path(out, path.name)}; rename one")
    return [Path(out, path.name) for path in missions]
