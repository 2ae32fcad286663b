"""`anneal`: an anytime planner that starts from ITSSO's plan and shortens it a slot at a time."""

import math
import numbers
from functools import cache
from time import perf_counter

import numpy as np

from uavsense_baselines.anneal.horizons import shorten
from uavsense_baselines.follower import Follower, Planner
from uavsense_baselines.greedy import Greedy
from uavsense_baselines.itsso import solve
from uavsense_baselines.plan import Plan, RankedPlan
from uavsense_env.errors import InputError, shown
from uavsense_env.kernel.energy import power_w
from uavsense_env.limits import MAX_SEED, whole_number
from uavsense_env.model.mission import Mission, Task, Uav
from uavsense_env.model.network import Network
from uavsense_env.model.objective import COMPLETION, check_objective
from uavsense_env.model.packing import constants
from uavsense_env.policy import Episode, Policy, fly

__all__ = ["DEFAULT_MOVES", "Anneal", "default_moves"]

DEFAULT_MOVES = 500_000  # for a mission of the paper's size
_PAPER_VISITS = 80
_RUNNERS_UP = 2  # This many plans are kept besides the shortest, which may turn out worse when it is flown.
_SLOWDOWN = 0.75  # If a battery runs flat, the next try plans for this share of the speed.
_WARM_UP = Mission(
    tasks=(Task(x=200, y=0), Task(x=0, y=-200)),
    uavs=(Uav(start=(100, 0, 50), tasks=(0, 1)), Uav(start=(0, 100, 50), tasks=(1, 0))),
)


def default_moves(mission: Mission) -> int:
    """Work out the default budget of `Anneal`.

    Args:
        mission: The one to plan.

    Returns:
        `DEFAULT_MOVES`, times the square root of the mission's number of sensings over the paper's 80.
    """
    visits = sum(len(uav.tasks) for uav in mission.uavs)
    return round(DEFAULT_MOVES * math.sqrt(visits / _PAPER_VISITS))


class Anneal(Planner):
    """Plans by simulated annealing. Without fading, it never finishes later than ITSSO or `Greedy`.

    It stops at the first limit that it reaches. With neither, it makes `default_moves(mission)` moves. With several
    stations it allows for interference, and its plan is a `RankedPlan`.

    Args:
        moves: Stop after this many moves. The same `moves` and `seed` give the same plan.
        seconds: Stop after this long on the clock. The plan is then not reproducible.
        seed: Chooses the random moves.

    Attributes:
        history: After planning, (moves spent, completion time) for ITSSO's plan and each better one.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> fly(Anneal(moves=50_000), scenario="cells").completion_time
    """

    history: tuple[tuple[int, int], ...] = ()
    _stand_in: Greedy | None = None

    def __init__(self, moves: int | None = None, seconds: float | None = None, seed: int = 0) -> None:
        self.moves = None if moves is None else whole_number("moves", moves, 0, MAX_SEED)
        is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
        if seconds is not None and not (is_number and 0 < seconds < math.inf):
            raise InputError(f"seconds must be a finite number above 0, not {shown(seconds)}")
        self.seconds = seconds
        self.seed = whole_number("seed", seed, 0, MAX_SEED)

    def reset(self, mission: Mission) -> None:
        """Plan an episode. In the rare case that `Greedy` would beat the plan, it flies instead.

        Args:
            mission: The one that is about to be flown.
        """
        self._begin(mission)
        plan = self.plan(mission)
        self._follower, self._stand_in = Follower(mission, plan), None
        if _slots(_rehearse(Greedy(), mission)) < _slots(_rehearse(_FixedPlanner(plan), mission)):
            self._stand_in = Greedy()
            self._stand_in.reset(mission)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Fly the next slot.

        Args:
            observation: The environment's.

        Returns:
            The flat action.
        """
        return self._stand_in.act(self._standard(observation)) if self._stand_in else super().act(observation)

    def plan(self, mission: Mission) -> Plan:
        """Search for a short plan.

        Args:
            mission: The one to plan.

        Returns:
            The best that the budget finds.
        """
        check_objective("Anneal", COMPLETION, mission)
        moves, deadline = self.moves, math.inf
        if self.seconds is not None:
            _compile(warm_up_mission(mission.network))
            deadline = perf_counter() + self.seconds
        elif moves is None:
            moves = default_moves(mission)
        if not mission.network.rules:
            return self._shortened(mission, solve(mission).plan, moves, deadline)[-1]
        return self._best_when_flown(mission, moves, deadline)

    def _shortened(self, mission: Mission, first: Plan, moves: int | None, deadline: float) -> list[Plan]:
        """Anneal from `first` until the budget is spent. Return the last few plans found, with the shortest last."""
        plans, history = [first], [(0, first.completion_time)]
        for spent, plan in shorten(mission, first, self.seed):
            if moves is not None and spent > moves:
                break
            if plan is not plans[-1]:
                plans = [*plans[-_RUNNERS_UP:], plan]
                history.append((spent, plan.completion_time))
            if perf_counter() >= deadline:
                break
        self.history = tuple(history)
        return plans

    def _best_when_flown(self, mission: Mission, moves: int | None, deadline: float) -> Plan:
        """Simulate ITSSO's plan and the annealed ones, and return the one that finishes first.

        If a battery runs flat in all of them, this plans again for a lower speed.
        """
        planned_for = mission
        while True:
            first = solve(planned_for).plan
            # ITSSO's plan ignores interference and most rules, so the search starts from a flight.
            unlimited = planned_for.with_network(battery_wh=None)
            flown = _rehearse(_FixedPlanner(first), unlimited, record=True)
            if not flown.completion_time:
                flown = _rehearse(Greedy(), unlimited, record=True)
            start = Plan.from_flight(flown.flight) if flown.completion_time and flown.flight else None
            found = self._shortened(planned_for, start, moves, deadline)[::-1] if start else []
            plans, times = [first], [_slots(_rehearse(_FixedPlanner(first), mission))]
            for plan in found:
                plans.append(plan)
                times.append(_slots(_rehearse(_FixedPlanner(plan), mission)))
                if isinstance(plan, RankedPlan) and times[-1] <= plan.completion_time:
                    break  # The remaining plans are longer, and a RankedPlan cannot finish ahead of its schedule.
            best = plans[times.index(min(times))]
            if min(times) < math.inf or not mission.network.battery_wh:
                return best
            speed_mps, best_range_mps = planned_for.network.max_speed_mps, _longest_range_mps(mission.network)
            if speed_mps <= best_range_mps:
                return best
            planned_for = mission.with_network(max_speed_mps=max(_SLOWDOWN * speed_mps, best_range_mps))


class _FixedPlanner(Planner):
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def plan(self, mission: Mission) -> Plan:
        return self._plan


def _rehearse(policy: Policy, mission: Mission, record: bool = False) -> Episode:
    """Fly a policy in the environment. Fading is turned off, because a planner cannot know its draws."""
    mean_channel = mission.with_network(fading=False) if mission.network.fading else mission
    return fly(policy, mean_channel, record=record)


def _slots(episode: Episode) -> float:
    return episode.completion_time or math.inf


def _longest_range_mps(network: Network) -> float:
    speeds = np.linspace(0.01, 1, 200) * network.max_speed_mps
    return float(speeds[np.argmin(power_w(constants(network), speeds**2, 0.0) / speeds)])


def warm_up_mission(network: Network) -> Mission:
    """Make a small mission whose planning runs the same compiled code as that of a network's missions.

    Args:
        network: Any network.

    Returns:
        One of a few fixed missions.
    """
    stations = [{"x": 0, "y": 0}, {"x": 150, "y": 150}][: network.n_stations] if network.has_radio else None
    return _WARM_UP.with_network(return_home=bool(network.flight_rules), stations=stations)


@cache
def _compile(small: Mission) -> Plan:
    """Plan a small mission, so that compiling and loading the code do not count against a time limit."""
    return Anneal(moves=5000).plan(small)
