"""The results page's figures."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from uavsense_bench.ablation import DATA_FILE
from uavsense_bench.ablation.page import write_findings
from uavsense_bench.ablation.study import Study
from uavsense_bench.evaluation.scores import Scores, Summary, summarise
from uavsense_bench.evaluation.statistics import relative_gap
from uavsense_bench.results.cells import BOUND, BUDGETS, ON_CURVE, REFERENCE, SLOWER, Cell
from uavsense_env.drawing.style import FAINT, INK, new_figure, policy_styles, tidy
from uavsense_env.model.scenario import SCENARIOS

_COMPARED = ("greedy", "ppo", "ppo-velocity", "anneal", BOUND)
_QUICK = ("greedy", REFERENCE, "ppo", "ppo-velocity")
_STYLES = policy_styles([REFERENCE, *_COMPARED])


def draw_time_against_compute(measured: Mapping[Cell, Scores]) -> Figure:
    """Completion time against computing time on `paper`, all on the missions that every cell shown has flown."""
    names = (*_QUICK, "anneal", *BUDGETS, BOUND)
    found = {name: measured[Cell("paper", name)] for name in names if Cell("paper", name) in measured}
    count = min((len(scores.values) for scores in found.values()), default=0)
    points = {name: summarise(scores.first(count)) for name, scores in found.items()}

    figure = new_figure(6.8, 4.2)
    axes = tidy(figure.add_subplot(xscale="log"))
    for name in _QUICK:
        if name in points:
            _plot_points(axes, name, [points[name]])
    planner = sorted((name for name in points if name.startswith("anneal")), key=lambda n: BUDGETS.get(n, 1))
    if planner:
        _plot_points(axes, "anneal", [points[name] for name in planner])
    for name in planner:
        at = (1000 * points[name].compute_s, points[name].completion_time.mean)
        label = f"×{BUDGETS[name]:g}" if name in BUDGETS else "default"
        axes.annotate(label, at, (5, 7), textcoords="offset points", color=INK, fontsize=8)
    if BOUND in points:
        floor = points[BOUND].completion_time
        axes.axhline(floor.mean, color=INK, linestyle="--", linewidth=1, label="lower bound")
        axes.axhspan(floor.low, floor.high, color=INK, alpha=0.08, linewidth=0)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.margins(0.08)
    axes.set(xlabel="Computing time per mission (CPU ms)", ylabel="Completion time (slots)")
    axes.set_title(f"paper: {count:,} missions, 95% intervals", loc="left", fontsize=10)
    if points:
        axes.legend(frameon=False, loc="upper right")
    return figure


def draw_against_itsso(measured: Mapping[Cell, Scores]) -> Figure:
    """How much longer than ITSSO each policy takes, on each named scenario."""
    figure = new_figure(9.0, 4.2)
    axes = tidy(figure.add_subplot())
    axes.axhline(0, color=_STYLES[REFERENCE].color, linewidth=0.8, zorder=1, label=REFERENCE)
    for k, policy in enumerate(_COMPARED):
        places, means, errors = [], [], []
        for x, name in enumerate(SCENARIOS):
            scores, reference = measured.get(Cell(name, policy)), measured.get(Cell(name, REFERENCE))
            if not (scores and reference) or None in scores.values + reference.values:
                continue  # a time-out has no place on this scale
            gap = relative_gap(scores.values, reference.values)
            places.append(x + 0.19 * (k - (len(_COMPARED) - 1) / 2))
            means.append(gap.mean)
            errors.append(gap.half_width)
        if places:
            label = "lower bound" if policy == BOUND else policy
            axes.errorbar(places, means, errors, linestyle="", label=label, **_look(policy))
    axes.set_xticks(range(len(SCENARIOS)), list(SCENARIOS))
    axes.set_xticks([x + 0.5 for x in range(len(SCENARIOS) - 1)], minor=True)
    axes.grid(False, axis="x")
    axes.grid(axis="x", which="minor", color=FAINT)
    axes.tick_params(axis="x", which="both", length=0)
    axes.set(xlim=(-0.5, len(SCENARIOS) - 0.5), ylabel="Completion time against ITSSO's (%)")
    figure.legend(frameon=False, loc="outside upper center", ncols=len(_COMPARED) + 1, columnspacing=1.2)
    return figure


def draw_time_against_energy(measured: Mapping[Cell, Scores]) -> Figure:
    """`spaced` at several top speeds, all on the missions that every cell shown has flown."""
    cells = [Cell(name, policy) for name in (*SLOWER, "spaced") for policy in ON_CURVE]
    found = {cell: measured[cell] for cell in cells if cell in measured}
    count = min((len(scores.values) for scores in found.values()), default=0)
    figure = new_figure(6.8, 4.2)
    axes = tidy(figure.add_subplot())
    for policy in ON_CURVE:
        curve = {cell: scores.first(count) for cell, scores in found.items() if cell.policy == policy}
        points = {
            cell: (energy, summarise(scores).completion_time)
            for cell, scores in curve.items()
            if (energy := scores.energy()) and None not in scores.values
        }
        if points:
            (x, x_errors), (y, y_errors) = (
                ([each.mean for each in axis], [each.half_width for each in axis])
                for axis in zip(*points.values())
            )
            axes.errorbar(x, y, y_errors, x_errors, label=policy, **_look(policy))
            for cell, at in zip(points if policy == REFERENCE else (), zip(x, y)):
                label = f"{cell.scenario.max_speed_mps:g} m/s"
                axes.annotate(label, at, (7, 5), textcoords="offset points", color=INK, fontsize=8)
    axes.margins(0.1)
    axes.set(xlabel="The fleet's energy (kJ)", ylabel="Completion time (slots)")
    axes.set_title(f"spaced, by top speed: {count:,} missions, 95% intervals", loc="left", fontsize=10)
    if axes.containers:
        axes.legend(frameon=False, loc="upper right")
    return figure


def redraw_learning(folder: Path, formats: Iterable[str] = ()) -> None:
    """Make the learning curves and ablations again, of each study that `uavsense ablate` has finished there."""
    for file in (*folder.glob(DATA_FILE), *folder.glob(f"*/{DATA_FILE}")):
        study = Study.load(file)
        if len(study.curves) >= study.seeds and len(study.scores) >= study.seeds * len(study.variants):
            write_findings(study, file.parent, formats)


def _plot_points(axes: Axes, name: str, points: list[Summary]) -> None:
    timeouts = sum(point.timeouts for point in points)
    axes.errorbar(
        [1000 * point.compute_s for point in points],
        [point.completion_time.mean for point in points],
        [point.completion_time.half_width for point in points],
        linestyle="-" if len(points) > 1 else "",
        label=f"{name} (leaving out {timeouts} time-outs)" if timeouts else name,
        **_look(name),
    )


def _look(name: str) -> dict[str, Any]:
    style = _STYLES[name]
    size = {"*": 10, "_": 8}.get(style.marker, 6)
    return {**style._asdict(), "markersize": size, "markerfacecolor": "none", "linewidth": 1.2}
