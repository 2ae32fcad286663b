"""Computing cells and keeping them, each as an evaluation file of the missions finished so far."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from uavsense_bench.evaluation.scores import Evaluation, Scores
from uavsense_bench.evaluation.work import Outcome, Work, do_work, in_batches
from uavsense_bench.jobs.packing import PackedPolicy
from uavsense_bench.jobs.store import Entry, fill, unbroken
from uavsense_bench.results.cells import BOUND, VARIED, Cell, all_cells
from uavsense_env.errors import InputError
from uavsense_env.model.varied import VariedScenario, varied_mission
from uavsense_env.seeds import evaluation_seeds


def cell_path(folder: Path, cell: Cell) -> Path:
    """Where a cell's file is."""
    return folder / cell.scenario_name / f"{cell.policy}.json"


def load_cell(folder: Path, cell: Cell) -> Scores | None:
    """A cell's stored scores, or None. A file that holds something else raises `InputError`."""
    path = cell_path(folder, cell)
    if not path.exists():
        return None
    stored = Evaluation.load(path)
    scores = stored.bound if cell.policy == BOUND else stored.policies.get(cell.policy)
    same_missions = stored.scenario == cell.scenario and stored.seeds == tuple(
        evaluation_seeds(len(stored.seeds))
    )
    if scores is None or not same_missions or stored.max_slots != cell.max_slots:
        raise InputError(
            f"{path}: this is not {cell.policy} on the evaluation missions of {cell.scenario_name}; "
            f"compute it again with --redo --policy {cell.policy} --scenario {cell.scenario_name}"
        )
    return scores


def load_cells(folder: Path) -> dict[Cell, Scores]:
    """The scores of every cell that the folder holds."""
    return {cell: scores for cell in all_cells() if (scores := load_cell(folder, cell))}


def compute_cells(
    folder: Path,
    cells: list[Cell],
    *,
    most_episodes: int | None = None,
    redo: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> int:
    """Fly what the cells still lack, and return how many missions that was."""
    entries, total = [], 0
    pack = cache(lambda name, source: None if name == BOUND else PackedPolicy(name, source))
    for cell in cells:
        stored = None if redo else load_cell(folder, cell)
        done = stored.whole_outcomes() if stored else []
        lacking = evaluation_seeds(min(cell.episodes, most_episodes or cell.episodes))[len(done) :]
        work = _work(cell, pack(cell.policy, cell.policy_source()), lacking) if lacking else []
        entries.append(Entry(cell_path(folder, cell), work, partial(_content, cell, done)))
        total += len(lacking)
    fill(entries, do_work, "Measuring", discard=redo, jobs=jobs, scheduler=scheduler)
    return total


def _work(cell: Cell, policy: PackedPolicy | None, seeds: Sequence[int]) -> list[Work]:
    if cell.scenario_name == VARIED:
        return [Work(policy, _with_own_fleet(seed), [seed], cell.max_slots) for seed in seeds]
    return [Work(policy, cell.scenario, batch) for batch in in_batches(seeds)]


@cache
def _with_own_fleet(seed: int) -> VariedScenario:
    """The scenario whose mission for this seed is `varied_mission(seed)`."""
    return VariedScenario(n_uavs=varied_mission(seed).n_uavs)


def _content(cell: Cell, done: list[Any], batches: Mapping[int, list[Outcome]]) -> Evaluation | None:
    if not (new := unbroken(batches)):
        return None
    scores, is_bound = Scores.from_outcomes(done + new, cell.scenario.OBJECTIVE), cell.policy == BOUND
    return Evaluation(
        scenario_name=cell.scenario_name,
        scenario=cell.scenario,
        seeds=tuple(evaluation_seeds(len(done + new))),
        max_slots=cell.max_slots,
        policies={} if is_bound else {cell.policy: scores},
        bound=scores if is_bound else None,
    )
