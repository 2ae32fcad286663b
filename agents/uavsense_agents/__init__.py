"""Learned agents, and their training with Stable-Baselines3."""

from typing import TYPE_CHECKING

import uavsense_old_names

if TYPE_CHECKING:
    from uavsense_agents.velocity.policy import FleetPolicy

__all__ = ["FleetPolicy"]

# It is imported on first use, because torch takes seconds to load and `ppo` flies without it.
uavsense_old_names.serve(globals(), FleetPolicy="uavsense_agents.velocity.policy")
