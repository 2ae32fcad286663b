"""`uavsense render`."""

from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import SetOption, parse_overrides


def command(
    mission: Annotated[Path, typer.Argument(metavar="MISSION", help="A mission file.")],
    flights: Annotated[
        list[Path], typer.Argument(metavar="FLIGHT", help="Flights of it, shown side by side.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A still (.png, .svg, .pdf), a movie (.gif, .mp4) or a page (.html)."
        ),
    ],
    slot: Annotated[
        int | None,
        typer.Option(metavar="N", help="The slot that a still shows, by default the shortest flight's last."),
    ] = None,
    width: Annotated[int | None, typer.Option(metavar="PX", help="Of a still or a movie, in pixels.")] = None,
    settings: SetOption = None,
) -> None:
    """Draw flights as a picture, a movie or a page with a player."""
    from uavsense_env import Flight, InputError, Mission, Network
    from uavsense_env.drawing.saving import check_request, replay_of, save_replays
    from uavsense_env.errors import unknown_name
    from uavsense_env.files import check_output

    check_request(out, len(flights), slot, width)
    check_output(out, [mission, *flights])
    overrides = parse_overrides(settings)
    for name in overrides.keys() - Network.model_fields:
        raise InputError(f"--set: {unknown_name('network parameter', name, Network.model_fields)}")
    flown = Mission.load(mission).with_network(**overrides)
    replays = [replay_of(flown, Flight.load(path), path) for path in flights]
    policies = [replay.policy for replay in replays]
    # Flights go by their policies' names, or failing that by their files'.
    stems = [path.stem for path in flights]
    choices = policies, stems, [f"{k}. {stem}" for k, stem in enumerate(stems, 1)]
    names = next(names for names in choices if len(set(names) - {"unknown", ""}) == len(flights))
    save_replays(dict(zip(names, replays)), out, slot=slot, width=width)
