"""An evaluation in words and cells, for the terminal and for pages."""

import html
import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from uavsense_bench.evaluation.statistics import ENOUGH_SEEDS, Estimate, estimate
from uavsense_bench.evaluation.summary import RETURN, Scores, Summary
from uavsense_bench.output.encoding import readable
from uavsense_bench.output.terminal import format_table
from uavsense_env.files.safe_text import printable
from uavsense_env.model.objective import COMPLETION, Objective

Evaluation: TypeAlias = Any  # `scores.Evaluation`, which prints itself with this module

BOUND = "lower bound"  # This names its row.

_NOTHING = "-"


class Table(NamedTuple):
    """An evaluation as text, ready to be laid out."""

    title: str
    header: list[str]  # a heading may have two lines
    rows: list[list[str]]
    notes: list[str]


def tabulate(evaluation: Evaluation) -> Table:
    """A row for each policy and for the bound, with the columns that apply."""
    summaries = {name: evaluation.summary(name) for name in evaluation.order}
    rows = [
        {"policy": name, **summary_cells(summary, evaluation.policies[name])}
        for name, summary in summaries.items()
    ]
    own, has_seeds = {}, any(scores.training_seeds for scores in evaluation.policies.values())
    for row, (policy, summary) in zip(rows, summaries.items()):
        scores = evaluation.policies[policy]
        if scores.training_seeds:
            row["runs"] = str(scores.n_runs)
        if has_seeds and not math.isnan(middle := evaluation.interquartile_mean(policy)):
            row["iqm"] = f"{middle:.{_digits(middle)}f}"
        if evaluation.rank_by and (versus := summary.versus_reference):
            digits = _digits(evaluation.policies[evaluation.reference].table(evaluation.rank_by).mean())
            row["difference"] = versus.difference.text(digits, signed=True)
        if evaluation.view_m is not None:
            row["control"] = "local" if policy in (evaluation.local or ()) else "central"
        for name in scores.metrics or ():
            own[f"metric {name}"] = printable(name)
            row[f"metric {name}"] = metric_text(evaluation.metric(policy, name))
    if bound := evaluation.bound:
        slots = estimate(bound.values).text()
        rows.append({"policy": BOUND, "slots": slots, "cpu": milliseconds(estimate(bound.compute_s).mean)})
    usual = headings(evaluation.reference or "", evaluation.scenario.OBJECTIVE) | own
    ranked = f"metric {evaluation.rank_by}" if evaluation.rank_by else "slots"
    titles = {"policy": "policy", "control": "control", "runs": "seeds", ranked: usual[ranked], "iqm": "IQM"}
    titles |= {key: usual[key] for key in ("difference", "record")} | usual
    if evaluation.scenario.OBJECTIVE != COMPLETION and not any(each.timeouts for each in summaries.values()):
        del titles["timeouts"]
    shown = [key for key in titles if any(key in row for row in rows)]
    count, lists = len(evaluation.seeds), " with chosen lists" if evaluation.assigned else ""
    return Table(
        f"{evaluation.scenario_name}: {count:,} mission{'s' * (count != 1)}{lists}, means ± 95% intervals",
        [titles[key] for key in shown],
        [[row.get(key, _NOTHING) for key in shown] for row in rows],
        _notes(evaluation, summaries),
    )


def headings(reference: str, objective: Objective = COMPLETION) -> dict[str, str]:
    """The heading for each of `summary_cells`, in order."""
    return {
        "slots": f"{objective.label}, {objective.unit}".replace(" ", "\n", 1),
        "difference": f"difference\nfrom {printable(reference)}",
        "record": "wins/ties\n/losses",
        "timeouts": "time-\nouts",
        "flat": "ran\nflat",
        "lost": "lost\na UAV",
        "energy": "energy,\nkJ",
        "cpu": "CPU ms per\nmission",
        "gap": "above the\nbound, %",
        "missed": "tasks\nmissed",
    }


def summary_cells(summary: Summary, scores: Scores | None = None) -> dict[str, str]:
    """The cells that apply to a policy. A star marks a mean that leaves out unfinished missions."""
    failures = scores.failures if scores else 0
    star = "*" if summary.timeouts or failures else ""
    finished = summary.score.n
    mean = summary.score.text() + star if finished else "unfinished" if failures else "timed out"
    cells = {"slots": mean, "timeouts": str(summary.timeouts), "cpu": milliseconds(summary.compute_s)}
    if scores and scores.ran_flat:
        cells["flat"] = str(sum(scores.ran_flat))
    if scores and scores.lost_uav:
        cells["lost"] = str(sum(scores.lost_uav))
    if scores and (energy := scores.energy()) and finished:
        cells["energy"] = energy.text(1) + star
    if versus := summary.versus_reference:
        partial = 0 < versus.difference.n < versus.wins + versus.ties + versus.losses
        cells["difference"] = versus.difference.text(signed=True) + "*" * partial
        cells["record"] = f"{versus.wins}/{versus.ties}/{versus.losses}"
    if summary.gap_percent and summary.gap_percent.n:
        cells["gap"] = summary.gap_percent.text(1) + star
    if summary.missed_tasks is not None:
        cells["missed"] = str(summary.missed_tasks)
    return cells


def metric_text(mean: Estimate) -> str:
    """Write a mean of any size with its interval."""
    return mean.text(_digits(mean.mean)) if mean.n else _NOTHING


def _digits(value: float) -> int:
    """Two decimals, or as many as show three digits of a small value."""
    return min(max(2, 2 - math.floor(math.log10(abs(value) or 1))), 12)


def milliseconds(seconds: float) -> str:
    """Seconds as milliseconds, to about three digits."""
    value = 1000 * seconds
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}"


def format_evaluation(evaluation: Evaluation, width: int | None = None) -> str:
    """The table and its notes for a terminal of this width, by default the present one."""
    table = tabulate(evaluation)
    notes = "\n".join(textwrap.fill(printable(note), 80, break_long_words=False) for note in table.notes)
    parts = (printable(table.title), format_table(table.header, table.rows, width=width), notes)
    return readable("\n\n".join(filter(None, parts)))


def evaluation_html(evaluation: Evaluation) -> str:
    """The table and its notes as HTML, for a notebook."""
    table = tabulate(evaluation)

    def tagged(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(printable(text))}</{tag}>" for text in texts)

    head = tagged("th", [one_line(heading) for heading in table.header])
    rows = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in table.rows)
    return (
        f"{tagged('p', [table.title])}<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
        f"{tagged('p', table.notes)}"
    )


def one_line(heading: str) -> str:
    """A heading that was broken for the terminal, joined up again."""
    return re.sub(r"(?<=-)\n|\n(?=/)", "", heading).replace("\n", " ")


def seed_notes(policies: Mapping[str, Scores]) -> list[str]:
    """Say what the intervals of folders of seeds cover, and which folders have too few seeds for that."""
    counts = {name: scores.n_runs for name, scores in policies.items() if scores.training_seeds}
    notes = ["For a folder of seeds, the intervals cover both seeds and missions."] if counts else []
    return notes + [
        f"{name} has {count} seed{'s' * (count > 1)}, too few for a 95% interval: its intervals may be too narrow. "
        f"Train at least {ENOUGH_SEEDS}."
        for name, count in counts.items()
        if count < ENOUGH_SEEDS
    ]


def _notes(evaluation: Evaluation, summaries: dict[str, Summary]) -> list[str]:
    count, notes = len(evaluation.seeds), []
    if evaluation.physics:
        notes.append(f"The physics is {evaluation.physics}.")
    if evaluation.view_m is not None:
        notes.append(
            f"Each UAV sees the others within {evaluation.view_m:g} m. Under a local policy, it decides from its "
            "own row alone. A central policy may read every row, and the mission."
        )
    if evaluation.rank_by:
        better = "More" if evaluation.rank_by == RETURN else "Less"
        notes.append(
            f"The order, the differences and the wins follow {evaluation.rank_by}, on all missions. {better} is better."
        )
    if seeds := seed_notes(evaluation.policies):
        notes += [
            *seeds,
            "IQM is the mean of the middle half of the column before it. Wins count each seed's flights.",
        ]
    if evaluation.unbatched:
        notes.append(
            f"These take no batch, and flew one mission at a time: {', '.join(evaluation.unbatched)}."
        )
    for name, summary in summaries.items():
        scores = evaluation.policies[name]
        if 0 < summary.score.n < len(scores.values):
            ends = {
                "timed out": summary.timeouts,
                "ran flat": sum(scores.ran_flat or ()),
                "lost a UAV": sum(scores.lost_uav or ()),
            }
            what = " and ".join(f"{end} on {times:,}" for end, times in ends.items() if times)
            notes.append(
                f"* {name} {what} of {len(scores.values):,} {'flights' if scores.n_runs > 1 else 'missions'}. "
                "Starred means leave those out, which flatters it; wins and losses count them."
            )
        if summary.missed_tasks is not None:
            missed = f"{summary.missed_tasks:,} tasks missed the real sensing threshold"
            if not (scenario := evaluation.scenario).has_own_missions:
                missed = (
                    f"{summary.missed_tasks:,} of {count * scenario.n_tasks:,} tasks missed the real "
                    f"sensing threshold, {scenario.sensing_threshold}"
                )
            notes.append(f"{name} flies the missions under its own rules: {missed}.")
    return [*notes, evaluation.binding] if evaluation.binding else notes
