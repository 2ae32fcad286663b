"""What the planner costs at its default budget, as the fleet grows: `python benchmarks/planner.py`."""

import statistics
import time
import tracemalloc

from uavsense_baselines.anneal import Anneal, default_moves
from uavsense_env import load_scenario, validation_seeds

SIZES = {1: 5, 3: 5, 10: 5, 100: 1}  # missions to time, at each multiple of the paper's fleet


def main() -> None:
    Anneal(moves=20_000).plan(load_scenario().mission(0))  # compiles
    print("| UAVs and tasks | subcarriers | moves | CPU time, s | memory, MB |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    for size, count in SIZES.items():
        scenario = load_scenario(n_uavs=20 * size, n_tasks=20 * size, subcarriers=10 * size)
        missions = [scenario.mission(seed) for seed in validation_seeds(count)]
        seconds = []
        for mission in missions:
            started = time.process_time()
            Anneal().plan(mission)
            seconds.append(time.process_time() - started)
        tracemalloc.start()
        Anneal().plan(missions[0])
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"| {scenario.n_uavs:,} | {scenario.subcarriers:,} | {default_moves(missions[0]):,} "
            f"| {statistics.median(seconds):.2f} | {peak_mb:.1f} |"
        )


if __name__ == "__main__":
    main()
