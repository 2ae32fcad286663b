"""A policy under which each UAV decides alone."""

import copy
import inspect
from typing import Any

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.model.mission import Mission
from uavsense_env.spaces.actions import check_shape, with_controls
from uavsense_env.spaces.observation import Layout


class Decentralised:
    """What `uavsense_bench.decentralised` returns."""

    is_local = True

    def __init__(self, function: Any, name: str) -> None:
        self.function, self.__name__ = function, name
        self._copies: list[Any] = []

    def reset(self, mission: Mission) -> None:
        self._copies, self._layout = [copy.deepcopy(self.function) for _ in mission.uavs], Layout()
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
        for i, (each, row) in enumerate(zip(self._copies, np.reshape(observation, (len(self._copies), -1)))):
            action = getattr(each, "act", each)(row.copy())  # A view would lead back to the other rows.
            action = action.detach().cpu().numpy() if hasattr(action, "detach") else action
            action = with_controls(action, 1, self._layout.controls)
            actions.append(check_shape(action, (self._layout.action_width,), (), 1, f"UAV {i}'s action"))
        return np.concatenate(actions)
