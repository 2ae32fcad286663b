"""What the figures of completion time hold: their points, the theory, and the values that the paper states."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

from uavsense_bench.paper.points import Point, point

GROUP_SIZES = (1, 2, 3, 4, 5, 6)
GROUP_THRESHOLDS = (0.9, 0.8, 0.7)
LIST_LENGTHS = (2, 4, 6, 8)
THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9)
TASK_SIZES = (10, 15, 20, 25, 30, 40, 50, 60)
SUBCARRIERS = (2, 3, 4, 6, 10, 20)
SUBCARRIER_TASK_SIZES = (10, 20, 30, 50)

LABELS = {"itsso": "ITSSO", "equal-share": "equal share", "nc": "NC", "fsl": "FSL"}
COOPERATIVE = ("itsso", "equal-share")  # either may be what the paper's curves call ITSSO


def by_group(scheme: str, q: int, threshold: float = 0.9, *, own_subcarriers: bool = False) -> Point:
    """A point with groups of q UAVs. N = 20 and N_i = 4, so M = 5q."""
    subcarriers = max(10, 5 * q) if own_subcarriers else 10
    return point(scheme, n_uavs=5 * q, uavs_per_task=q, sensing_threshold=threshold, subcarriers=subcarriers)


def by_list(scheme: str, length: int) -> Point:
    """A point with lists of this length. M = 20 in every scheme, NC included."""
    if scheme == "nc":
        return point("itsso", uavs_per_task=1, n_tasks=20 * length)
    return point(scheme, n_tasks=5 * length)


def by_change(scheme: str, **changes: Any) -> Point:
    """A point with some parameters changed. N = 20 and N_i = 4, so NC has five UAVs."""
    if scheme == "nc":
        return point("itsso", n_uavs=5, uavs_per_task=1, **changes)
    return point(scheme, **changes)


class Series(NamedTuple):
    """One curve of a chart."""

    scheme: str
    variant: str  # what sets it apart from the chart's other series of that scheme
    points: dict[float, Point]  # by x
    theory: bool = False  # Theorems 8 and 9 give its slope


class Mark(NamedTuple):
    """A value from the paper's text, drawn in the colour of a series."""

    series: str  # its variant, or its scheme if it has none
    x: float
    slots: float
    derived: bool = False  # we worked it out from a percentage in the paper's text


class Chart(NamedTuple):
    """One figure of completion time against a parameter."""

    name: str
    title: str
    x_name: str
    x_label: str
    series: list[Series]
    stated: list[Mark]  # from the paper's text
    logarithmic: bool = False  # both axes


def _every_scheme(xs: Iterable[float], name: str, theory: str = "") -> list[Series]:
    return [Series(s, "", {x: by_change(s, **{name: x}) for x in xs}, s == theory) for s in LABELS]


def _group_series(scheme: str) -> Iterator[Series]:
    for threshold in GROUP_THRESHOLDS:
        points: dict[float, Point] = {q: by_group(scheme, q, threshold) for q in GROUP_SIZES}
        yield Series(scheme, f"threshold {threshold}", points, scheme == "equal-share" and threshold == 0.9)
    points = {q: by_group(scheme, q, own_subcarriers=True) for q in GROUP_SIZES}
    yield Series(scheme, "threshold 0.9, a subcarrier each", points)


CHARTS = (
    Chart(
        "group-size",
        "Group size (N = 20, $N_i$ = 4, M = 5q)",
        "uavs_per_task",
        "UAVs per task, q",
        [series for scheme in COOPERATIVE for series in _group_series(scheme)],
        [
            Mark("threshold 0.9", 4, 29),
            Mark("threshold 0.8", 4, 29 * 0.92, derived=True),
            Mark("threshold 0.7", 4, 29 * 0.92 * 0.94, derived=True),
        ],
    ),
    Chart(
        "list-length",
        "List length (M = 20, q = 4)",
        "tasks_per_uav",
        "Tasks per UAV, $N_i$",
        [Series(scheme, "", {n: by_list(scheme, n) for n in LIST_LENGTHS}) for scheme in LABELS],
        [Mark("itsso", 4, 29), Mark("fsl", 4, 42)],
    ),
    Chart(
        "threshold",
        "Sensing threshold (N = 20, $N_i$ = 4, q = 4)",
        "sensing_threshold",
        "Sensing threshold, $PR_{th}$",
        _every_scheme(THRESHOLDS, "sensing_threshold", theory="equal-share"),
        [
            *(Mark("itsso", 0.5, 22), Mark("itsso", 0.9, 29)),
            *(Mark("nc", 0.5, 27), Mark("nc", 0.9, 32)),
            *(Mark("fsl", 0.5, 42), Mark("fsl", 0.9, 42)),
        ],
    ),
    Chart(
        "task-size",
        "Task size (N = 20, $N_i$ = 4, q = 4)",
        "data_mbit",
        "Task size, $R_s$ (Mbit)",
        _every_scheme(TASK_SIZES, "data_mbit"),
        [Mark("itsso", 10, 28), Mark("itsso", 25, 30), Mark("nc", 20, 32), Mark("fsl", 20, 42)],
    ),
    Chart(
        "subcarriers",
        "Subcarriers and task size (M = 20, q = 4)",
        "subcarriers",
        "Subcarriers, K",
        [
            Series(s, f"{size} Mbit", {k: point(s, subcarriers=k, data_mbit=size) for k in SUBCARRIERS})
            for s in COOPERATIVE
            for size in SUBCARRIER_TASK_SIZES
        ],
        [Mark("20 Mbit", 10, 29)],
        logarithmic=True,
    ),
)

POINTS = tuple(dict.fromkeys(p for chart in CHARTS for each in chart.series for p in each.points.values()))


def charts_with(schemes: Iterable[str]) -> list[Chart]:
    """Add the user's schemes to the charts. Each gets a series wherever ITSSO has one, in the same scenarios."""
    schemes = list(schemes)
    return [chart._replace(series=[*chart.series, *_like_itsso(chart, schemes)]) for chart in CHARTS]


def own_schemes(points: Iterable[Point]) -> list[str]:
    """Find the schemes of these points that are the user's."""
    return list(dict.fromkeys(each.scheme for each in points if each.scheme not in LABELS))


def _like_itsso(chart: Chart, schemes: list[str]) -> Iterator[Series]:
    for scheme, series in product(schemes, chart.series):
        if series.scheme == "itsso":
            yield Series(
                scheme, series.variant, {x: Point(scheme, at.scenario) for x, at in series.points.items()}
            )
