"""A policy under which each UAV decides alone."""

import copy
import inspect
from typing import Any

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.model.mission import Mission
from uavsense_env.policy import from_torch
from uavsense_env.spaces.actions import check_shape, with_controls
from uavsense_env.spaces.each_uav import each_uav
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.rows import layout_of


class Decentralised:
    """What `uavsense_bench.decentralised` returns."""

    is_local = True

    def __init__(self, function: Any, name: str) -> None:
        self.function, self.__name__ = function, name
        self._copies: list[Any] = []

    def reset(self, mission: Mission) -> None:
        self._copies, self._layout = [copy.deepcopy(self.function) for _ in mission.uavs], layout_of(mission)
        for each in self._copies:
            if hasattr(each, "reset"):
                each.reset(*[None] * bool(inspect.signature(each.reset).parameters))

    def use_layout(self, layout: Layout) -> None:
        self._layout = layout
        for each in self._copies:
            if hasattr(each, "use_layout"):
                each.use_layout(layout)

    def act(self, observation: np.ndarray) -> np.ndarray:
        if not self._copies:
            raise InputError("call reset(mission) before act")
        actions = []
        n_uavs, observation = len(self._copies), np.asarray(observation)
        rows = (
            each_uav(self._layout, observation) if self._layout.n_tasks else observation.reshape(n_uavs, -1)
        )
        # Under age of information, a policy may fly all the UAVs that it sees. Its own is the first.
        flies_all = self._layout.n_tasks and hasattr(self.function, "act")
        for i, (each, row) in enumerate(zip(self._copies, rows)):
            # A view of the row would lead back to the other rows.
            action = from_torch(getattr(each, "act", each)(row.copy()))
            if flies_all and np.size(action) >= n_uavs * ACTION_WIDTH > self._layout.action_width:
                action = np.reshape(action, (n_uavs, -1))[0]
            action = with_controls(action, 1, self._layout.controls)
            actions.append(check_shape(action, (self._layout.action_width,), (), 1, f"UAV {i}'s action"))
        return np.concatenate(actions)
