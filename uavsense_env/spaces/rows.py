"""Reading an observation for callers that have no `Layout`.

`rows(observation)` and a policy that is stepped by hand are told nothing of the row, so here alone its width is
inferred from the values.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces

from uavsense_env.errors import InputError
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.spaces.observation import OFFSET, ROW_WIDTH, Layout


class StandardReader:
    """The base of a policy that reads only the standard columns, whatever else the rows have."""

    _layout: Layout | None = None
    _n_uavs: int | None = None

    def use_layout(self, layout: Layout) -> None:
        """Learn what the rows of this episode hold. `fly` calls this after `reset`.

        Args:
            layout: The environment's.
        """
        self._layout = layout

    def _begin(self, mission: Any) -> None:
        check_objective(type(self).__name__, COMPLETION, mission, "try max-weight or ppo-aoi")
        self._layout, self._n_uavs = None, getattr(mission, "n_uavs", None)

    def _standard(self, observation: np.ndarray) -> np.ndarray:
        return (
            self._layout.split(observation)[0] if self._layout else without_extra(observation, self._n_uavs)
        )


def layout_of(mission: Any, observation: np.ndarray | None = None) -> Layout:
    """Find the layout of an environment that was made for one mission. An observation tells of the user's columns."""
    layout = Layout(mission.network.rules, n_tasks=mission.n_tasks * (mission.objective == "age"))
    extra = 0 if observation is None else np.shape(observation)[-1] - layout.length(mission.n_uavs)
    return layout._replace(n_own=max(extra // mission.n_uavs, 0))


def rows(observation: np.ndarray, n_uavs: int | None = None, rules: Iterable[str] = ()) -> np.ndarray:
    """View a flat observation, or a batch of them, as one record for each UAV.

    Args:
        observation: Of shape (..., M · the width of a row).
        n_uavs: M. It is needed if the rows have further columns, whose values are then the field `extra`.
        rules: The network's `rules`. Their columns then get their own names, and `extra` is the user's alone.

    Returns:
        A structured array: `rows(obs)["backlog"]` has shape (..., M), and `rows(obs)["task_dx"]` (..., M, 4).
    """
    values = np.ascontiguousarray(observation, dtype=np.float32)
    if n_uavs is None and values.size and (found := _wider_fleet(values)):
        raise InputError(
            f"observation: it has {found} rows of more than {ROW_WIDTH} numbers, as the environment has columns=, a "
            f"rule of flight or a radio of its own; give n_uavs={found} too"
        )
    return values.view(_layout_with(count_extra(values.shape[-1], n_uavs), rules).dtype)


def _wider_fleet(values: np.ndarray) -> int | None:
    """Return M if the rows are wider than standard although the length is a multiple of ROW_WIDTH, or else None.

    Every row of a world has the same value of `step`, which is how its rows can be told.
    """
    length, at = values.shape[-1], OFFSET["step"]
    if length % ROW_WIDTH or length <= ROW_WIDTH or values.item(at) == values.item(at + ROW_WIDTH):
        return None
    first = values.reshape(-1, length)[0]
    fleets = [count for count in range(2, length // ROW_WIDTH) if length % count == 0]
    return next(
        (m for m in fleets[::-1] if first[at] > 0 and (first[at :: length // m] == first[at]).all()), None
    )


def count_extra(length: int, n_uavs: int | None) -> int:
    """Count the columns that each row has after the standard ones, in an observation of this length."""
    if n_uavs is None and length % ROW_WIDTH == 0:
        return 0
    if n_uavs is None:
        raise InputError(
            f"observation: expected {ROW_WIDTH} numbers for each UAV, not {length} in all; "
            "if the environment has columns=, a rule of flight or a radio of its own, give n_uavs too: "
            "rows and steer each take n_uavs=mission.n_uavs"
        )
    if n_uavs < 1 or length % n_uavs or length < n_uavs * ROW_WIDTH:
        raise InputError(f"observation: {length} numbers are not {n_uavs} rows of {ROW_WIDTH} or more")
    return length // n_uavs - ROW_WIDTH


def split_extra(observation: np.ndarray, n_uavs: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the observation with its standard columns alone, and the others as (..., M, k)."""
    return Layout((), count_extra(np.shape(observation)[-1] if np.ndim(observation) else 1, n_uavs)).split(
        observation
    )


def without_extra(observation: np.ndarray, n_uavs: int | None) -> np.ndarray:
    """Keep only the standard columns. `n_uavs` is from the policy's last `reset`, so the fleet may since have grown."""
    length = np.shape(observation)[-1] if np.ndim(observation) else 0
    if n_uavs is None or length <= n_uavs * ROW_WIDTH or length % n_uavs:
        return observation
    first, network = np.reshape(observation, (-1, length))[0], slice(OFFSET["step"], OFFSET["task_dx"])
    if length % ROW_WIDTH == 0 and np.array_equal(first[network], first[ROW_WIDTH:][network]):
        return observation  # A second standard row repeats the network's columns, so this is a larger fleet.
    return split_extra(observation, n_uavs)[0]


def _layout_with(n_extra: int, rules: Iterable[str]) -> Layout:
    layout = Layout(tuple(rules))
    if (n_own := ROW_WIDTH + n_extra - layout.width) < 0:
        raise InputError(
            f"observation: its rows lack the columns of {', '.join(layout.rules)}; is n_uavs given?"
        )
    return Layout(layout.rules, n_own)


def observation_space(n_uavs: int, n_extra: int = 0, rules: Iterable[str] = ()) -> spaces.Box:
    """Make the space of rows with `n_extra` further columns, of which those of the `rules` come first."""
    return _layout_with(n_extra, rules).space(n_uavs)
