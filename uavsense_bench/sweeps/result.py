"""What a sweep found, as a figure and as tables."""

import math
import textwrap
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from uavsense_bench.evaluation.export import as_csv, score_cells, written
from uavsense_bench.evaluation.statistics import Estimate, estimate_over_seeds
from uavsense_bench.evaluation.summary import Scores
from uavsense_bench.evaluation.tables import BOUND, metric_text, seed_notes
from uavsense_bench.output.encoding import readable
from uavsense_bench.output.figure_files import save_chart
from uavsense_bench.output.latex import latex_table
from uavsense_bench.output.terminal import format_table
from uavsense_bench.sweeps.lines import UNFINISHED, draw_line
from uavsense_env.drawing import style
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.safe_text import printable
from uavsense_env.model.objective import Objective

NAME = "sweep"  # Its files are called this.

_COLUMN_IN = 3.5  # This is the width of a column in IEEE's journals.
_WORDS = {
    "n_uavs": "UAVs",
    "n_tasks": "Tasks",
    "uavs_per_task": "UAVs per task",
    "data_mbit": "Task size (Mbit)",
}
_UNITS = {"per_m": "1/m", "mps": "m/s", "deg": "degrees"} | {
    unit.lower(): unit for unit in ("m", "s", "Mbit", "dBm", "dB", "Hz", "Wh")
}


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns. `print` it for the table.

    Attributes:
        scenario_name: The scenario, as it was given.
        parameter: The name of what was varied.
        values: Its values.
        scores: For each policy by name, its `Scores` at each value.
        objective: What the scenario's flights are scored by.
        rank_by: The metric that the figure and the tables show in its place, if any.
        notes: Sentences on the conditions, for the caption.
    """

    scenario_name: str
    parameter: str
    values: tuple[Any, ...]
    scores: dict[str, list[Scores]]
    objective: Objective
    rank_by: str | None = None
    notes: tuple[str, ...] = ()

    def means(self, policy: str) -> list[Estimate]:
        """Give one line of the figure.

        Args:
            policy: Its name.

        Returns:
            The mean at each value, with its 95% interval. A mean of the objective leaves out unfinished missions.

        Raises:
            InputError: There is no such policy.
        """
        if policy not in self.scores:
            raise InputError(unknown_name("policy", policy, self.scores))
        return [estimate_over_seeds(scores.table(self.rank_by)) for scores in self.scores[policy]]

    def figure(self) -> Figure:
        """Draw the means against the parameter, at the width of a journal's column.

        Returns:
            A matplotlib figure, which you may change and save.
        """
        means = {name: self.means(name) for name in self.scores}
        labels = [
            style.plain_label(name, 40) + ("" if all(mean.n for mean in line) else " (gaps: unfinished)")
            for name, line in means.items()
        ]
        columns = 3 if (longest := max(map(len, labels))) <= 11 else 2 if longest <= 22 else 1
        with style.own_style():
            figure = style.new_figure(_COLUMN_IN, 2.3 + 0.17 * math.ceil(len(labels) / columns), dpi=300)
            axes = style.tidy(figure.subplots())
            xs, looks = (
                self._lay_out(axes),
                style.policy_styles("bound" if n == BOUND else n for n in self.scores),
            )
            order, lines = np.argsort(xs), []
            for place, (name, look) in enumerate(zip(self.scores, looks.values())):
                line, stars = [means[name][k] for k in order], [self._starred(name)[k] for k in order]
                lines.append(draw_line(axes, sorted(xs), line, look, place, stars, scale=0.75))
            axes.update_datalim([(x, 0) for x in xs], updatey=False)
            axes.autoscale_view()
            axes.set_xlabel(style.plain_label(self._x_label), color=style.INK)
            axes.set_ylabel(style.plain_label(self._y_label, 36), color=style.INK)
            if axes.texts:  # These are the stars.
                axes.set_title(UNFINISHED, loc="right", size=7, color=style.GREY)
            figure.legend(
                lines,
                labels,
                loc="outside lower center",
                ncols=columns,
                frameon=False,
                handlelength=2.6,
                columnspacing=1,
            )
        return figure

    def to_csv(self, path: PathLike | None = None) -> str:
        """Give a row for each policy and value. No cell is a formula to a spreadsheet.

        Args:
            path: A file to write them to.

        Returns:
            The text. Its first columns are `policy`, the parameter, `mean`, `low`, `high` and `unfinished`.
        """
        rows = [
            (
                [name, value if _is_number(value) else value_text(value)],
                score_cells(scores, self.objective, self.rank_by),
            )
            for name, line in self.scores.items()
            for value, scores in zip(self.values, line)
        ]
        return written(as_csv(["policy", self.parameter], rows), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """Give the table as LaTeX that needs no package, with a row for each value and a column for each policy.

        Args:
            path: A file to write it to.

        Returns:
            The text.
        """
        return written(latex_table(*self._cells(), " ".join([f"{self._title}.", *self._all_notes()])), path)

    def save(self, folder: PathLike) -> None:
        """Write `sweep.csv`, `sweep.tex`, `sweep.pdf` and `sweep.png`.

        Args:
            folder: Where they go.
        """
        self.to_csv(Path(folder, f"{NAME}.csv"))
        self.to_latex(Path(folder, f"{NAME}.tex"))
        with style.own_style():
            save_chart(self.figure(), Path(folder), NAME, ["pdf"])

    def __str__(self) -> str:
        notes = "\n".join(
            textwrap.fill(printable(note), 80, break_long_words=False) for note in self._all_notes()
        )
        return readable(
            "\n\n".join(filter(None, (printable(self._title), format_table(*self._cells()), notes)))
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython shows."""
        printer.text(str(self))

    @property
    def _x_label(self) -> str:
        unit = next((each for each in _UNITS if self.parameter.endswith(f"_{each}")), None)
        words = self.parameter.removesuffix(f"_{unit}").replace("_", " ").capitalize()
        return _WORDS.get(self.parameter) or (f"{words} ({_UNITS[unit]})" if unit else words)

    @property
    def _y_label(self) -> str:
        return self.rank_by or f"{self.objective.label.capitalize()} ({self.objective.unit})"

    @property
    def _title(self) -> str:
        counts = sorted({scores.table().shape[1] for line in self.scores.values() for scores in line})
        missions = " or ".join(f"{count:,}" for count in counts) + (
            " mission" if counts == [1] else " missions"
        )
        return f"{self._y_label} on {self.scenario_name}: {missions} per point, means ± 95% intervals"

    def _lay_out(self, axes: Any) -> list[float]:
        """Mark the values on the x-axis, and return their places. Values that are not all numbers are evenly spaced."""
        texts = [style.plain_label(value_text(value), 14) for value in self.values]
        if not all(_is_number(value) and math.isfinite(value) for value in self.values):
            axes.set_xticks(range(len(texts)), texts)
            return list(range(len(texts)))
        xs = sorted(self.values)
        if len(xs) > 2 and xs[0] > 0 and xs[-1] >= 8 * xs[0] and _crowding(np.log(xs)) < _crowding(xs):
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
            xs = list(np.log(xs))
        if (
            len(xs) == 1 or _crowding(xs) * (1 + max(map(len, texts))) <= 40
        ):  # About 40 digits fit along the axis.
            axes.set_xticks(self.values, texts)
        return list(self.values)

    def _starred(self, policy: str) -> list[bool]:
        return [not self.rank_by and None in scores.values for scores in self.scores[policy]]

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        columns = [
            [
                metric_text(mean) + "*" * star if mean.n else "unfinished"
                for mean, star in zip(self.means(name), self._starred(name))
            ]
            for name in self.scores
        ]
        rows = [[value_text(value), *cells] for value, *cells in zip(self.values, *columns)]
        return [printable(name) for name in (self._x_label, *self.scores)], rows

    def _all_notes(self) -> list[str]:
        notes = [*self.notes, *seed_notes({name: line[0] for name, line in self.scores.items()})]
        for name, line in self.scores.items():
            if any(self._starred(name)):
                left, flights = sum(s.values.count(None) for s in line), sum(len(s.values) for s in line)
                notes.append(
                    f"* {name} left {left:,} of {flights:,} flights unfinished. Starred means leave those out, "
                    "which flatters it."
                )
            if missed := sum(sum(scores.missed_tasks or ()) for scores in line):
                notes.append(
                    f"{name} flies under its own rules: {missed:,} tasks missed the real sensing threshold."
                )
        return notes


def value_text(value: Any) -> str:
    """Write a parameter's value as tables show it."""
    if _is_number(value):
        return "∞" if value == math.inf else f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool | None) else str(getattr(value, "name", value))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _crowding(places: Any) -> float:
    """Find how many times the least gap between sorted places goes into their range."""
    return float(np.ptp(places) / np.diff(places).min())
