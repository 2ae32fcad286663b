"""Reads the figures' data back from their CSV files, so that they can be drawn without flying."""

import csv
import math
from pathlib import Path

from uavsense_bench.evaluation.statistics import Estimate
from uavsense_bench.paper.charts import CHARTS
from uavsense_bench.paper.figures import LEAST_GROUP, LeastGroups, Means
from uavsense_bench.paper.least_group import ALTITUDES_M, NINES, LeastGroup
from uavsense_env.errors import InputError
from uavsense_env.files import read_text


def load_means(folder: Path) -> Means:
    """The mean completion time at each point of each chart."""
    means = {}
    for chart in CHARTS:
        points = {
            (series.scheme, series.variant, str(x)): point
            for series in chart.series
            for x, point in series.points.items()
        }
        keys, values = ("scheme", "variant", chart.x_name), ("mean_slots", "low", "high", "missions")
        rows = _read(folder / f"{chart.name}.csv", keys, list(points), values)
        for point, (mean, low, high, count) in zip(points.values(), rows):
            means[point] = Estimate(mean, low, high, int(count))
    return means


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
        found = [[float(rows[each][name]) for name in values] for each in wanted]
        if all(math.isfinite(sum(row)) and row[1] <= row[0] <= row[2] for row in found):
            return found
        cause = "a mean is not inside its interval"
    except KeyError as error:
        cause = f"it has no row or column for {error}"
    except (ValueError, TypeError, csv.Error):
        cause = "a cell is not a number"
    raise InputError(f"{path}: {cause}; only the table as `uavsense paper` wrote it can be drawn")
