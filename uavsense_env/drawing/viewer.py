"""What the environment's `render` draws with."""

import time
from typing import NamedTuple

import numpy as np
from matplotlib.backend_bases import Event
from matplotlib.figure import Figure

from uavsense_env.drawing.age_marks import AgeScales
from uavsense_env.drawing.stage import Stage
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files.decoding import NOTES
from uavsense_env.flights.replay import Replay
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission

_MODES = ("rgb_array", "human")
_TITLE = "UAVSenseSend"


class _Scene(NamedTuple):
    """What the last frame showed."""

    flight: Flight
    replay: Replay
    stage: Stage

    def goes_on_as(self, mission: Mission, flight: Flight) -> bool:
        seeds = {(each.fading_seed, each.sensing_seed) for each in (self.flight, flight)}
        same_episode = self.replay.mission == mission and len(seeds) == 1
        return same_episode and flight.slots[: self.replay.n_slots] == self.flight.slots


class Viewer:
    """Draws the latest slot of a growing flight. "human" shows at most `fps` frames a second."""

    def __init__(self, render_mode: str, fps: float = 4) -> None:
        if render_mode not in _MODES:
            raise InputError(unknown_name("render_mode", render_mode, _MODES))
        self.render_mode, self.fps = render_mode, fps
        self._scene: _Scene | None = None
        self._window: _Window | None = None

    def __reduce__(self) -> tuple[type, tuple[str, float]]:
        """A copy starts afresh: a window and a canvas cannot be pickled."""
        return type(self), (self.render_mode, self.fps)

    def render(self, mission: Mission, flight: Flight) -> np.ndarray | None:
        """The frame, (height, width, 3) uint8, for "rgb_array". "human" shows it and returns None."""
        if self.render_mode == "rgb_array":
            return self._frame(mission, flight)
        self._window = self._window or _Window(self.fps)
        if self._window.figure:
            self._window.show(self._frame(mission, flight))
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._scene = self._window = None

    def _frame(self, mission: Mission, flight: Flight) -> np.ndarray:
        scene, self._scene = self._scene, None  # a flight that is refused must not leave half a scene
        stage: Stage | None
        if scene and scene.goes_on_as(mission, flight):
            replay, stage = scene.replay, scene.stage
            replay.extend(flight.slots[replay.n_slots :])
        else:
            replay, stage = Replay(mission, flight), None
        if stage is None or stage.age_scales != AgeScales.of([replay]):  # The ages may outgrow their scales.
            stage = Stage({_TITLE: replay}, whole=False)
        self._scene = _Scene(flight, replay, stage)
        return stage.frame(replay.n_slots)


class _Window:
    """`figure` is None if there is no display, and once the window has been closed."""

    def __init__(self, fps: float) -> None:
        self._frame_s, self._shown_at = 1 / fps, 0.0
        self.figure = _open_figure()
        if self.figure:
            self.figure.canvas.mpl_connect("close_event", self._forget)
        else:
            NOTES.warning(
                'render_mode "human" found no display or no window toolkit; "rgb_array" needs neither'
            )

    def show(self, frame: np.ndarray) -> None:
        figure = self.figure
        assert figure
        if not figure.axes:
            height, width, _ = frame.shape
            figure.set_size_inches(width / 100, height / 100)
            figure.add_axes((0, 0, 1, 1)).set_axis_off()
            figure.axes[0].imshow(frame)
            figure.show(warn=False)
            figure.canvas.flush_events()
        figure.canvas.start_event_loop(max(self._shown_at + self._frame_s - time.monotonic(), 0.01))
        self._shown_at = time.monotonic()
        if self.figure:  # it may have been closed during the wait
            figure.axes[0].images[0].set_data(frame)
            figure.canvas.draw()
            figure.canvas.flush_events()

    def close(self) -> None:
        if self.figure:
            from matplotlib import pyplot

            pyplot.close(self.figure)
        self.figure = None

    def _forget(self, event: Event) -> None:
        event.canvas.stop_event_loop()
        self.figure = None


def _open_figure() -> Figure | None:
    from matplotlib import pyplot

    try:
        with pyplot.rc_context({"toolbar": "none"}):
            figure = pyplot.figure(dpi=100, layout="none")
    except ImportError:  # the user's chosen backend cannot start here
        return None
    if figure.canvas.required_interactive_framework is None or figure.canvas.manager is None:
        pyplot.close(figure)
        return None
    figure.canvas.manager.set_window_title(_TITLE)
    return figure
