"""Learned agents, and their training with Stable-Baselines3."""

from typing import TYPE_CHECKING, Any

import uavsense_old_names

if TYPE_CHECKING:
    from uavsense_agents.velocity.policy import FleetPolicy

__all__ = ["FleetPolicy"]


def __getattr__(name: str) -> Any:
    """It is imported only when asked for, as torch takes seconds to load and `ppo` flies without it."""
    if name == "FleetPolicy":
        from uavsense_agents.velocity.policy import FleetPolicy

        return FleetPolicy
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


uavsense_old_names.serve(globals())
