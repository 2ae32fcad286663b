"""Policies that do not learn, the lower bound, and the choice of who senses what."""

from typing import TYPE_CHECKING, Any

import uavsense_old_names

if TYPE_CHECKING:
    from uavsense_baselines.assignment import assign

__all__ = ["assign"]


def __getattr__(name: str) -> Any:
    """`assign` is imported on first use, so that importing one policy does not load the planner too."""
    if name != "assign":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from uavsense_baselines.assignment import assign

    return assign


uavsense_old_names.serve(globals())
