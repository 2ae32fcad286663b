"""The checks of a mission of age of information. Each raises `ValueError` with the field and the cause."""

from typing import Any

from uavsense_env.limits import MIN_TOTAL_WEIGHT
from uavsense_env.model.network import Network


def check_network(network: Network) -> None:
    """Refuse the one rule of flight that needs an end."""
    if network.return_home:
        raise ValueError("return_home: under age of information no UAV ever finishes, so none can return")


def check_weights(field: str, total: float) -> None:
    """Refuse weights that leave the mean age undefined."""
    if total < MIN_TOTAL_WEIGHT:
        raise ValueError(
            f"{field}: every task's weight is 0, so there is no mean age; give at least one a weight"
        )


def check_mission(mission: Any) -> None:
    """Refuse what the problem does not allow. The type `Mission` is not named, as its module imports this one."""
    check_network(mission.network)
    check_weights("tasks", sum(task.weight for task in mission.tasks))
    for i, uav in enumerate(mission.uavs):
        if uav.tasks:
            raise ValueError(
                f"uavs[{i}].tasks: under age of information, UAVs choose tasks in flight and have no lists"
            )
    places: dict[tuple[float, float], int] = {}
    for j, task in enumerate(mission.tasks):
        if (first := places.setdefault((task.x, task.y), j)) != j:
            raise ValueError(
                f"tasks[{j}]: it is in the same place as task {first}, so it could never be the nearest; "
                "make the two one task, with the sum of their weights"
            )


def check_unused(mission: Any, default_horizon: int) -> None:
    """Refuse a mission of the paper's problem that sets what only age of information has."""
    weighted = [f"tasks[{j}].weight" for j, task in enumerate(mission.tasks) if task.weight != 1]
    for field in ["horizon_slots"] * (mission.horizon_slots != default_horizon) + weighted:
        raise ValueError(f'{field}: only a mission whose objective is "age" has this')
