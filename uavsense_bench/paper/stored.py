"""Reads the figures' data back from their CSV files, so that they can be drawn without flying."""

import csv
import math
from contextlib import suppress
from pathlib import Path

from uavsense_bench.evaluation.statistics import Estimate
from uavsense_bench.paper.charts import CHARTS, LABELS, charts_with
from uavsense_bench.paper.figures import LEAST_GROUP, LeastGroups, Means, Unfinished
from uavsense_bench.paper.least_group import ALTITUDES_M, NINES, LeastGroup
from uavsense_bench.paper.points import Point
from uavsense_env.errors import InputError
from uavsense_env.files import read_text


def load_means(folder: Path) -> Means:
    """The mean completion time at each point of each chart."""
    rows = _read_points(folder, ("mean_slots", "low", "high", "missions"))
    return {point: Estimate(mean, low, high, int(count)) for point, (mean, low, high, count) in rows.items()}


def load_unfinished(folder: Path) -> Unfinished:
    """How many flights were unfinished at each point. Only files with a user's scheme say."""
    if not _own_schemes(folder):
        return {}
    rows = _read_points(folder, ("mean_slots", "low", "high", "unfinished"))
    return {point: int(row[-1]) for point, row in rows.items()}


def _own_schemes(folder: Path) -> list[str]:
    with suppress(csv.Error):  # `_read` reports a damaged file.
        rows = csv.DictReader(read_text(folder / f"{CHARTS[0].name}.csv").splitlines())
        return [
            name for name in dict.fromkeys(row.get("scheme") for row in rows) if name and name not in LABELS
        ]
    return []


def _read_points(folder: Path, values: tuple[str, ...]) -> dict[Point, list[float]]:
    found: dict[Point, list[float]] = {}
    for chart in charts_with(_own_schemes(folder)):
        points = {
            (series.scheme, series.variant, str(x)): point
            for series in chart.series
            for x, point in series.points.items()
        }
        rows = _read(folder / f"{chart.name}.csv", ("scheme", "variant", chart.x_name), list(points), values)
        found |= dict(zip(points.values(), rows))
    return found


def load_least_groups(folder: Path) -> LeastGroups:
    """The least group size at each altitude and threshold."""
    points = {(str(z), str(1 - 10.0**-nines)): (z, nines) for z in ALTITUDES_M for nines in NINES}
    keys = ("min_altitude_m", "sensing_threshold")
    values = ("mean_uavs", "low", "high", "experiments", "theory_uavs")
    rows = _read(folder / f"{LEAST_GROUP}.csv", keys, list(points), values)
    return {
        point: LeastGroup(Estimate(mean, low, high, int(count)), theory)
        for point, (mean, low, high, count, theory) in zip(points.values(), rows)
    }


def _read(
    path: Path, keys: tuple[str, ...], wanted: list[tuple[str, ...]], values: tuple[str, ...]
) -> list[list[float]]:
    """The columns `values`, from the row whose columns `keys` hold each of `wanted`."""
    text = read_text(path)
    try:
        rows = {tuple(row[key] for key in keys): row for row in csv.DictReader(text.splitlines())}
        found = [[_number(rows[each], name) for name in values] for each in wanted]
        if all(math.isfinite(sum(row[3:])) and not (row[1] > row[0] or row[0] > row[2]) for row in found):
            return found
        cause = "a mean is not inside its interval"
    except KeyError as error:
        cause = f"it has no row or column for {error}"
    except (ValueError, TypeError, csv.Error):
        cause = "a cell is not a number"
    raise InputError(f"{path}: {cause}; only the table as `uavsense paper` wrote it can be drawn")


def _number(row: dict[str, str], name: str) -> float:
    """A mean or its interval may be missing only where flights were unfinished."""
    if row[name] == "" and float(row.get("unfinished", 0)):
        return math.nan
    if not math.isfinite(value := float(row[name])):
        raise ValueError(name)
    return value
