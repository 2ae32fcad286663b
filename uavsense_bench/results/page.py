"""The results page's tables."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from uavsense_bench.evaluation.scores import Scores, summarise
from uavsense_bench.evaluation.statistics import compare, estimate, relative_gap
from uavsense_bench.evaluation.tables import headings, one_line, summary_cells
from uavsense_bench.output.markdown import markdown_table, write_page
from uavsense_bench.policies import AGE_POLICIES, POLICIES
from uavsense_bench.results.cells import (
    AGE_REFERENCE,
    BOUND,
    BUDGETS,
    OF_AGE,
    ON_UNSEEN,
    REFERENCE,
    UNSEEN,
    VARIED,
    Cell,
)
from uavsense_env.files import read_text, write_file
from uavsense_env.model.objective import AGE
from uavsense_env.model.scenario import SCENARIOS

Measured = Mapping[Cell, Scores]

DETAILS_FILE = "scenarios.md"

_ROWS, _AGE_COLUMNS = (*POLICIES, BOUND), (*AGE_POLICIES, BOUND)
_DETAILS_LEAD = """# Each scenario in full

`uavsense results` wrote this page. ± gives a 95% interval, and a star marks a mean that leaves out unfinished missions.
"""
_IMITATION_NOTE = "`ppo-velocity` was trained partly by imitating `ppo`."


def write_results(page: Path, folder: Path, measured: Measured) -> None:
    """Rewrite the page's tables, and write each scenario's full table to `DETAILS_FILE` in the folder.

    A scenario's table also goes in the page if the page has a mark for it.
    """
    tables, text = result_tables(measured), read_text(page) if page.exists() else ""
    left_out = [name for name in (*SCENARIOS, *OF_AGE) if f"<!-- table: {name} -->" not in text]
    write_page(page, {name: table for name, table in tables.items() if name not in left_out})
    imitated = any(cell.policy == "ppo-velocity" for cell in measured)
    sections = "".join(
        f"\n## `{name}`\n\n{tables[name]}\n" for name in (*SCENARIOS, *OF_AGE) if name in tables
    )
    write_file(folder / DETAILS_FILE, _DETAILS_LEAD + f"{_IMITATION_NOTE}\n" * imitated + sections)


def result_tables(measured: Measured) -> dict[str, str]:
    """Each table as Markdown, by the name in its mark."""
    budgets = sorted([*BUDGETS, "anneal"], key=lambda name: BUDGETS.get(name, 1))
    unseen = [Cell(name, policy) for name in UNSEEN for policy in ON_UNSEEN]
    return {
        "overview": _overview(measured),
        **{
            name: _details(measured, [Cell(name, policy) for policy in _ROWS])
            for name in _scenarios(measured)
        },
        "separation": _separation(measured),
        "unseen-sizes": _details(measured, unseen, with_scenario=True),
        "varied": _varied(measured),
        "budgets": _details(measured, [Cell("paper", policy) for policy in budgets]),
        "age": _age(measured),
        **{
            name: _details(measured, [Cell(name, policy) for policy in _AGE_COLUMNS])
            for name in _age_scenarios(measured)
        },
    }


def _scenarios(measured: Measured) -> list[str]:
    return [name for name in SCENARIOS if any(Cell(name, policy) in measured for policy in _ROWS)]


def _age_scenarios(measured: Measured) -> list[str]:
    return [name for name in OF_AGE if any(Cell(name, policy) in measured for policy in _AGE_COLUMNS)]


def _age(measured: Measured) -> str:
    """Each row's means are over the missions that all its cells have flown."""
    policies = [each for each in _AGE_COLUMNS if any(Cell(name, each) in measured for name in OF_AGE)]
    compared, rows = ["ppo-aoi"] * ("ppo-aoi" in policies), []
    for name in _age_scenarios(measured):
        found = {
            each: measured[Cell(name, each)].table()[0] for each in policies if Cell(name, each) in measured
        }
        count, scenario = min(map(len, found.values())), OF_AGE[name]
        means = [f"{estimate(found[each][:count]).mean:.2f}" if each in found else "-" for each in policies]
        gaps = [
            relative_gap(found[each][:count], found[AGE_REFERENCE][:count]).text(1, signed=True)
            if {each, AGE_REFERENCE} <= set(found)
            else "-"
            for each in compared
        ]
        size = f"{scenario.n_uavs}, {scenario.n_tasks}, {scenario.subcarriers}"
        rows.append([f"`{name}`", size, f"{count:,}", *means, *gaps])
    against = [f"`{each}` against `{AGE_REFERENCE}`, %" for each in compared]
    header = ["scenario", "UAVs, tasks, subcarriers", "missions", *map(_label, policies), *against]
    return markdown_table(header, rows, 2)


def _overview(measured: Measured) -> str:
    def mean(cell: Cell) -> str:
        if cell not in measured:
            return "-"
        summary = summarise(measured[cell])
        if summary.score.n == 0:
            return "ran flat" if measured[cell].failures > summary.timeouts else "timed out"
        return f"{summary.score.mean:.2f}" + "*" * bool(summary.timeouts or measured[cell].failures)

    rows = [
        [_label(policy), *(mean(Cell(name, policy)) for name in _scenarios(measured))] for policy in _ROWS
    ]
    return markdown_table(["policy", *(f"`{name}`" for name in _scenarios(measured))], rows)


def _separation(measured: Measured) -> str:
    rows = []
    for policy in POLICIES:
        spaced, free = (measured.get(Cell(name, policy)) for name in ("spaced", "paper"))
        if spaced and free and (cost := compare(spaced.values, free.values).difference).n:
            rows.append([_label(policy), f"{cost.n:,}", cost.text(signed=True)])
    return markdown_table(["policy", "missions", "slots more than on `paper`"], rows)


def _varied(measured: Measured) -> str:
    rows, reference = [], measured.get(Cell(VARIED, REFERENCE))
    for policy in POLICIES:
        if scores := measured.get(Cell(VARIED, policy)):
            count, unfinished = len(scores.values), scores.values.count(None)
            share = f"{unfinished / count:.1%} ({unfinished:,})"
            rows.append([_label(policy), f"{count:,}", share, _relative_time(scores, reference)])
    return markdown_table(["policy", "worlds", "unfinished", "time relative to ITSSO"], rows)


def _relative_time(scores: Scores, reference: Scores | None) -> str:
    """The geometric mean of the ratio of the times, over the missions that both finished, with its interval."""
    pairs = list(zip(scores.values, reference.values if reference else ()))
    logarithm = estimate(math.log(time / base) for time, base in pairs if time and base)
    if not logarithm.n:
        return "-"
    mean, low, high = (f"{math.exp(each):.3f}" for each in logarithm[:3])
    interval = f" ({low} to {high})" if logarithm.n > 1 and scores is not reference else ""
    return mean + interval + "*" * (logarithm.n < len(pairs))


def _details(measured: Measured, cells: Sequence[Cell], *, with_scenario: bool = False) -> str:
    rows = [_row(measured, cell) for cell in cells if cell in measured]
    usual = headings(f"`{AGE_REFERENCE}`", AGE) if cells[0].scenario_name in OF_AGE else headings("ITSSO")
    titles = {"policy": "policy", "missions": "missions", **usual}
    if with_scenario:
        titles = {"scenario": "scenario", **titles}
    shown = [key for key in titles if any(key in row for row in rows)]
    header = [one_line(titles[key]) for key in shown]
    return markdown_table(header, [[row.get(key, "-") for key in shown] for row in rows], 1 + with_scenario)


def _row(measured: Measured, cell: Cell) -> dict[str, str]:
    scores, is_bound = measured[cell], cell.policy == BOUND
    base = AGE_REFERENCE if cell.scenario_name in OF_AGE else REFERENCE
    reference = None if cell.policy in (base, BOUND) else measured.get(cell._replace(policy=base))
    bound = None if is_bound else measured.get(cell._replace(policy=BOUND))
    row = summary_cells(summarise(scores, reference, bound), scores)
    if is_bound or cell.scenario_name in OF_AGE:
        del row["timeouts"]
    missions = f"{len(scores.values):,}"
    return {"scenario": f"`{cell.scenario_name}`", "policy": _label(cell.policy), "missions": missions, **row}


def _label(policy: str) -> str:
    if policy in BUDGETS:
        return f"`anneal`, {BUDGETS[policy]:g} × the moves"
    return "lower bound" if policy == BOUND else f"`{policy}`"
