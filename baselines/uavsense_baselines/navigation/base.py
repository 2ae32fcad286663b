"""The base of the policies that decide each slot from its observation alone."""

from typing import Any

import numpy as np

from uavsense_baselines.layouts import check_layout
from uavsense_baselines.navigation.autopilot import Autopilot
from uavsense_baselines.navigation.drift import DriftCorrector
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.rows import StandardReader


class ReactivePolicy(StandardReader):
    """After `reset`, it has an autopilot where the world needs one, and otherwise steers against drift itself."""

    _autopilot: Autopilot | None = None
    _drift: DriftCorrector | None = None

    def use_layout(self, layout: Layout) -> None:
        check_layout(self, COMPLETION, layout)
        super().use_layout(layout)

    def _begin(self, mission: Any) -> None:
        super()._begin(mission)
        self._autopilot = Autopilot.if_needed(mission)
        is_alone = isinstance(mission, Mission) and not self._autopilot
        self._drift = DriftCorrector(mission) if is_alone else None

    def _against_drift(self, standard: np.ndarray, action: np.ndarray) -> np.ndarray:
        return self._drift.correct(standard, action) if self._drift else action
