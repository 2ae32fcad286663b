"""Choosing a mission's lists, for the commands that do."""

import math
from typing import TYPE_CHECKING, Any

from uavsense_bench.output.progress import progress_bar
from uavsense_env.files.decoding import NOTES
from uavsense_env.model.mission import Mission

if TYPE_CHECKING:
    from uavsense_baselines.assignment import Assignment


def assign_with_progress(mission: Mission, **options: Any) -> "Assignment":
    """`choose_lists` under a progress bar, with a note if even the chosen lists cannot be flown."""
    from uavsense_baselines.assignment import choose_lists

    done = 0.0
    with progress_bar("Choosing lists", 1) as advance:

        def report(share: float) -> None:
            nonlocal done
            advance(share - done)
            done = share

        assignment = choose_lists(mission, progress=report, **options)
    if assignment.slots == math.inf:
        NOTES.warning("the planner cannot finish this mission on the lists that were found; try more UAVs")
    return assignment
