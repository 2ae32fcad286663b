"""From a table's text to its header and its rows of cells."""

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from uavsense_env.errors import shown
from uavsense_env.sites.header import is_header

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 100  # that are not blank, above the header
_MAX_LINE = 20_000  # characters


class Row(NamedTuple):
    number: int  # of the line on which it begins, counted from 1
    cells: list[str]


class Table(NamedTuple):
    delimiter: str
    above: list[Row]  # a title, or other remarks
    header: Row
    rows: Iterator[Row]  # those that are not blank


class RowError(ValueError):
    def __init__(self, number: int, cause: object) -> None:
        super().__init__(f"row {number}: {cause}")


def split_table(text: str, chosen: Mapping[str, str]) -> Table:
    """The delimiter is the one that yields a header, unless a `sep=` line gives it."""
    top = list(islice(re.finditer(r"^[^\w\n]*+\w.*", text, re.MULTILINE), _TITLE_LINES))
    declared = re.fullmatch(r' *"?sep ?=(.)"?[ ,;\t]*', top[0][0], re.IGNORECASE) if top else None
    for line in top:
        for delimiter in (declared[1],) if declared else _DELIMITERS:
            try:
                header = next(_rows(text[line.start() : line.start() + 2 * _MAX_LINE], delimiter), None)
            except RowError:
                continue  # a title may hold a stray quote
            if header and is_header(header.cells, chosen) and (delimiter != " " or _is_bare(header.cells)):
                above = [
                    Row(_line_at(text, title.start()), title[0][:_MAX_LINE].split(delimiter))
                    for title in top
                    if title.start() < line.start()
                ]
                rows = _rows(text[line.start() :], delimiter, _line_at(text, line.start()))
                return Table(delimiter, above, next(rows), rows)
    # The likeliest header is the first line that has several cells.
    widest = max(top, key=lambda line: min(len(re.findall("[,;\t|]", line[0][:_MAX_LINE])), 2), default=None)
    raise RowError(
        _line_at(text, widest.start()) if widest else 1,
        "expected a header with columns x and y, or latitude and longitude, "
        f"not {shown(widest[0] if widest else text)}; add one, or give your headings as in --column x=HEADING",
    )


def _is_bare(cells: list[str]) -> bool:
    """Whether words between spaces may be headings, and are not a title such as "Sites with x and y"."""
    return all(cell.isidentifier() or re.fullmatch(r"\w+[(\[]\w+[)\]]", cell) for cell in cells if cell) and (
        {"and", "in", "of", "with", "by"}.isdisjoint(map(str.lower, cells))
    )


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for match in re.finditer(r".*\n|.+", text):
            if len(match[0]) > _MAX_LINE:
                raise RowError(number, f"the line is too long; the limit is {_MAX_LINE:,} characters")
            yield match[0]
        ended = True

    reader, number = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if ended or any(_holds_rows(cell, delimiter) for cell in cells if "\n" in cell):
                raise RowError(number, "a quotation mark is not closed; is the file cut off?")
            if any(stripped := [cell.strip().strip("\u200b\ufeff") for cell in cells]):
                yield Row(number, stripped)
            number = first_line + reader.line_num
    except csv.Error as error:
        raise RowError(number, f"{error}; is a quotation mark not closed?") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed coordinates, as happens between two stray quotes."""
    return bool(re.search(rf"\d *{re.escape(delimiter)} *[-+]?\d", cell))
