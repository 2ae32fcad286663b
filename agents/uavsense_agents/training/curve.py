"""The picture of how runs learned."""

from collections.abc import Sequence

from uavsense_agents.run import Run, geometric_mean
from uavsense_env.files import PathLike


def draw_learning_curve(runs: Sequence[Run], path: PathLike) -> None:
    """Plot each run's validation score against its steps, beside ITSSO's. The runs share their scenarios."""
    from matplotlib.ticker import EngFormatter

    from uavsense_env.drawing import style

    figure = style.new_figure()
    axes = style.tidy(figure.add_subplot())
    looks = style.policy_styles(["ppo", "itsso"])
    for run, marker in zip(runs, "os^Dv<>ph" * len(runs)):
        points = run.record.validations
        label = f"PPO, seed {run.record.seed}" + " (with time-outs)" * bool(run.record.best.timeouts)
        axes.plot(
            [point.steps for point in points],
            [point.mean_slots for point in points],
            color=looks["ppo"].color,
            marker=marker,
            markersize=4,
            markerfacecolor="none",
            linewidth=1.2,
            label=label,
        )
    record, names = runs[0].record, list(runs[0].record.untrained.slots)
    if set(record.itsso) == set(names):
        line = geometric_mean(list(record.itsso.values()))
        axes.axhline(line, color=looks["itsso"].color, linestyle="--", label="ITSSO")
        best = [run.record.best.mean_slots for run in runs]
        if axes.get_ylim()[1] > 3 * max(line, *best):  # early time-outs would flatten the rest of the curves
            axes.set_ylim(0.9 * min(line, *best), 1.6 * max(line, *best))
    what = names[0] if len(names) == 1 else f"geometric mean of {len(names)} scenarios"
    axes.set_title(f"{runs[0].settings.validation_episodes:,} validation missions: {style.plain_label(what)}")
    objective = runs[0].settings.scenarios[0].OBJECTIVE
    axes.set(xlabel="Training steps", ylabel=f"Mean {objective.label} ({objective.unit})")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(frameon=False, loc="best", ncols=1 + len(runs) // 8)
    style.save_figure(figure, path)
