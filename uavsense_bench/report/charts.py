"""What the table's means hide: how completion times, and paired differences, are spread."""

from collections.abc import Sequence
from itertools import chain, cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from uavsense_bench.evaluation.scores import Evaluation
from uavsense_bench.evaluation.statistics import paired
from uavsense_bench.output.figure_files import DASHES
from uavsense_env.drawing.style import GREY, INK, Style, new_figure, plain_label, policy_styles, tidy
from uavsense_env.model.objective import COMPLETION

_WIDTH_IN, _HEIGHT_IN = 4.2, 2.7
_BARS = 30  # Differences that are not whole numbers are gathered in about this many.


def finishing_chart(evaluation: Evaluation) -> Figure:
    """The share of missions complete by each slot, or with at most each score. Time-outs keep a curve below 100%."""
    curves = {name: scores.values for name, scores in evaluation.policies.items()}
    figure = new_figure(_WIDTH_IN, _HEIGHT_IN + 0.08 * len(curves))
    axes = tidy(figure.subplots())
    bound = evaluation.bound.values if evaluation.bound else ()
    finished = [time for times in (*curves.values(), bound) for time in times if time is not None]
    span = min(finished, default=1) - 1, max(finished, default=1) + 1
    lines = chain(DASHES[:1], cycle(DASHES[1:]))  # only the lowest curve is solid
    for (name, style), dashes in zip(policy_styles(curves).items(), lines):
        _draw_share(axes, curves[name], span, plain_label(name, 24), style, dashes)
    if bound:
        _draw_share(axes, bound, span, "lower bound", Style(INK, ""), "--")
    objective = evaluation.scenario.OBJECTIVE
    if objective == COMPLETION:
        axes.set(xlabel="slot", ylabel="missions complete")
    else:
        axes.set(xlabel=f"{objective.label}, {objective.unit}", ylabel="missions at or below it")
    axes.set(xlim=span, ylim=(-0.03, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=2 if max(map(len, curves)) > 12 else 3, frameon=False)
    return figure


def _draw_share(
    axes: Axes,
    times: Sequence[float | None],
    span: tuple[float, float],
    label: str,
    style: Style,
    dashes: Any,
) -> None:
    slots, counts = np.unique([time for time in times if time is not None], return_counts=True)
    shares = np.cumsum([0, *counts, 0]) / len(times)
    marked = slice(1, -1, 1 + len(slots) // 12)
    line = {"ls": dashes, "lw": 1.4, "markersize": 5, "markerfacecolor": "none", **style._asdict()}
    axes.step([span[0], *slots, span[1]], shares, where="post", label=label, markevery=marked, **line)


def difference_chart(evaluation: Evaluation) -> Figure | None:
    """Each policy's score or `rank_by` minus the reference's, where both have one. None if that is nowhere."""
    if evaluation.reference is None:
        return None
    reference, rows = evaluation.policies[evaluation.reference].table(evaluation.rank_by), {}
    for name in evaluation.order:
        differences = np.subtract(*paired(evaluation.policies[name].table(evaluation.rank_by), reference))
        if name != evaluation.reference and not np.isnan(differences).all():
            rows[name] = differences[~np.isnan(differences)]
    if not rows:
        return None
    figure = new_figure(_WIDTH_IN, max(_HEIGHT_IN, 0.6 + 0.4 * len(rows)))
    axes, styles = tidy(figure.subplots()), policy_styles(evaluation.policies)
    everything = np.concatenate(list(rows.values()))
    is_whole = not evaluation.rank_by and evaluation.scenario.OBJECTIVE == COMPLETION
    width = 1 if is_whole else np.ptp(everything) / _BARS or 1
    for row, (name, differences) in enumerate(rows.items()):
        values, counts = np.unique(np.round(differences / width) * width, return_counts=True)
        axes.bar(
            values, 0.7 * counts / counts.max(), 0.85 * width, -row, color=styles[name].color, alpha=0.75
        )
        mean = evaluation.summary(name).versus_reference.difference  # type: ignore[union-attr]
        axes.errorbar(mean.mean, -row - 0.09, xerr=mean.half_width, color=INK, marker="o", markersize=3)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.use_sticky_edges = False
    axes.grid(False, axis="y")
    axes.set_yticks(0.3 - np.arange(len(rows)), [plain_label(name, 20) for name in rows])
    axes.tick_params("y", length=0)
    unit = (
        plain_label(evaluation.rank_by, 20) + ","
        if evaluation.rank_by
        else evaluation.scenario.OBJECTIVE.unit
    )
    axes.set_xlabel(f"{unit} more than {plain_label(evaluation.reference, 24)}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=is_whole))
    return figure
