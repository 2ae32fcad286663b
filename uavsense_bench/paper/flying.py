"""Plans a scenario's missions and flies them in the environment, a batch at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uavsense_baselines.equal_share import plan_equal_share
from uavsense_baselines.follower import PILOT, brief_pilots, follow
from uavsense_baselines.fsl import plan_fsl
from uavsense_baselines.itsso.iteration import iterate
from uavsense_baselines.plan import Plan
from uavsense_env.kernel.constants import Record, constants
from uavsense_env.kernel.generate import random_mission
from uavsense_env.kernel.jit import kernel
from uavsense_env.kernel.slot import ACTION_WIDTH
from uavsense_env.mission import MissionArrays
from uavsense_env.network import Network
from uavsense_env.observation import rows
from uavsense_env.scenario import Scenario
from uavsense_env.simulator import Simulator

SCHEMES: dict[str, Callable[[Network, MissionArrays], Plan]] = {
    "itsso": lambda network, mission: iterate(network, mission).plan,
    "equal-share": plan_equal_share,
    "fsl": plan_fsl,
}
_BATCH = 50  # small enough to stay in the processor's cache


def missions(scenario: Scenario, seeds: Sequence[int]) -> Iterator[MissionArrays]:
    """`scenario.mission(seed).arrays()` for each seed, without the cost of validating them."""
    network, shape = scenario.network, (scenario.n_uavs, scenario.n_tasks, scenario.uavs_per_task)
    return (random_mission(network, seed, shape, scenario.data_mbit) for seed in seeds)


def completion_times(scheme: str, scenario: Scenario, seeds: Sequence[int]) -> list[int]:
    """What `fly` gives for a scheme's policy on each mission, several times sooner."""
    network, times = scenario.network, []
    simulator = Simulator([scenario], min(_BATCH, len(seeds)), threads=1)
    for first in range(0, len(seeds), _BATCH):
        batch = seeds[first : first + _BATCH]
        if len(batch) < simulator.n_worlds:
            simulator = Simulator([scenario], len(batch), threads=1)
        drawn = list(missions(scenario, batch))
        plans = [SCHEMES[scheme](network, mission) for mission in drawn]
        outcomes = _fly(simulator, simulator.reset(batch), constants(network), drawn, plans)
        if not outcomes["terminated"].all():
            seed = batch[int(outcomes["terminated"].argmin())]
            raise RuntimeError(f"{scheme} timed out on seed {seed}: {scenario!r}")
        times += outcomes["slot"].tolist()
    return times


def _fly(
    simulator: Simulator, observations: np.ndarray, net: Record, drawn: list[MissionArrays], plans: list[Plan]
) -> np.ndarray:
    stacked = MissionArrays(*map(np.stack, zip(*drawn)))
    joined = Plan(*map(np.concatenate, zip(*plans)))
    first_row = np.cumsum([0, *(plan.completion_time for plan in plans)])
    pilots = np.zeros((len(plans), simulator.n_uavs), PILOT)
    for mission, plan, crew in zip(drawn, plans, pilots):
        brief_pilots(mission, plan, crew)
    actions = np.zeros((*pilots.shape, ACTION_WIDTH), np.float32)
    flying = np.arange(len(plans))
    while len(flying):
        _follow_all(net, stacked, joined, first_row, flying, pilots, rows(observations), actions)
        observations = simulator.step(actions)
        flying = np.flatnonzero(~(simulator.outcomes["terminated"] | simulator.outcomes["truncated"]))
    return simulator.outcomes


@kernel
def _follow_all(
    net: Record,
    stacked: MissionArrays,
    joined: Plan,
    first_row: np.ndarray,
    flying: np.ndarray,
    pilots: np.ndarray,
    fleets: np.ndarray,
    actions: np.ndarray,
) -> None:
    task_xy, data_mbit, start, first_visit, visit_task = stacked
    for b in flying:
        mission = MissionArrays(task_xy[b], data_mbit[b], start[b], first_visit[b], visit_task[b])
        own = slice(first_row[b], first_row[b + 1])
        plan = Plan(joined.positions[own], joined.sensing[own], joined.sending[own])
        follow(net, mission, plan, pilots[b], fleets[b], actions[b])
