"""Scenarios: a network, and what it takes to draw missions in it."""

from uavsense_env.model.scenario.kinds import (
    MissionList,
    RecordedScenario,
    Scenario,
    StoredScenario,
    checked_mission,
    parameters,
    random_mission,
)
from uavsense_env.model.scenario.loading import SCENARIOS, ScenarioLike, load_scenario

__all__ = [
    "SCENARIOS",
    "MissionList",
    "RecordedScenario",
    "Scenario",
    "ScenarioLike",
    "StoredScenario",
    "checked_mission",
    "load_scenario",
    "parameters",
    "random_mission",
]
