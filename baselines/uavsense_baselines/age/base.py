"""The base of the policies of age of information."""

import numpy as np

from uavsense_baselines.layouts import check_layout
from uavsense_baselines.navigation.drift import DriftCorrector
from uavsense_baselines.navigation.task_pilot import TaskPilot, as_paper_rows
from uavsense_env.errors import InputError
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE, check_objective
from uavsense_env.spaces.age_columns import TASK_ROW, TASK_WIDTH, UAV_COLUMNS, UAV_ROW
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.rows import layout_of
from uavsense_env.spaces.task_choice import steered


class TaskChooser:
    """A policy that only chooses each UAV's task, and whether it senses. A subclass writes `choose`.

    The choices become the action as in `steer_to_tasks`. Wherever `needs_autopilot`, the autopilot flies them, and
    drift is always steered against. Both need the mission, so after `reset(None)` the UAVs fly straight. That is
    how a UAV flies under `decentralised`, and how a batch is flown, after `use_layout`.

    Example:
        class AllToTheOldest(TaskChooser):
            def choose(self, fleet, tasks):
                return tasks["age"].argmax(-1)[:, None], True
    """

    _mission: Mission | None = None
    _layout: Layout | None = None
    _pilot: TaskPilot | None = None
    _drift: DriftCorrector | None = None

    def choose(self, fleet: np.ndarray, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decide one slot.

        Args:
            fleet: (B, M) records: the UAVs' rows, with only the standard columns. B is 1, except in a batch. The row
                of a UAV that is lost or out of view has `active` 0.
            tasks: (B, N) records: the tasks' rows. Both arrays are contiguous.

        Returns:
            For each UAV, the index of a task or any other whole number for its station, and whether it senses if
            that task is the nearest. Both broadcast to (B, M).
        """
        raise NotImplementedError

    def reset(self, mission: Mission | None) -> None:
        """Begin an episode.

        Args:
            mission: The one that is about to be flown, or None.

        Raises:
            InputError: It is a mission of the paper's problem.
        """
        check_objective(type(self).__name__, AGE, mission, "try greedy, anneal or ppo")
        self._mission, self._layout, self._pilot = mission, None, TaskPilot.if_needed(mission)
        self._drift = DriftCorrector(mission) if mission and not self._pilot else None

    def use_layout(self, layout: Layout) -> None:
        """Learn what the observations hold. `fly` calls this after `reset`.

        Args:
            layout: The environment's.

        Raises:
            InputError: It is a layout of the paper's problem.
        """
        check_layout(self, AGE, layout)
        self._layout = layout

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose a slot's action.

        Args:
            observation: The environment's, or a batch of them.

        Returns:
            The flat action, or a batch of them.
        """
        values = np.ascontiguousarray(observation, np.float32)
        fleet, tasks = self._tables(values)
        if self._mission and values.ndim > 1:
            raise InputError("observation: before a batch, call reset(None) and use_layout(envs.layout)")
        # A UAV's own observation begins with its own row. In the fleet's order, all UAVs break ties alike.
        own = 0 if self._mission or values.ndim > 1 else _own_index(fleet[0])
        choices = np.empty((*fleet.shape, 2), np.int64)
        choices[..., 0], choices[..., 1] = self.choose(np.roll(fleet, own, 1) if own else fleet, tasks)
        choices = np.roll(choices, -own, 1) if own else choices
        action = steered(values, tasks.shape[1], choices)
        if self._mission:
            m = self._mission.n_uavs  # Any further rows are padding.
            self._fly(fleet[0, :m], choices[0, :m, 0], action[0, :m].reshape(m * ACTION_WIDTH))
        return action.reshape(*values.shape[:-1], -1)

    def _fly(self, fleet: np.ndarray, task: np.ndarray, action: np.ndarray) -> None:
        if self._pilot:
            action[:] = self._pilot.fly_to(fleet, task, action)
        elif self._drift:
            self._drift.correct(as_paper_rows(fleet), action)

    def _tables(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout = self._layout = self._layout or self._guess_layout(values)
        lead, end = values.size // max(values.shape[-1], 1), values.shape[-1] - layout.n_tasks * TASK_WIDTH
        if end < layout.width or end % layout.width:
            layout.tables(values)  # This raises the error.
        flat = values.reshape(lead, -1)
        standard = flat[:, :end].reshape(lead, -1, layout.width)[..., : len(UAV_COLUMNS)]
        return np.array(standard, order="C").view(UAV_ROW)[..., 0], np.array(flat[:, end:]).view(TASK_ROW)

    def _guess_layout(self, values: np.ndarray) -> Layout:
        """Find the layout of an environment that is stepped by hand. The tasks' rows show whether it is right."""
        if self._mission:
            layout, n = layout_of(self._mission, values), self._mission.n_tasks
            fits = values.shape[-1:] == (layout.length(self._mission.n_uavs),)
            if fits and np.allclose(layout.tables(values)[1]["task_id"], np.arange(1, n + 1) / n):
                return layout
        raise InputError(
            f"{type(self).__name__}: call reset(mission) before act. If the mission is None, or is smaller than the "
            "environment's observation, then call use_layout(env.unwrapped.layout) too"
        )


def _own_index(fleet: np.ndarray) -> int:
    return max(round(float(fleet[0]["uav_id"]) * len(fleet)) - 1, 0)
