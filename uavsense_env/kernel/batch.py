"""The kernel's entry points, which reset and step a batch's worlds."""

from typing import NamedTuple

import numpy as np

from uavsense_env.kernel.begin import begin_episode
from uavsense_env.kernel.board import (
    ACTIONS,
    AUTORESET,
    FINISHED,
    OBSERVATIONS,
    TAKEN,
    add,
    array_at,
    replace,
)
from uavsense_env.kernel.jit import internal, kernel, with_fixed_types
from uavsense_env.kernel.observe import observe
from uavsense_env.kernel.slot import play_slot
from uavsense_env.kernel.state import Batch, world_at

# What a world does once its episode has ended.
STAY, NEXT_STEP, SAME_STEP = range(3)
_SHARES = 64
_PATIENCE = 100_000  # looks at an empty board before a helper leaves: about half a millisecond

OUTCOME = np.dtype(
    [("reward", np.float64), ("slot", np.int64), ("terminated", np.bool_), ("truncated", np.bool_)],
    align=True,
)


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
def step_worlds(batch: Batch, step: Step, board: np.ndarray, helping: bool) -> None:
    """Play a slot in every world, and return when all are done.

    A call that is `helping` instead shares the steps that others post on the board, until they stop coming. Their
    batch, outcomes and final observations must be the ones that it was given.
    """
    count = len(step.outcomes)
    share, patience = max(1, count // _SHARES), _PATIENCE if helping else 1
    if not helping:
        board[FINISHED], board[AUTORESET] = 0, step.autoreset
        board[ACTIONS], board[OBSERVATIONS] = step.actions.ctypes.data, step.observations.ctypes.data
        replace(board, TAKEN, 0)
    idle = 0
    while idle < patience:
        first = add(board, TAKEN, share)
        idle += 1
        if first < count:
            actions = array_at(board[ACTIONS], step.actions)
            observations = array_at(board[OBSERVATIONS], step.observations)
            current = Step(board[AUTORESET], actions, observations, step.final_observations, step.outcomes)
            stop, idle = min(first + share, count), 0
            for b in range(first, stop):
                _step_world(batch, current, b, first)
            add(board, FINISHED, stop - first)
    while not helping and add(board, FINISHED, 0) < count:
        pass
