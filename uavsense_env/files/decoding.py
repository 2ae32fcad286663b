"""From a path to text: the one place where input is opened, bounded and decoded."""

import codecs
import logging
import os
import stat
from typing import NamedTuple

from uavsense_env.errors import InputError, shown
from uavsense_env.files import code_pages

PathLike = str | os.PathLike[str]

# With no handler set up, what is logged here goes to standard error.
NOTES = logging.getLogger("uavsense")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
}
_CHUNK_BYTES = 2**20


class Text(NamedTuple):
    """A file's text, with "\\n" for every line end."""

    content: str
    doubt: str = ""  # how a guessed code page may have altered it
    usable: bool = True  # whether that guess was a good one

    def rely_on_letters(self, remedy: str = "save the file as UTF-8") -> None:
        """Call this if characters beyond ASCII matter: a good guess is noted, and a poor one refused."""
        if not self.usable:
            raise InputError(f"{self.doubt}; {remedy}")
        if self.doubt:
            NOTES.warning("%s; if that is wrong, %s", self.doubt, remedy)


def load_text(path: PathLike, max_bytes: int, encoding: str | None = None) -> Text:
    """Read a file that is not blank. `encoding` is for one with no byte-order mark."""
    return decode(read_bytes(path, max_bytes, text=True), path, encoding)


def decode(data: bytes | bytearray, path: PathLike, encoding: str | None = None) -> Text:
    """As `load_text`, for a file that has been read already."""
    _check_is_text(data[:_CHUNK_BYTES], path)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data)
    try:
        text = Text(data.decode(encoding or "utf-8"))
    except UnicodeDecodeError as error:
        if error.reason in ("unexpected end of data", "truncated data") and encoding:
            raise InputError(f"{path}: the file is cut off in the middle of a character") from None
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}: line {line}: not valid {encoding}: {error.reason}") from None
        text = _guess(bytes(data), path)
    except (LookupError, ValueError):
        raise InputError(f"{path}: unknown encoding {shown(encoding)}; try one such as cp1252") from None
    # Some editors write several byte-order marks, and DOS ends a file with Ctrl-Z.
    content = text.content.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    content = content.replace("\r\n", "\n").replace("\r", "\n")
    if (nul := content.find("\0")) >= 0:
        line = content.count("\n", 0, nul) + 1
        raise InputError(f"{path}: line {line}: holds a zero byte, so it is damaged or is not text")
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty")
    return text._replace(content=content)


def check_bytes(source: PathLike, size: int, max_bytes: int) -> None:
    """Raise `InputError` if a file of `size` bytes is over the limit."""
    if size > max_bytes:
        raise InputError(f"{source}: the file is too large; the limit is {max_bytes / 2**20:g} MiB")


def read_bytes(path: PathLike, max_bytes: int, *, text: bool = False) -> bytearray:
    """A file's content. With `text`, one that is plainly something else is refused before the rest is read."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {shown(path)}")
    try:
        with open(path, "rb") as file:  # noqa: PTH123 (Path takes "" for the current folder)
            status = os.fstat(file.fileno())
            check_bytes(path, status.st_size if stat.S_ISREG(status.st_mode) else 0, max_bytes)
            data = bytearray(file.read(_CHUNK_BYTES))
            if text:
                _check_is_text(data, path)
            while len(data) <= max_bytes and (chunk := file.read(_CHUNK_BYTES)):
                data += chunk
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    check_bytes(path, len(data), max_bytes)
    return data


def _check_is_text(head: bytes | bytearray, path: PathLike) -> None:
    for signature, kind in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"{path}: the file is {kind}; save it as plain text (a table as CSV)")
    if b"\0" * 8 in head:
        raise InputError(f"{path}: the file holds zero bytes, so it is damaged or is not text")


def _wide_encoding(data: bytes | bytearray) -> str | None:
    """UTF-16 without a mark shows by the zero half of each ASCII character."""
    even, odd = data[0:4096:2], data[1:4096:2]
    if abs(odd.count(0) - even.count(0)) * 4 <= len(even):
        return None
    return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"


def _guess(data: bytes, path: PathLike) -> Text:
    words = code_pages.foreign_words(data)
    readings = code_pages.likeliest(words)
    encodings = [reading.encoding for reading in readings] or [code_pages.WESTERN]
    content = data.decode(encodings[0], "replace")
    differing = (word for word in words if len({word.decode(name, "replace") for name in encodings}) > 1)
    word = next(differing, next(iter(words)))
    line = 1 + (data.count(b"\n", 0, words[word]) or data.count(b"\r", 0, words[word]))
    first, *others = (f"{shown(word.decode(name, 'replace'))} ({name})" for name in encodings[:4])
    where = f"{path}: line {line}: the text is not UTF-8"
    if not readings or "\ufffd" in content:
        return Text(content, f"{where}, and no one code page reads all of it as words", usable=False)
    if encodings[0] == code_pages.WESTERN or (not others and readings[0].familiar):
        return Text(content, f"{where}, and was read as {first}")
    return Text(content, f"{where}, and may be {' or '.join([first, *others])}", usable=False)
