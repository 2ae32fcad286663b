"""Counter-based random numbers (SplitMix64): a draw depends only on its key and its index.

So a seed gives the same mission and the same fading whatever NumPy, the batch or the policy does.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import cos_turns, log
from uavsense_env.compiler.jit import inline, kernel

# The independent streams of one seed.
TASKS, STARTS, GROUPS, ORDER, FADING, LATER_EPISODES, BUILDINGS, OPEN_TASKS, OPEN_STARTS, USERS, READINGS = (
    range(11)
)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_FIRST_DERIVED_SEED = 2**52


@inline
def draw(key: int | np.uint64, index: int) -> np.uint64:
    """64 random bits, which also serve as the key of a further stream."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline
def uniform(key: np.uint64, index: int) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(draw(key, index) >> np.uint64(11))) * 2.0**-53


@inline
def below(key: np.uint64, index: int, count: int) -> int:
    """Uniform on 0 to count - 1."""
    return int(np.int64(((draw(key, index) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))


@kernel
def derived_seed(seed: int, index: int) -> int:
    """A seed from 2**52 to 2**53 - 1: clear of the evaluation and validation ranges, and exact in JSON."""
    return _FIRST_DERIVED_SEED + int(np.int64(draw(draw(seed, LATER_EPISODES), index) >> np.uint64(12)))


@kernel
def users_draws(seeds: np.ndarray, slots: np.ndarray, stream: int, normal: bool, out: np.ndarray) -> None:
    """Fill each world's row of `out` with draws for a user's function. Normal ones use the Box-Muller transform."""
    for b in range(len(out)):
        key = draw(draw(draw(seeds[b], USERS), slots[b]), 2 * stream + normal)
        for k in range(out.shape[1]):
            if normal:
                out[b, k] = math.sqrt(-2 * log(1 - uniform(key, 2 * k))) * cos_turns(uniform(key, 2 * k + 1))
            else:
                out[b, k] = uniform(key, k)
