"""The search for the longest horizon that can be refuted."""

from collections.abc import Callable
from typing import Any

from uavsense_baselines.bound.age import age_bound
from uavsense_baselines.bound.market import Market
from uavsense_baselines.bound.relaxation import Relaxation
from uavsense_env.errors import InputError
from uavsense_env.limits import MAX_SLOTS
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import Network

_LONGEST = 2**36  # counts of slots and of sends stay exact in floats


def lower_bound(mission: Mission) -> Any:
    """Prove a completion time that no valid flight of a mission can beat.

    Under age of information, it is a mean age that no policy can beat on average over the readings' draws. One lucky
    flight may pass that.

    Rules of flight only forbid flights, and interference only lowers rates. So the bound holds under both, though it
    takes no account of them.

    Args:
        mission: Any mission without fading. The same mission gives the same bound.

    Returns:
        The bound, in slots: an int for a completion time, and a float for a mean age.

    Raises:
        InputError: The mission has fading.

    Example:
        >>> lower_bound(load_scenario("paper").mission(7))
        13
    """
    check_boundable(mission.network)
    if mission.objective == "age":
        return age_bound(mission)
    relaxation = Relaxation(mission)
    bound = _first_unrefuted(relaxation.refutes, 1, _LONGEST, growth=1)
    if bound >= MAX_SLOTS:
        return bound
    return _first_unrefuted(Market(relaxation, bound).refutes, bound, MAX_SLOTS, growth=1 / 8)


def check_boundable(network: Network) -> None:
    """Check, without any work, that `lower_bound` takes the missions of a network.

    Args:
        network: A network or a scenario.

    Raises:
        InputError: It has fading.
    """
    if network.fading:
        raise InputError(
            "fading: there is no lower bound with fading, as a lucky slot can beat the mean channel; "
            "set fading to false to bound the mission without it"
        )


def _first_unrefuted(refutes: Callable[[int], bool], bound: int, limit: int, growth: float) -> int:
    """Raise a bound in strides until a horizon stands, then by bisection. It only passes refuted horizons."""
    standing = limit
    while bound < standing:
        stride = max(int(growth * bound) - 1, 0)
        horizon = min(bound + stride, (bound + standing - 1) // 2)
        if refutes(horizon):
            bound = horizon + 1
        else:
            standing = horizon
    return bound
