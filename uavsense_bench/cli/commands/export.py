"""`uavsense export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    mission_file: Annotated[Path, typer.Argument(metavar="MISSION", help="The mission that was flown.")],
    flight_file: Annotated[Path, typer.Argument(metavar="FLIGHT", help="Its flight log.")],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="A .csv or .geojson file, instead of standard output.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="csv|geojson|ages",
            help="By default, as the name of --out says, or CSV. ages is a table of each task's age in each slot.",
        ),
    ] = None,
) -> None:
    """Write a flight as a CSV table, or as GeoJSON for a map."""
    from uavsense_env import Flight, InputError, Mission
    from uavsense_env.errors import OutputError
    from uavsense_env.files import check_output
    from uavsense_env.flights.export import export_flight, flight_text, format_of

    if out is not None:
        check_output(out, [mission_file, flight_file])
    format = format or ("csv" if out is None else format_of(out))
    mission, flight = Mission.load(mission_file), Flight.load(flight_file)
    try:
        if out is None:
            sys.stdout.buffer.write(flight_text(mission, flight, format).encode())
        else:
            export_flight(mission, flight, out, format=format)
    except OutputError:
        raise
    except InputError as error:
        raise InputError(f"{mission_file} with {flight_file}: {error}") from None
