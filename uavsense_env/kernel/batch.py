"""The kernel's entry points, which reset and step a batch's worlds."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from uavsense_env.kernel.begin import begin_episode
from uavsense_env.kernel.jit import internal, kernel, with_fixed_types
from uavsense_env.kernel.observe import observe
from uavsense_env.kernel.slot import play_slot
from uavsense_env.kernel.state import Batch, world_at

# What a world does once its episode has ended.
STAY, NEXT_STEP, SAME_STEP = range(3)
_SHARES = 64

OUTCOME = np.dtype(
    [("reward", np.float64), ("slot", np.int64), ("terminated", np.bool_), ("truncated", np.bool_)],
    align=True,
)


@intrinsic
def _fetch_and_add(_context: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] atomically, and return what it was."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = target.make_array(counter)(target, builder, arguments[0]).data
        return builder.atomic_rmw("add", address, arguments[1], "monotonic")

    return types.int64(counter, types.int64), emit


@kernel
def all_finite(values: np.ndarray) -> bool:
    """For a flat float32 array."""
    finite = True
    for k in range(len(values)):
        finite &= abs(values[k]) < np.float32(np.inf)
    return finite


@kernel
def _observe_world(batch: Batch, b: int, lender: int, out: np.ndarray) -> None:
    world = world_at(batch, b, lender)
    world.episode.potential = observe(world, out)


@with_fixed_types
@kernel
def reset_worlds(batch: Batch, chosen: np.ndarray, observations: np.ndarray) -> None:
    """Begin an episode in the chosen worlds, and observe them all."""
    for b in range(len(chosen)):
        if chosen[b]:
            begin_episode(batch, b)
        _observe_world(batch, b, 0, observations[b])


class Step(NamedTuple):
    """What goes into one step of a batch, and where its results go."""

    autoreset: int
    actions: np.ndarray  # (B, M, ACTION_WIDTH) float32
    observations: np.ndarray  # (B, M · ROW_WIDTH) float32
    final_observations: np.ndarray  # the same; used only under SAME_STEP
    outcomes: np.ndarray  # (B,) OUTCOME
    claimed: np.ndarray  # (1,) int64: how many worlds the threads have taken, from 0


@internal
def _step_world(batch: Batch, step: Step, b: int, lender: int) -> None:
    episode, outcome = batch.episodes[b], step.outcomes[b]
    before, ended = episode.potential, episode.terminated or episode.truncated
    if not ended:
        play_slot(world_at(batch, b, lender), step.actions[b])
    elif step.autoreset == NEXT_STEP:
        begin_episode(batch, b)
    outcome.slot, outcome.terminated, outcome.truncated = episode.slot, episode.terminated, episode.truncated
    restart = step.autoreset == SAME_STEP and (episode.terminated or episode.truncated)
    _observe_world(batch, b, lender, step.final_observations[b] if restart else step.observations[b])
    outcome.reward = 0.0 if ended else episode.shaping * (episode.gamma * episode.potential - before) - 1
    if restart:
        begin_episode(batch, b)
        _observe_world(batch, b, lender, step.observations[b])


@with_fixed_types
@kernel
def step_worlds(batch: Batch, step: Step) -> None:
    """Play a slot in every world. Several threads may call this at once, and then share the work."""
    count = len(step.outcomes)
    share = max(1, count // _SHARES)
    while True:
        first = _fetch_and_add(step.claimed, share)
        if first >= count:
            return
        for b in range(first, min(first + share, count)):
            _step_world(batch, step, b, first)
