"""A write is whole or absent, and names stay text."""

import csv
import errno
import io
import os
import pickle
import stat
import threading

import pytest

from uavsense_env.errors import OutputError
from uavsense_env.files import check_output, replacing, write_file
from uavsense_env.files.safe_text import csv_text, printable, write_csv


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.json"
    path.write_text("earlier")
    return path


def assert_untouched(path):
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


def test_an_interruption_leaves_the_earlier_file(earlier):
    with pytest.raises(KeyboardInterrupt), replacing(earlier) as scratch:
        scratch.write_text("half")
        assert (scratch.suffix, earlier.read_text()) == (".json", "earlier")
        raise KeyboardInterrupt
    assert_untouched(earlier)


def test_a_disk_that_is_found_full_only_on_flushing(earlier, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match=r"out\.json: cannot be written: No space left") as caught:
        write_file(earlier, "later")
    assert_untouched(earlier)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert isinstance(OutputError.__new__(OutputError), ValueError)  # how Dask rebuilds a worker's error


def test_links_and_permissions_are_kept(earlier, tmp_path):
    earlier.chmod(0o640)
    (tmp_path / "link.json").symlink_to(earlier.name)
    write_file(tmp_path / "link.json", "later")
    assert (tmp_path / "link.json").is_symlink()
    assert (earlier.read_text(), stat.S_IMODE(earlier.stat().st_mode)) == ("later", 0o640)


def test_a_new_file_is_like_any_other(earlier, tmp_path):
    path = tmp_path / "new" / "folder" / ("é" * 120 + ".json")
    write_file(path, "é")
    assert (path.read_bytes(), path.stat().st_mode) == ("é".encode(), earlier.stat().st_mode)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    write_file(pipe, "content")
    reader.join(10)
    assert received == ["content"]
    assert pipe.is_fifo()


def test_redirected_standard_output_is_added_to(capfd):
    print("before")
    write_file("/dev/stdout", "content\n")
    print("after")
    assert capfd.readouterr().out == "before\ncontent\nafter\n"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "is a folder"),
        ("new/", "is a folder"),
        ("out.json/a", "Not a directory"),
        ("x" * 300, "too long"),
    ],
)
def test_what_cannot_be_a_file(earlier, name, cause):
    with pytest.raises(OutputError, match=cause):
        write_file(f"{earlier.parent}/{name}", "later")
    assert_untouched(earlier)


def test_read_only_places(earlier, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind the superuser
    for path in (earlier, earlier.parent / "new" / "a.json"):
        with pytest.raises(OutputError, match="read-only"):
            write_file(path, "later")
    assert_untouched(earlier)


def test_an_output_may_not_be_an_input_by_any_name(earlier, tmp_path):
    (tmp_path / "link").symlink_to(earlier)
    check_output(earlier, [None, "paper", tmp_path / "other.json"])
    with pytest.raises(OutputError, match="would replace the input"):
        check_output(tmp_path / "link", [earlier])


def test_no_name_is_a_formula_and_numbers_stay_numbers():
    names = ["=1+1", "+1", "-a", "@SUM(A1)", " =1", "\t=1", "a;=1", 'Rue "A", 5']
    rows = list(csv.reader(io.StringIO(csv_text(["=name", "x"], [[name, -1.5] for name in names]))))
    expected = ["'=name", "'=1+1", "'+1", "'-a", "'@SUM(A1)", "' =1", "\\t=1", "a;'=1", 'Rue "A", 5']
    assert [row[0] for row in rows] == expected
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_a_table_is_marked_as_utf8_only_if_it_needs_it(tmp_path):
    for name, content in (("a", b"name,x\na,\n"), ("é", "name,x\né,\n".encode("utf-8-sig"))):
        write_csv(tmp_path / "a.csv", ["name", "x"], [[name, None]])
        assert (tmp_path / "a.csv").read_bytes() == content


def test_a_terminal_gets_only_text():
    assert printable("\x1b[2Ja\nb\x9b\u202e\ud800") == "\\x1b[2Ja\\nb\\x9b\\u202e\\ud800"
    assert printable("Café 東京 👩\u200d🎨") == "Café 東京 👩\u200d🎨"
