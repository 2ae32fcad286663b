"""Sites as the tasks of a mission of age of information."""

from collections.abc import Mapping

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.geo.map_files import counted
from uavsense_env.model.mission import Mission
from uavsense_env.sites.header import IF_ANY, WEIGHT
from uavsense_env.sites.reading import Sites
from uavsense_env.sites.table import RowError


def with_weights(chosen: Mapping[str, str], is_age: bool) -> Mapping[str, str]:
    """The user's choice of columns. Weights are looked for under age of information, and refused otherwise."""
    if chosen.get(WEIGHT) and not is_age:
        raise InputError("--column weight: sites have weights only under --objective age")
    return {WEIGHT: IF_ANY, **chosen} if is_age else chosen


def check_apart(table: Sites, xy: np.ndarray) -> None:
    """Refuse two sites in one place, as a reading is always of the first of them."""
    firsts: dict[tuple[float, ...], int] = {}
    for j, place in enumerate(xy.tolist()):
        if (k := firsts.setdefault(tuple(place), j)) != j:
            first, site = table.sites[k], table.sites[j]
            other = f"{table.item} {first.row}" + (f" ({shown(first.name)})" if first.name else "")
            verb = "is in" if first.place == site.place else "ends up in"
            raise RowError(
                site.row,
                f"the site {verb} the same place as {other}, so it could never be the nearest to a UAV; "
                "keep one of the two, with the sum of their weights",
            )


def note_horizon(table: Sites, mission: Mission) -> Sites:
    """Add a note if the horizon ends before a UAV could fly from the middle to some site, and back."""
    slots = 2 * np.hypot(*mission.arrays().task_xy.T) / mission.network.step_m
    if not (far := int((slots > mission.horizon_slots).sum())):
        return table
    note = (
        f"the mission lasts {counted(mission.horizon_slots, 'slot')}, too few for a trip to {counted(far, 'site')} "
        f"and back; the furthest takes {slots.max():,.0f}, so consider --horizon-slots"
    )
    return table._replace(notes=(*table.notes, note))
