"""`uavsense assign`."""

import math
from pathlib import Path
from typing import Annotated

import typer


def command(
    mission: Annotated[Path, typer.Argument(metavar="MISSION", help="A mission file.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="Where the mission with its new lists goes.")],
    group_size: Annotated[
        str | None,
        typer.Option(
            metavar="N|least",
            help="How many UAVs sense each task, or the fewest that can. By default each task keeps its own number.",
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Take about this long. The result then does not repeat.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the search's random moves.")] = 0,
) -> None:
    """Choose who senses what, and in which order, so that a mission ends sooner."""
    from uavsense_bench.cli.assigning import assign_with_progress
    from uavsense_env.files import check_output
    from uavsense_env.files.safe_text import printable
    from uavsense_env.model.mission import Mission

    given = Mission.load(mission)
    check_output(out, [mission])
    size = int(group_size) if group_size and group_size.isdecimal() and len(group_size) < 20 else group_size
    chosen, slots, given_slots = assign_with_progress(given, group_size=size, seconds=seconds, seed=seed)
    chosen.save(out)
    before = "does not finish" if given_slots == math.inf else f"takes at least {given_slots:,} slots"
    after = "does not finish" if slots == math.inf else f"takes at most {slots:,}"
    kept = "nothing better was found, so they are kept"
    verdict = kept if chosen is given else f"on the chosen ones it {after}"
    print(printable(f"{mission}: on the given lists the planner {before}; {verdict}"))
