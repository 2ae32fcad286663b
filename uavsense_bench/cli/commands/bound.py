"""`uavsense bound`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import JobsOption, SchedulerOption


def command(
    missions: Annotated[list[Path], typer.Argument(metavar="MISSION...", help="Mission files.")],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Print a completion time, in slots, that no flight of each mission can beat.

    Under age of information, it is a mean age that no policy can beat on average.
    """
    from uavsense_baselines.bound import check_boundable, lower_bound
    from uavsense_bench.jobs import run_jobs
    from uavsense_bench.output.progress import progress_bar
    from uavsense_env import InputError, Mission
    from uavsense_env.files.safe_text import printable

    loaded = [Mission.load(path) for path in missions]
    for path, mission in zip(missions, loaded):
        try:
            check_boundable(mission.network)
        except InputError as error:
            raise InputError(f"{path}: network.{error}") from None
    waiting, printed = {}, 0
    with progress_bar("Bounding", len(loaded)) as advance:
        for k, bound in run_jobs(lower_bound, loaded, jobs=jobs, scheduler=scheduler):
            waiting[k] = (
                f"{math.floor(100 * bound) / 100:.2f} on the expected mean age"
                if loaded[k].objective == "age"
                else bound
            )
            while printed in waiting:
                print(printable(f"{missions[printed]}: lower bound {waiting.pop(printed)}"), flush=True)
                printed += 1
            advance()
