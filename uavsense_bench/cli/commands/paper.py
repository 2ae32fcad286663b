"""`uavsense paper`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import (
    POLICY_HELP,
    BatchOption,
    FormatOption,
    JobsOption,
    RedoOption,
    SchedulerOption,
)


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the figures, their data and the claims.")],
    episodes: Annotated[
        int, typer.Option(metavar="N", help="Missions per point. The paper has 10000.")
    ] = 300,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also put the table of claims in this Markdown page.")
    ] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    formats: FormatOption = None,
    draw_only: Annotated[
        bool, typer.Option("--draw-only", help="Fly nothing: draw the figures from the folder's CSV files.")
    ] = False,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="POLICY", help=f"Draw this one too: {POLICY_HELP} May be repeated."),
    ] = None,
    batch: BatchOption = None,
    redo: RedoOption = False,
) -> None:
    """Make the paper's six figures, and test each of its claims.

    Each point is kept in FOLDER/points as it finishes, so an interrupted run continues, and a larger one flies
    only the extra missions. Another release's points are measured again. If you edit a shipped scheme or the
    rules, delete that folder.
    """
    from uavsense_bench.paper.reproduction import redraw, reproduce
    from uavsense_env.errors import InputError
    from uavsense_env.files.safe_text import printable

    if draw_only:
        if page:
            raise InputError("give --page or --draw-only, not both: testing the claims needs flights")
        if policies:
            raise InputError("give --policy or --draw-only, not both: a new line needs flights")
        redraw(out, formats or ())
        print(f"{printable(out)}: six figures, drawn from their stored data")
        return
    claims = reproduce(
        out,
        episodes,
        page=page,
        jobs=jobs,
        scheduler=scheduler,
        formats=formats or (),
        policies=policies or (),
        batch=batch,
        redo=redo,
    )
    width = max(len(claim.verdict) for claim in claims)
    print(
        "Whether each claim holds (or for which scheme), what the paper says, and below it what we measure:\n"
    )
    for claim in claims:
        print(f"{claim.verdict:<{width}}  {claim.about}: {claim.says}\n{'':<{width}}    {claim.measured}")
    print(f"\n{printable(out)}: six figures with their data, and claims.md with the reasons")
