"""The problems that worlds can pose. A batch's is chosen once, by the objective of its missions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.jit import kernel
from uavsense_env.engine import age_observer
from uavsense_env.engine.batch import Batch
from uavsense_env.engine.completion import observe
from uavsense_env.engine.step import Step, run_worlds
from uavsense_env.kernel import age, completion
from uavsense_env.model.objective import AGE, COMPLETION


class Problem(NamedTuple):
    dynamics: Any  # a module of the kernel, as `kernel.slot` describes
    observer: Any  # a module with `allocate(n_worlds, n_uavs, n_tasks, with_rules)` and `observe`
    run: Callable[..., None]  # `run_worlds`, compiled for those two
    has_free_choice: bool = False  # UAVs sense the nearest task, so the worlds need a grid of the tasks.


@kernel
def _run_completion(
    batch: Batch,
    step: Step,
    mode: int,
    actions: np.ndarray,
    out: np.ndarray,
    final: np.ndarray,
    helping: bool,
) -> None:
    run_worlds(completion, observe, batch, step, mode, actions, out, final, helping)


@kernel
def _run_age(
    batch: Batch,
    step: Step,
    mode: int,
    actions: np.ndarray,
    out: np.ndarray,
    final: np.ndarray,
    helping: bool,
) -> None:
    run_worlds(age, age_observer, batch, step, mode, actions, out, final, helping)


PROBLEMS = {
    COMPLETION: Problem(completion, observe, _run_completion),
    AGE: Problem(age, age_observer, _run_age, has_free_choice=True),
}
