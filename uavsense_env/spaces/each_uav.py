"""Each UAV's own observation, for environments and policies in which every UAV is an agent.

In the paper's problem it is the UAV's row. Under age of information it has the shape of the whole observation: the
UAV's own row, then those of the UAVs that follow it round the fleet, and then the tasks' rows.
"""

import numpy as np
from gymnasium import spaces

from uavsense_env.errors import InputError
from uavsense_env.limits import MAX_BATCH_BYTES
from uavsense_env.rules.columns import LENGTH_STEPS, STEP_M
from uavsense_env.spaces.observation import Layout


def uav_observation_space(layout: Layout, n_uavs: int, n_worlds: int = 1) -> spaces.Box:
    """Make the space of one UAV's observation, unless those of all the UAVs would not fit in memory."""
    if layout.n_tasks and (size := 4 * n_worlds * n_uavs * layout.length(n_uavs)) > MAX_BATCH_BYTES // 8:
        raise InputError(
            f"n_uavs: each UAV sees the fleet and every task, so their observations would need {size / 2**30:,.1f} "
            f"GiB a step; the limit is {MAX_BATCH_BYTES // 2**33} GiB"
        )
    return layout.space(n_uavs if layout.n_tasks else 1)


def each_uav(layout: Layout, observation: np.ndarray) -> np.ndarray:
    """Turn flat observations, (..., length), into (..., M, the length of one UAV's)."""
    lead = observation.shape[:-1]
    if not layout.n_tasks:
        return observation.reshape(*lead, -1, layout.width)
    fleet = layout.tables(observation)[0]
    m = fleet.shape[-1]
    rows = observation[..., : m * layout.width].reshape(*lead, m, layout.width)
    # The other columns of a UAV's row could tell of UAVs that the viewer cannot see.
    public = rows.copy()
    public[..., layout.places["standard"].stop :] = public[..., layout.places["radio_load"]] = 0
    order = (np.arange(m)[:, None] + np.arange(m)) % m
    seen = public[..., order, :]
    if layout.view_m is not None:
        place_m = np.stack([fleet[axis] for axis in "xyz"], -1).astype(float)
        place_m *= LENGTH_STEPS * STEP_M * fleet["step"][..., :1, None]
        seen[np.linalg.norm(place_m[..., order, :] - place_m[..., None, :], axis=-1) > layout.view_m] = 0
    seen[..., 0, :] = rows
    tasks = np.broadcast_to(observation[..., None, m * layout.width :], (*lead, m, layout.length(0)))
    return np.concatenate([seen.reshape(*lead, m, -1), tasks], -1)
