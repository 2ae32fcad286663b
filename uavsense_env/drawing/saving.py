"""Flights of one mission, side by side, as a file."""

from collections.abc import Mapping
from pathlib import Path

from uavsense_env.drawing.movie import save_gif, save_mp4
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import save_figure
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike
from uavsense_env.flight import Flight
from uavsense_env.limits import whole_number
from uavsense_env.mission import Mission
from uavsense_env.replay import Replay

STILLS = (".png", ".svg", ".pdf")
SUFFIXES = (*STILLS, ".gif", ".mp4", ".html")
MOST_FLIGHTS = 12


def save_flights(
    mission: Mission,
    flights: Flight | Mapping[str, Flight],
    path: PathLike,
    *,
    slot: int | None = None,
    width: int | None = None,
) -> None:
    """Draw a flight, or several side by side under their names.

    Args:
        path: Its suffix picks a still (.png, .svg, .pdf), a movie (.gif, .mp4) or a page (.html).
        slot: The moment that a still shows, or that a page opens at. A still's default is the slot in
            which the shortest flight ends.
        width: Of a still or a movie, in pixels.
    """
    check_suffix(path)
    named = {flights.policy: flights} if isinstance(flights, Flight) else flights
    replays = {name: replay_of(mission, flight, name) for name, flight in named.items()}
    save_replays(replays, path, slot=slot, width=width)


def check_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}")
    return suffix


def replay_of(mission: Mission, flight: Flight, source: PathLike) -> Replay:
    """A `Replay` whose error names where the flight came from."""
    try:
        return Replay(mission, flight)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_replays(
    replays: Mapping[str, Replay], path: PathLike, *, slot: int | None, width: int | None
) -> None:
    suffix = check_suffix(path)
    whole_number("the number of flights", len(replays), 1, MOST_FLIGHTS)
    lengths = [replay.n_slots for replay in replays.values()]
    if slot is not None:
        if suffix in (".gif", ".mp4"):
            raise InputError(f"slot: {path} is a movie, which shows every slot")
        slot = whole_number("slot", slot, 0, max(lengths))
    if width is not None:
        if suffix == ".html":
            raise InputError(f"width: {path} is a page, which fits the reader's screen")
        width = whole_number("width", width, 300, 4000)

    if suffix in STILLS:
        stage = Stage(replays, width, dpi=150)
        stage.show(min(lengths) if slot is None else slot)
        save_figure(stage.figure, path)
    else:
        save_movie = save_gif if suffix == ".gif" else save_mp4
        save_movie(Stage(replays, width), max(lengths), path)
