"""The key to a picture's marks."""

from typing import Any

from matplotlib.lines import Line2D

from uavsense_env.drawing import marks
from uavsense_env.drawing.age_marks import AGE_COLOURS
from uavsense_env.drawing.panel import DART
from uavsense_env.drawing.skyline import skyline
from uavsense_env.drawing.style import GREEN, GREY, INK, VERMILION
from uavsense_env.model.mission import Mission


def legend_of(mission: Mission, has_lost: bool) -> list[Line2D]:
    """An entry for each mark that a flight of this mission can show."""

    def mark(label: str, marker: Any, colour: str, ls: Any = "", ms: float = 8, **more: Any) -> Line2D:
        return Line2D([], [], label=label, marker=marker, color=colour, ls=ls, ms=ms, **more)

    network, is_age = mission.network, mission.objective == "age"
    added = [mark("battery", "_", marks.BATTERY_COLOUR, mew=2.2)] if network.battery_wh else []
    if has_lost:
        added.append(mark("lost here", "x", VERMILION, mew=2.2))
    if network.n_stations > 1:
        added.append(mark("to its station", "", INK, ls=(0, (1.5, 2.5)), lw=0.8))
    if buildings := skyline(network, 1):
        if buildings.tallest_m > 0:
            added.append(mark(f"building, to {buildings.tallest_m:.0f} m", "s", marks.BUILDING_COLOURS[1]))
        if buildings.has_no_fly:
            added.append(mark("no-fly zone", "s", marks.NO_FLY_COLOUR, alpha=0.5, mew=0))
    dart = [(corner.real, corner.imag) for corner in (*DART, DART[0])]
    flying, sending, waiting, finished = marks.STATE_COLOURS
    if is_age:
        task = "task (larger weighs more)" if len(set(mission.weights())) > 1 else "task, with its age"
        tasks = [
            mark(task, "o", GREY, mfc=AGE_COLOURS[1], mew=0.5),
            mark("reading on its way", "o", GREEN, mfc="none", mew=2),
            mark("reading failed", "o", VERMILION, mfc="none", mew=2),
            mark("mean age so far", "", GREY, ls=(0, (4, 3)), lw=0.7),
        ]
    else:
        tasks = [
            mark("task's evidence", "o", GREEN, fillstyle="right", mfc=marks.PALE_GREEN, mfcalt="white"),
            mark("sensed by all its group", "o", GREEN),
        ]
    return [
        mark("UAV (larger is higher)", dart, flying, mew=0, ms=10),
        mark("sending", dart, sending, mew=0, ms=10, ls="-", lw=1),
        mark("waiting to send", dart, waiting, mew=0, ms=10),
        *[mark("finished", dart, finished, mew=0, ms=10)] * (not is_age),
        mark("backlog", "_", VERMILION, mew=2.2),
        mark("sensing", "<", GREEN, alpha=0.35, mew=0, ms=9),
        *tasks,
        mark("base station", "^", INK, ms=7),
        *added,
    ]
