"""Draws a line of means with their intervals. Sweeps and the paper's figures share it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from uavsense_bench.evaluation.statistics import Estimate
from uavsense_bench.output.figure_files import DASHES
from uavsense_env.drawing.style import Style

UNFINISHED = "* leaves out unfinished missions"

_SIZES = (4, 6, 8, 9)  # Markers are hollow and differ in size, so that those at one place nest.


def draw_line(
    axes: Axes,
    xs: Sequence[float],
    means: Sequence[Estimate],
    look: Style,
    place: int,
    starred: Sequence[bool] = (),
    scale: float = 1.0,
) -> Line2D:
    """The line's `place` in the chart decides its dashes and the size of its markers."""
    mean, low, high, _ = np.array(means).T
    axes.errorbar(xs, mean, (mean - low, high - mean), fmt="none", ecolor=look.color, elinewidth=scale)
    for x, y, has_star in zip(xs, mean, starred):
        if has_star and np.isfinite(y):
            axes.annotate("*", (x, y), (4, 0), textcoords="offset points", color=look.color, size=13 * scale)
    dashes, size = DASHES[place % len(DASHES)], _SIZES[place % len(_SIZES)]
    return axes.plot(xs, mean, **look._asdict(), ls=dashes, lw=1.5 * scale, ms=size * scale, mfc="none")[0]
