"""The column `rate` under fading, which both problems share."""

import numpy as np

from uavsense_env.compiler.jit import inline
from uavsense_env.kernel.slot import find_rates
from uavsense_env.kernel.state import Switch, World
from uavsense_env.rules.columns import capped


@inline
def describe_fading(world: World, rows: np.ndarray, with_fading: Switch) -> None:
    """Show the rate of the coming slot, as the draws of fading are known one slot ahead."""
    if with_fading is not None:  # noqa: SIM102 (see `Switch`)
        if world.net.fading:
            next_mbit = world.spare[0][: len(world.x)]
            find_rates(world, world.episode.slot + 1, next_mbit)
            for i in range(len(world.uavs)):
                rows[i].rate = capped(next_mbit[i] / world.net.peak_mbit)
