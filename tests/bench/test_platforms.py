"""Other encodings, and what Windows does differently. Its behaviour is imitated here; no test runs on it."""

import errno
import io
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from uavsense_agents.settings import Settings
from uavsense_agents.training import trainer as training
from uavsense_agents.training.checkpoint import Checkpoint
from uavsense_bench import evaluate
from uavsense_bench.cli import exits
from uavsense_env.errors import OutputError
from uavsense_env.files import write_file, writing


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437", "koi8-r"])
def test_tables_are_readable_in_any_encoding(uavsense, monkeypatch, encoding):
    def printed(action):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
            action()
            return sys.stdout.buffer.getvalue().decode(encoding)

    for text in (
        printed(lambda: print(evaluate("greedy", "small", episodes=3))),
        printed(lambda: uavsense("evaluate", "--policy", "greedy", "--episodes", 3, "--jobs", 1)),
    ):
        assert "\\" not in text and ("±" if encoding.startswith("cp") else "+/-") in text
        rule, row = (
            next(line for line in text.splitlines() if line.startswith(s)) for s in ("---", "greedy")
        )
        assert len(rule) == len(row)


def test_a_closed_pipe_on_windows_is_silent(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SystemExit) as ended, exits.clean_exits():
        raise OSError(errno.EINVAL, "Invalid argument")
    assert (ended.value.code, capsys.readouterr().err) == (exits.PIPE_CLOSED, "")


@pytest.fixture
def held_open(monkeypatch):
    """A list of verdicts, one for each attempt to replace a file: true refuses it, as Windows would."""
    verdicts, replace = [], Path.replace

    def refusing(scratch, target):
        if target.exists() and verdicts and verdicts.pop(0):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(writing, "_PAUSES_S", (0, 0))
    for module in (writing, training):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    return verdicts


def test_a_file_that_is_briefly_open_is_waited_for(held_open, tmp_path):
    write_file(file := tmp_path / "file", "first")
    held_open += [True] * 2
    write_file(file, "second")
    held_open += [True] * 3
    with pytest.raises(OutputError, match="Access is denied"):
        write_file(file, "third")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["second"]


def test_training_goes_on_while_its_checkpoint_is_held_open(held_open, tmp_path):
    held_open += [True] * 3
    sizes = {"steps": 96, "envs": 4, "minibatch": 16, "validations": 1, "validation_episodes": 2}
    training.train(Settings(scenarios=["small"], checkpoint_s=0, **sizes), tmp_path)
    assert not held_open
    assert Checkpoint.load(tmp_path / "checkpoint.safetensors").record.steps == 96
