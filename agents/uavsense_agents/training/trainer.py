"""Training runs: validation, checkpoints and logs round Stable-Baselines3's `PPO.learn`."""

import importlib.metadata
import platform
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import filelock
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from torch.utils.tensorboard import SummaryWriter

from uavsense_agents import run as files
from uavsense_agents.run import Record, Run, Validation, check_folder
from uavsense_agents.settings import RETURN, Settings
from uavsense_agents.start import start_file
from uavsense_agents.training.checkpoint import Checkpoint, Weights
from uavsense_agents.training.curve import draw_learning_curve
from uavsense_agents.training.fine_tuning import start_from
from uavsense_agents.training.imitation import Imitation, check_teachers
from uavsense_agents.training.learners import AnyAgent, agent_with, untrained_model, weights_of
from uavsense_agents.training.validation import measure, reference_means
from uavsense_agents.training.waypoint import uses_bfloat16
from uavsense_agents.weights import WEIGHTS_FILE
from uavsense_env.errors import InputError, OutputError
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import UserCodeError, describe_failure, name_of
from uavsense_env.policy import Policy
from uavsense_env.seeds import training_seed
from uavsense_env.version import __version__

_LIBRARIES = ("stable-baselines3", "torch", "gymnasium", "numba", "numpy")

Watcher = Callable[[Record], None]


def train(
    settings: Settings,
    folder: PathLike,
    *,
    resume: bool = False,
    watch: Watcher | None = None,
    teachers: Sequence[Policy] | None = None,
) -> Run:
    """Train into a new or empty folder, or with `resume` go on from that folder's last checkpoint.

    `watch` is given the record after every update. Whatever stops the run, Ctrl-C included, saves it first.
    `teachers` are the policies that `settings.imitate` names. They are needed only if it holds names.
    """
    teachers = settings.imitate if teachers is None else teachers
    path = Path(folder)
    check_folder(path, settings, resume=resume)
    check_teachers(teachers, settings)
    with _threads(settings.threads), _naming(settings.policy_class):
        start = start_file(settings.start_from, path) if settings.start_from else None
        model = _first_model(settings, start)
        with _locked(path):
            check_folder(path, settings, resume=resume)  # another run may have come and gone meanwhile
            saved = path / files.CHECKPOINT_FILE
            checkpoint = Checkpoint.load(saved) if saved.exists() else None
            if checkpoint and checkpoint.record.steps > settings.total_steps:
                raise InputError(
                    f"{path}: steps: the run has already made {checkpoint.record.steps:,}, "
                    f"more than {settings.steps:,}"
                )
            record = _Trainer(model, settings, path, watch).run(checkpoint, teachers, start)
            run = Run(path, settings, record)
            draw_learning_curve([run], run.learning_curve)
    return run


def untrained_agent(settings: Settings) -> AnyAgent:
    """The agent that a run with these settings starts from."""
    with _threads(settings.threads):
        model = _first_model(settings, start_file(settings.start_from) if settings.start_from else None)
        return agent_with(weights_of(model), model, settings)


def _first_model(settings: Settings, start: Path | None) -> PPO:
    model = untrained_model(settings)
    if start:
        start_from(start, model, settings)
    return model


class _Trainer(BaseCallback):
    """One unbroken stretch of a run. Its work is done between an update and the next rollout."""

    def __init__(self, model: PPO, settings: Settings, folder: Path, watch: Watcher | None) -> None:
        super().__init__()
        self._ppo, self._settings, self._folder, self._watch = model, settings, folder, watch
        self._began, self._began_cpu = time.monotonic(), time.process_time()
        self._saved_at = self._began
        self._latest: Checkpoint
        self._board: SummaryWriter

    def run(self, checkpoint: Checkpoint | None, teachers: Sequence[Policy], start: Path | None) -> Record:
        model, settings = self._ppo, self._settings
        model.set_logger(Logger(None, []))
        model.learn(0)  # resets the worlds
        if checkpoint:
            checkpoint.restore(model, self._folder / files.CHECKPOINT_FILE)
            self._began -= checkpoint.record.seconds
            self._began_cpu -= checkpoint.record.cpu_seconds
        files.begin_run(self._folder, settings, start.read_bytes() if start else None)
        self._latest = checkpoint or self._first_checkpoint()
        # TensorBoard forgets whatever an interrupted run logged after its last checkpoint.
        board = SummaryWriter(self._folder / files.TENSORBOARD_FOLDER, purge_step=model.num_timesteps + 1)
        with closing(board) as self._board:
            try:
                if not checkpoint:
                    self._log_validation(self._latest.record)
                    self._save()
                self._imitate(teachers)
                model.learn(settings.total_steps - model.num_timesteps, self, reset_num_timesteps=False)
            finally:
                self._save()
        return self._latest.record

    def _imitate(self, teachers: Sequence[Policy]) -> None:
        if self._ppo.num_timesteps < self._settings.warm_steps:
            imitation = Imitation(self._ppo, self._settings, teachers)
            while self._ppo.num_timesteps < self._settings.warm_steps:
                self._on_rollout_start()
                imitation.learn_once()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._after_update()
        # Each rollout's draws follow from its place in the run, so a checkpoint needs no generator's state.
        set_random_seed(training_seed(self._settings.seed, self._ppo.num_timesteps) % 2**32)

    def _on_training_end(self) -> None:
        self._after_update()

    def _first_checkpoint(self) -> Checkpoint:
        settings, weights = self._settings, weights_of(self._ppo)
        record = Record(
            seed=settings.seed,
            **reference_means(settings),
            rank_by=settings.rank_by,
            validations=(self._validation(weights),),
            **self._facts(),
        )
        return Checkpoint.take(self._ppo, record, weights)

    def _after_update(self) -> None:
        record, best, steps = self._latest.record, self._latest.best, self._ppo.num_timesteps
        if steps > record.steps:
            self._log_update()
            if self._validation_due(record.steps, steps):
                weights = weights_of(self._ppo)
                record = record.replace(validations=(*record.validations, self._validation(weights)))
                best = weights if record.best.steps == steps else best
                self._log_validation(record)
            self._latest = Checkpoint.take(self._ppo, record.replace(**self._facts()), best)
            if time.monotonic() - self._saved_at >= self._settings.checkpoint_s:
                self._save_unless_in_use()
        if self._watch:
            self._watch(self._latest.record)

    def _validation_due(self, before: int, after: int) -> bool:
        """Validations are closest together early in a run, where the score moves fastest."""
        marks = np.sqrt(np.array([before, after]) / self._settings.total_steps) * self._settings.validations
        return int(marks[1]) > int(marks[0]) or after == self._settings.warm_steps

    def _validation(self, weights: Weights) -> Validation:
        settings = self._settings
        agent = agent_with(weights, self._ppo, settings)
        scenarios = settings.named_scenarios().items()
        measured = {
            name: measure(
                agent, each, settings.validation_episodes, settings.metrics, **settings.world_options()
            )
            for name, each in scenarios
        }
        scores = {name: each for name, (each, _) in measured.items()}
        return Validation(
            slots={name: each.slots for name, each in scores.items()},
            timeouts=sum(each.timeouts for each in scores.values()),
            returns={name: each.mean_return for name, each in scores.items()}
            if settings.reward not in ("plain", "shaped") or settings.rank_by == RETURN
            else None,
            metrics={
                key: {name: means[key] for name, (_, means) in measured.items()} for key in settings.metrics
            }
            or None,
            **self._clocks(),
        )

    def _clocks(self) -> dict:
        return {
            "steps": self._ppo.num_timesteps,
            "seconds": round(time.monotonic() - self._began, 2),
            "cpu_seconds": round(time.process_time() - self._began_cpu, 2),
        }

    def _facts(self) -> dict:
        precision = "bfloat16" if uses_bfloat16(self._settings) else "float32"
        return {
            **self._clocks(),
            "peak_memory_mb": _peak_memory_mb(),
            "precision": precision,
            "versions": _VERSIONS,
        }

    def _save(self) -> None:
        """The checkpoint goes first: the other files can be made again from it."""
        record, settings = self._latest.record, self._settings
        self._latest.save(self._folder / files.CHECKPOINT_FILE, settings.agent)
        agent_with(self._latest.best, self._ppo, settings, steps=record.best.steps).save(
            self._folder / WEIGHTS_FILE
        )
        record.save(self._folder / files.RECORD_FILE)
        self._board.flush()
        self._saved_at = time.monotonic()

    def _save_unless_in_use(self) -> None:
        """On Windows, a file that another program holds open cannot be replaced. That need not end the run."""
        try:
            self._save()
        except OutputError as error:
            if not (sys.platform == "win32" and isinstance(error.__cause__, PermissionError)):
                raise
            self._saved_at = time.monotonic()

    def _log_update(self) -> None:
        model = self._ppo
        values = dict(model.logger.name_to_value)
        model.logger.name_to_value.clear()
        if not np.isfinite(values["train/loss"]):
            raise InputError(
                f"learning_rate: training diverged at step {model.num_timesteps:,}; try a lower one"
            )
        if model.ep_info_buffer:
            values["rollout/ep_len_mean"] = np.mean([episode["l"] for episode in model.ep_info_buffer])
        for name, value in values.items():
            self._board.add_scalar(name, value, model.num_timesteps)

    def _log_validation(self, record: Record) -> None:
        """Each scenario gets one chart, with a line for the agent and one for the reference rule."""
        latest, objective = record.validations[-1], self._settings.scenarios[0].OBJECTIVE
        reference, means = record.reference
        for name, slots in latest.slots.items():
            self._board.add_scalar(f"{objective.key}/{name}/ppo", slots, latest.steps)
            if name in means:
                self._board.add_scalar(f"{objective.key}/{name}/{reference}", means[name], latest.steps)
        for name, value in (latest.returns or {}).items():
            self._board.add_scalar(f"return/{name}", value, latest.steps)
        for metric, values in (latest.metrics or {}).items():
            for name, value in values.items():
                self._board.add_scalar(f"metrics/{metric}/{name}", value, latest.steps)
        if latest.steps == 0:
            charts = {name: ["Multiline", [f"{objective.key}/{name}/"]] for name in latest.slots}
            self._board.add_custom_scalars({f"{objective.label.capitalize()} on validation missions": charts})


_VERSIONS = {
    "uavsense": __version__,
    "python": platform.python_version(),
    **{name: importlib.metadata.version(name) for name in _LIBRARIES},
}


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), 1)


@contextmanager
def _threads(count: int) -> Iterator[None]:
    """Sums are rounded differently on another number of threads, so the number is one of the settings."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _naming(policy_class: object) -> Iterator[None]:
    """Report a fault in the user's policy class under its name, and with its line."""
    try:
        yield
    except Exception as error:
        if policy_class is None or isinstance(error, InputError | OutputError):
            raise
        raise UserCodeError(f"policy class {name_of(policy_class)}: {describe_failure(error)}") from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: another process is training in this folder") from None
    except OSError as error:
        raise OutputError(f"{folder}: cannot be written: {error.strerror or error}") from error
    try:
        yield
    finally:
        lock.release()
