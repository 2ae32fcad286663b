"""What a policy is, and how one is flown."""

import time
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from uavsense_env.env import UavSenseSendEnv
from uavsense_env.flight import Flight
from uavsense_env.mission import Mission


@runtime_checkable
class Policy(Protocol):
    def reset(self, mission: Mission) -> None:
        """Called before each episode. A planner plans here."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        """The flat action for one slot."""


class Episode(NamedTuple):
    completion_time: int | None  # None for a time-out
    compute_s: float  # processor time spent in the policy's `reset` and `act`
    flight: Flight | None  # if it was recorded


def fly(
    policy: Policy, mission: Mission, *, seed: int = 0, max_slots: int | None = None, record: bool = True
) -> Episode:
    """Step the environment with a policy until the mission ends. `seed` decides the fading, if there is any."""
    env = UavSenseSendEnv(mission=mission, max_slots=max_slots, record=record)
    observation, _ = env.reset(seed=seed)
    started = time.process_time()
    policy.reset(mission)
    compute_s = time.process_time() - started
    terminated = truncated = False
    while not (terminated or truncated):
        started = time.process_time()
        action = policy.act(observation)
        compute_s += time.process_time() - started
        observation, _, terminated, truncated, info = env.step(action)
    return Episode(
        int(info["completion_time"]) if terminated else None, compute_s, env.flight if record else None
    )
