"""Choosing the lists: which UAVs sense each task, and in what order.

`places` and `legs` turn a mission into a table of costs. `search` anneals routes on that table, with the neighbourhood
in `moves` and the objective in `costs`. `comparison` then flies the result and the given lists, to keep the better.
"""

import math
from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Literal, NamedTuple

import numpy as np

from uavsense_baselines.anneal import Anneal, warm_up_mission
from uavsense_baselines.assignment.comparison import compare, flown_slots, is_refuted
from uavsense_baselines.assignment.search import search_lists
from uavsense_env.errors import InputError, shown
from uavsense_env.limits import whole_number
from uavsense_env.model import feasibility
from uavsense_env.model.mission import Mission
from uavsense_env.model.mission_files import MissionLike, as_mission
from uavsense_env.model.objective import COMPLETION, check_objective

__all__ = ["Assignment", "assign", "choose_lists"]

GroupSize = int | Literal["least"] | None
Progress = Callable[[float], None]

_MOVES_PER_VISIT, _LEAST_MOVES = 900, 20_000
_MOST_WORK = 60_000_000  # This caps the default number of moves times the number of visits.
_LARGE_MOVES = 60_000  # Even the largest mission gets this many moves.
_SEARCH_SHARE = 0.85  # The search gets this share of a time limit, and the comparison gets the rest.


class Assignment(NamedTuple):
    """The lists that were kept, and the planner's completion times with its default budget (infinite if it fails)."""

    mission: Mission
    slots: float  # an upper bound on the time with the lists in `mission`
    given_slots: float  # a lower bound on the time with the given lists


def assign(
    mission: MissionLike,
    *,
    group_size: GroupSize = None,
    seconds: float | None = None,
    moves: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Mission:
    """Choose who senses what, and in which order, so that the mission ends soon.

    Args:
        mission: A `Mission`, a path or plain data. Its network, tasks and starts are kept.
        group_size: How many UAVs sense each task: a number, or "least" for the fewest that can reach the threshold.
            By default each task keeps its own.
        seconds: Take about this long, or more to compile or to fly long missions. The result is not reproducible.
        moves: Stop after this many moves. The default, if there is no limit on time, grows with the mission.
        seed: Chooses the random moves. The same mission, `moves` and `seed` give the same lists.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The mission with its new lists. If the planner finishes sooner on the given lists, it keeps those, unless
        `group_size` rules them out.

    Raises:
        InputError: The groups are larger than the fleet, or too small to reach the threshold.

    Example:
        >>> fly(Anneal(), assign(load_scenario("solo").mission(7))).completion_time
    """
    return choose_lists(as_mission(mission), group_size, seconds, moves, seed, progress).mission


def choose_lists(
    mission: Mission,
    group_size: GroupSize = None,
    seconds: float | None = None,
    moves: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Assignment:
    """Do as `assign`, and also return the completion times by which the two sets of lists were compared."""
    check_objective("assign", COMPLETION, mission, "its UAVs have no lists")
    Anneal(moves, seconds, seed)  # Its constructor checks these three arguments.
    network, fleet = mission.network, _able_to_fly(mission)
    sizes = given_sizes = np.array([len(group) for group in mission.groups()])
    if group_size is not None:
        sizes = np.full(mission.n_tasks, _checked_size(mission, group_size, len(fleet)))
    if seconds is not None:
        _compile(warm_up_mission(network))
    elif moves is None:
        moves = default_search_moves(int(sizes.sum()))
    report = progress or (lambda share: None)
    deadline = math.inf if seconds is None else perf_counter() + _SEARCH_SHARE * seconds
    lists = search_lists(
        mission.model_copy(update={"uavs": tuple(mission.uavs[i] for i in fleet)}),
        sizes,
        math.inf if moves is None else max(moves, 1),
        deadline,
        seed,
        lambda share: report(_SEARCH_SHARE * share),
    )
    tasks, may_keep = dict(zip(fleet, lists)), (sizes == given_sizes).all()
    try:
        uavs = [uav.replace(tasks=tasks.get(i, ())) for i, uav in enumerate(mission.uavs)]
        chosen = mission.replace(uavs=uavs)
    except InputError as error:  # A UAV was given a task that it cannot reach.
        if not may_keep:
            raise InputError(f"group_size: no lists were found with groups of {sizes[0]}: {error}") from None
        chosen = mission

    slots, given_slots = compare(chosen, mission)
    report(1.0)
    if slots > given_slots and may_keep:
        return Assignment(mission, given_slots, given_slots)
    return Assignment(chosen, slots, given_slots)


def _able_to_fly(mission: Mission) -> list[int]:
    """List the UAVs that can take off. One with no task cannot, if it is parked too near an antenna or another UAV."""
    network, starts = mission.network, mission.arrays().start
    fleet = [i for i, uav in enumerate(mission.uavs) if uav.tasks or not network.separation_m]
    for i in sorted(set(range(mission.n_uavs)) - set(fleet)):
        others = np.vstack([starts[fleet], network.station_points])
        if np.linalg.norm(others - starts[i], axis=1).min() >= network.separation_m:
            fleet.append(i)
    return sorted(fleet)


def default_search_moves(n_visits: int) -> int:
    """Return the default number of moves. It falls past a few hundred visits, because each move then takes longer."""
    return min(max(_MOVES_PER_VISIT * n_visits, _LEAST_MOVES), max(_MOST_WORK // n_visits, _LARGE_MOVES))


def _checked_size(mission: Mission, group_size: int | str, n_uavs: int) -> int:
    if isinstance(group_size, str) and group_size != "least":
        raise InputError(f"group_size must be a whole number or 'least', not {shown(group_size)}")
    size = max(mission.network.least_group, 1) if isinstance(group_size, str) else group_size
    size = whole_number(f"group_size, with {n_uavs:,} UAVs,", size, 1, n_uavs)
    try:
        feasibility.check_group(mission.network, "group_size", size)
        feasibility.check_visits("group_size", size * mission.n_tasks)
    except ValueError as error:
        raise InputError(str(error)) from None
    return size


@cache
def _compile(mission: Mission) -> float:
    """Run all the compiled code on a small mission, so that loading it does not count against a time limit."""
    search_lists(mission, np.array([2, 2]), 1, math.inf, 0, lambda share: None)
    is_refuted(mission, 5)
    return flown_slots(Anneal(5000), mission)
