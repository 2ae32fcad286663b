"""An independent check of a flight. It is a deliberate second copy of the rules, in plain Python."""

from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE, COMPLETION, PROBLEM_NAMES
from uavsense_env.verifier.age import AgeReferee
from uavsense_env.verifier.completion import Referee
from uavsense_env.verifier.constraints import FlightReferee, Violation

__all__ = ["Violation", "verify"]


def referee_for(mission: Mission, flight: Flight) -> FlightReferee | Violation:
    """Make the referee of the mission's problem, unless the flight is one of the other problem."""
    flown = COMPLETION if flight.sensing_seed is None else AGE
    if flown != mission.OBJECTIVE:
        detail = (
            f"the mission's objective is {PROBLEM_NAMES[mission.OBJECTIVE]}, but the flight has "
            f"{'a' if flown == AGE else 'no'} sensing_seed, so it is one of {PROBLEM_NAMES[flown]}"
        )
        return Violation("wrong-problem", 0, None, detail)
    if flight.sensing_seed is None:
        return Referee(mission, flight.fading_seed)
    return AgeReferee(mission, flight.fading_seed, flight.sensing_seed)


def verify(mission: Mission, flight: Flight) -> Violation | None:
    """Check a flight against a mission, with a second copy of the rules.

    Args:
        mission: The mission.
        flight: The log of a flight, from this environment or from anywhere else.

    Returns:
        The first rule that the flight breaks, or None if it validly completes the mission.

    Example:
        assert verify(Mission.load("mission.json"), Flight.load("flight.json")) is None
    """
    if isinstance(referee := referee_for(mission, flight), Violation):
        return referee
    if violation := referee.check_maps(flight):
        return violation
    for slot in flight.slots:
        referee.slot += 1
        for check in (referee.check_names, referee.sense, referee.fly, referee.send, referee.check_batteries):
            if violation := check(slot):
                return violation
    return referee.finish(getattr(flight, mission.OBJECTIVE.key))
