"""A training run's folder, and its record."""

import math
import os
import re
import statistics
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from uavsense_agents.settings import RETURN, Settings
from uavsense_agents.start import START_FILE
from uavsense_agents.weights import WEIGHTS_FILE
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike, check_output, write_file
from uavsense_env.model.schema import Document, Model, Real, Whole

SETTINGS_FILE = "settings.toml"
RECORD_FILE = "run.json"
CHECKPOINT_FILE = "checkpoint.safetensors"
CURVE_FILE = "learning_curve.png"
TENSORBOARD_FOLDER = "tensorboard"
_MAP_COPY = "*-map-" + "[0-9a-f]" * 12 + ".npz"  # This matches `Map.name`.

# A run may be resumed with other values of these.
_CHANGEABLE = ("steps", "device", "threads", "precision", "checkpoint_s")


class Validation(Model):
    """The agent's score on the validation missions, at one point of training."""

    steps: Whole
    seconds: Real  # of training so far, by the clock; a resumed run adds its parts up
    cpu_seconds: Real
    slots: dict[str, Real]  # each scenario's mean completion time or mean age
    timeouts: Whole  # each is in `slots` at its slot limit
    returns: dict[str, Real] | None = None  # each scenario's mean, if the reward is not for time alone
    metrics: dict[str, dict[str, Real]] | None = None  # for each of the user's metrics, each scenario's mean

    @property
    def mean_return(self) -> float:
        """The mean over the scenarios. Under the plain reward it is minus `mean_slots`."""
        return statistics.fmean(self.returns.values()) if self.returns else -self.mean_slots

    @property
    def mean_slots(self) -> float:
        """The geometric mean over the scenarios, so that each counts alike however long its missions are."""
        return geometric_mean(list(self.slots.values()))


class Record(Document):
    """What a run has done so far: run.json."""

    FORMAT: ClassVar[str] = "uavsense-run"

    seed: Whole
    steps: Whole
    seconds: Real
    cpu_seconds: Real
    peak_memory_mb: Real | None = None  # of the whole process
    precision: str
    versions: dict[str, str]
    itsso: dict[str, Real]  # its mean on the same missions, for each scenario on which it finished them all
    max_weight: dict[str, Real] | None = None  # This takes the place of `itsso` under age of information.
    rank_by: str | None = None
    validations: tuple[Validation, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_ranked(self) -> Self:
        for each in self.validations:
            if self.rank_by not in (None, RETURN) and not (each.metrics or {}).get(self.rank_by):
                raise ValueError(f"rank_by: a validation lacks the metric {shown(self.rank_by)}")
        return self

    def ranked(self, validation: Validation) -> float:
        """The number by which a validation is ranked. Less is better."""
        if self.rank_by in (None, RETURN):
            return -validation.mean_return
        return statistics.fmean((validation.metrics or {})[self.rank_by].values())

    @property
    def reference(self) -> tuple[str, dict[str, float]]:
        """The name of the rule that the run is compared with, and its means."""
        return ("itsso", self.itsso) if self.max_weight is None else ("max-weight", self.max_weight)

    @property
    def untrained(self) -> Validation:
        return self.validations[0]

    @property
    def best(self) -> Validation:
        """The one whose weights are kept. Time-outs count first, except under `rank_by`. A tie goes to the later."""
        return min(
            reversed(self.validations),
            key=lambda each: (0 if self.rank_by else each.timeouts, self.ranked(each)),
        )

    @property
    def passed_itsso(self) -> Validation | None:
        """The first validation that beat the reference, by the geometric mean over the scenarios."""
        if set(means := self.reference[1]) != set(self.untrained.slots):
            return None
        line = geometric_mean(list(means.values()))
        return next((each for each in self.validations if not each.timeouts and each.mean_slots < line), None)


class Run(NamedTuple):
    """A training run.

    Attributes:
        folder: Where its files are.
        settings: What it was told to do.
        record: What it has done: each validation, the time and the versions of libraries.
    """

    folder: Path
    settings: Settings
    record: Record

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Read a run.

        Args:
            folder: Its folder.

        Returns:
            The run.
        """
        path = Path(folder)
        return cls(path, Settings.load(path / SETTINGS_FILE), Record.load(path / RECORD_FILE))

    @property
    def weights(self) -> Path:
        """The file of its best weights."""
        return self.folder / WEIGHTS_FILE

    @property
    def learning_curve(self) -> Path:
        """The picture of its validations."""
        return self.folder / CURVE_FILE


def label_of(reference: str) -> str:
    """What a sentence or a legend calls a reference rule."""
    return "ITSSO" if reference == "itsso" else reference


def geometric_mean(values: list[float]) -> float:
    """The mean in which each value counts by its ratio to the others."""
    return math.prod(value ** (1 / len(values)) for value in values)


def stored_settings(folder: PathLike) -> Settings | None:
    """The settings of the run in a folder, if there is one."""
    file = Path(folder, SETTINGS_FILE)
    return Settings.load(file) if os.path.exists(file) else None  # noqa: PTH110 (Path's raises on long names)


def begin_run(folder: Path, settings: Settings, start: bytes | None) -> None:
    """Write all that a run needs to be resumed before its first checkpoint. `start` is the file of `start_from`."""
    settings.save(folder / SETTINGS_FILE)
    if start and not (folder / START_FILE).exists():
        write_file(folder / START_FILE, start)


def check_folder(folder: PathLike, settings: Settings, *, resume: bool) -> None:
    """Refuse a folder in which training would overwrite something other than its own earlier progress."""
    settings.check_code()
    check_output(Path(folder, SETTINGS_FILE))
    # Hidden files are the lock, and what a killed run was half-way through writing. Maps are copied before the
    # settings that name them, so they too can be left by a run that never began.
    held = {entry.name for entry in Path(folder).glob("[!.]*") if not entry.match(_MAP_COPY)}
    if held and SETTINGS_FILE not in held:
        raise InputError(f"{folder}: the folder holds other files; choose a new or an empty one")
    if held and not resume:
        raise InputError(
            f"{folder}: the folder holds a run; continue it with --resume (in Python, resume=True), "
            "or choose another --out"
        )
    if WEIGHTS_FILE in held and CHECKPOINT_FILE not in held:
        raise InputError(f"{folder}: the run has weights but no {CHECKPOINT_FILE}, so it cannot be resumed")
    if stored := stored_settings(folder):
        was, asked = stored.to_dict(), settings.to_dict()
        unstated = {name: field.default for name, field in Settings.model_fields.items()}
        was, asked = ({**unstated, **each} for each in (was, asked))
        for name in was:
            if name not in _CHANGEABLE and _without_modules(was[name]) != _without_modules(asked[name]):
                raise InputError(
                    f"{folder}: {name}: the run was started with {shown(was[name])}, not {shown(asked[name])}; "
                    f"resuming can change only {', '.join(_CHANGEABLE)}"
                )


def _without_modules(setting: Any) -> str:
    """The same function is `__main__:f` in a script, and `mine:f` when a flag names it."""
    return re.sub(r"'[\w.-]+:", "'", repr(setting))
