"""`uavsense verify`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    mission: Annotated[Path, typer.Argument(metavar="MISSION", help="A mission file.")],
    flight: Annotated[Path, typer.Argument(metavar="FLIGHT", help="A flight file.")],
) -> None:
    """Check a flight against the rules. Exits 1 if it breaks one."""
    from uavsense_env import Flight, Mission, verify
    from uavsense_env.files.safe_text import printable

    given, log = Mission.load(mission), Flight.load(flight)
    if violation := verify(given, log):
        print(printable(f"{flight}: invalid: {violation}"))
        raise typer.Exit(1)
    print(printable(f"{flight}: valid, {given.OBJECTIVE.label} {getattr(log, given.OBJECTIVE.key):.7g}"))
