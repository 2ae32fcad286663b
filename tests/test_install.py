"""The project works once installed, away from its checkout. Dependencies come from the running environment."""

import ast
import json
import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet

from uavsense_env import __version__

TINY_RUN = (
    "steps = 64\nenvs = 4\nrollout_slots = 8\nminibatch = 16\nvalidations = 1\nvalidation_episodes = 2\n"
)


def run(*command, cwd=None, **variables):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env={**os.environ, **variables}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(*arguments):
    run(sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-build-isolation", "--no-index", "--quiet")


def contents(target):
    return {
        path.relative_to(target): path.read_bytes()
        for path in target.glob("uavsense_*/**/*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture(scope="module")
def source(project_root, tmp_path_factory):
    """A git repository of what a build reads."""
    folder = tmp_path_factory.mktemp("source")
    settings = tomllib.loads((project_root / "pyproject.toml").read_text())
    for name in settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        shutil.copytree(project_root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(project_root / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "The sources"]):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_the_same_working_product(source, tmp_path):
    from_wheel, from_git, home = tmp_path / "wheel", tmp_path / "git", tmp_path / "home"
    pip("wheel", source, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", from_wheel)
    pip("install", f"git+{source.as_uri()}", "--target", from_git)
    assert contents(from_wheel) == contents(from_git)

    home.mkdir()
    (home / "tiny.toml").write_text(TINY_RUN)
    installed = {"cwd": home, "PYTHONPATH": str(from_wheel)}
    where = "import uavsense_env as e, uavsense_baselines as b, uavsense_agents as a, uavsense_bench as c\n"
    places = run(sys.executable, "-c", where + "for m in e, b, a, c: print(m.__file__)", **installed)
    assert [place.startswith(str(from_wheel)) for place in places.splitlines()] == [True] * 4

    command = from_wheel / "bin" / "uavsense"
    run(command, "train", "--settings", "tiny.toml", "--out", "run", **installed)
    options = ["--episodes", 3, "--jobs", 1, "--json", "scores.json", "--report", "report.html"]
    run(command, "evaluate", "--policy", "run", "--policy", "ppo", *options, **installed)
    scores = json.loads((home / "scores.json").read_text())["policies"]
    assert set(scores) == {"run", "ppo", "itsso"}
    assert all(time >= 10 for score in scores.values() for time in score["completion_times"])
    assert "<canvas" in (home / "report.html").read_text(encoding="utf-8")


def test_the_citation_names_this_release(project_root):
    assert f"\nversion: {__version__}\n" in (project_root / "CITATION.cff").read_text()


def refusal(project_root, monkeypatch, version, system="linux", machine="x86_64"):
    """Why `make` would stop before it installs on such a Python, or None."""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", version)
        patch.setattr(sys, "platform", system)
        patch.setattr(platform, "machine", lambda: machine)
        try:
            runpy.run_path(f"{project_root}/.ci/preflight.py")
        except SystemExit as stop:
            return stop.code
    return None


@pytest.mark.parametrize("minor", range(10, 16))
def test_make_and_pip_take_the_same_pythons(minor, project_root, monkeypatch):
    allowed = tomllib.loads((project_root / "pyproject.toml").read_text())["project"]["requires-python"]
    taken = refusal(project_root, monkeypatch, (3, minor, 1)) is None
    assert taken == (f"3.{minor}.1" in SpecifierSet(allowed)) == (11 <= minor <= 14)


def test_make_refuses_an_intel_mac_and_says_what_it_downloads(project_root, monkeypatch, capsys):
    assert "Intel Macs" in refusal(project_root, monkeypatch, (3, 13), "darwin")
    assert refusal(project_root, monkeypatch, (3, 13), "darwin", "arm64") is None
    assert refusal(project_root, monkeypatch, (3, 13)) is None and "CPU build" in capsys.readouterr().out
    makefile = (project_root / "Makefile").read_text()
    assert (
        makefile.count("preflight.py") == makefile.count("pip install") and "install --quiet" not in makefile
    )


def test_every_library_that_the_source_imports_is_declared(project_root):
    project = tomllib.loads((project_root / "pyproject.toml").read_text())["project"]
    extras = [
        each
        for name, extra in project["optional-dependencies"].items()
        if name not in ("dev", "docs")
        for each in extra
    ]
    declared = {re.split(r"[\[<>=]", each)[0].replace("-", "_") for each in project["dependencies"] + extras}
    imported = {
        (node.module if isinstance(node, ast.ImportFrom) else node.names[0].name).partition(".")[0]
        for folder in ("uavsense_env", "uavsense_bench", "agents", "baselines")
        for file in (project_root / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    others = {name for name in imported - sys.stdlib_module_names if not name.startswith("uavsense_")}
    assert {{"PIL": "pillow"}.get(name, name) for name in others} - declared == set()


def test_tensorboards_command_starts_without_setuptools():
    run(sys.executable, "-c", "import sys; sys.modules['pkg_resources'] = None; import tensorboard.main")
