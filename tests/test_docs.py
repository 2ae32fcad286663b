"""The manual is true: its code runs, its links lead somewhere, and its tables match the code."""

import ast
import importlib
import pkgutil
import re
import runpy
import subprocess
from pathlib import Path

import pytest

from uavsense_env import Scenario
from uavsense_env.model.network import FLIGHT_RULES
from uavsense_env.model.scenario import ALL_SCENARIOS
from uavsense_env.rules.view import ANNOUNCED, SEEN
from uavsense_env.spaces.age_columns import TASK_COLUMNS, UAV_COLUMNS
from uavsense_env.spaces.observation import COLUMNS, RULE_COLUMNS

ROOT = Path(__file__).parents[1]
# The pages in subfolders of docs/ are tables that commands write.
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
DOCSTRINGS = runpy.run_path(f"{ROOT}/.ci/docstrings.py")
# These need other libraries, so `make libraries` runs them.
LIBRARY_EXAMPLES = [
    path.read_text(encoding="utf-8") for path in (ROOT / "examples" / "libraries").glob("*.py")
]


def python_blocks(page, leave_out=LIBRARY_EXAMPLES):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [block for block in blocks if block not in leave_out]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if python_blocks(page) and page != TUTORIAL], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(python_blocks(page), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_notebook_is_the_tutorial():
    text = runpy.run_path(f"{ROOT}/docs/notebook.py")["notebook_text"](TUTORIAL.read_text(encoding="utf-8"))
    assert TUTORIAL.with_suffix(".ipynb").read_text(encoding="utf-8") == text, "run python docs/notebook.py"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_flights_and_tables(tmp_path, monkeypatch):
    for name in (
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "IPYTHONDIR",
    ):  # the user's own kernels stay out of it
        monkeypatch.setenv(name, str(tmp_path / name))
    import nbclient
    import nbformat

    text = TUTORIAL.with_suffix(".ipynb").read_text(encoding="utf-8")
    for full, brief in {
        "steps=150_000": "steps=2048, validation_episodes=2",
        "episodes=50": "episodes=3",
    }.items():
        assert full in text
        text = text.replace(full, brief)
    notebook = nbformat.reads(text, as_version=4)
    nbformat.validate(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data["text/html"] for output in outputs if "text/html" in output.get("data", ())]
    assert sum("<iframe" in html for html in shown) == 2
    assert "<th>agent</th>" in shown[-1]


def test_the_leash_of_the_contributors_guide_still_applies_and_takes_five_files():
    command = ["git", "apply", "--check", "--numstat", "examples/leash.patch"]
    assert len(subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout.splitlines()) == 5


def test_the_machine_is_named_once():
    assert [page.name for page in PAGES for _ in re.findall("EPYC", prose(page))] == ["results.md"]


def test_the_api_lists_what_packages_export_and_what_the_manual_imports():
    packages = map(importlib.import_module, (Path(each).name for each in DOCSTRINGS["PACKAGES"]))
    used = {(each.__name__, name) for each in packages for name in getattr(each, "__all__", ())}
    examples = [path.read_text(encoding="utf-8") for path in (ROOT / "examples").rglob("*.py")]
    for code in (*examples, *(block for page in PAGES for block in python_blocks(page))):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("uavsense_"):
                used |= {(node.module, alias.name) for alias in node.names}
    listed = {name.rpartition(".")[2] for name in DOCSTRINGS["api_names"]()}
    assert [
        each for each in used if each[1] not in listed and callable(pkgutil.resolve_name(":".join(each)))
    ] == []


def test_public_names_have_docstrings_with_their_arguments_and_results():
    assert DOCSTRINGS["faults"]() == []


def test_the_docstring_check_notices_what_is_missing():
    def function(a, b, *rest) -> int:
        """A summary.

        Args:
            a: Described.
            *rest: Described.
        """

    assert list(DOCSTRINGS["function_lacks"](function)) == ["Args for b", "Returns"]


def test_the_page_of_libraries_links_each_example_and_shows_one_as_it_is():
    page = ROOT / "docs" / "libraries.md"
    assert set(python_blocks(page, leave_out=())) & set(LIBRARY_EXAMPLES)
    examples = (ROOT / "examples" / "libraries").glob("*.py")
    assert [path.name for path in examples if f"/{path.name})" not in prose(page)] == []


def test_the_table_of_stock_learners_is_the_stored_results():
    table = runpy.run_path(f"{ROOT}/benchmarks/stock_learners.py")["table"]()
    assert f"<!-- table: stock -->\n\n{table}\n\n" in (ROOT / "docs" / "results.md").read_text(
        encoding="utf-8"
    )


def test_the_tables_of_the_uncertain_world_are_the_stored_results():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    for name, table in runpy.run_path(f"{ROOT}/benchmarks/uncertainty.py")["tables"]().items():
        assert f"<!-- table: {name} -->\n\n{table}\n\n" in page


def test_the_readme_lists_every_page():
    table = prose(PAGES[0]).partition("## Manual")[2]  # the site's navigation is made from it
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in table] == []


def view_of(column):
    return "seen" if column.name in SEEN else "announced" if column.name in ANNOUNCED else "own"


def test_the_radios_columns_are_marked_with_their_view():
    page = prose(ROOT / "docs" / "radio.md")
    columns = (*RULE_COLUMNS["radio"], *RULE_COLUMNS["stations"])
    assert [c.name for c in columns if f"| {c.meaning} | {view_of(c)} |" not in page] == []


def test_the_table_of_columns_is_the_codes():
    lines = [
        f"| `{c.name}`{f' ×{c.width}' * (c.width > 1)} | {c.low:g} to {c.high:g} | {c.unit} | "
        f"{c.meaning} | {view_of(c)} |"
        for c in COLUMNS
    ]
    assert "\n".join(lines) in prose(ROOT / "docs" / "environment.md")


def test_every_parameter_and_scenario_is_documented():
    page = prose(ROOT / "docs" / "model.md") + prose(ROOT / "docs" / "aoi.md")
    assert [name for name in (*Scenario.model_fields, *ALL_SCENARIOS) if f"`{name}`" not in page] == []


def test_the_readmes_scores_are_the_results_pages():
    def scores(page):
        table = re.search(r"^\| policy \|.*?\n\n", prose(page), re.DOTALL | re.MULTILINE)[0]
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.strip().splitlines())
        return {
            (row[0], name): cell for row in rows for name, cell in zip(header, row) if name.startswith("`")
        }

    quoted, published = scores(PAGES[0]), scores(ROOT / "docs" / "results.md")
    assert len(quoted) >= 25
    assert quoted == {key: published.get(key, "-") for key in quoted}


def test_the_readmes_mean_ages_are_the_results_pages():
    quoted = re.findall(r"^\| (`aoi[\w-]*`) (\|.*\|)$", prose(PAGES[0]), re.MULTILINE)
    published = prose(ROOT / "docs" / "results.md").splitlines()
    assert quoted
    for name, cells in quoted:
        assert any(line.startswith(f"| {name} |") and cells in line for line in published)


def test_the_table_of_the_rules_columns_is_the_codes():
    lines = [
        f"| `{rule}` | `{c.name}`{f' ×{c.width}' * (c.width > 1)} | {c.unit} | {c.meaning} | {view_of(c)} |"
        for rule, columns in RULE_COLUMNS.items()
        if rule in FLIGHT_RULES
        for c in columns
    ]
    assert "\n".join(lines) in prose(ROOT / "docs" / "airspace.md")


def test_the_tables_of_the_second_problem_s_columns_are_the_codes():
    rows = re.findall(r"^\| `(\w+)` \| ([^|]+) \| ([^|]+) \|$", prose(ROOT / "docs" / "aoi.md"), re.MULTILINE)
    columns = [(column.name, column.unit, column.meaning) for column in (*UAV_COLUMNS, *TASK_COLUMNS)]
    assert rows[: len(columns)] == columns
