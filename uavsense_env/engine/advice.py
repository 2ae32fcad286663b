"""A hint for someone whose learner has nothing to learn from."""

import logging
from functools import cache

_TIME_OUTS = 10


class TimeOutWatch:
    """Logs a hint, once in a process, if an environment's first episodes all time out."""

    def __init__(self) -> None:
        self._time_outs, self._completed = 0, False

    def note(self, terminated: bool, truncated: bool) -> None:
        """Call once for each episode, with how it ended."""
        self._completed |= terminated
        self._time_outs += truncated
        if self._time_outs == _TIME_OUTS and not self._completed:
            _log_hint()


@cache
def _log_hint() -> None:
    logging.getLogger("uavsense_env").warning(
        "uavsense: the first %d missions all timed out. Random velocities almost never complete one, so the plain "
        "reward gives a learner nothing to go on. Start from scenario='tiny' with reward='shaped', or from "
        "actions='waypoint': see docs/libraries.md.",
        _TIME_OUTS,
    )
