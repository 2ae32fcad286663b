"""The picture of how runs learned."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uavsense_agents.run import RETURN, Record, Run, geometric_mean, label_of
from uavsense_env.files import PathLike


def draw_learning_curve(runs: Sequence[Run] | Mapping[str, Sequence[Run]], path: PathLike) -> None:
    """Plot the validation score against the steps, beside the reference rule's. The runs share their scenarios.

    Several seeds make one line, their mean, in a band from the lowest to the highest. A dict gives each name a line.
    """
    from matplotlib.ticker import EngFormatter

    from uavsense_env.drawing import style

    figure = style.new_figure()
    axes = style.tidy(figure.add_subplot())
    groups = runs if isinstance(runs, Mapping) else {"PPO": runs}
    first, *_ = everyone = [run for group in groups.values() for run in group]
    reference, means = first.record.reference
    looks = style.policy_styles([reference, "ppo", *groups])
    for k, (name, group) in enumerate(groups.items()):
        _draw_seeds(
            axes, [run.record for run in group], style.plain_label(name), looks[name if k else "ppo"].color
        )
    record, names, objective = (
        first.record,
        list(first.record.untrained.slots),
        first.settings.scenarios[0].OBJECTIVE,
    )
    if set(means) == set(names) and not record.rank_by:
        line = geometric_mean(list(means.values()))
        axes.axhline(line, color=looks[reference].color, linestyle="--", label=label_of(reference))
        best = [run.record.best.mean_slots for run in everyone]
        if axes.get_ylim()[1] > 3 * max(line, *best):  # Early time-outs would flatten the rest of the curves.
            axes.set_ylim(0.9 * min(line, *best), 1.6 * max(line, *best))
    joined = f"{'' if record.rank_by else 'geometric '}mean of {len(names)} scenarios"
    what = names[0] if len(names) == 1 else joined
    axes.set_title(f"{first.settings.validation_episodes:,} validation missions: {style.plain_label(what)}")
    measure = style.plain_label(record.rank_by or f"{objective.label} ({objective.unit})")
    axes.set(xlabel="Training steps", ylabel=f"Mean {measure.removeprefix('mean ')}")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(frameon=False, loc="best")
    style.save_figure(figure, path)


def seed_curves(records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray]:
    """The steps that every run has reached, and (runs, steps) scores. A run's own are interpolated to them."""
    shortest = min(records, key=lambda record: record.validations[-1].steps)
    steps = np.array([point.steps for point in shortest.validations])
    sign = -1 if shortest.rank_by == RETURN else 1
    scores = [
        np.interp(
            steps,
            [point.steps for point in record.validations],
            [
                sign * record.ranked(point) if record.rank_by else point.mean_slots
                for point in record.validations
            ],
        )
        for record in records
    ]
    return steps, np.array(scores)


def _draw_seeds(axes: Any, records: Sequence[Record], name: str, colour: str) -> None:
    steps, scores = seed_curves(records)
    label = (
        f"{name}, seed {records[0].seed}"
        if len(records) == 1
        else f"{name}: mean and range of {len(records)} seeds"
    )
    label += " (with time-outs)" * any(record.best.timeouts for record in records)
    axes.plot(
        steps,
        scores.mean(0),
        "o-",
        color=colour,
        markersize=4,
        markerfacecolor="none",
        linewidth=1.2,
        label=label,
    )
    if len(records) > 1:
        axes.fill_between(steps, scores.min(0), scores.max(0), color=colour, alpha=0.2, linewidth=0)
