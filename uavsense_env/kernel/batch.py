"""The kernel's entry points, which reset and step a range of a batch's worlds."""

import numpy as np

from uavsense_env.kernel.begin import begin_episode
from uavsense_env.kernel.jit import kernel
from uavsense_env.kernel.observe import observe
from uavsense_env.kernel.slot import play_slot
from uavsense_env.kernel.state import Batch, world_at

# What a world does once its episode has ended.
STAY, NEXT_STEP, SAME_STEP = range(3)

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
def observe_world(batch: Batch, b: int, out: np.ndarray) -> None:
    world = world_at(batch, b)
    world.episode.potential = observe(world, out)


@kernel
def _play_world(batch: Batch, b: int, action: np.ndarray) -> None:
    play_slot(world_at(batch, b), action)


@kernel
def reset_worlds(batch: Batch, chosen: np.ndarray, observations: np.ndarray) -> None:
    """Begin an episode in the chosen worlds, and observe them all."""
    for b in range(len(chosen)):
        if chosen[b]:
            begin_episode(batch, b)
        observe_world(batch, b, observations[b])


@kernel
def step_worlds(
    batch: Batch,
    span: tuple[int, int],
    autoreset: int,
    actions: np.ndarray,
    observations: np.ndarray,
    final_observations: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Play a slot in each world of `span`. `final_observations` is written only under SAME_STEP."""
    for b in range(span[0], span[1]):
        episode, outcome = batch.episodes[b], outcomes[b]
        before, ended = episode.potential, episode.terminated or episode.truncated
        if not ended:
            _play_world(batch, b, actions[b])
        elif autoreset == NEXT_STEP:
            begin_episode(batch, b)
        outcome.slot, outcome.terminated, outcome.truncated = (
            episode.slot,
            episode.terminated,
            episode.truncated,
        )
        restart = autoreset == SAME_STEP and (episode.terminated or episode.truncated)
        observe_world(batch, b, final_observations[b] if restart else observations[b])
        outcome.reward = 0.0 if ended else episode.shaping * (episode.gamma * episode.potential - before) - 1
        if restart:
            begin_episode(batch, b)
            observe_world(batch, b, observations[b])
