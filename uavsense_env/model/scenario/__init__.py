"""Scenarios: a network, and what it takes to draw missions in it."""

from uavsense_env.model.scenario.kinds import (
    MissionList,
    RecordedScenario,
    Scenario,
    StoredScenario,
    checked_mission,
    group_size,
    parameters,
    random_mission,
    random_weights,
)
from uavsense_env.model.scenario.loading import (
    AGE_SCENARIOS,
    ALL_SCENARIOS,
    SCENARIOS,
    ScenarioLike,
    load_scenario,
)

__all__ = [
    "AGE_SCENARIOS",
    "ALL_SCENARIOS",
    "SCENARIOS",
    "MissionList",
    "RecordedScenario",
    "Scenario",
    "ScenarioLike",
    "StoredScenario",
    "checked_mission",
    "group_size",
    "load_scenario",
    "parameters",
    "random_mission",
    "random_weights",
]
