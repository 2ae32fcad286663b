"""`anneal`: an anytime planner that starts from ITSSO's plan and shortens it a slot at a time."""

import math
import numbers
from functools import cache
from time import perf_counter

from uavsense_baselines.anneal.horizons import shorten
from uavsense_baselines.follower import Planner
from uavsense_baselines.itsso import solve
from uavsense_baselines.plan import Plan
from uavsense_env.errors import InputError, shown
from uavsense_env.limits import MAX_SEED, whole_number
from uavsense_env.mission import Mission, Task, Uav

__all__ = ["DEFAULT_MOVES", "Anneal", "default_moves"]

DEFAULT_MOVES = 500_000  # for a mission of the paper's size
_PAPER_VISITS = 80
_WARM_UP = Mission(
    tasks=(Task(x=200, y=0), Task(x=0, y=-200)),
    uavs=(Uav(start=(100, 0, 50), tasks=(0, 1)), Uav(start=(0, 100, 50), tasks=(1, 0))),
)


def default_moves(mission: Mission) -> int:
    """`DEFAULT_MOVES`, times the square root of the mission's number of sensings over the paper's 80."""
    visits = sum(len(uav.tasks) for uav in mission.uavs)
    return round(DEFAULT_MOVES * math.sqrt(visits / _PAPER_VISITS))


class Anneal(Planner):
    """Plans by simulated annealing, and never returns a longer plan than ITSSO's.

    It stops after `moves`, or after `seconds` on the clock, whichever comes first; with neither, after
    `default_moves(mission)`. The same `moves` and `seed` give the same plan, and more moves never a longer one.
    After planning, `history` holds (moves spent, completion time) for ITSSO's plan and each better one.
    """

    history: tuple[tuple[int, int], ...] = ()

    def __init__(self, moves: int | None = None, seconds: float | None = None, seed: int = 0) -> None:
        self.moves = None if moves is None else whole_number("moves", moves, 0, MAX_SEED)
        if seconds is not None and (
            isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not 0 < seconds < math.inf
        ):
            raise InputError(f"seconds must be a finite number above 0, not {shown(seconds)}")
        self.seconds = seconds
        self.seed = whole_number("seed", seed, 0, MAX_SEED)

    def plan(self, mission: Mission) -> Plan:
        moves, deadline = self.moves, math.inf
        if self.seconds is not None:
            _compile()
            deadline = perf_counter() + self.seconds
        elif moves is None:
            moves = default_moves(mission)
        best = solve(mission).plan
        history = [(0, best.completion_time)]
        for spent, plan in shorten(mission, best, self.seed):
            if moves is not None and spent > moves:
                break
            if plan is not best:
                best = plan
                history.append((spent, best.completion_time))
            if perf_counter() >= deadline:
                break
        self.history = tuple(history)
        return best


@cache
def _compile() -> Plan:
    """Shorten one small plan, which runs all the compiled code, so that loading it uses up no time limit."""
    return Anneal(moves=5000).plan(_WARM_UP)
