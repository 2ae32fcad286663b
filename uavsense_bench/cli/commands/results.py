"""`uavsense results`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import FormatOption, JobsOption, SchedulerOption

_NAME_HELP = "Compute only this {}, a name or a pattern such as {}. May be repeated."


def command(
    out: Annotated[
        Path,
        typer.Option(metavar="FOLDER", help="For the data and figures. The page is FOLDER.md, beside it."),
    ],
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="NAME", help=_NAME_HELP.format("policy (or bound)", "'anneal*'")),
    ] = None,
    scenarios: Annotated[
        list[str] | None,
        typer.Option("--scenario", metavar="NAME", help=_NAME_HELP.format("scenario", "'s*'")),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Fly at most this many missions per cell.")
    ] = None,
    redo: Annotated[
        bool, typer.Option("--redo", help="Discard the chosen cells, and compute them again.")
    ] = False,
    draw_only: Annotated[
        bool, typer.Option("--draw-only", help="Compute nothing: make the page from the stored data.")
    ] = False,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    formats: FormatOption = None,
) -> None:
    """Measure every policy on every scenario, and make the results page.

    A cell is one policy on one scenario, kept as FOLDER/SCENARIO/POLICY.json in the format of `evaluate --json`.
    Only missing missions are flown, so an interrupted run continues. A stored cell does not notice that its
    policy has changed: use --redo. Only the tables between the page's marks are rewritten.

    Beside the usual names, --policy takes the planner's budgets, such as anneal-x10, and --scenario takes
    long-lists, 200-uavs, varied, a slower spaced, such as spaced-18, and other sizes of aoi, such as aoi-3-30-2.
    """
    from uavsense_bench.output.figure_files import chosen_formats, save_chart
    from uavsense_bench.results.cells import all_cells, choose_cells
    from uavsense_bench.results.figures import (
        draw_against_itsso,
        draw_time_against_compute,
        draw_time_against_energy,
        redraw_learning,
    )
    from uavsense_bench.results.page import write_results
    from uavsense_bench.results.store import compute_cells, load_cells
    from uavsense_env.errors import InputError
    from uavsense_env.files import check_output
    from uavsense_env.files.safe_text import printable

    if redo and draw_only:
        raise InputError("give --redo or --draw-only, not both")
    cells, formats = choose_cells(policies or (), scenarios or ()), chosen_formats(formats or ())
    page = Path(f"{out if out.name not in ('', '..') else out.resolve()}.md")
    check_output(page)
    flown = 0
    if not draw_only:
        flown = compute_cells(out, cells, most_episodes=episodes, redo=redo, jobs=jobs, scheduler=scheduler)
    measured = load_cells(out)
    if not measured:
        raise InputError(f"{out}: no results are stored there; leave out --draw-only to compute them")
    write_results(page, out, measured)
    save_chart(draw_against_itsso(measured), out, "against-itsso", formats)
    save_chart(draw_time_against_compute(measured), out, "time-against-compute", formats)
    save_chart(draw_time_against_energy(measured), out, "time-against-energy", formats)
    redraw_learning(out, formats)
    full = sum(len(scores.values) >= cell.episodes for cell, scores in measured.items())
    print(
        printable(
            f"{page}: {flown:,} missions flown now; {full} of {len(all_cells())} cells are at full size"
        )
    )
