"""What the user's physics returns."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from uavsense_env.limits import MAX_DRIFT_M, MAX_EFFECT_DB, MAX_MEMORY_VALUE, MAX_WEIGHT


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects:
    """What happens to B worlds in one slot, beyond the built-in rules. A function given as `physics=` returns one.

    Every field is optional, lasts for that slot, and may be anything that broadcasts to its shape.

    Attributes:
        drift_m: (B, M, 3). It is added to the move, before the airspace and the rules of flight apply. A UAV that
            senses, is held back or has finished stays where it is. Energy follows the speed through the air.
        speed: (B, M). The share of the top speed that is available, from 0 to 1.
        power_db: (B, M). It is added to the transmit power, for the UAV's link and for the interference that it causes.
        noise_db: (B, S). It is added to each station's noise.
        lost: (B, M). Where this is true, the UAV lands for good, and its backlog is gone.
        weight: (B, N). Under age of information, it replaces the tasks' weights.
        memory: (B, k). Your own state, which comes back as `world.memory`. If you leave it out, it stays as it is.

    Example:
        >>> gym.make("UAVSenseSend-v0", physics=lambda world, action: Effects(drift_m=[5, 0, 0]))
    """

    drift_m: ArrayLike | None = None
    speed: ArrayLike | None = None
    power_db: ArrayLike | None = None
    noise_db: ArrayLike | None = None
    lost: ArrayLike | None = None
    weight: ArrayLike | None = None
    memory: ArrayLike | None = None


RANGES = {
    "drift_m": (-MAX_DRIFT_M, MAX_DRIFT_M),
    "speed": (0, 1),
    "power_db": (-MAX_EFFECT_DB, MAX_EFFECT_DB),
    "noise_db": (-MAX_EFFECT_DB, MAX_EFFECT_DB),
    "lost": (0, 1),
    "weight": (0, MAX_WEIGHT),
    "memory": (-MAX_MEMORY_VALUE, MAX_MEMORY_VALUE),
}
# A field that is left out gets this value. For `weight`, it stands for the mission's own.
DEFAULTS = {"drift_m": 0, "speed": 1, "power_db": 0, "noise_db": 0, "lost": False, "weight": -1}
