"""What a page of age of information says and embeds, beside all that the two problems share."""

from collections.abc import Collection
from typing import Any

import numpy as np

from uavsense_env.drawing import marks
from uavsense_env.drawing.age_marks import FAILED_SLOTS, AgeScales, marks_failures, radii
from uavsense_env.flights.freshness import Freshness
from uavsense_env.flights.replay import Replay


def settings(replays: Collection[Replay], scales: AgeScales) -> dict[str, Any]:
    """What the script needs in order to draw ages as the pictures do."""
    n_tasks = next(iter(replays)).mission.n_tasks
    return {
        **scales._asdict(),
        "failed_slots": FAILED_SLOTS,
        "numbered": n_tasks <= marks.MOST_NAMES,
        "dotted": marks_failures(marks.shared_slots(replays), n_tasks),
    }


def columns(fresh: Freshness) -> dict[str, np.ndarray]:
    """Weights that never change are given once."""
    weights = fresh.weights if (fresh.weights != fresh.weights[0]).any() else fresh.weights[:1]
    return {"age": fresh.ages, "mean_age": fresh.mean_ages, "weight": weights, "radius": radii(weights)}


def describe(fresh: Freshness, lost: list[int]) -> str:
    """Say how the readings went, which task was the stalest, and which UAVs were lost."""
    (valid, failed), means = (count.sum() for count in fresh.counts()), fresh.task_means()
    text = (
        f"{marks.counted(valid + failed, 'reading')} arrived, of which {failed:,} failed. "
        f"Task {means.argmax()} was the stalest, with a mean age of {means.max():,.1f}. "
        f"The peak age was {fresh.ages.max():,}."
    )
    if lost:
        text += f" UAV {lost[0]} was lost." if len(lost) == 1 else f" Of the UAVs, {len(lost):,} were lost."
    return text


def task_cells(fresh: Freshness) -> list[str]:
    """Each task's entry in the table."""
    rows = zip(fresh.task_means(), *fresh.counts())
    return [f"{mean:,.1f} ({valid:,} valid, {failed:,} failed)" for mean, valid, failed in rows]
