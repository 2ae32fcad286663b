"""`uavsense protocol`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import SetOption, parse_overrides

_PICTURES = (".png", ".svg", ".pdf")


def command(
    mission: Annotated[Path, typer.Argument(metavar="MISSION", help="A mission file.")],
    flight: Annotated[Path, typer.Argument(metavar="FLIGHT", help="A flight of it.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A table (.csv), or a timeline (.png, .svg, .pdf).")
    ],
    settings: SetOption = None,
) -> None:
    """Show a flight as the paper's protocol: slot types, beacons and responses."""
    from uavsense_bench.protocol.messages import signalling, signalling_limit, write_table
    from uavsense_bench.protocol.timeline import draw_timeline
    from uavsense_env import Flight, InputError, Mission
    from uavsense_env.drawing.saving import replay_of
    from uavsense_env.drawing.style import save_figure
    from uavsense_env.files import check_output
    from uavsense_env.files.safe_text import printable

    if out.suffix.lower() not in (".csv", *_PICTURES):
        raise InputError(f"{out}: --out must end in .csv, {', '.join(_PICTURES)}")
    check_output(out, [mission, flight])
    flown = Mission.load(mission).with_network(**parse_overrides(settings))
    replay = replay_of(flown, Flight.load(flight), flight)
    if not replay.n_slots:
        raise InputError(f"{flight}: slots: the flight has none")
    if out.suffix.lower() in _PICTURES:
        save_figure(draw_timeline(replay), out)
    else:
        write_table(out, replay)
    counts = signalling(replay)
    print(
        f"{printable(out)}: {counts.sum():,} messages in {len(counts):,} slots; "
        f"at most {counts.max():,} in one, where M(kappa + iota) is {signalling_limit(flown.n_uavs):,}"
    )
