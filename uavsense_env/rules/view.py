"""Who sees whom under `view_m`, and which columns that changes."""

from typing import Any

from uavsense_env.compiler.jit import inline
from uavsense_env.kernel.state import World


@inline
def sees(world: World, view_m: float | None, i: Any, j: Any) -> bool:
    """Tell whether UAV j is in UAV i's view. A UAV always sees itself."""
    if view_m is None:
        return True
    dx, dy, dz = world.x[i] - world.x[j], world.y[i] - world.y[j], world.z[i] - world.z[j]
    return dx * dx + dy * dy + dz * dz <= view_m * view_m


# Each column that depends on other UAVs is listed here. The rest are a UAV's own.
SEEN = (
    *("lateness", "radio_load", "radio_work", "mates_distance", "mates_cost", "mates_lateness"),
    *("neighbour_dx", "neighbour_dy", "neighbour_dz", "cell_load", "interference"),
)
ANNOUNCED = ("work_left", "can_sense", "task_evidence", "task_reach", "task_mates")
