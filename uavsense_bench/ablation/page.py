"""A study's two figures, and the page that holds them with their tables."""

from collections.abc import Iterable
from pathlib import Path

from uavsense_agents.run import Run
from uavsense_agents.training.curve import draw_learning_curve
from uavsense_bench.ablation.study import IMITATION, RULE, VARIANTS, WHOLE, Curve, Study
from uavsense_bench.evaluation.statistics import compare, estimate
from uavsense_bench.output.markdown import markdown_table
from uavsense_env.files import write_file

PAGE_FILE, CURVES_FILE, ABLATIONS_FILE = "learning.md", "learning_curves.png", "ablations.png"

_LABELS = {
    **{variant: f"without {variant}" for variant in VARIANTS},
    WHOLE: "the whole recipe",
    RULE: "messages, and no learning",
    IMITATION: "a third by imitating ppo",
}


def write_findings(study: Study, folder: Path, formats: Iterable[str] = ()) -> None:
    """Write the page and its two figures, as PNG and in the further formats."""
    from uavsense_bench.output.figure_files import chosen_formats

    runs = [Run(folder, study.settings, curve.record) for curve in study.curves]
    for suffix in chosen_formats(formats):
        draw_learning_curve(runs, (folder / CURVES_FILE).with_suffix(f".{suffix}"))
        _draw_ablations(study, (folder / ABLATIONS_FILE).with_suffix(f".{suffix}"))
    scenario = next(iter(study.settings.named_scenarios()))
    write_file(
        folder / PAGE_FILE,
        f"""# Learning curves and ablations of the {study.settings.agent} agent

`uavsense ablate` wrote this page. Times are in slots, and ± gives a 95% interval.

## Full runs

![Learning curves]({CURVES_FILE})

Each run trains for {study.settings.total_steps:,} steps on `{scenario}`. The table scores it on {study.episodes:,} \
evaluation missions.
CPU time includes validation, and any compiling. Memory is the peak of the process.

{curves_table(study)}

## Ablations

![Ablations]({ABLATIONS_FILE})

Each variant trains for {study.steps:,} steps with each seed, and is scored on {study.episodes:,} validation missions.
Intervals are over the seeds, and differences are paired by seed. A longer budget may close a gap, or open one.

{ablations_table(study)}
""",
    )


def curves_table(study: Study) -> str:
    """The full runs, in Markdown."""
    times = ["untrained", "trained", "ITSSO", "trained - ITSSO"]
    header = ["seed", *times, "CPU s", "CPU s to pass ITSSO", "MB"]
    return markdown_table(header, [_curve_row(curve) for curve in study.curves])


def _curve_row(curve: Curve) -> list[str]:
    record, passed = curve.record, curve.record.passed_itsso
    return [
        str(record.seed),
        *map(_mean, (curve.untrained, curve.trained, curve.itsso)),
        compare(curve.trained, curve.itsso).difference.text(signed=True),
        f"{record.cpu_seconds:.0f}",
        f"{passed.cpu_seconds:.0f}" if passed else "never",
        f"{record.peak_memory_mb:.0f}" if record.peak_memory_mb else "-",
    ]


def _mean(times: tuple[int | None, ...]) -> str:
    timeouts = times.count(None)
    if timeouts > len(times) - 2:
        return f"{timeouts:,} time-outs"
    mean = estimate(time for time in times if time is not None).text()
    return f"{mean}, and {timeouts:,} time-outs" if timeouts else mean


def _slots(study: Study, variant: str) -> list[float]:
    return [score.slots for score in study.scores if score.variant == variant and score.seed < study.seeds]


def ablations_table(study: Study) -> str:
    """The short runs, in Markdown."""
    rows = []
    for variant in study.variants:
        slots, whole = _slots(study, variant), _slots(study, WHOLE)
        timeouts = sum(s.timeouts for s in study.scores if s.variant == variant and s.seed < study.seeds)
        row = [
            _LABELS[variant],
            f"{slots[0]:.2f}" if variant == RULE else estimate(slots).text(),
            "-" if variant == WHOLE else compare(slots, whole).difference.text(signed=True),
            "-" if variant == RULE else ", ".join(f"{each:.2f}" for each in slots),
            f"{timeouts:,}, each counted at its limit" if timeouts else "0",
        ]
        rows.append(row)
    return markdown_table(["variant", "mean", "against the whole", "each seed", "time-outs"], rows)


def _draw_ablations(study: Study, path: Path) -> None:
    from uavsense_env.drawing import style

    figure = style.new_figure(6.4, 3.6)
    axes = style.tidy(figure.add_subplot())
    means = {variant: estimate(_slots(study, variant)) for variant in study.variants}
    order = sorted(means, key=lambda variant: (variant == WHOLE, -means[variant].mean))
    for place, variant in enumerate(order):
        slots = _slots(study, variant)
        mean, colour = means[variant], style.VERMILION if variant == WHOLE else style.INK
        axes.plot([mean.low, mean.high], [place, place], color=colour, linewidth=1)
        axes.plot(slots, [place] * len(slots), "o", color=colour, markersize=4, markerfacecolor="white")
    axes.axvline(means[WHOLE].mean, color=style.VERMILION, linewidth=0.8, linestyle=":")
    axes.set_yticks(range(len(order)), [_LABELS[variant] for variant in order])
    axes.set_xlabel("Mean completion time (slots)")
    axes.set_title(f"After {study.steps:,} steps: seeds and 95% intervals")
    style.save_figure(figure, path)
