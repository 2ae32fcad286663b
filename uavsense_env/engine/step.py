"""The engine's entry point into compiled code, which resets, steps or observes the worlds of a batch."""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.atomic import fetch_add
from uavsense_env.compiler.jit import inline, kernel
from uavsense_env.compiler.prefetch import prefetch
from uavsense_env.compiler.views import spaced_records
from uavsense_env.engine.batch import Batch, prefetch_world, world_at
from uavsense_env.engine.begin import begin_episode
from uavsense_env.engine.observe import observe
from uavsense_env.engine.rule_columns import describe_rules
from uavsense_env.engine.task_columns import TaskTables, update_tables
from uavsense_env.kernel.slot import play_slot
from uavsense_env.kernel.state import World
from uavsense_env.spaces.observation import ROW

# The first three play a slot, and say what a world does once its episode has ended.
STAY, NEXT_STEP, SAME_STEP, BEGIN, OBSERVE = range(5)
_SHARES = 128  # threads take the worlds in about this many parts
# Helpers leave this many parts before the end, so that the caller need not sleep until they have finished.
_LEFT_TO_CALLER = 4

OUTCOME = np.dtype(
    [
        ("reward", np.float64),
        ("slot", np.int64),
        ("terminated", np.bool_),
        ("truncated", np.bool_),
        ("complete", np.bool_),  # terminated, and not by an empty battery
        ("cost", np.int32),  # moves held back
    ],
    align=True,
)


class Step(NamedTuple):
    """The arrays that every step of a batch uses, beside the worlds' own."""

    chosen: np.ndarray  # (B,) bool: under BEGIN, the worlds that begin an episode; the rest are skipped
    outcomes: np.ndarray  # (B,) OUTCOME
    taken: np.ndarray  # (1,) int64: how many worlds the threads have taken so far
    alone: bool  # one thread takes them all, and so can start the count itself


@inline
def _fleet_energy_j(world: World) -> float:
    """It is added up only for the reward that needs it."""
    total_j = 0.0
    for i in range(len(world.uavs) * world.episode.pays_energy):
        total_j += world.energy_j[i]
    return total_j


@inline
def _reward(world: World, potential_before: float, spent_before_j: float) -> float:
    """A failure is charged more than any success could cost: all the batteries, or all the slots that were left."""
    episode = world.episode
    if episode.pays_energy:
        charge_j = len(world.uavs) * world.net.battery_j if episode.failed else 0.0
        return (spent_before_j - _fleet_energy_j(world) - charge_j) / 1000
    slots = 1 + (episode.max_slots + 1 - episode.slot) * episode.failed
    return episode.shaping * (episode.gamma * episode.potential - potential_before) - slots


@inline
def _observe_rules(
    world: World, tables: TaskTables, maps: np.ndarray | None, rows: np.ndarray, out: np.ndarray
) -> None:
    if maps is not None:
        describe_rules(world, tables, maps, rows, out)
        world.episode.potential *= not world.episode.terminated


@inline
def _fetch_ahead(batch: Batch, b: int, maps: np.ndarray | None, out: np.ndarray) -> None:
    """With rules, rows are wide and are written in many passes, whose order the processor cannot foresee."""
    if maps is not None:
        prefetch(out)
        prefetch_world(batch, min(b + 1, len(batch.nets) - 1))


@inline
def _run_world(
    batch: Batch,
    step: Step,
    b: int,
    scratch_row: int,
    mode: int,
    action: np.ndarray,
    out: np.ndarray,
    final: np.ndarray,
) -> None:
    world, tables = world_at(batch, b, scratch_row)
    episode, outcome = world.episode, step.outcomes[b]
    stepping, ended, before = mode < BEGIN, episode.terminated or episode.truncated, episode.potential
    plays, begins = stepping and not ended, mode == BEGIN or (mode == NEXT_STEP and ended)
    sensed, spent_j = False, _fleet_energy_j(world)
    _fetch_ahead(batch, b, world.maps, out)
    if plays:
        sensed = play_slot(world, action)
        episode.truncated = not episode.terminated and episode.slot >= episode.max_slots
    while True:  # twice if an episode ends and the next begins: this way, each part is compiled once
        if begins:
            begin_episode(world)
        if sensed or begins:
            update_tables(world, tables)
        restarts = mode == SAME_STEP and (episode.terminated or episode.truncated)
        flat = final if restarts else out
        rows = spaced_records(flat, batch.uavs.shape[1], ROW)
        episode.potential = observe(world, tables, rows)
        _observe_rules(world, tables, world.maps, rows, flat)
        if stepping:
            outcome.reward = _reward(world, before, spent_j) if plays else 0.0
            outcome.slot, outcome.cost = episode.slot, episode.held * plays
            outcome.terminated, outcome.truncated = episode.terminated, episode.truncated
            outcome.complete = episode.terminated & (not episode.failed)
        if not restarts:
            return
        stepping, begins = False, True


@kernel
def run_worlds(
    batch: Batch,
    step: Step,
    mode: int,
    actions: np.ndarray,
    out: np.ndarray,
    final: np.ndarray,
    helping: bool,
) -> None:
    """Take worlds that no thread has taken, until none is left. Several threads may call this with one step.

    `actions` is (B, M, ACTION_WIDTH) float32. The observations go into `out`, which is (B, M · the width of a row)
    float32, and under SAME_STEP an episode's last goes into `final`.
    """
    if step.alone:
        step.taken[0] = 0
    count = len(step.outcomes)
    share = max(1, count // _SHARES)
    first = scratch_row = fetch_add(step.taken, share)  # no other thread gets this number
    while first < count:
        for b in range(first, min(first + share, count)):
            if mode != BEGIN or step.chosen[b]:
                _run_world(batch, step, b, scratch_row, mode, actions[b], out[b], final[b])
        if helping and first >= count - _LEFT_TO_CALLER * share:
            return
        first = fetch_add(step.taken, share)
