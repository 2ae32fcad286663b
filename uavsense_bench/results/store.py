"""Computing cells and keeping them, each as an evaluation file of the missions finished so far."""

import itertools
import time
from pathlib import Path

from uavsense_bench.jobs import run_jobs
from uavsense_bench.parcel import Parcel
from uavsense_bench.progress import progress_bar
from uavsense_bench.results.cells import BOUND, Cell, all_cells
from uavsense_bench.scores import Evaluation, Scores
from uavsense_bench.work import Outcome, Work, do_work, in_batches
from uavsense_env.errors import InputError
from uavsense_env.files import check_output
from uavsense_env.seeds import evaluation_seeds

_CHECKPOINT_S = 10.0


def cell_path(folder: Path, cell: Cell) -> Path:
    return folder / cell.scenario_name / f"{cell.policy}.json"


def load_cell(folder: Path, cell: Cell) -> Scores | None:
    path = cell_path(folder, cell)
    if not path.exists():
        return None
    stored = Evaluation.load(path)
    scores = stored.bound if cell.policy == BOUND else stored.policies.get(cell.policy)
    same_missions = stored.scenario == cell.scenario and stored.seeds == tuple(
        evaluation_seeds(len(stored.seeds))
    )
    if scores is None or not same_missions or stored.max_slots is not None:
        raise InputError(
            f"{path}: this is not {cell.policy} on the evaluation missions of {cell.scenario_name}; "
            f"compute it again with --redo --policy {cell.policy} --scenario {cell.scenario_name}"
        )
    return scores


def load_cells(folder: Path) -> dict[Cell, Scores]:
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
    tallies = [
        _Tally(folder, cell, None if redo else load_cell(folder, cell), most_episodes) for cell in cells
    ]
    tallies = [tally for tally in tallies if tally.lacking]
    sources = {
        tally.cell.policy: tally.cell.policy_source() for tally in tallies if tally.cell.policy != BOUND
    }
    parcels = {name: Parcel(name, source) for name, source in sources.items()}
    batches = [(tally, seeds) for tally in tallies for seeds in in_batches(tally.lacking)]
    work = [Work(parcels.get(tally.cell.policy), tally.cell.scenario, seeds) for tally, seeds in batches]
    for tally in tallies:
        check_output(tally.path)

    total = sum(len(tally.lacking) for tally in tallies)
    stale = [tally.path for tally in tallies] if redo else []
    try:
        with progress_bar("Measuring", total) as advance:
            for index, outcomes in run_jobs(do_work, work, jobs=jobs, scheduler=scheduler):
                # Once the work is seen to run, all that is redone goes, so a resumed run mixes in nothing old.
                while stale:
                    stale.pop().unlink(missing_ok=True)
                tally, seeds = batches[index]
                tally.add(dict(zip(seeds, outcomes)))
                advance(len(seeds), note=f"{tally.cell.policy} on {tally.cell.scenario_name}")
    finally:
        for tally in tallies:
            tally.save()
    return total


class _Tally:
    """A cell under way. Batches finish in any order; what is saved is the unbroken run from the first mission."""

    def __init__(self, folder: Path, cell: Cell, stored: Scores | None, most_episodes: int | None) -> None:
        self.cell, self.path = cell, cell_path(folder, cell)
        self._seeds = evaluation_seeds(min(cell.episodes, most_episodes or cell.episodes))
        self._outcomes: dict[int, tuple] = dict(zip(self._seeds, stored.outcomes())) if stored else {}
        self._saved, self._saved_at = len(self._outcomes), time.monotonic()
        self.lacking = self._seeds[self._saved :]

    def add(self, outcomes: dict[int, Outcome]) -> None:
        self._outcomes |= outcomes
        if len(self._outcomes) == len(self._seeds) or time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self.save()

    def save(self) -> None:
        seeds = tuple(itertools.takewhile(self._outcomes.__contains__, self._seeds))
        if len(seeds) == self._saved:
            return
        scores = Scores.from_outcomes(self._outcomes[seed] for seed in seeds)
        is_bound = self.cell.policy == BOUND
        Evaluation(
            scenario_name=self.cell.scenario_name,
            scenario=self.cell.scenario,
            seeds=seeds,
            policies={} if is_bound else {self.cell.policy: scores},
            bound=scores if is_bound else None,
        ).save(self.path)
        self._saved, self._saved_at = len(seeds), time.monotonic()
