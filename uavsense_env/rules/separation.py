"""The rule `separation_m`: its declaration, and the columns that show a UAV its neighbours."""

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import inline
from uavsense_env.kernel.separation import (
    first_in,
    is_alone,
    meeting_range_m,
    next_after,
    sort_into_squares,
    squares_around,
)
from uavsense_env.kernel.state import BY_SEPARATION, NONE, World
from uavsense_env.rules.columns import LIMIT, Column, Rule, capped, signed
from uavsense_env.rules.view import sees

NEIGHBOURS = 3
_INDEX_MASK = 2**16 - 1
_HELD = "½ if this rule held back its last move, plus ¼ for the one before, and so on"

SEPARATION = Rule(
    "separation_m",
    (
        Column("separation", 0, LIMIT, "a step", "The least distance allowed"),
        Column(
            "neighbour_dx",
            -LIMIT,
            LIMIT,
            "a step",
            "A neighbour's x minus the UAV's, nearest first",
            NEIGHBOURS,
        ),
        Column("neighbour_dy", -LIMIT, LIMIT, "a step", "Likewise for y", NEIGHBOURS),
        Column("neighbour_dz", -LIMIT, LIMIT, "a step", "Likewise for z", NEIGHBOURS),
        Column("held", 0, 1, "every slot", _HELD),
    ),
    lambda network: {"separation_m": network.separation_m},
)


@inline
def _sort_key(squared_m2: float, uav: int) -> np.int64:
    """Make an integer that orders UAVs by distance, and ends in the UAV's index. Sorting these takes no branches."""
    return np.float64(squared_m2).view(np.int64) & ~_INDEX_MASK | uav


@inline
def describe_neighbours(world: World, rows: np.ndarray, at: int) -> None:
    """Show each UAV the nearest unfinished UAVs that it could meet in the next slot. Zeros stand for none."""
    net, x, y, z, per_m = world.net, world.x, world.y, world.z, 1 / world.net.step_m
    side = sort_into_squares(world, meeting_range_m(net))
    for i in range(len(world.uavs)):
        out = rows[i, at:]
        out[0], out[1 + 3 * NEIGHBOURS] = capped(net.separation_m * per_m), world.holds[BY_SEPARATION, i]
        if is_alone(world, i):
            continue
        # a, b and c are the three nearest so far. They begin as the UAV itself, as if it were just out of range.
        a = b = c = none = _sort_key(meeting_range_m(net) ** 2 * world.uavs[i].active, i)
        for row in squares_around(net, side, y[i]):
            for column in squares_around(net, side, x[i]):
                j = first_in(world, side, row, column)
                while j != NONE:
                    key = _sort_key((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2, j)
                    key = key if (j != i) & sees(world, world.view_m, i, j) else none
                    a, b, c = lesser(a, key), lesser(b, greater(a, key)), lesser(c, greater(b, key))
                    j = next_after(world, j)
        for k, key in enumerate((a, b, c)):
            j = int(key & _INDEX_MASK)
            out[1 + k] = signed((x[j] - x[i]) * per_m)
            out[1 + k + NEIGHBOURS] = signed((y[j] - y[i]) * per_m)
            out[1 + k + 2 * NEIGHBOURS] = signed((z[j] - z[i]) * per_m)
