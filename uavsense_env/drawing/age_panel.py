"""A flight of age of information: its tasks on the map, and its ages against time."""

from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from uavsense_env.drawing import marks
from uavsense_env.drawing.age_marks import FAILED_SLOTS, SHADES, AgeScales, age_picture, marks_failures, radii
from uavsense_env.drawing.coverage import Coverage
from uavsense_env.drawing.panel import Panel
from uavsense_env.drawing.style import GREEN, GREY, INK, VERMILION
from uavsense_env.flights.replay import Replay, SlotType


class AgePanel(Panel):
    """Each task is a disc with its age, and has a ring while a reading is on its way or has just failed."""

    def __init__(
        self, above: Axes, side: Axes, replay: Replay, coverage: Coverage | None, ages: AgeScales
    ) -> None:
        assert replay.freshness
        self._fresh, self._ages = replay.freshness, ages
        super().__init__(above, side, replay, coverage)

    def _lay_tasks(self, above: Axes) -> list[Artist]:
        weight, xy = self.scales.weight, self.replay.mission.arrays().task_xy
        self._reach = radii(self._fresh.weights[0]) + 0.15
        self._mark_pt = (
            72 * above.bbox.width / above.figure.dpi * self.scales.mark_m / (2 * self.scales.half_m)
        )
        self._halos = above.scatter(*xy.T, color=GREEN, alpha=0.28, linewidths=0)
        self._rings = above.scatter(*xy.T, linewidths=0)
        self._discs = above.scatter(*xy.T, edgecolors=GREY, linewidths=0.5 * weight)
        self._numbers: PathCollection = above.scatter([], [], s=(1.45 * self._mark_pt) ** 2, linewidths=0)
        self._numbers.set_visible(len(xy) <= marks.MOST_NAMES)
        return [self._halos, self._rings, self._discs, self._numbers]

    def _show_tasks(self, slot: int) -> None:
        ages, radius, uavs = self._fresh.ages[slot], radii(self._fresh.weights[slot]), self.replay.uavs[slot]
        share, tasks = self._ages.share(ages), np.arange(len(ages))
        self._discs.set(sizes=self._areas(radius), facecolor=SHADES(share))
        # A UAV mostly senses from overhead, where a beam would have no length, so its task gets a halo too.
        sensed = np.isin(tasks, uavs["task"][uavs["slot_type"] == SlotType.SENSING])
        self._halos.set_sizes(self._areas(radius + 1.2) * sensed)
        known = self._fresh.delivered(slot)
        failed = np.isin(tasks, known["task"][~known["valid"] & (known["delivered"] > slot - FAILED_SLOTS)])
        ringed = failed | np.isin(tasks, uavs["task"][uavs["backlog_mbit"] > 0])
        colours = np.where(failed, VERMILION, GREEN).tolist()
        self._rings.set(sizes=self._areas(radius + 0.45) * ringed, facecolor=colours)
        if self._numbers.get_visible():
            self._show_numbers(ages, radius, uavs["position"][:, :2] @ (1, 1j))

    def _show_numbers(self, ages: np.ndarray, radius: np.ndarray, uavs: np.ndarray) -> None:
        """An age moves beside its disc while a UAV is over it, and is left out under another disc."""
        tasks, mark_m = self._tasks, self.scales.mark_m
        aside = abs(tasks[:, None] - uavs).min(axis=1) < 1.5 * mark_m
        under = np.triu(abs(tasks[:, None] - tasks) < (radius + 0.4) * mark_m, 1).any(axis=1)
        shift = aside * (radius + 1.6) * mark_m
        right = tasks + shift
        is_taken = (abs(right[:, None] - tasks) < 2.5 * mark_m).any(axis=1) | (
            right.real > self.scales.half_m - mark_m
        )
        colours = np.where((self._ages.share(ages) > 0.6) & ~aside, "white", INK)
        self._numbers.set_offsets(np.c_[tasks.real + np.where(is_taken, -shift, shift), tasks.imag])
        self._numbers.set_paths([_number(age) for age in ages.tolist()])
        self._numbers.set_facecolor(np.where(under, "none", colours).tolist())

    def _areas(self, radius: np.ndarray) -> np.ndarray:
        """The sizes that `scatter` takes, for radii in marks."""
        return (2 * self._mark_pt * radius) ** 2


class AgeCharts:
    """The mean age against time, over each task's age. What is still to come is hidden."""

    def __init__(
        self, mean: Axes, each: Axes, replay: Replay, ages: AgeScales, slots: int, whole: bool
    ) -> None:
        assert replay.freshness
        self._fresh, self._ages, self._drawn = replay.freshness, ages, -1
        n_tasks, span = replay.mission.n_tasks, (0.5, slots + 0.5)
        self._curve = mean.plot([], [], color=INK, linewidth=1 if slots <= marks.MOST_CELLS else 0.4)[0]
        self._cells = each.imshow(np.zeros((1, 1, 4)), aspect="auto", interpolation="nearest")
        self._dots = each.plot([], [], "o", color=VERMILION, ms=2.2 * min(20 / n_tasks, 1) ** 0.4, mew=0)[0]
        self._dots.set_visible(marks_failures(slots, n_tasks))
        mean.set(xlim=span, ylim=(0, ages.top), yticks=[0, ages.top // 2, ages.top], ylabel="mean age")
        mean.tick_params(labelbottom=False, bottom=False)
        each.set(
            xlim=span,
            ylim=(-0.5, n_tasks - 0.5),
            yticks=sorted({0, n_tasks - 1}),
            xlabel="slot",
            ylabel="task",
        )
        each.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        self._veil = Rectangle((0, -1), slots + 1, n_tasks + 1, color=marks.GROUND, lw=0)
        each.add_patch(self._veil)
        for axes in (mean, each):
            axes.set_facecolor(marks.GROUND)
        self._level = mean.plot([], [], color=GREY, linewidth=0.7, dashes=(4, 3), zorder=4)[0]
        self.moving: list[Artist] = [
            *[self._cells] * (not whole),
            self._veil,
            self._dots,
            self._curve,
            self._level,
        ]

    def show(self, slot: int) -> None:
        fresh = self._fresh
        if self._drawn != (played := len(fresh.ages) - 1):
            self._drawn = played
            self._cells.set_data(age_picture(fresh, self._ages))
            self._cells.set_extent((0.5, max(played, 1) + 0.5, -0.5, fresh.ages.shape[1] - 0.5))
        self._veil.set_x(slot + 0.5)
        known = fresh.delivered(slot)
        self._dots.set_data(known["delivered"][~known["valid"]], known["task"][~known["valid"]])
        self._curve.set_data(np.arange(slot + 1), fresh.mean_ages[: slot + 1])
        self._level.set_data([0.5, slot + 0.5], [fresh.mean_age(slot)] * 2)


@lru_cache(2000)
def _number(age: int) -> Path:
    """An age as a shape about the origin, which is much quicker to draw than text."""
    text = str(age) if age < 1000 else f"{age // 1000}k"
    path = TextPath((0, 0), text, min(2.3 / len(text), 1), FontProperties("DejaVu Sans"))
    middle = (path.vertices[path.codes != Path.CLOSEPOLY].min(0) + path.vertices.max(0)) / 2
    return path.transformed(Affine2D().translate(*-middle))
