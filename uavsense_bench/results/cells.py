"""What is measured. A cell is one policy, or the bound, on one scenario."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from uavsense_bench.policies import AGE_POLICIES, POLICIES
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.model.scenario import AGE_SCENARIOS, SCENARIOS, RecordedScenario, Scenario

BOUND = "bound"
REFERENCE = "itsso"
# Sizes that the shipped agent never trained on.
UNSEEN = {
    "long-lists": Scenario(n_tasks=40),
    "200-uavs": Scenario(n_uavs=200, n_tasks=200, subcarriers=100),
}
ON_UNSEEN = (REFERENCE, "ppo", "ppo-velocity")
# The planner on `paper`, at these multiples of its default number of moves.
BUDGETS = {f"anneal-x{factor:g}": factor for factor in (0.005, 0.02, 0.1, 10)}

# `spaced` at lower speeds, for the curve of time against energy.
SLOWER = {f"spaced-{speed}": SCENARIOS["spaced"].replace(max_speed_mps=speed) for speed in (10, 18, 30)}
ON_CURVE = (REFERENCE, "ppo", "anneal")

# The worlds of `varied_mission`. Their fleets differ, so no one scenario can fly them, and a file keeps only a name.
VARIED = "varied"
_VARIED_WORLDS = RecordedScenario(missions_from="uavsense_env.varied_mission")
_VARIED_MAX_SLOTS = 2000

AGE_REFERENCE = "max-weight"
# The last three are sizes that the shipped agent of age of information never trained on.
OF_AGE = {
    **AGE_SCENARIOS,
    **{
        f"aoi-{m}-{n}-{k}": AGE_SCENARIOS["aoi"].replace(n_uavs=m, n_tasks=n, subcarriers=k)
        for m, n, k in ((3, 30, 2), (10, 25, 4), (40, 120, 20))
    },
}

_AGE_MISSIONS = {**dict.fromkeys(OF_AGE, 100), **dict.fromkeys(AGE_SCENARIOS, 200), "aoi": 1000}
_MISSIONS, _CURVE_MISSIONS, _VARIED_MISSIONS = 1000, 50, 300
_FEWER_MISSIONS = {"random": 50, "anneal": 200, BOUND: 200, **dict.fromkeys(BUDGETS, 200)}


class Cell(NamedTuple):
    """One entry of the results: a policy, or the bound, on a scenario."""

    scenario_name: str
    policy: str

    @property
    def scenario(self) -> Scenario:
        return {**SCENARIOS, **UNSEEN, **SLOWER, **OF_AGE, VARIED: _VARIED_WORLDS}[self.scenario_name]

    @property
    def max_slots(self) -> int | None:
        """The time-out, or None for each mission's default."""
        return _VARIED_MAX_SLOTS if self.scenario_name == VARIED else None

    @property
    def episodes(self) -> int:
        if self.scenario_name == VARIED:
            return _VARIED_MISSIONS
        if self.scenario_name in OF_AGE:
            return _AGE_MISSIONS[self.scenario_name]
        return (
            _CURVE_MISSIONS if self.scenario_name in SLOWER else _FEWER_MISSIONS.get(self.policy, _MISSIONS)
        )

    def policy_source(self) -> str:
        """The policy, as `load_policy` takes it."""
        if self.policy not in BUDGETS:
            return self.policy
        from uavsense_baselines.anneal import DEFAULT_MOVES

        return f"anneal:moves={round(BUDGETS[self.policy] * DEFAULT_MOVES)}"


def all_cells() -> list[Cell]:
    """Every cell, the quick ones first."""
    quick = [policy for policy in POLICIES if policy != "anneal"]
    return [
        *(Cell(name, policy) for name in SCENARIOS for policy in quick),
        *(Cell(name, policy) for name in UNSEEN for policy in ON_UNSEEN),
        *(Cell(name, policy) for name in OF_AGE for policy in (*AGE_POLICIES, BOUND)),
        *(Cell(name, BOUND) for name, scenario in SCENARIOS.items() if not scenario.fading),
        *(Cell(name, "anneal") for name in SCENARIOS),
        *(Cell(name, policy) for name in SLOWER for policy in ON_CURVE),
        *(Cell(VARIED, policy) for policy in POLICIES),
        *(Cell("paper", policy) for policy in BUDGETS),
    ]


def choose_cells(policies: Sequence[str] = (), scenarios: Sequence[str] = ()) -> list[Cell]:
    """The cells whose policy and scenario match some of these names or shell patterns. None means all."""
    cells = all_cells()
    wanted_policies = _matching("policy", policies, (cell.policy for cell in cells))
    wanted_scenarios = _matching("scenario", scenarios, (cell.scenario_name for cell in cells))
    chosen = [
        cell for cell in cells if cell.policy in wanted_policies and cell.scenario_name in wanted_scenarios
    ]
    if not chosen:
        raise InputError(f"the results have no cell for {', '.join(policies)} on {', '.join(scenarios)}")
    return chosen


def _matching(kind: str, patterns: Sequence[str], names: Iterable[str]) -> set[str]:
    known, found = list(dict.fromkeys(names)), set()
    for pattern in patterns or ["*"]:
        matches = [name for name in known if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(unknown_name(kind, pattern, known))
        found.update(matches)
    return found
