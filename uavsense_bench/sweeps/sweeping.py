"""Flying several policies at each value of one parameter."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uavsense_bench.evaluation.plan import (
    Entrant,
    Policies,
    check_gap,
    checked_batch,
    checked_own,
    checked_rank_by,
    chosen_seeds,
    named_policies,
    scenario_name,
)
from uavsense_bench.evaluation.tables import BOUND
from uavsense_bench.evaluation.work import Metric, Own, with_its_objective
from uavsense_bench.jobs.packing import Packed
from uavsense_bench.sweeps.points import SweepPoint, measure_points
from uavsense_bench.sweeps.result import NAME, Sweep, value_text
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike, check_output
from uavsense_env.files.user_code import name_of
from uavsense_env.model.scenario import ScenarioLike, load_scenario
from uavsense_env.spaces.arguments import Columns, Physics, Reward

_VIEW = "view_m"  # This is the one thing to vary that is not a parameter of the scenario.


def sweep(
    policies: Policies,
    scenario: ScenarioLike = "paper",
    *,
    vary: Mapping[str, Iterable[Any]],
    out: PathLike,
    episodes: int | None = None,
    seeds: Sequence[int] | None = None,
    gap: bool = False,
    max_slots: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = True,
    reward: Reward | None = None,
    columns: Columns | None = None,
    metrics: Mapping[str, Metric] | None = None,
    physics: Physics | None = None,
    controls: int = 0,
    memory: int = 0,
    view_m: float | None = None,
    rank_by: str | None = None,
    batch: int | None = None,
    redo: bool = False,
    name: str | None = None,
) -> Sweep:
    """Score every policy at each value of one parameter, and write the figure and the tables.

    Points are stored as they are flown. So an interrupted sweep goes on where it stopped, and one with further
    values, policies or missions flies only those.

    Args:
        policies: As for `evaluate`. A mapping gives the names for the legend.
        scenario: As for `evaluate`.
        vary: One parameter of the scenario, or `view_m`, with its values, as in `{"subcarriers": [2, 4, 8]}`.
        out: The folder for `sweep.csv`, `sweep.tex`, `sweep.pdf`, `sweep.png` and the stored points.
        episodes: As for `evaluate`. Every point has the same seeds.
        seeds: As for `evaluate`.
        gap: Add a line for the lower bound.
        max_slots: As for `evaluate`.
        jobs: Likewise.
        scheduler: Likewise.
        progress: Likewise.
        reward: Likewise.
        columns: Likewise.
        metrics: Likewise. Each adds columns to the CSV file.
        physics: Likewise.
        controls: Likewise.
        memory: Likewise.
        view_m: Likewise.
        rank_by: One of `metrics`, or "return", for the figure and the table to show in place of the objective.
        batch: As for `evaluate`.
        redo: Fly again the stored points whose policy or settings have changed, and do not refuse them.
        name: What the caption calls the scenario.

    Returns:
        Each policy's scores at each value. `print` it for the table.

    Raises:
        InputError: An argument is bad, a policy failed, or `out` holds points of other settings or an edited policy.

    Example:
        >>> print(sweep(["itsso", "ppo"], "small", vary={"subcarriers": [1, 2, 4]}, out="study"))
    """
    parameter, values = _varied(vary)
    base, batch = with_its_objective(load_scenario(scenario), 0), checked_batch(batch)
    own = checked_own(Own(reward, columns, metrics, physics, controls, memory, view_m))
    rank_by, sources = checked_rank_by(rank_by, own.open(), base.OBJECTIVE), named_policies(policies)
    if parameter == _VIEW and view_m is not None:
        raise InputError("view_m: it is varied, so do not give it a single value too")
    if gap and (rank_by or BOUND in sources):
        raise InputError(
            f"gap: the line {BOUND!r} cannot be drawn with rank_by, or beside a policy of that name"
        )

    travels, worlds = jobs != 1 or scheduler is not None, []
    for value in values:
        changed = base if parameter == _VIEW else base.replace(**{parameter: value})
        options = checked_own(own.open()._replace(view_m=value)) if parameter == _VIEW else own
        missions = Packed(f"scenario {name_of(changed)}", changed, [changed])
        for each in (missions, options) if travels else ():
            each.check_travels()
        if gap:
            check_gap(changed, options.open())
        worlds.append(
            (f"{parameter}={value_text(value)}", missions, chosen_seeds(changed, episodes, seeds), options)
        )
    for suffix in ("csv", "tex", "pdf", "png"):
        check_output(Path(out, f"{NAME}.{suffix}"))

    # A point is stored under the text that names its policy, if there is one, so that a new label flies nothing.
    keys = {
        label: os.fspath(s) if isinstance(s, str | os.PathLike) else label for label, s in sources.items()
    }
    entrants = {label: Entrant.of(label, source, travels=travels) for label, source in sources.items()}
    entrants |= {BOUND: Entrant()} if gap else {}
    points = [
        SweepPoint(keys.get(label, label), place, entrant, missions, flown, options, max_slots)
        for place, missions, flown, options in worlds
        for label, entrant in entrants.items()
    ]
    jobs = None if scheduler is not None and jobs == 1 else jobs
    found = measure_points(
        points, Path(out, "points"), batch=batch, redo=redo, jobs=jobs, scheduler=scheduler, progress=progress
    )
    result = Sweep(
        name or scenario_name(scenario, base),
        parameter,
        values,
        {label: found[k :: len(entrants)] for k, label in enumerate(entrants)},
        base.OBJECTIVE,
        rank_by,
        _notes(own.open(), parameter, {label: entrants[label] for label in sources}),
    )
    result.save(out)
    return result


def _varied(vary: Any) -> tuple[str, tuple[Any, ...]]:
    if not isinstance(vary, Mapping) or len(vary) != 1 or not isinstance(next(iter(vary)), str):
        raise InputError(
            f'vary: give one parameter with its values, as in {{"subcarriers": [2, 4]}}, not {shown(vary)}'
        )
    ((parameter, given),) = vary.items()
    if parameter == "objective":
        raise InputError(
            "vary: the scores of different objectives cannot share a figure; sweep each by itself"
        )
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = tuple(each.item() if isinstance(each, np.generic) else each for each in given) if is_list else ()
    if not values:
        raise InputError(f"vary: {parameter} needs a list of one or more values, not {shown(given)}")
    texts = [value_text(value) for value in values]
    for text in texts:
        if texts.count(text) > 1:
            raise InputError(f"vary: {parameter} has the value {text:.80} twice; give it once")
    return parameter, values


def _notes(own: Own, parameter: str, entrants: Mapping[str, Entrant]) -> tuple[str, ...]:
    notes = [f"The physics is {name_of(own.physics)}."] if own.physics else []
    if own.view_m is not None:
        notes.append(f"Each UAV sees the others within {own.view_m:g} m.")
    if own.view_m is not None or parameter == _VIEW:
        kinds = (f"{label} is {'local' if each.is_local else 'central'}" for label, each in entrants.items())
        notes.append(f"A central policy may read every UAV's row, and the mission: {', '.join(kinds)}.")
    return tuple(notes)
