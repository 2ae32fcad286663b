import sys
import textwrap
from typing import NamedTuple

import pytest

from uavsense_bench.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def uavsense(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return Ran(exit_info.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def user_module(tmp_path, monkeypatch):
    """Write a module into the current folder, which is empty. It is forgotten after the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = []

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        if name not in sys.modules:
            names.append(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)
