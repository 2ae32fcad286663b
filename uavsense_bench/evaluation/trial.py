"""One policy on one mission: flown, verified and timed."""

import math
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from uavsense_bench.policies import PolicyLike, load_policy, policy_name
from uavsense_env.compiler.events import code_loads
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import UserCodeError, describe_failure
from uavsense_env.kernel.sensing import evidence
from uavsense_env.limits import MAX_SEED, MAX_SLOTS, check_flight_size, whole_number
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.policy import Episode, Policy, fly, prepared
from uavsense_env.spaces.arguments import Columns, Reward
from uavsense_env.spaces.observation import Layout
from uavsense_env.verifier import verify
from uavsense_env.verifier.constraints import TOLERANCE

Result = TypeVar("Result")

# All that the verifier may hold against a flight that did not complete its mission.
_UNFINISHED = (
    "upload-unfinished",
    "task-not-sensed",
    "not-home",
    "battery-empty",
    "uav-lost",
    "before-horizon",
)


class _Trial(NamedTuple):
    mission: Mission  # as flown: what the policy's `prepare` returned, if it has one
    flight: Flight
    compute_s: float  # processor time in the policy's `reset` and `act`
    missed_tasks: int | None  # below the threshold of the mission as given; None if that is the one flown


class Trial(_Trial):
    """A tuple of those four, with three further attributes."""

    energy_j: float = math.nan  # the fleet's
    failed: bool = False  # A battery ran out, or a UAV was lost with work left.
    ran_flat: bool = False


class Watched:
    """Passes calls on to a policy, and remembers which one was under way if something fails."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.slot, self.stage = policy, 0, "prepare failed"

    def reset(self, mission: Mission) -> None:
        self.stage, self.n_uavs = "reset failed", mission.n_uavs
        self.policy.reset(mission)

    def use_layout(self, layout: Layout) -> None:
        if hasattr(self.policy, "use_layout"):
            self.policy.use_layout(layout)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self.in_next_slot(self.policy.act, observation)

    def in_next_slot(self, act: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        self.slot += 1
        self.stage = f"slot {self.slot}: too long to log and verify; set a lower limit on slots"
        check_flight_size(self.n_uavs * self.slot)
        self.stage = f"slot {self.slot}: act failed"
        action = act(*arguments)
        self.stage = f"slot {self.slot}: act returned {'None' if action is None else 'a bad action'}"
        return action


def run_trial(
    policy: PolicyLike,
    mission: Mission,
    *,
    seed: int = 0,
    max_slots: int | None = None,
    name: str | None = None,
    where: str | None = None,
    reward: Reward | None = None,
    columns: Columns | None = None,
    **options: Any,
) -> Trial:
    """Fly a mission and verify the flight. `seed` decides the fading, and the global random generators.

    The flight and any error call the policy `name`. Errors call the mission `where`. Given a `reward`, the
    flight has its sum as `total_reward`. Further `options`, such as `physics`, go to `fly`.
    """
    name, where = name or policy_name(policy), where or f"mission of seed {seed}"
    whole_number("seed", seed, 0, MAX_SEED)  # here, lest the policy get the blame
    if max_slots is not None:
        whole_number("max_slots", max_slots, 1, MAX_SLOTS)
    watched = Watched(load_policy(policy))
    prepare = getattr(watched.policy, "prepare", None)
    with blaming(name, where, watched), seeded(seed):
        flown = prepared(watched.policy, mission)
        episode = fly(
            watched,
            flown,
            seed=seed,
            max_slots=max_slots,
            reward=reward or "plain",
            columns=columns,
            **options,
        )
    return verified(episode, name, where, with_return=bool(reward), given=mission if prepare else None)


@contextmanager
def blaming(name: str, where: str, watched: Watched) -> Iterator[None]:
    """Report a failure in a flight with the policy, the mission and the slot."""
    try:
        yield
    except UserCodeError as error:
        raise UserCodeError(
            f"{error}; in slot {watched.slot} of {name}'s flight of the {where}"
        ) from error.__cause__
    except (Exception, SystemExit) as error:
        raise InputError(f"policy {name}: {where}: {watched.stage}: {describe_failure(error)}") from error


def verified(
    episode: Episode, name: str, where: str, *, with_return: bool, given: Mission | None = None
) -> Trial:
    """Verify a recorded episode. If the policy changed its mission before the flight, `given` is the original."""
    assert episode.flight is not None and episode.mission is not None
    flight = episode.flight.model_copy(
        update={"policy": name} | ({"total_reward": episode.total_reward} if with_return else {})
    )
    flown = episode.mission
    violation, score = verify(flown, flight), getattr(flight, flown.OBJECTIVE.key)
    if violation and not (score is None and violation.rule in _UNFINISHED):
        raise RuntimeError(f"the environment and the verifier disagree: policy {name}: {where}: {violation}")
    trial = Trial(flown, flight, episode.compute_s, _missed_tasks(given, flown, flight) if given else None)
    trial.energy_j, trial.failed = episode.energy_j, episode.failed
    trial.ran_flat = episode.failed and not (violation and violation.rule == "uav-lost")
    return trial


def when_warm(work: Callable[[], Result]) -> Result:
    """Do timed work. If it had to compile or import anything, do it again, so that its time excludes that."""
    modules = len(sys.modules)
    with code_loads() as compiled:
        result = work()
    return work() if compiled.buffer or len(sys.modules) > modules else result


def _missed_tasks(given: Mission, flown: Mission, flight: Flight) -> int:
    """How many tasks the flight leaves below the sensing threshold of the mission as given."""
    gathered = [0.0] * flown.n_tasks
    lists = [iter(uav.tasks) for uav in flown.uavs]
    for slot in flight.slots:
        for i in slot.sensing:
            j = next(lists[i])
            distance_m = math.dist(slot.positions[i], (flown.tasks[j].x, flown.tasks[j].y, 0))
            gathered[j] += evidence(given.network.sensing_decay_per_m, distance_m)
    return sum(each < given.network.evidence_needed - TOLERANCE for each in gathered)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and (if it is loaded) torch, then put them back."""
    generators: list[tuple[Callable, Callable, Callable]] = [
        (random.getstate, random.seed, random.setstate),
        (np.random.get_state, np.random.seed, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        generators.append((torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state))
    saved = [(restore, read()) for read, _, restore in generators]
    for _, reseed, _ in generators:
        reseed(seed % 2**32)
    try:
        yield
    finally:
        for restore, state in saved:
            restore(state)
