"""How good the chosen lists are, and what choosing them costs.

python benchmarks/assignment.py scenarios        the planner on chosen lists
python benchmarks/assignment.py routes FOLDER    public min-max routing instances, against their best known values
python benchmarks/assignment.py large            1,000 sites and 100 UAVs
"""

import csv
import math
import resource
import statistics
import time
from pathlib import Path

import numpy as np
import typer

from uavsense_baselines import assign
from uavsense_baselines.anneal import Anneal
from uavsense_bench.evaluation.statistics import estimate
from uavsense_env import Mission, Network, evaluation_seeds, fly, load_scenario, validation_seeds

app = typer.Typer(add_completion=False, help=__doc__, rich_markup_mode=None)


def warm_up(**rules: bool) -> None:
    assign(load_scenario("small", **rules).mission(0), seconds=0.01)


def planned_slots(mission: Mission) -> int:
    return fly(Anneal(), mission, record=False).completion_time


@app.command()
def scenarios(
    episodes: int = 100, scenario: list[str] = ("solo", "strict", "paper"), validation: bool = False
) -> None:
    """Mean slots, with half the width of a 95% interval, and the median processor time of `assign`."""
    warm_up()
    print("| scenario | slots | CPU time, s |\n| --- | ---: | ---: |")
    for name in scenario:
        slots, seconds = [], []
        for seed in (validation_seeds if validation else evaluation_seeds)(episodes):
            mission, started = load_scenario(name).mission(seed), time.process_time()
            assigned = assign(mission)
            seconds.append(time.process_time() - started)
            slots.append(planned_slots(assigned))
        print(f"| `{name}` | {estimate(slots).text()} | {statistics.median(seconds):.2f} |", flush=True)


def routing_mission(points: np.ndarray, vehicles: int) -> Mission:
    """The first point is the depot. Sensing needs a UAV overhead, and a slot is so short that hovers hardly count."""
    xy = (points[1:] - points[0]) * 1000 / np.abs(points - points[0]).max()
    floor_m = 10.536  # just inside the default sensing range
    network = Network(area_m=2001, max_speed_mps=0.4, min_altitude_m=floor_m, return_home=True)
    order, left = [0], set(range(1, len(xy)))
    while left:  # random lists would pass the limit on slots, so the given ones go to the nearest neighbour
        order.append(min(left, key=lambda j: math.dist(xy[j], xy[order[-1]])))
        left.remove(order[-1])
    uavs = [{"start": (0, 0, floor_m), "tasks": part.tolist()} for part in np.array_split(order, vehicles)]
    return Mission(network=network, tasks=[{"x": x, "y": y, "data_mbit": 1e-5} for x, y in xy], uavs=uavs)


@app.command()
def routes(folder: Path, seconds: float = 10, seed: int = 0) -> None:
    """FOLDER has best-known.csv (instance, vehicles, longest_tour), and for each instance a CSV file of x and y."""
    warm_up(return_home=True)
    print(
        "| instance | vehicles | best known | ours | gap | CPU time, s |\n| --- | ---: | ---: | ---: | ---: | ---: |"
    )
    gaps = []
    for row in csv.DictReader((folder / "best-known.csv").read_text().splitlines()):
        points = np.loadtxt(folder / f"{row['instance']}.csv", delimiter=",", skiprows=1)
        started = time.process_time()
        mission = assign(routing_mission(points, int(row["vehicles"])), seconds=seconds, seed=seed)
        spent = time.process_time() - started
        tours = [points[[0, *(j + 1 for j in uav.tasks), 0]] for uav in mission.uavs]
        longest = max(np.linalg.norm(np.diff(tour, axis=0), axis=1).sum() for tour in tours)
        gaps.append(longest / float(row["longest_tour"]) - 1)
        known = " | ".join(row[key] for key in ("instance", "vehicles", "longest_tour"))
        print(f"| {known} | {longest:.2f} | {gaps[-1]:z.2%} | {spent:.1f} |", flush=True)
    print(f"\nThe mean gap is {np.mean(gaps):z.2%}.")


@app.command()
def large(group_size: int = 4, area_m: float = 2000) -> None:
    """The peak memory is that of the whole process."""
    warm_up()
    mission = load_scenario(n_tasks=1000, n_uavs=100, uavs_per_task=group_size, area_m=area_m).mission(0)
    started = time.process_time()
    assigned = assign(mission)
    spent, peak_mb = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{planned_slots(mission):,} slots became {planned_slots(assigned):,}, in {spent:.0f} s and {peak_mb:.0f} MB."
    )


if __name__ == "__main__":
    app()
