"""Trains and scores the agents of "When the world is uncertain", and writes that section's tables and figure.

    python benchmarks/uncertainty.py                  # whatever is not stored yet
    python benchmarks/uncertainty.py view-150 ...     # these, again

Training runs are kept in runs/uncertain. One that has finished is not trained again.
"""

import contextlib
import csv
import sys
from functools import partial
from pathlib import Path

import numpy as np

from uavsense_agents.settings import Settings
from uavsense_baselines.follower import Planner
from uavsense_bench import Evaluation, evaluate, load_policy
from uavsense_bench.evaluation.summary import summarise
from uavsense_bench.evaluation.tables import summary_cells
from uavsense_bench.loading import load_code
from uavsense_bench.output.markdown import markdown_table, write_page
from uavsense_bench.training import train
from uavsense_env import SCENARIOS, Effects, evaluation_seeds, fly, validation_seeds
from uavsense_env.drawing.style import new_figure, policy_styles, save_figure, tidy

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "results" / "uncertain"
BUDGETS = FOLDER / "budgets.csv"
MISSIONS, TUNING_MISSIONS = 100, 30

WORLDS = {
    "gusts": {"physics": "wind.py:gusts"},
    "jammer": {"physics": "jammer.py:jammer", "memory": 2},
    "power": {"physics": "power.py:power", "controls": 1},
}
SHIPPED = ("greedy", "itsso", "equal-share", "fsl", "anneal", "ppo", "ppo-velocity")
TUNED_AS = {"itsso": "itsso", "anneal": "anneal:moves=50000"}
MARGINS = {"gusts": (0, 2.5, 5, 7.5), "jammer": (-3, 0, 3)}  # m/s off the top speed, or dB on the noise
FIRST_VIEW_M, VIEWS_M = 150, (0, 75, 150, 300)
VIEW_LABELS = {
    "greedy": "`decentralised:greedy`",
    "ppo": "`decentralised:ppo`",
    "itsso": "`itsso`, which is central",
    "agent": "the local agent",
}
FIXED_POWERS_DB = (10,)
LOCAL = {"without": ["messages"], "imitate": "ppo", "imitation_steps": 60_000, "steps": 400_000}
FURTHER = {"start_from": "ppo-velocity", "steps": 100_000}
CELLS = FURTHER | {"scenarios": ["cells"], "validation_episodes": 30}


def example(name):
    return load_code(f"examples/physics/{name}", name)


def options(world):
    return WORLDS[world] | {"physics": example(WORLDS[world]["physics"])}


class Forewarned(Planner):
    """Plans for a worse world than the mission's, and flies that plan in the real one."""

    def __init__(self, planner, world, margin, seeds):
        self.planner, self.world, self.margin = load_policy(planner), world, margin
        self.seeds = {SCENARIOS["paper"].mission(seed).uavs: seed for seed in seeds}

    def plan(self, mission):
        network = mission.network
        if self.world == "gusts":
            return self.planner.plan(mission.with_network(max_speed_mps=network.max_speed_mps - self.margin))
        # The jammer's path depends on the seed alone, so any flight reveals it.
        flight = fly(
            load_policy("greedy"), mission, seed=self.seeds[mission.uavs], **options("jammer")
        ).flight
        noise_db = np.mean([slot.effects.noise_db for slot in flight.slots[:20]])
        return self.planner.plan(mission.with_network(noise_dbm=network.noise_dbm + noise_db + self.margin))


def best_of(candidates, scenario, **world):
    """The key of the policy that is quickest on validation missions."""
    seeds = validation_seeds(TUNING_MISSIONS)
    return min(
        candidates,
        key=lambda key: sum(
            fly(candidates[key], scenario=scenario, seed=seed, **world).completion_time or np.inf
            for seed in seeds
        ),
    )


def trained(name, **settings):
    """The folder of a velocity agent that was trained with these settings. What it took is noted."""
    folder = ROOT / "runs" / "uncertain" / name
    record = train(folder, Settings(agent="velocity", validations=3, **settings), resume=True).record
    rows = {**budgets(), name: {"run": name, "cpu_s": round(record.cpu_seconds)}}
    with BUDGETS.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["run", "cpu_s"], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows.values())
    return folder


def budgets():
    return (
        {row["run"]: row for row in csv.DictReader(BUDGETS.read_text().splitlines())}
        if BUDGETS.exists()
        else {}
    )


def shipped_in(world):
    policies = {name: name for name in SHIPPED}
    for name, quick in TUNED_AS.items():
        tried = {
            each: Forewarned(quick, world, each, validation_seeds(TUNING_MISSIONS)) for each in MARGINS[world]
        }
        margin = best_of(tried, "paper", **options(world))
        policies[f"{name}, margin {margin}"] = Forewarned(name, world, margin, evaluation_seeds(MISSIONS))
    return evaluate(policies, episodes=MISSIONS, **options(world))


def agent_in(world):
    agent = trained(f"{world}-agent", **FURTHER, **options(world))
    return evaluate({"agent": agent}, episodes=MISSIONS, **options(world))


def with_power(controls):
    world = options("power") if controls else {}
    agent = trained(f"power-{controls}", **CELLS, **world)
    metrics = {"power": example("power.py:mean_power_db")} if controls else None
    return evaluate({"agent": agent}, "cells", episodes=MISSIONS, reference=None, metrics=metrics, **world)


def at_fixed_power(db):
    """The agent that has no control, with every UAV's power changed alike."""

    def fixed(world, action):
        return Effects(power_db=db)

    agent = ROOT / "runs" / "uncertain" / "power-0"
    return evaluate({"agent": agent}, "cells", episodes=MISSIONS, reference=None, physics=fixed)


def with_view(view_m):
    agent = trained(f"view-{FIRST_VIEW_M}", **LOCAL, view_m=FIRST_VIEW_M)
    if view_m != FIRST_VIEW_M:
        agent = trained(f"view-{view_m}", start_from=agent, steps=100_000, view_m=view_m)
    policies = {"agent": agent, "greedy": "decentralised:greedy", "ppo": "decentralised:ppo"}
    return evaluate(policies, episodes=2 * MISSIONS, view_m=view_m)


MEASURES = {
    **{world: partial(shipped_in, world) for world in MARGINS},
    **{f"{world}-agent": partial(agent_in, world) for world in MARGINS},
    **{f"power-{controls}": partial(with_power, controls) for controls in (0, 1)},
    **{f"fixed{db:+}": partial(at_fixed_power, db) for db in FIXED_POWERS_DB},
    **{f"view-{view_m}": partial(with_view, view_m) for view_m in VIEWS_M},
}


def is_stored(name):
    return (FOLDER / f"{name}.json").exists()


def stored(name):
    return Evaluation.load(FOLDER / f"{name}.json")


def slots(evaluation, policy):
    return summary_cells(evaluation.summary(policy), evaluation.policies[policy])["slots"]


def weather_table():
    columns = []
    for world in MARGINS:
        cells, unit = {}, "m/s" if world == "gusts" else "dB"
        for run in map(stored, filter(is_stored, (f"{world}-agent", world))):
            for name in run.policies:
                policy, _, margin = name.partition(", margin ")
                label = "`ppo-velocity`, trained there" if name == "agent" else f"`{policy}`"
                cells[label + ", forewarned" * bool(margin)] = slots(
                    run, name
                ) + f" ({margin} {unit})" * bool(margin)
        columns.append(cells)
    rows = [[name, *(each.get(name, "-") for each in columns)] for name in sorted(set().union(*columns))]
    return markdown_table(["policy", *MARGINS], rows)


def power_table():
    without, control = stored("power-0"), stored("power-1")
    fixed = {0: without} | {db: stored(f"fixed{db:+}") for db in FIXED_POWERS_DB if is_stored(f"fixed{db:+}")}
    runs = [("without the control", f"{db:+} for all" if db else "0", fixed[db]) for db in sorted(fixed)]
    runs.append(("with the control", control.metric("agent", "power").text(1, signed=True), control))
    rows = []
    for label, power, run in runs:
        versus = summarise(run.policies["agent"], without.policies["agent"]).versus_reference
        rows.append(
            [
                label,
                power,
                slots(run, "agent"),
                "-" if run is without else versus.difference.text(signed=True),
            ]
        )
    return markdown_table(["trained", "mean added power, dB", "completion time, slots", "difference"], rows)


def views_table():
    rows = [
        [str(view_m), *(slots(stored(f"view-{view_m}"), name) for name in VIEW_LABELS)] for view_m in VIEWS_M
    ]
    return markdown_table(["`view_m`", *VIEW_LABELS.values()], rows)


def tables():
    return {"weather": weather_table(), "power": power_table(), "views": views_table()}


def draw_views():
    figure, runs = new_figure(6.8, 4.0), [stored(f"view-{view_m}") for view_m in VIEWS_M]
    axes, styles = tidy(figure.add_subplot()), policy_styles(VIEW_LABELS)
    for name, label in VIEW_LABELS.items():
        times = [run.summary(name).completion_time for run in runs]
        means, errors = [each.mean for each in times], [each.half_width for each in times]
        axes.errorbar(VIEWS_M, means, errors, label=label.replace("`", ""), **styles[name]._asdict())
    axes.set(xticks=VIEWS_M, xlabel="How far a UAV sees the others (m)", ylabel="Completion time (slots)")
    axes.set_title(f"paper: {len(runs[0].seeds)} missions, 95% intervals", loc="left", fontsize=10)
    figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return figure


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(MEASURES):
        sys.exit(f"nothing is called {', '.join(unknown)}; choose from {', '.join(MEASURES)}")
    FOLDER.mkdir(exist_ok=True)
    with contextlib.chdir(ROOT):  # The stored files then name the examples by relative paths.
        for name in sys.argv[1:] or [name for name in MEASURES if not is_stored(name)]:
            print(name, evaluation := MEASURES[name](), sep="\n", flush=True)
            evaluation.save(FOLDER / f"{name}.json")
    if all(map(is_stored, MEASURES)):
        write_page(ROOT / "docs" / "results.md", tables())
        save_figure(draw_views(), FOLDER / "views.png")
