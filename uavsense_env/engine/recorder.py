"""Keeps one world's flight log as it is flown, and draws it on request."""

from typing import Any

import numpy as np

from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.limits import check_flight_size
from uavsense_env.model.flight import Flight, Slot
from uavsense_env.model.objective import AGE

RENDER_MODES = ["rgb_array", "human"]
RENDER_FPS = 4


def check_render_mode(render_mode: str | None) -> str | None:
    """The argument `render_mode=`, if it is known or None."""
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise InputError(unknown_name("render_mode", render_mode, RENDER_MODES))
    return render_mode


class Recorder:
    """Follows one world of a simulator, and keeps its flight log."""

    def __init__(self, simulator: Simulator, world: int, render_mode: str | None) -> None:
        self._simulator, self._world, self._render_mode = simulator, world, render_mode
        self._slots: list[Slot] = []
        self._viewer: Any = None

    def check_room(self) -> None:
        """Call before each step, so that a log too long to keep is refused with nothing changed."""
        check_flight_size(self._simulator.n_uavs * (len(self._slots) + 1))

    def update(self) -> None:
        """Call after each reset and each step."""
        slot = self._simulator.batch.episodes[self._world]["slot"]
        if slot == 0:
            self._slots = []
        elif slot > len(self._slots):
            self._slots.append(self._simulator.worlds.last_slot(self._world))
        if self._render_mode == "human":
            self.render()

    def flight(self) -> Flight:
        batch, b = self._simulator.batch, self._world
        complete = batch.episodes[b]["terminated"] and not batch.episodes[b]["failed"]
        source = self._simulator.sources.flying[b]
        is_age = self._simulator.worlds.objective == AGE
        is_scored = is_age and len(self._slots) == batch.episodes[b]["horizon_slots"]
        return Flight(
            mean_age=float(batch.episodes[b]["age_sum"]) / len(self._slots) if is_scored else None,
            sensing_seed=self._simulator.seed(b) if is_age else None,
            completion_time=len(self._slots) if complete else None,
            maps=(source.network.map_checksums() if source else {}) or None,
            fading_seed=self._simulator.seed(b) if batch.nets[b]["fading"] else None,
            slots=tuple(self._slots),
        )

    def render(self) -> np.ndarray | None:
        if self._render_mode is None:
            return None
        if self._viewer is None:
            from uavsense_env.drawing.viewer import Viewer  # loads matplotlib

            self._viewer = Viewer(self._render_mode)
        return self._viewer.render(self._simulator.mission(self._world), self.flight())

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
