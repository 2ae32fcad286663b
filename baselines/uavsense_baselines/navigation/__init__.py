"""Flying under the rules of flight: round obstacles, clear of other UAVs, and home. Every shipped policy shares it."""

from uavsense_baselines.navigation.autopilot import Autopilot, needs_autopilot
from uavsense_baselines.navigation.drift import ignoring_drift
from uavsense_baselines.navigation.paths import travel_slots

__all__ = ["Autopilot", "ignoring_drift", "needs_autopilot", "travel_slots"]
