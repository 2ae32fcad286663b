"""Flights of one mission, side by side, as a file."""

from collections.abc import Mapping
from pathlib import Path

from uavsense_env.drawing.movie import save_gif, save_mp4
from uavsense_env.drawing.page import opening_slot, page_html
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import own_style, save_figure, shown_name
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike, write_file
from uavsense_env.flights.replay import Replay
from uavsense_env.limits import whole_number
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission

_MOVIES = {".gif": save_gif, ".mp4": save_mp4}
_SUFFIXES = (".png", ".svg", ".pdf", *_MOVIES, ".html")
_MOST_FLIGHTS = 12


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
        mission: What was flown.
        flights: A flight of it, or up to 12 by name.
        path: Its suffix picks a still (.png, .svg, .pdf), a movie (.gif, .mp4) or a page (.html).
        slot: The moment that a still shows, or that a page opens at. A still's default is the slot in
            which the shortest flight ends.
        width: Of a still or a movie, in pixels.

    Raises:
        InputError: A flight breaks a rule of the mission, or the file cannot be written as asked.

    Example:
        >>> save_flights(mission, fly(policy, mission).flight, "flight.html")
    """
    named = by_name(flights)
    check_request(path, len(named), slot, width)
    save_replays(replays_of(mission, named), path, slot=slot, width=width)


def by_name(flights: Flight | Mapping[str, Flight]) -> Mapping[str, Flight]:
    """Name a single flight after its policy.

    Args:
        flights: A flight, or several by name.

    Returns:
        The flights by name.

    Raises:
        InputError: They are something else, or too many to draw side by side.
    """
    if isinstance(flights, Flight):
        flights = {"flight" if flights.policy == "unknown" else flights.policy: flights}
    if not isinstance(flights, Mapping) or not all(isinstance(flight, Flight) for flight in flights.values()):
        raise InputError(
            f"flights must be a Flight, or a dict of them by name, not {shown(flights)}; see fly(...).flight"
        )
    whole_number("the number of flights", len(flights), 1, _MOST_FLIGHTS)
    return flights


def replays_of(mission: Mission, flights: Mapping[str, Flight]) -> dict[str, Replay]:
    """Play each flight, as `replay_of` does.

    Args:
        mission: What was flown.
        flights: The flights by name.

    Returns:
        Their replays, by the same names.
    """
    if not isinstance(mission, Mission):
        raise InputError(f"mission must be the Mission that was flown, not {shown(mission)}")
    return {str(name): replay_of(mission, flight, name) for name, flight in flights.items()}


def check_request(path: PathLike, n_flights: int, slot: int | None, width: int | None) -> None:
    """Refuse what can be refused before any flight is read."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: the name must end in one of {', '.join(_SUFFIXES)}")
    whole_number("the number of flights", n_flights, 1, _MOST_FLIGHTS)
    if slot is not None and suffix in _MOVIES:
        raise InputError(f"slot: {path} is a movie, which shows every slot")
    if width is not None:
        if suffix == ".html":
            raise InputError(f"width: {path} is a page, which fits the reader's screen")
        whole_number("width", width, 300, 2000 if suffix in _MOVIES else 4000)


def replay_of(mission: Mission, flight: Flight, source: PathLike) -> Replay:
    """A `Replay` whose error names where the flight came from."""
    try:
        return Replay(mission, flight)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_replays(
    replays: Mapping[str, Replay], path: PathLike, *, slot: int | None, width: int | None
) -> None:
    """Carry out a request that `check_request` has passed."""
    suffix, lengths = Path(path).suffix.lower(), [replay.n_slots for replay in replays.values()]
    if slot is not None:
        slot = whole_number("slot", slot, 0, max(lengths))
    if suffix == ".html":
        title = f"Replay: {', '.join(map(shown_name, replays))}"
        write_file(path, page_html(replays, title=title, slot=opening_slot(replays, slot)))
    elif suffix in _MOVIES:
        _MOVIES[suffix](Stage(replays, width), path)
    else:
        stage = Stage(replays, width, dpi=150)
        stage.show(min(lengths) if slot is None else slot)
        with own_style():
            save_figure(stage.figure, path)
