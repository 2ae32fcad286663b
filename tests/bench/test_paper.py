import csv
import json
import pkgutil
import re
import shutil

import pytest

from uavsense_bench.evaluation import trial
from uavsense_bench.evaluation.work import do_work
from uavsense_bench.paper import points
from uavsense_bench.paper.charts import CHARTS, POINTS, by_change, by_group, by_list
from uavsense_bench.paper.figures import NAMES, draw_chart, draw_least_groups
from uavsense_bench.paper.findings import Finding, change_holds, claim_for_both, level_holds
from uavsense_bench.paper.flying import completion_times
from uavsense_bench.paper.points import measure, point
from uavsense_bench.paper.stored import load_least_groups, load_means
from uavsense_bench.sweeps import points as sweep_points
from uavsense_env import SCENARIOS, InputError, Violation, evaluation_seeds

SMALL = [point(scheme, n_uavs=4, n_tasks=4) for scheme in ("itsso", "equal-share", "fsl")]


@pytest.fixture
def flown(monkeypatch):
    """The scheme and the seed of each flight. A test may interrupt the flight that has `stop_at`'s place."""

    class Jobs(list):
        stop_at = None

    jobs = Jobs()

    def watched(work):
        if len(jobs) == jobs.stop_at:
            raise KeyboardInterrupt
        jobs.extend((work.policy.name, seed) for seed in work.seeds)
        return do_work(work)

    monkeypatch.setattr(sweep_points, "do_work", watched)
    return jobs


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_every_flight_of_a_point_is_verified(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "verify", lambda *_: Violation("too-fast", 1, 0, ""))
    with pytest.raises(RuntimeError, match="the verifier disagree"):
        measure(SMALL, 2, tmp_path, jobs=1)


def test_figures_share_their_points():
    assert by_group("itsso", 4) == by_list("itsso", 4) == by_change("itsso") == ("itsso", SCENARIOS["paper"])
    assert by_group("itsso", 1) == by_change("nc") == ("itsso", SCENARIOS["solo"])
    assert by_change("fsl", sensing_threshold=0.5) == by_change("fsl")
    assert len({each.file_name for each in POINTS}) == len(POINTS)


def test_an_interrupted_run_continues_and_a_larger_one_adds_only_the_rest(tmp_path, flown):
    flown.stop_at = 2
    with pytest.raises(KeyboardInterrupt):
        measure(SMALL, 3, tmp_path, jobs=1)
    flown.stop_at = None
    measure(SMALL, 3, tmp_path, jobs=1)
    more = measure(SMALL[:1], 5, tmp_path, jobs=1)[SMALL[0]]
    assert measure(SMALL[:1], 2, tmp_path, jobs=1)[SMALL[0]] == more[:2]
    assert len(set(flown)) == len(flown) == 3 * 3 + 2
    assert more == completion_times(*SMALL[0], evaluation_seeds(5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "uavsense-paper-point version 2 is newer"),
        ({"completion_times": [0]}, "completion_times"),
        ({"scheme": "fsl"}, "another point's file"),
    ],
)
def test_a_damaged_point_is_refused_and_kept(tmp_path, project_root, change, message):
    path = tmp_path / SMALL[0].file_name
    text = json.dumps(json.loads((project_root / "tests/data/paper-point-v1.json").read_text()) | change)
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        measure(SMALL[:1], 2, tmp_path, jobs=1)
    assert path.read_text() == text


def test_a_stored_point_is_used_only_by_its_own_release(tmp_path, project_root, flown, monkeypatch):
    shutil.copy(project_root / "tests/data/paper-point-v1.json", tmp_path / SMALL[0].file_name)
    monkeypatch.setattr(points, "__version__", "0.1.0")
    assert len(measure(SMALL[:1], 3, tmp_path, jobs=1)[SMALL[0]]) == 3 and not flown
    assert measure(SMALL[:1], 5, tmp_path, jobs=1)[SMALL[0]][3:] == completion_times(
        *SMALL[0], evaluation_seeds(5)[3:]
    )
    assert len(flown) == 2
    for module in (points, sweep_points):
        monkeypatch.setattr(module, "__version__", "99")
    measure(SMALL[:1], 3, tmp_path, jobs=1)
    assert len(flown) == 2 + 3


def test_verdicts():
    assert level_holds(38.2, 42) and not level_holds(18.4, 22)
    assert change_holds(0.17, 0.15) and not change_holds(0.29, 0.15)
    for holding, verdict in (((), "no"), (("itsso",), "ITSSO only"), (("itsso", "equal-share"), "yes")):
        claim = claim_for_both("", "", lambda scheme, holding=holding: Finding("", scheme in holding), "why")
        assert (claim.verdict, claim.reason) == (verdict, "" if verdict == "yes" else "why")


def test_the_command(uavsense, tmp_path, flown):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- table: claims -->\nstale\n<!-- end of table -->\nafter\n")
    ran = uavsense("paper", "--out", "out", "--episodes", 2, "--jobs", 1, "--page", page)
    out = tmp_path / "out"
    assert ran.status == 0 and len(flown) == 2 * len(POINTS)
    assert {path.stem for path in out.glob("*.png")} == set(NAMES) and len(NAMES) == 6
    for chart in CHARTS:
        assert len(table(out / f"{chart.name}.csv")) == sum(len(series.points) for series in chart.series)
    row = next(
        row for row in table(out / "list-length.csv") if (row["scheme"], row["tasks_per_uav"]) == ("fsl", "4")
    )
    assert float(row["mean_slots"]) == sum(completion_times(*by_change("fsl"), evaluation_seeds(2))) / 2
    assert {f"Theorem {n}" for n in range(1, 11)} <= {row["about"] for row in table(out / "claims.csv")}
    text = page.read_text(encoding="utf-8")
    assert (out / "claims.md").read_text(encoding="utf-8").partition("\n\n")[2] in text
    assert "stale" not in text and text.endswith("after\n")
    assert "at full size" not in text and "are 0.00," not in text


@pytest.mark.slow
def test_the_users_policy_is_drawn_wherever_itsso_is(uavsense, tmp_path):
    assert uavsense("paper", "--out", ".", "--episodes", 2, "--jobs", 1, "--policy", "greedy").status == 0
    for chart in CHARTS:
        schemes = [row["scheme"] for row in table(tmp_path / f"{chart.name}.csv")]
        assert schemes.count("greedy") == schemes.count("itsso") > 0
    times = completion_times("greedy", SCENARIOS["paper"], evaluation_seeds(2))
    assert load_means(tmp_path)[point("greedy")].mean == sum(times) / 2
    drawn = (tmp_path / "threshold.png").read_bytes()
    assert uavsense("paper", "--out", ".", "--draw-only").status == 0
    assert len((tmp_path / "threshold.png").read_bytes()) == pytest.approx(len(drawn), rel=0.01)


def test_the_published_figures_are_drawn_from_their_data_as_pdf_and_svg(
    uavsense, project_root, tmp_path, flown
):
    for path in (project_root / "docs/paper").glob("*.csv"):
        shutil.copy(path, tmp_path)
    assert uavsense("paper", "--out", ".", "--draw-only", "--format", "pdf", "--format", "SVG").status == 0
    assert not flown
    for name in NAMES:
        assert b"/Type3" not in (tmp_path / f"{name}.pdf").read_bytes()
        assert "<svg" in (tmp_path / f"{name}.svg").read_text(encoding="utf-8")
    data = tmp_path / "group-size.csv"
    lines = data.read_text().splitlines()
    for damaged, message in ((lines[:-1], "it has no"), ([*lines[:-1], lines[-1][:-22]], "not a number")):
        data.write_text("\n".join(damaged))
        ran = uavsense("paper", "--out", ".", "--draw-only")
        assert ran.status == 2 and message in ran.err


def test_series_differ_in_more_than_colour_and_derived_marks_are_not_stars(project_root):
    folder = project_root / "docs/paper"
    figures = [draw_chart(chart, load_means(folder)) for chart in CHARTS]
    figures.append(draw_least_groups(load_least_groups(folder)))
    marks = {"*": set(), "x": set()}
    for axes in (axes for figure in figures for axes in figure.axes):
        series = [line for line in axes.lines if line.get_marker() not in ("None", *marks)]
        assert len({line.get_markersize() for line in series}) == len(series) > 1
        assert {line.get_markerfacecolor() for line in series} == {"none"}
        for line in axes.lines:
            marks.get(line.get_marker(), set()).add(round(float(line.get_ydata()[0]), 1))
    assert marks == {"*": {1, 6, 22, 27, 28, 29, 30, 32, 42}, "x": {9, 25.1, 26.7}}


def test_bad_input_is_refused_before_any_work(uavsense, tmp_path, flown):
    (tmp_path / "file").write_text("")
    for arguments, message in (
        (("out", "--episodes", 1), "episodes"),
        (("file",), "file"),
        (("out", "--format", "eps"), "format"),
        (("out", "--policy", "itsso"), "already"),
        (("out", "--policy", "gredy"), "greedy"),
        (("out", "--page", "."), "folder"),
    ):
        ran = uavsense("paper", "--jobs", 1, "--out", *arguments)
        assert ran.status == 2 and message in ran.err
    assert not flown


def test_the_page_names_real_things(project_root):
    page = (project_root / "docs/paper.md").read_text(encoding="utf-8")
    for name in re.findall(r"`(uavsense_\w+\.[\w.]+)`", page):
        pkgutil.resolve_name(name)
    for path in re.findall(r"`tests/(\w+/test_\w+\.py)`", page):
        assert (project_root / "tests" / path).exists()
