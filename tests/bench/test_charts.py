"""An evaluation as pictures, and as a table in a notebook."""

from uavsense_bench import Evaluation
from uavsense_bench.evaluation.scores import Scores
from uavsense_bench.report.charts import finishing_chart
from uavsense_env import SCENARIOS


def alike(*names):
    policies = dict.fromkeys(names, Scores(completion_times=(12, 14), compute_s=(0.001, 0.001)))
    return Evaluation(scenario_name="tiny", scenario=SCENARIOS["tiny"], seeds=(1, 2), policies=policies)


def test_the_reports_charts_are_saved_in_each_format(uavsense, tmp_path):
    command = ("evaluate", "--scenario", "tiny", "--policy", "greedy", "--episodes", 2, "--jobs", 1)
    for arguments in (("--format", "pdf"), ("--charts", "charts", "--format", "doc")):
        ran = uavsense(*command, *arguments)
        assert (ran.status, ran.out) == (2, "") and "format" in ran.err
    assert uavsense(*command, "--charts", "charts", "--format", "pdf", "--format", "svg").status == 0
    assert {path.name for path in (tmp_path / "charts").iterdir()} == {
        f"{name}.{suffix}" for name in ("finishing", "difference") for suffix in ("png", "pdf", "svg")
    }


def test_of_two_curves_that_coincide_the_upper_has_gaps():
    lower, upper = finishing_chart(alike("a", "b")).axes[0].lines
    assert not lower.is_dashed() and upper.is_dashed()


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    html = alike("<script>")._repr_html_()
    assert "<tr><th>&lt;script&gt;</th><td>13.00 ± 12.71</td>" in html
