"""Scores as rows of a CSV file, and an evaluation as CSV and LaTeX."""

import math
from collections.abc import Sequence
from typing import Any

from uavsense_bench.evaluation.statistics import Estimate, estimate_over_seeds, interquartile_mean
from uavsense_bench.evaluation.summary import Scores
from uavsense_bench.evaluation.tables import BOUND, Evaluation, tabulate
from uavsense_bench.output.latex import latex_table
from uavsense_env.files import PathLike, write_file
from uavsense_env.files.safe_text import csv_text, marked
from uavsense_env.model.objective import Objective


def score_cells(scores: Scores, objective: Objective, rank_by: str | None) -> dict[str, Any]:
    """Name the numbers that sum up some scores. `mean` is that of `rank_by`, or else of the objective."""
    ranked = scores.table(rank_by)
    cells = _interval("", estimate_over_seeds(ranked)) | {
        "unfinished": scores.values.count(None),
        "n_missions": ranked.shape[1],
        "n_seeds": scores.training_seeds and scores.n_runs,
        "interquartile_mean": interquartile_mean(ranked),
    }
    if rank_by:
        cells |= _interval(f"{objective.key}_", estimate_over_seeds(scores.table()))
    if energy := scores.energy():
        cells |= _interval("energy_kj_", energy)
    for name in scores.metrics or ():
        cells |= _interval(f"metric_{name}_", estimate_over_seeds(scores.table(name)))
    return cells | {"cpu_s": math.fsum(scores.compute_s) / ranked.size}


def _interval(prefix: str, mean: Estimate) -> dict[str, Any]:
    return {prefix + name: getattr(mean, name) for name in ("mean", "low", "high")}


def as_csv(keys: Sequence[str], rows: Sequence[tuple[Sequence[Any], dict[str, Any]]]) -> str:
    """Each row has its values of the `keys`, and then its cells by name. NaN leaves a cell empty."""
    names = list(dict.fromkeys(name for _, cells in rows for name in cells))
    lines = [[*first, *(_rounded(cells.get(name)) for name in names)] for first, cells in rows]
    return csv_text([*(f"varied_{key}" if key in names else key for key in keys), *names], lines)


def _rounded(value: Any) -> Any:
    return value if not isinstance(value, float) else None if math.isnan(value) else float(f"{value:.10g}")


def evaluation_csv(evaluation: Evaluation) -> str:
    """Give each policy a row, and the bound too."""
    objective, rows = evaluation.scenario.OBJECTIVE, []
    for name in evaluation.order:
        cells, summary = (
            score_cells(evaluation.policies[name], objective, evaluation.rank_by),
            evaluation.summary(name),
        )
        if versus := summary.versus_reference:
            cells |= _interval("difference_", versus.difference)
            cells |= {"wins": versus.wins, "ties": versus.ties, "losses": versus.losses}
        if summary.gap_percent:
            cells |= _interval("gap_percent_", summary.gap_percent)
        if summary.missed_tasks is not None:
            cells["missed_tasks"] = summary.missed_tasks
        if evaluation.view_m is not None:
            cells["control"] = "local" if name in (evaluation.local or ()) else "central"
        rows.append(([name], cells))
    if evaluation.bound:
        prefix = f"{objective.key}_" if evaluation.rank_by else ""
        rows.append(([BOUND], _interval(prefix, estimate_over_seeds(evaluation.bound.table()))))
    return as_csv(["policy"], rows)


def evaluation_latex(evaluation: Evaluation) -> str:
    """Write the terminal's table, with its notes in the caption."""
    table = tabulate(evaluation)
    notes = [note for note in table.notes if note != evaluation.binding]
    return latex_table(table.header, table.rows, " ".join([f"{table.title}.", *notes]))


def written(text: str, path: PathLike | None) -> str:
    """Return a table, after writing it to the file if there is one."""
    if path is not None:
        write_file(path, marked(text))
    return text
