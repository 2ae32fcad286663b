"""An independent check of a flight. It is a deliberate second copy of the rules, in plain Python."""

from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION
from uavsense_env.verifier.completion import Referee
from uavsense_env.verifier.constraints import Violation

__all__ = ["Violation", "verify"]

_REFEREES = {COMPLETION: Referee}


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
    referee = _REFEREES[mission.OBJECTIVE](mission, flight.fading_seed)
    if violation := referee.check_maps(flight):
        return violation
    for slot in flight.slots:
        referee.slot += 1
        for check in (referee.check_names, referee.sense, referee.fly, referee.send, referee.check_batteries):
            if violation := check(slot):
                return violation
    return referee.finish(getattr(flight, mission.OBJECTIVE.key))
