"""Training with a progress bar, and several runs at once."""

from collections.abc import Mapping
from pathlib import Path
from statistics import fmean

from uavsense_agents.run import SETTINGS_FILE, Record, Run, begin_run, check_folder, label_of
from uavsense_agents.settings import RETURN, Settings
from uavsense_agents.start import start_file
from uavsense_bench.jobs import run_jobs
from uavsense_bench.jobs.packing import Packed
from uavsense_bench.output.progress import progress_bar
from uavsense_bench.output.terminal import format_table
from uavsense_bench.policies import load_policy
from uavsense_env.files import PathLike, write_file
from uavsense_env.files.safe_text import printable


def train(
    folder: PathLike, settings: Settings | None = None, *, resume: bool = False, progress: bool = True
) -> Run:
    """Train one agent.

    Args:
        folder: A new or empty folder for the run.
        settings: The default is the waypoint agent's default run.
        resume: Go on from the folder's last checkpoint.
        progress: Show a progress bar.

    Returns:
        The run.

    Raises:
        InputError: The folder holds something else, or another process is training in it.

    Example:
        >>> run = train("runs/mine", Settings(agent="velocity"))
    """
    settings = settings or Settings()
    check_folder(folder, settings, resume=resume)
    teachers = [load_policy(each) for each in settings.imitate]
    with progress_bar("Training", settings.total_steps, show=progress) as advance:
        advance(0, note="starting")
        from uavsense_agents.training import trainer  # This loads torch.

        shown = 0

        def watch(record: Record) -> None:
            nonlocal shown
            advance(record.steps - shown, note=f"{record.validations[-1].mean_slots:.2f} slots")
            shown = record.steps

        return trainer.train(settings, folder, resume=resume, watch=watch, teachers=teachers)


def train_many(
    runs: Mapping[Path, Settings],
    *,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Run]:
    """Train a run into each folder, as `run_jobs` shares them out. The weights do not depend on how."""
    work = [
        (
            folder.absolute(),
            Packed("the run's code", each, each.user_code()),
            start_file(each.start_from, folder).read_bytes() if each.start_from else None,
        )
        for folder, each in runs.items()
    ]
    for folder, packed, _ in work:
        check_folder(folder, packed.open(), resume=resume)
        if scheduler is not None or jobs != 1:
            packed.check_travels()
    for folder, packed, start in work:
        begin_run(folder, packed.open(), start)  # so that an interruption leaves every run to be resumed
    with progress_bar("Training runs", len(work), show=progress) as advance:
        for index, contents in run_jobs(_train_and_read, work, jobs=jobs, scheduler=scheduler):
            _bring_home(work[index][0], contents)
            advance()
    return [Run.load(folder) for folder in runs]


def _train_and_read(job: tuple[Path, Packed[Settings], bytes | None]) -> dict[str, bytes]:
    """It always resumes, so a job that is run again after its worker died loses only seconds."""
    folder, settings, start = job
    if start and not (folder / SETTINGS_FILE).exists():  # The worker has another file system.
        begin_run(folder, settings.open(), start)
    train(folder, settings.open(), resume=True, progress=False)
    found = (file for file in folder.rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in found}


def _bring_home(folder: Path, contents: dict[str, bytes]) -> None:
    """Write what a worker on another file system made. On a shared one it is here already."""
    for name in sorted(contents, key=lambda name: (name != SETTINGS_FILE, name)):
        file = folder / name
        if not (file.is_file() and file.read_bytes() == contents[name]):
            write_file(file, contents[name])


def describe(run: Run) -> str:
    """Sum up a run.

    Args:
        run: What `train` returned.

    Returns:
        Text with its untrained and trained scores beside the reference rule's, what it cost, and where its files are.
    """
    record = run.record
    (reference, means), measure = record.reference, "slots" if record.max_weight is None else "age"
    rows = [
        [
            name,
            f"{untrained:.2f}",
            f"{record.best.slots[name]:.2f}",
            f"{means[name]:.2f}" if name in means else "timed out",
        ]
        for name, untrained in record.untrained.slots.items()
    ]
    memory = f", {record.peak_memory_mb:,.0f} MB" if record.peak_memory_mb else ""
    lines = [
        f"Seed {record.seed}: mean {measure} on {run.settings.validation_episodes:,} validation missions",
        format_table(
            ["scenario", "at the start" if run.settings.start_from else "untrained", "trained", reference],
            rows,
        ),
        f"{record.steps:,} steps in {record.seconds:,.0f} s ({record.cpu_seconds:,.0f} s of CPU{memory}).",
    ]
    for name in run.settings.metrics:
        before, after = (
            fmean((each.metrics or {})[name].values()) for each in (record.untrained, record.best)
        )
        kept = " The weights with the least are kept." * (name == record.rank_by)
        lines.append(f"The mean {printable(name)} went from {before:,.4g} to {after:,.4g}.{kept}")
    if record.best.returns and record.untrained.returns:
        before, after = record.untrained.mean_return, record.best.mean_return
        kept = " The weights with the best one are kept." * (record.rank_by in (None, RETURN))
        lines.append(f"The mean return went from {before:,.4g} to {after:,.4g}.{kept}")
    for name, validation in (("untrained", record.untrained), ("trained", record.best)):
        if validation.timeouts:
            lines.append(
                f"The {name} agent timed out {validation.timeouts:,} times; each counts as its limit."
            )
    if record.best.steps == 0:
        lines.append("Training has not yet improved on the untrained agent; give it more steps.")
    if passed := record.passed_itsso:
        when = f"after {passed.steps:,} steps and {passed.seconds:,.0f} s" if passed.steps else "untrained"
        lines.append(
            f"It was ahead of {label_of(reference)} {when}, on these missions. `evaluate` gives an interval."
        )
    lines.append(
        f"The best weights, from step {record.best.steps:,}, and the learning curve are in {run.folder}"
    )
    return "\n".join(lines)
