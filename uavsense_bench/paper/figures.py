"""Draws the six figures, and writes their data."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, ScalarFormatter

from uavsense_baselines.analysis import flight_saved_slots
from uavsense_bench.evaluation.statistics import Estimate
from uavsense_bench.output.figure_files import save_chart
from uavsense_bench.paper.charts import CHARTS, LABELS, Chart, Series, charts_with, own_schemes
from uavsense_bench.paper.least_group import ALTITUDES_M, NINES, LeastGroup
from uavsense_bench.paper.points import Point
from uavsense_bench.sweeps.lines import UNFINISHED, draw_line
from uavsense_env.drawing import style
from uavsense_env.files.safe_text import write_csv

Means = Mapping[Point, Estimate]
Unfinished = Mapping[Point, int]  # This counts the flights that the means of the user's schemes leave out.
LeastGroups = Mapping[tuple[int, int], LeastGroup]

LEAST_GROUP = "least-group"
NAMES = (*(chart.name for chart in CHARTS), LEAST_GROUP)

_VARIANTS = list(map(style.Style, (style.BLUE, style.ORANGE, style.GREEN, style.VERMILION), "os^D"))
_THEORY: dict[str, Any] = {"color": style.INK, "linewidth": 0.7, "zorder": 1.9}
_STATED, _DERIVED = "stated in the paper", "derived from its percentages"
_MARKS: dict[str, dict[str, Any]] = {
    _STATED: {"marker": "*", "markersize": 17, "markerfacecolor": "none", "linestyle": ""},
    _DERIVED: {"marker": "x", "markersize": 11, "markeredgewidth": 1.4, "linestyle": ""},
}


def save_pictures(
    folder: Path,
    means: Means,
    least_groups: LeastGroups,
    formats: Iterable[str] = (),
    unfinished: Unfinished | None = None,
) -> None:
    """Write each of `NAMES` as PNG, and in the further formats."""
    formats = list(formats)
    for chart in charts_with(own_schemes(means)):
        save_chart(draw_chart(chart, means, unfinished), folder, chart.name, formats)
    save_chart(draw_least_groups(least_groups), folder, LEAST_GROUP, formats)


def save_figures(
    folder: Path,
    means: Means,
    least_groups: LeastGroups,
    formats: Iterable[str] = (),
    unfinished: Unfinished | None = None,
) -> None:
    """Write the pictures, and a CSV file of each one's data."""
    save_pictures(folder, means, least_groups, formats, unfinished)
    for chart in charts_with(own_schemes(means)):
        header = ("scheme", "variant", chart.x_name, "mean_slots", "low", "high", "missions", "theory_slots")
        rows = [
            (
                series.scheme,
                series.variant,
                x,
                *_cells(means[point]),
                _rounded(theory),
                *([unfinished.get(point, 0)] if unfinished else []),
            )
            for series in chart.series
            for (x, point), theory in zip(series.points.items(), theory_curve(series, means))
        ]
        write_csv(folder / f"{chart.name}.csv", [*header, *["unfinished"] * bool(unfinished)], rows)
    names = ("min_altitude_m", "sensing_threshold", "mean_uavs", "low", "high", "experiments", "theory_uavs")
    sizes = [
        (altitude_m, 1 - 10.0**-nines, *_cells(found.simulated), _rounded(found.theory))
        for (altitude_m, nines), found in least_groups.items()
    ]
    write_csv(folder / f"{LEAST_GROUP}.csv", names, sizes)


def _rounded(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 4)


def _cells(mean: Estimate) -> tuple[float | None, ...]:
    return _rounded(mean.mean), _rounded(mean.low), _rounded(mean.high), mean.n


def theory_curve(series: Series, means: Means) -> list[float]:
    """Theorems 8 and 9 give only a slope, so their curve starts from the series' first point. Others get NaN."""
    points = list(series.points.values())
    if not series.theory:
        return [math.nan] * len(points)
    level = means[points[0]].mean + flight_saved_slots(points[0].scenario)
    return [level - flight_saved_slots(point.scenario) for point in points]


def draw_chart(chart: Chart, means: Means, unfinished: Unfinished | None = None) -> Figure:
    """A chart with several series of a scheme has a panel for each scheme."""
    schemes = list(dict.fromkeys(series.scheme for series in chart.series))
    looks = style.policy_styles(schemes)
    if len(schemes) == len(chart.series):
        figure = style.new_figure(7.2, 4.4)
        panels = dict.fromkeys(schemes, figure.subplots())
    else:
        figure = style.new_figure(2.0 + 3.5 * len(schemes), 4.6)
        panels = dict(zip(schemes, figure.subplots(1, len(schemes), sharey=True)))
        looks = dict(zip(dict.fromkeys(series.variant for series in chart.series), _VARIANTS))
    legend, notes = {}, {}
    for series in chart.series:
        axes, xs = panels[series.scheme], list(series.points)
        key, values = series.variant or series.scheme, [means[p] for p in series.points.values()]
        starred = [bool((unfinished or {}).get(point)) for point in series.points.values()]
        legend[_label(key)] = draw_line(axes, xs, values, looks[key], list(looks).index(key), starred)
        if any(starred):
            notes[UNFINISHED] = Line2D([], [], linestyle="")
        if series.theory:
            (notes["theory, from the first point"],) = axes.plot(xs, theory_curve(series, means), **_THEORY)
        if chart.logarithmic:
            _make_logarithmic(axes)
        axes.set(xticks=xs, xlabel=chart.x_label, title=_label(series.scheme) if series.variant else "")
    for mark in chart.stated:
        for axes in dict.fromkeys(panels.values()):
            notes |= _mark(axes, mark.x, mark.slots, looks[mark.series], derived=mark.derived)
    for axes in panels.values():
        style.tidy(axes).margins(y=0.07)
    figure.axes[0].set_ylabel("Completion time (slots)")
    missions = min(means[point].n for point in chart.series[0].points.values())
    return _finish(figure, chart.title, f"{missions:,} missions", legend | notes)


def draw_least_groups(least_groups: LeastGroups) -> Figure:
    """The least group size against the threshold, simulated and in theory."""
    figure = style.new_figure(7.2, 4.4)
    axes, legend, notes = style.tidy(figure.subplots()), {}, {}
    for k, altitude_m in enumerate(ALTITUDES_M):
        found = [least_groups[altitude_m, nines] for nines in NINES]
        sizes = [each.simulated for each in found]
        legend[f"$h_{{min}}$ = {altitude_m} m"] = draw_line(axes, list(NINES), sizes, _VARIANTS[k], k + 1)
        (notes["theory, before rounding up"],) = axes.plot(NINES, [f.theory for f in found], **_THEORY)
    for nines, size in ((1, 1), (6, 6)):
        notes |= _mark(axes, nines, size, _VARIANTS[0], derived=False)
    notes |= _mark(axes, 6, 6 * 1.5, _VARIANTS[1], derived=True)
    axes.set_xticks(NINES, [f"$1 - 10^{{-{nines}}}$" for nines in NINES])
    axes.set(xlabel="Sensing threshold, $PR_{th}$", ylabel="Least UAVs per task", ylim=(0, 10))
    experiments = min(found.simulated.n for found in least_groups.values())
    return _finish(figure, "Least group size", f"{experiments:,} experiments", legend | notes)


def _label(name: str) -> str:
    return LABELS.get(name) or style.plain_label(name, 34)


def _make_logarithmic(axes: Axes) -> None:
    axes.set(xscale="log", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_locator(NullLocator())


def _mark(axes: Axes, x: float, y: float, look: style.Style, *, derived: bool) -> dict[str, Line2D]:
    """Draw a value from the paper, and return its entry in the legend."""
    label = _DERIVED if derived else _STATED
    axes.plot(x, y, color=look.color, zorder=5, **_MARKS[label])
    return {label: Line2D([], [], color=style.INK, **_MARKS[label])}


def _finish(figure: Figure, title: str, sample: str, legend: dict[str, Line2D]) -> Figure:
    figure.suptitle(f"{title}\n{sample} per point, with 95% intervals", fontsize=11)
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False, handlelength=3)
    return figure
