"""Flies a batch of worlds with policies that know only one."""

import copy
from collections.abc import Sequence

import numpy as np

from uavsense_baselines.navigation import ignoring_drift
from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import call, name_of
from uavsense_env.policy import Policy, begin_policy
from uavsense_env.spaces.actions import check_shape, with_controls


class EachWorld:
    """Each world of a simulator that was just reset gets a copy of a policy. The worlds take `policies` in turn.

    A policy sees its world as if it were alone: with no padding, and no columns for the rules of other worlds.
    """

    def __init__(self, policies: Sequence[Policy], simulator: Simulator) -> None:
        self._shape, self._layout = (simulator.n_worlds, simulator.n_uavs), simulator.layout
        self._worlds = []
        batch, columns = simulator.layout, np.arange(simulator.layout.width)
        for b in range(simulator.n_worlds):
            policy, mission = copy.deepcopy(policies[b % len(policies)]), simulator.mission(b)
            name, rules = f"policy {name_of(policy)}", mission.network.rules
            with ignoring_drift():  # The caller may fly other actions than the policy's.
                call(name, begin_policy, policy, mission, batch._replace(rules=rules))
            kept = [
                columns[batch.places[block]] for block in ("standard", *(f"rule {r}" for r in rules), "own")
            ]
            self._worlds.append((name, policy, mission.n_uavs, np.concatenate(kept)))

    def act(self, observations: np.ndarray, worlds: np.ndarray) -> np.ndarray:
        """For every world's observations, every world's actions. Those not in `worlds` get zeros."""
        rows = observations.reshape(*self._shape, -1)
        actions = np.zeros((self._shape[0], self._shape[1] * self._layout.action_width), np.float32)
        for b in worlds.tolist():
            name, policy, n_uavs, columns = self._worlds[b]
            action = call(name, policy.act, rows[b, :n_uavs].take(columns, 1).ravel())
            action, size = (
                with_controls(action, n_uavs, self._layout.controls),
                n_uavs * self._layout.action_width,
            )
            actions[b, :size] = check_shape(action, (size,), (), n_uavs, f"{name}: the action").clip(-1, 1)
            if np.isnan(actions[b]).any():
                raise InputError(f"{name}: the action holds NaN")
        return actions
