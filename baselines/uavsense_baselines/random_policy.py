"""Uniformly random actions: what a policy that has learned nothing does."""

import zlib

import numpy as np

from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.limits import MAX_SEED, whole_number
from uavsense_env.model.mission import Mission
from uavsense_env.spaces.observation import ROW_WIDTH
from uavsense_env.spaces.rows import StandardReader, layout_of


class RandomPolicy(StandardReader):
    """Usually times out. Its actions follow from `seed` and the mission, whatever it flew before.

    Args:
        seed: Chooses the actions.
    """

    def __init__(self, seed: int = 0) -> None:
        self.seed = whole_number("seed", seed, 0, MAX_SEED)
        self._generator: np.random.Generator | None = np.random.default_rng(self.seed)

    def reset(self, mission: Mission | None) -> None:
        """Begin an episode.

        Args:
            mission: The one that is about to be flown. With None, the first observation takes its place.
        """
        is_age = getattr(mission, "objective", None) == "age"
        self._begin(None if is_age else mission)
        self._layout = layout_of(mission) if is_age else None
        self._generator = self._seeded(mission.arrays().start) if mission else None

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose a slot's action.

        Args:
            observation: The environment's.

        Returns:
            The flat action.
        """
        n_uavs = (
            len(self._layout.tables(observation)[0])
            if self._layout
            else len(self._standard(observation)) // ROW_WIDTH
        )
        self._generator = self._generator or self._seeded(np.asarray(observation))
        return 2 * self._generator.random(n_uavs * ACTION_WIDTH, np.float32) - 1

    def _seeded(self, values: np.ndarray) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(values.tobytes())])
