import math
import shutil
from pathlib import Path

import pytest

from uavsense_agents.run import Run
from uavsense_agents.waypoint.agent import SHIPPED
from uavsense_baselines.anneal import default_moves
from uavsense_bench import Evaluation, evaluate, load_policy
from uavsense_bench.ablation.study import VARIANTS, Curve, Score, Study
from uavsense_bench.evaluation.scores import Scores
from uavsense_bench.policies import POLICIES
from uavsense_bench.results import store
from uavsense_bench.results.cells import BUDGETS, UNSEEN, VARIED, Cell, all_cells, choose_cells
from uavsense_bench.results.figures import draw_time_against_compute, redraw_learning
from uavsense_bench.results.page import DETAILS_FILE, result_tables, write_page, write_results
from uavsense_env import SCENARIOS, InputError, evaluation_seeds, fly, varied_mission

GREEDY, ITSSO = Cell("small", "greedy"), Cell("small", "itsso")


def scores(*times, seconds=0.001):
    return Scores(completion_times=times, compute_s=[seconds] * len(times))


def compute(folder, cells, episodes, **options):
    return store.compute_cells(folder, cells, most_episodes=episodes, jobs=1, **options)


def test_every_policy_meets_every_scenario():
    cells = set(all_cells())
    assert cells >= {Cell(name, policy) for name in SCENARIOS for policy in POLICIES}
    assert Cell("fading", "bound") not in cells
    assert {len(uav.tasks) for uav in UNSEEN["long-lists"].mission(0).uavs} == {8}
    assert {cell.policy for cell in choose_cells(["anneal*"], ["paper"])} == {"anneal", *BUDGETS}
    assert load_policy(Cell("paper", "anneal-x10").policy_source()).moves == 10 * default_moves(
        SCENARIOS["paper"].mission(0)
    )


def test_a_cell_is_computed_once_and_grows_from_where_it_stopped(tmp_path):
    assert [compute(tmp_path, [GREEDY], episodes) for episodes in (3, 3, 5, 2)] == [3, 0, 2, 0]
    expected = evaluate("greedy", "small", episodes=5, reference=None).policies["greedy"]
    assert store.load_cell(tmp_path, GREEDY).completion_times == expected.completion_times


def test_an_interrupted_redo_keeps_what_it_flew_and_nothing_old(tmp_path, monkeypatch):
    compute(tmp_path, [GREEDY, ITSSO], 5)

    def interrupted(function, work, **_):
        yield from ((k, function(work[k])) for k in (1, 0, 3))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("uavsense_bench.jobs.store.run_jobs", interrupted)
        compute(tmp_path, [GREEDY, ITSSO], 5, redo=True)
    assert {cell: len(found.compute_s) for cell, found in store.load_cells(tmp_path).items()} == {GREEDY: 2}
    assert compute(tmp_path, [GREEDY, ITSSO], 5) == 8


def test_a_cell_of_another_scenario_is_refused(tmp_path):
    compute(tmp_path, [GREEDY], 2)
    path = store.cell_path(tmp_path, GREEDY)
    Evaluation.load(path).replace(scenario=SCENARIOS["paper"]).save(path)
    with pytest.raises(InputError, match="--redo --policy greedy --scenario small"):
        store.load_cells(tmp_path)
    assert compute(tmp_path, [GREEDY], 2, redo=True) == 2


def test_differences_and_gaps_are_paired_on_the_missions_in_common():
    measured = {
        GREEDY: scores(20, 40, None),
        ITSSO: scores(18, 38, 50, 70),
        Cell("small", "bound"): scores(10, 20),
    }
    tables = {name: text.replace("\u00a0", " ") for name, text in result_tables(measured).items()}
    assert r"| 3 | 30.00 ± 127.06\* | +2.00 ± 0.00\* | 0/0/3 | 1 | 1.00 | 100.0 ± 0.0\* |" in tables["small"]
    assert r"| 30.00\* |" in tables["overview"]


def test_the_varied_worlds_are_stored_and_resumed_like_any_cell(tmp_path):
    cell = Cell(VARIED, "greedy")
    assert {each.episodes for each in choose_cells(scenarios=[VARIED])} == {300}
    assert [compute(tmp_path, [cell], episodes) for episodes in (2, 3, 3)] == [2, 1, 0]
    flown = [fly(load_policy("greedy"), varied_mission(seed), seed=seed) for seed in evaluation_seeds(3)]
    assert store.load_cell(tmp_path, cell).values == tuple(each.completion_time for each in flown)
    path = store.cell_path(tmp_path, cell)
    Evaluation.load(path).replace(max_slots=10).save(path)
    with pytest.raises(InputError, match="--redo --policy greedy --scenario varied"):
        store.load_cells(tmp_path)


def test_the_varied_table_has_the_share_unfinished_and_a_geometric_mean():
    times = {"random": (None,) * 4, "greedy": (20, 800, None, 40), "itsso": (10, 100, 30, 10)}
    table = result_tables({Cell(VARIED, name): scores(*each) for name, each in times.items()})["varied"]
    assert table.splitlines()[2:] == [
        "| `random` | 4 | 100.0% (4) | - |",
        r"| `greedy` | 4 | 25.0% (1) | 4.000 (0.715 to 22.380)\* |",
        "| `itsso` | 4 | 0.0% (0) | 1.000 |",
    ]


def test_cells_of_age_are_stored_resumed_and_tabled_with_whatever_policies_there_are(tmp_path):
    cells = [Cell("aoi-3-30-2", policy) for policy in ("tour", "max-weight", "bound")]
    assert [compute(tmp_path, cells, episodes) for episodes in (2, 3)] == [6, 3]
    assert compute(tmp_path, cells[:1], 4) == 1
    expected = evaluate(["tour", "max-weight"], cells[0].scenario, episodes=3, gap=True, jobs=1)
    means = [f"{sum(each.values) / 3:.2f}" for each in (*expected.policies.values(), expected.bound)]
    tables = result_tables(store.load_cells(tmp_path))
    assert tables["age"].splitlines()[2:] == [f"| `aoi-3-30-2` | 3, 30, 2 | 3 | {' | '.join(means)} |"]
    assert "mean age, slots | difference from `max-weight`" in tables["aoi-3-30-2"]


def test_the_agent_of_age_is_compared_with_the_reference(monkeypatch):
    monkeypatch.setattr("uavsense_bench.results.page._AGE_COLUMNS", ("max-weight", "ppo-aoi"))
    ages = {("aoi", "max-weight"): (10, 20), ("aoi", "ppo-aoi"): (9, 18), ("aoi-tiny", "max-weight"): (4, 6)}
    measured = {Cell(*cell): Scores(mean_ages=each, compute_s=(0, 0)) for cell, each in ages.items()}
    assert result_tables(measured)["age"].replace("\u00a0", " ").splitlines()[2:] == [
        "| `aoi` | 5, 20, 3 | 2 | 15.00 | 13.50 | -10.0 ± 0.0 |",
        "| `aoi-tiny` | 1, 4, 1 | 2 | 5.00 | - | - |",
    ]


def test_the_figures_points_are_on_the_same_missions():
    measured = {
        Cell("paper", "itsso"): scores(18, 20, 90),
        Cell("paper", "anneal"): scores(14, 16, seconds=1),
    }
    points = {
        c.get_label(): c.lines[0].get_xydata().tolist()
        for c in draw_time_against_compute(measured).axes[0].containers
    }
    assert points == {"itsso": [[1, 19]], "anneal": [[1000, 15]]}


def test_the_prose_round_a_table_stays(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Before.\n<!-- table: a -->\nold\n<!-- end of table -->\nAfter.\n")
    write_page(page, {"a": "new"})
    assert page.read_text() == "Before.\n<!-- table: a -->\n\nnew\n\n<!-- end of table -->\nAfter.\n"
    page.write_text("<!-- table: a -->\nProse.\n<!-- table: b -->\n<!-- end of table -->\n")
    with pytest.raises(InputError, match="has no <!-- end of table -->"):
        write_page(page, {"a": "new"})


def test_the_command_computes_what_is_chosen_and_redraws_from_the_data(uavsense):
    command = ("results", "--out", "results", "--jobs", 1, "--episodes", 2)
    assert "no results are stored" in uavsense(*command, "--draw-only").err
    assert "did you mean 'greedy'" in uavsense(*command, "--policy", "gredy").err
    ran = uavsense(*command, "--policy", "greedy", "--policy", "itsso", "--scenario", "paper")
    assert "4 missions flown now" in ran.out
    made = {path: path.read_bytes() for path in (Path("results.md"), *Path("results").glob("*.png"))}
    assert len(made) == 4
    for path in made:
        path.unlink()
    assert "0 missions flown now" in uavsense(*command, "--draw-only", "--format", "pdf").out
    assert {path.stem for path in Path("results").glob("*.pdf")} == {p.stem for p in made} - {"results"}
    assert {path: path.read_bytes() for path in made} == made


def test_the_published_page_says_what_the_published_data_says(project_root, tmp_path):
    folder = project_root / "docs" / "results"
    page = Path(shutil.copy(folder.with_suffix(".md"), tmp_path))
    write_results(page, tmp_path, store.load_cells(folder))
    assert page.read_bytes() == folder.with_suffix(".md").read_bytes()
    assert (tmp_path / DETAILS_FILE).read_bytes() == (folder / DETAILS_FILE).read_bytes()


def test_a_page_that_marks_a_scenarios_table_still_gets_it(tmp_path):
    page, measured = tmp_path / "page.md", {GREEDY: scores(20, 40)}
    page.write_text("<!-- table: small -->\nstale\n<!-- end of table -->\n")
    write_results(page, tmp_path, measured)
    assert result_tables(measured)["small"] in page.read_text(encoding="utf-8")
    assert "table: strict" not in page.read_text(encoding="utf-8")


def test_the_unseen_sizes_are_beyond_what_the_shipped_agent_trained_on():
    trained_on = Run.load(SHIPPED).settings.scenarios
    assert max(each.n_uavs for each in trained_on) < UNSEEN["200-uavs"].n_uavs
    assert max(math.ceil(each.n_tasks * each.uavs_per_task / each.n_uavs) for each in trained_on) < 8


def test_a_finished_study_is_redrawn_and_an_unfinished_one_is_left(tmp_path):
    curve = Curve(record=Run.load(SHIPPED).record, untrained=(22, 23), trained=(15, 17), itsso=(17, 18))
    done = [
        Score(variant=name, seed=seed, slots=16 + seed, timeouts=0) for name in VARIANTS for seed in (0, 1)
    ]
    for found, drawn in ((done[:3], set()), (done, {"learning_curves.png", "ablations.png"})):
        Study(seeds=2, curves=(curve, curve), scores=found).save(tmp_path / "learning.json")
        redraw_learning(tmp_path)
        assert {path.name for path in tmp_path.glob("*.png")} == drawn
