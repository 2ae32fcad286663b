"""Cellular UAV sense-and-send networks. Importing this package registers `UAVSenseSend-v0` and the other IDs."""

from typing import TYPE_CHECKING, Any

import gymnasium

import uavsense_old_names
from uavsense_env.env import UavSenseSendEnv
from uavsense_env.errors import InputError, import_extra
from uavsense_env.flights.export import export_flight
from uavsense_env.maps import HeightMap, RadioMap
from uavsense_env.model.equipment import Aircraft, Station
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission, Task, Uav
from uavsense_env.model.network import Network
from uavsense_env.model.scenario import AGE_SCENARIOS, SCENARIOS, Scenario, ScenarioLike, load_scenario
from uavsense_env.model.varied import VariedScenario, varied_mission
from uavsense_env.policy import Episode, Policy, fly
from uavsense_env.seeds import evaluation_seeds, training_seed, validation_seeds
from uavsense_env.sites import mission_from_sites
from uavsense_env.spaces.effects import Effects
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.rows import rows
from uavsense_env.spaces.snapshot import Snapshot
from uavsense_env.spaces.task_choice import steer_to_tasks
from uavsense_env.spaces.waypoints import steer
from uavsense_env.team import UavSenseSendTeamEnv
from uavsense_env.verifier import Violation, verify
from uavsense_env.version import __version__
from uavsense_env.wrappers import DictActions, ShapedReward, WaypointActions

if TYPE_CHECKING:
    from uavsense_env.multi_agent import UavSenseSendParallelEnv

ENV_ID = "UAVSenseSend-v0"

_ENTRY_POINTS: dict[str, Any] = {
    "entry_point": "uavsense_env.env:UavSenseSendEnv",
    "vector_entry_point": "uavsense_env.vector_env:UavSenseSendVectorEnv",
}

gymnasium.register(ENV_ID, **_ENTRY_POINTS)
for _name in SCENARIOS:
    gymnasium.register(f"UAVSenseSend{_name.capitalize()}-v0", kwargs={"scenario": _name}, **_ENTRY_POINTS)
for _name in AGE_SCENARIOS:
    gymnasium.register(
        f"UAVSenseSendAoI{_name.removeprefix('aoi').strip('-').capitalize()}-v0",
        kwargs={} if _name == "aoi" else {"scenario": _name},
        entry_point="uavsense_env.age_env:AgeEnv",
        vector_entry_point="uavsense_env.age_env:AgeVectorEnv",
    )


def team_env(num_envs: int = 1, scenario: ScenarioLike | None = None, **keywords: Any) -> UavSenseSendTeamEnv:
    """A batch of worlds seen UAV by UAV, for multi-agent learners.

    Args:
        num_envs: How many worlds, B.
        scenario: Anything that `load_scenario` takes. The default is `paper`. It decides the problem.
        **keywords: Those of `gym.make_vec`, such as `actions`, `reward` and `autoreset_mode`.

    Returns:
        A Gymnasium vector environment with observations (B, M, row), actions (B, M, 5) and rewards (B,).
    """
    return UavSenseSendTeamEnv(num_envs, scenario, **keywords)


def parallel_env(*arguments: Any, **keywords: Any) -> "UavSenseSendParallelEnv":
    """Make the PettingZoo environment, with an agent for each UAV.

    Args:
        *arguments: The scenario, as for `gym.make`.
        **keywords: The keywords of `gym.make`. `actions` may be "box", "waypoint" or "discrete".

    Returns:
        A PettingZoo `ParallelEnv`, in which each agent sees its own row and all share the reward.

    Raises:
        MissingExtraError: PettingZoo is not installed.

    Example:
        env = uavsense_env.parallel_env("small")
        observations, infos = env.reset(seed=0)
    """
    import_extra("pettingzoo", "pettingzoo")
    from uavsense_env.multi_agent import UavSenseSendParallelEnv

    return UavSenseSendParallelEnv(*arguments, **keywords)


__all__ = [
    "AGE_SCENARIOS",
    "ENV_ID",
    "SCENARIOS",
    "Aircraft",
    "DictActions",
    "Effects",
    "Episode",
    "Flight",
    "HeightMap",
    "InputError",
    "Layout",
    "Mission",
    "Network",
    "Policy",
    "RadioMap",
    "Scenario",
    "ShapedReward",
    "Snapshot",
    "Station",
    "Task",
    "Uav",
    "UavSenseSendEnv",
    "VariedScenario",
    "Violation",
    "WaypointActions",
    "__version__",
    "evaluation_seeds",
    "export_flight",
    "fly",
    "load_scenario",
    "mission_from_sites",
    "parallel_env",
    "rows",
    "steer",
    "steer_to_tasks",
    "team_env",
    "training_seed",
    "validation_seeds",
    "varied_mission",
    "verify",
]


uavsense_old_names.serve(globals())
