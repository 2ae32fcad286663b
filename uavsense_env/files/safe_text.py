"""Keeping names from users' files as text, wherever they are shown."""

import csv
import io
import unicodedata
from collections.abc import Iterable
from typing import Any

from uavsense_env.files import PathLike, write_file

# Controls, lone surrogates, and line and paragraph separators.
_ACTIVE_CATEGORIES = frozenset({"Cc", "Cs", "Zl", "Zp"})
# These reorder the text around them. Other format characters, such as joiners, belong in names.
_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_NOT_XML = frozenset("\ufffe\uffff")  # XML forbids these two as well, so they would break an SVG.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def printable(text: object) -> str:
    """`text` on one line, with whatever a terminal would act on spelt out, as in `\\x1b`."""
    plain = str(text)
    return plain if plain.isprintable() else "".join(ascii(c)[1:-1] if _is_active(c) else c for c in plain)


def _is_active(character: str) -> bool:
    return (
        unicodedata.category(character) in _ACTIVE_CATEGORIES or character in _DIRECTION_CONTROLS | _NOT_XML
    )


def csv_text(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table in which no string is a formula to a spreadsheet. Pass numbers as numbers, and None for a gap."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def write_csv(path: PathLike, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write `csv_text` atomically."""
    write_file(path, marked(csv_text(header, rows)))


def marked(table: str) -> str:
    """With a byte-order mark if it is not ASCII, as Excel otherwise takes UTF-8 for a code page."""
    return table if table.isascii() else "\ufeff" + table


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    parts = ("'" + p if p.lstrip(' "\u00a0').startswith(_FORMULA_STARTS) else p for p in text.split(";"))
    return ";".join(parts)
