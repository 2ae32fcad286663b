"""What a UAV decides in a slot, and how that becomes its action.

A decision is three whole numbers: one of its options, how high it aims, and how keenly it bids. Decisions are
(B, 3, M). The steering is that of `steer_to_tasks`.
"""

import numpy as np

from uavsense_agents.task.features import SENSE
from uavsense_env.kernel.state import ACTION_WIDTH, BID
from uavsense_env.rules.columns import LENGTH_STEPS, STEP_M
from uavsense_env.spaces.observation import Layout

OPTION, HEIGHT, KEENNESS, DECISION_WIDTH = range(4)
LEVELS = 3  # of height, and of keenness
_RISE_M = np.array([0, 7, 14], np.float32)  # A higher UAV senses worse, but is heard better.
_BID_FACTORS = np.array([1 / 3, 1, 3], np.float32)


def chosen_tasks(tasks: np.ndarray, decisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each option's task, (B, M, OPTIONS), find each UAV's task, and whether it senses."""
    chosen = decisions[:, OPTION]
    return np.take_along_axis(tasks, chosen[..., None], -1)[..., 0], chosen == SENSE


def with_heights(observations: np.ndarray, layout: Layout, decisions: np.ndarray) -> np.ndarray:
    """Copy the observations, and raise each UAV's floor, as that is the altitude that steering aims for."""
    raised = np.array(observations, np.float32, order="C")
    fleet = layout.tables(raised)[0]
    unit_m = np.maximum(LENGTH_STEPS * STEP_M * fleet["step"], 1e-6)
    fleet["floor"] += _RISE_M[decisions[:, HEIGHT]].reshape(fleet.shape) / unit_m
    return raised


def with_bids(actions: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """Scale the worth behind each bid, in place. The steering bids worth / (worth + a constant)."""
    bids = actions[..., BID::ACTION_WIDTH]
    factors = np.where(bids > 0, _BID_FACTORS[decisions[:, KEENNESS]].reshape(bids.shape), 1)
    bids *= factors / (1 + (factors - 1) * bids)
    return actions
