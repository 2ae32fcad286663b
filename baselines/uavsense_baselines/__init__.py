"""Policies that do not learn, the lower bound, and the choice of who senses what."""

from typing import TYPE_CHECKING

import uavsense_old_names

if TYPE_CHECKING:
    from uavsense_baselines.assignment import assign

__all__ = ["assign"]

# It is imported on first use, so that importing one policy does not load the planner too.
uavsense_old_names.serve(globals(), assign="uavsense_baselines.assignment")
