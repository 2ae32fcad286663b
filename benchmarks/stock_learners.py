"""Trains the stock learners of examples/libraries, scores them, and writes their table on the results page.

    python benchmarks/stock_learners.py                  # the runs that are not stored yet
    python benchmarks/stock_learners.py ppo-tiny ...     # these runs, again

MAPPO's runs need the torchrl extra.
"""

import csv
import runpy
import sys
import time
from pathlib import Path

from uavsense_bench import Evaluation, evaluate
from uavsense_bench.evaluation.tables import summary_cells
from uavsense_bench.output.markdown import markdown_table, write_page

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "results" / "stock"
BUDGETS = FOLDER / "budgets.csv"
MAX_SLOTS = 100

EXAMPLES = {"PPO": "sb3_ppo.py", "SAC": "sb3_sac.py", "MAPPO": "torchrl_mappo.py"}
RUNS = {  # the learner, and the arguments of its example's `train`
    "ppo-tiny": ("PPO", {"scenario": "tiny", "steps": 1_000_000}),
    "sac-tiny": ("SAC", {"scenario": "tiny", "steps": 300_000}),
    "mappo-tiny": ("MAPPO", {"scenario": "tiny", "steps": 500_000}),
    "ppo-small": ("PPO", {"scenario": "small", "steps": 1_500_000}),
    "mappo-small": ("MAPPO", {"scenario": "small", "steps": 1_200_000}),
    "ppo-paper": ("PPO", {"scenario": "paper", "steps": 1_000_000}),
    "mappo-paper": ("MAPPO", {"scenario": "paper", "steps": 1_800_000}),
    "mappo-paper-discrete": ("MAPPO", {"scenario": "paper", "steps": 500_000, "actions": "discrete"}),
}


def budgets():
    """What each stored run took, by its name."""
    lines = BUDGETS.read_text().splitlines() if BUDGETS.exists() else []
    return {row["run"]: row for row in csv.DictReader(lines)}


def measure(name):
    learner, arguments = RUNS[name]
    train = runpy.run_path(f"{ROOT}/examples/libraries/{EXAMPLES[learner]}")["train"]
    started = time.process_time()
    trained = train(**arguments)
    spent = {"run": name, "steps": arguments["steps"], "cpu_s": round(time.process_time() - started)}
    scenario = arguments["scenario"]
    evaluation = evaluate(
        {learner: trained}, scenario, episodes=1000 if scenario == "tiny" else 200, max_slots=MAX_SLOTS
    )
    print(spent, evaluation, sep="\n", flush=True)
    evaluation.save(FOLDER / f"{name}.json")
    rows = {**budgets(), name: spent}.values()
    with BUDGETS.open("w", newline="") as file:
        writer = csv.DictWriter(file, spent, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def table():
    rows, stored = [], budgets()
    for name in filter(stored.get, RUNS):
        learner, arguments = RUNS[name]
        evaluation = Evaluation.load(FOLDER / f"{name}.json")
        cells = summary_cells(evaluation.summary(learner))
        rows.append(
            [
                f"`{evaluation.scenario_name}`",
                learner,
                "waypoints" if "actions" in arguments else "velocities",
                f"{int(stored[name]['steps']):,}",
                stored[name]["cpu_s"],
                cells["slots"],
                cells["difference"] if cells["slots"] != "timed out" else "-",
                f"{cells['timeouts']} of {len(evaluation.seeds):,}",
            ]
        )
    titles = ["scenario", "learner", "actions", "steps", "CPU s to train"]
    return markdown_table([*titles, "completion time, slots", "difference from ITSSO", "time-outs"], rows, 3)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(RUNS):
        sys.exit(f"no run is called {', '.join(unknown)}; choose from {', '.join(RUNS)}")
    for name in sys.argv[1:] or [name for name in RUNS if name not in budgets()]:
        measure(name)
    write_page(ROOT / "docs" / "results.md", {"stock": table()})
