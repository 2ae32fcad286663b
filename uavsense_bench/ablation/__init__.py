"""Learning curves of the default run, and what each ingredient of the recipe is worth."""

from collections.abc import Mapping
from pathlib import Path

from uavsense_agents.settings import Settings
from uavsense_bench.ablation.page import write_findings
from uavsense_bench.ablation.study import Curve, Job, Score, Study, do_job
from uavsense_bench.jobs.store import Entry, fill
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike, check_output
from uavsense_env.limits import whole_number

__all__ = ["DATA_FILE", "Study", "ablate"]

DATA_FILE = "learning.json"


def ablate(
    folder: PathLike,
    *,
    seeds: int | None = None,
    steps: int | None = None,
    episodes: int | None = None,
    settings: Settings | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Study:
    """Train what the folder's data still lacks, and write the figures and tables.

    An argument that is None takes the value in that data, or else its default.

    Args:
        folder: Where the data, the figures and learning.md go.
        seeds: How many training seeds each curve and each variant gets.
        steps: The budget of each ablation.
        episodes: How many missions each agent is scored on.
        settings: The run to study, which must have one scenario.
        jobs: Processes on this machine; None is one a core.
        scheduler: The address of a Dask cluster to use instead.
    """
    file = Path(folder, DATA_FILE)
    check_output(file)
    given = {"steps": steps, "episodes": episodes, "settings": settings}
    given = {name: value for name, value in given.items() if value is not None}
    study = Study.load(file) if file.exists() else Study.parse(given)
    for name, value in given.items():
        if getattr(study, name) != value:
            raise InputError(f"{file}: {name}: the data was made with another value; choose another folder")
    if seeds is not None:
        study = study.replace(seeds=whole_number("seeds", seeds, 2, 1000))

    done = {(None, curve.record.seed) for curve in study.curves} | {(e.variant, e.seed) for e in study.scores}
    wanted: list[tuple[str | None, int]] = [(None, seed) for seed in range(study.seeds)]
    wanted += [(variant, seed) for seed in range(study.seeds) for variant in study.variants]
    work = [Job(study, *each) for each in wanted if each not in done]

    def content(results: Mapping[int, Curve | Score]) -> Study:
        grown = study
        for result in results.values():
            grown = grown.with_curve(result) if isinstance(result, Curve) else grown.with_score(result)
        return grown

    fill([Entry(file, work, content)], do_job, "Training runs", jobs=jobs, scheduler=scheduler)
    study = Study.load(file) if work else study
    write_findings(study, Path(folder))
    return study
