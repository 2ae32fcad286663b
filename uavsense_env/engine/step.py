"""The compiled loop that resets, steps or observes the worlds of a batch, whatever their problem."""

from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.atomic import fetch_add
from uavsense_env.compiler.jit import inline
from uavsense_env.compiler.prefetch import prefetch
from uavsense_env.engine.batch import Batch, prefetch_world, world_at
from uavsense_env.kernel.slot import begin_episode, play_slot
from uavsense_env.kernel.state import Switch, World

# These are the modes. The first three play a slot, and say what a world does once its episode has ended.
STAY, NEXT_STEP, SAME_STEP, BEGIN, OBSERVE = range(5)
_CHUNKS = 128  # The threads take the worlds in about this many chunks.
# Helper threads leave this many chunks before the end, so that the caller need not sleep until they have finished.
_LEFT_TO_CALLER = 4

OUTCOME = np.dtype(
    [
        ("reward", np.float64),
        ("slot", np.int64),
        ("terminated", np.bool_),
        ("truncated", np.bool_),
        ("complete", np.bool_),  # The episode terminated, and did not fail.
        ("failed", np.bool_),
        ("cost", np.int32),  # how many moves were held back
        ("age_sum", np.float64),  # These two are the episode's, under age of information.
        ("peak_age", np.int32),
    ],
    align=True,
)


class Step(NamedTuple):
    """What every step of a batch uses, beside the worlds' own arrays."""

    chosen: np.ndarray  # (B,) bool: under BEGIN, these worlds begin an episode, and the rest are skipped.
    outcomes: np.ndarray  # (B,) OUTCOME
    taken: np.ndarray  # (1,) int64: how many worlds the threads have taken so far
    one_thread: bool  # A single thread takes all the worlds, and so can zero the count itself.
    first_columns: np.ndarray | None = None  # (1,): with rules, the record `at` that `describe_rules` takes


@inline
def _fleet_energy_j(world: World) -> float:
    """Add up the fleet's energy, but only for the reward that needs it."""
    total_j = 0.0
    for i in range(len(world.uavs) * world.episode.pays_energy):
        total_j += world.energy_j[i]
    return total_j


@inline
def _fetch_ahead(batch: Batch, b: int, out: np.ndarray, with_rules: Switch) -> None:
    """With rules, a large batch outgrows the cache, so begin to load this world's observation and the next world."""
    if with_rules is not None:
        prefetch(out)
        prefetch_world(batch, min(b + 1, len(batch.nets) - 1))


@inline
def run_worlds(
    problem: Any,
    observer: Any,
    batch: Batch,
    step: Step,
    mode: int,
    actions: np.ndarray,
    out: np.ndarray,
    final: np.ndarray,
    helping: bool,
) -> None:
    """Take worlds that no thread has taken, until none is left. Several threads may call this with one step.

    `actions` is (B, M, the width of an action) float32. The observations go into `out`, which is (B, their length)
    float32. Under SAME_STEP, an episode's last observation goes into `final`.
    """
    if step.one_thread:
        step.taken[0] = 0
    count = len(step.outcomes)
    chunk = max(1, count // _CHUNKS)
    first = scratch_row = fetch_add(step.taken, chunk)  # Each thread thus gets its own row of scratch space.
    while first < count:
        for b in range(first, min(first + chunk, count)):
            if mode == BEGIN and not step.chosen[b]:
                continue
            world, outcome = world_at(batch, b, scratch_row), step.outcomes[b]
            episode, spent_j, sensed = world.episode, _fleet_energy_j(world), False
            stepping, ended, before = mode < BEGIN, episode.terminated or episode.truncated, episode.potential
            plays, begins = stepping and not ended, mode == BEGIN or (mode == NEXT_STEP and ended)
            _fetch_ahead(batch, b, out[b], batch.with_rules)
            if plays:
                sensed = play_slot(world, problem, actions[b])
            # This runs twice if an episode ends and the next begins. As a loop, each part is compiled only once.
            while True:
                if begins:
                    begin_episode(world, problem, world.with_rules)
                restarts = mode == SAME_STEP and (episode.terminated or episode.truncated)
                flat = final[b] if restarts else out[b]
                observer.observe(
                    world, batch.tables, b, scratch_row, sensed or begins, step.first_columns, flat
                )
                if stepping:
                    shaping = episode.shaping * (episode.gamma * episode.potential - before)
                    reward = problem.reward(world, _fleet_energy_j(world) - spent_j) + shaping
                    outcome.reward, outcome.cost = reward if plays else 0.0, episode.held * plays
                    outcome.terminated, outcome.truncated = episode.terminated, episode.truncated
                    outcome.slot, outcome.complete = episode.slot, episode.terminated & (not episode.failed)
                    outcome.failed, outcome.age_sum, outcome.peak_age = (
                        episode.failed,
                        episode.age_sum,
                        episode.peak_age,
                    )
                if not restarts:
                    break
                stepping, begins = False, True
        if helping and first >= count - _LEFT_TO_CALLER * chunk:
            return
        first = fetch_add(step.taken, chunk)
