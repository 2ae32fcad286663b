"""The table of old names gives today's objects, and loads nothing until it is asked."""

import ast
import importlib
import pkgutil
import subprocess
import sys
from collections import Counter

import pytest

import uavsense_env
from uavsense_old_names.table import OLD_NAMES


def test_every_entry_leads_somewhere():
    for old, new in OLD_NAMES.items():
        found = pkgutil.resolve_name(old)
        if ":" not in old and not new.startswith(f"{old}."):
            assert found is importlib.import_module(new) and found.__spec__.name == new


def test_a_module_inside_a_moved_package_is_not_loaded_twice():
    from uavsense_env.scenario.kinds import Scenario

    assert Scenario is uavsense_env.Scenario is uavsense_env.scenario.Scenario


def test_a_module_that_became_a_package_still_gives_all_that_it_held():
    import uavsense_bench
    from uavsense_bench.evaluation import Evaluation, evaluate

    assert (Evaluation, evaluate) == (uavsense_bench.Evaluation, uavsense_bench.evaluate)


@pytest.mark.parametrize(
    "line", ["import uavsense_env.scenario.nothing", "from uavsense_env.network import nothing"]
)
def test_a_name_that_never_was_is_an_import_error(line):
    with pytest.raises(ImportError, match="nothing"):
        exec(line)


def test_an_old_path_loads_only_its_own_module():
    code = (
        "import sys; from uavsense_bench.terminal import format_table; from uavsense_agents.training import curve; "
        "sys.exit('torch' in sys.modules or 'uavsense_bench.evaluation.scores' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(scope="module")
def source(project_root):
    folders = ("uavsense_env", "uavsense_bench", "agents", "baselines")
    files = (file for folder in folders for file in (project_root / folder).rglob("*.py"))
    return [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]


def test_the_source_itself_uses_no_old_name(source):
    imports = [node for node in source if isinstance(node, ast.ImportFrom)]
    used = {f"{node.module}{sign}{alias.name}" for node in imports for alias in node.names for sign in ".:"}
    assert (used | {node.module for node in imports}) & set(OLD_NAMES) <= {"uavsense_agents.training"}


def test_no_two_classes_have_one_name(source):
    names = Counter(node.name for node in source if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
