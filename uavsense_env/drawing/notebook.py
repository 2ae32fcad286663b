"""Flights inline in a notebook."""

import html
import io
from collections.abc import Mapping

from uavsense_env.drawing.marks import outcome
from uavsense_env.drawing.page import opening_slot, page_html
from uavsense_env.drawing.saving import by_name, replays_of
from uavsense_env.drawing.stage import Stage
from uavsense_env.drawing.style import own_style, shown_name
from uavsense_env.flights.replay import Replay
from uavsense_env.limits import whole_number
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission


class InlineFlights:
    """What `show_flights` returns. A notebook shows the player, or the still if it runs no scripts.

    Args:
        replays: Flights of one mission, by name.
        slot: The moment to show, if not the default.
    """

    def __init__(self, replays: Mapping[str, Replay], slot: int | None) -> None:
        self._replays, self._slot = replays, slot

    def __repr__(self) -> str:
        return "; ".join(f"{shown_name(name)}: {outcome(replay)}" for name, replay in self._replays.items())

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        page = page_html(self._replays, title="Replay", slot=opening_slot(self._replays, self._slot))
        style = "width: 100%; height: 760px; border: 0"
        return f'<iframe title="Replay" style="{style}" srcdoc="{html.escape(str(page))}"></iframe>'

    def _repr_png_(self) -> bytes:
        stage, file = Stage(self._replays), io.BytesIO()
        shortest = min(replay.n_slots for replay in self._replays.values())
        stage.show(shortest if self._slot is None else self._slot)
        with own_style():
            stage.figure.savefig(file, format="png", dpi="figure")
        return file.getvalue()


def show_flights(
    mission: Mission, flights: Flight | Mapping[str, Flight], *, slot: int | None = None
) -> InlineFlights:
    """Show a flight in a notebook, or several side by side under their names.

    Args:
        mission: What was flown.
        flights: A flight of it, or up to 12 by name.
        slot: The moment that the player opens at.

    Returns:
        An object that shows as a player when it is a cell's last value, or is given to `display`.

    Raises:
        InputError: A flight breaks a rule of the mission.

    Example:
        >>> show_flights(mission, {"itsso": fly(Itsso(), mission).flight, "greedy": fly(Greedy(), mission).flight})
    """
    replays = replays_of(mission, by_name(flights))
    if slot is not None:
        slot = whole_number("slot", slot, 0, max(replay.n_slots for replay in replays.values()))
    return InlineFlights(replays, slot)
