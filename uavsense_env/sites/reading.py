"""A table of sites, read without guessing at anything that would change it."""

import re
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import NamedTuple

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES, load_text
from uavsense_env.limits import MAX_NAME_LENGTH, MAX_TABLE_BYTES, MAX_TASKS
from uavsense_env.mission import MAX_DATA_MBIT, MIN_DATA_MBIT
from uavsense_env.sites import units
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, ROLES, Column, find_columns, unread
from uavsense_env.sites.numbers import MARKS, Readings, read_cell, unit_of
from uavsense_env.sites.table import Row, RowError, Table, split_table

_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")


class Site(NamedTuple):
    row: int
    name: str | None
    place: tuple[float, float]  # x and y in metres, or latitude and longitude
    data_mbit: float | None


class Sites(NamedTuple):
    sites: list[Site]
    geographic: bool
    unit_stated: bool  # whether the table says what its coordinates are in


def read_sites(
    path: PathLike, *, geographic: bool, chosen: Mapping[str, str], encoding: str | None, decimal: str | None
) -> Sites:
    """`geographic` prefers latitude and longitude, where a table has x and y too."""
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"decimal: {unknown_name('mark', decimal, MARKS)}")
    for role in chosen.keys() - ROLES:
        raise InputError(f"--column: {unknown_name('role', role, ROLES)}")
    text = load_text(path, MAX_TABLE_BYTES, encoding)
    try:
        table, columns = _open(text.content, chosen, geographic)
        rows = list(_site_rows(table, columns))
        _check_axes_agree(table.header, rows, columns)
        result = _sites(rows, columns, table.delimiter, MARKS[decimal] if decimal else None)
    except RowError as error:
        raise InputError(f"{path}: {error}") from None
    if not all((site.name or "").isascii() for site in result.sites):
        text.rely_on_letters("pass --encoding with the right code page, or save the file as UTF-8")
    if "size" in columns:
        if blank := [site.row for site in result.sites if site.data_mbit is None]:
            note = "%s: row %d: the size is empty, so the scenario's data_mbit is used (%d rows in all)"
            NOTES.warning(note, path, blank[0], len(blank))
    elif "size" not in chosen and (others := unread(table.header.cells, columns)):
        note = "%s: columns not read: %s; if one holds the sizes, pass --column size=HEADING"
        NOTES.warning(note, path, ", ".join(map(shown, others[:10])))
    return result


def _open(text: str, chosen: Mapping[str, str], geographic: bool) -> tuple[Table, dict[str, Column]]:
    table = split_table(text, chosen)
    try:
        columns = find_columns(table.header.cells, chosen, geographic)
    except ValueError as error:
        raise RowError(table.header.number, error) from None
    for row in table.above:
        if not row.cells[0].startswith("#") and _has_place(row, columns):
            raise RowError(row.number, f"a site stands above the header, which is row {table.header.number}")
    return table, columns


def _has_place(row: Row, columns: Mapping[str, Column]) -> bool:
    try:
        return all(read_cell(_cell(row, columns[role]), columns[role]) for role in _axes(columns))
    except ValueError:
        return False


def _axes(columns: Mapping[str, Column]) -> tuple[str, str]:
    return METRIC if "x" in columns else GEOGRAPHIC


def _cell(row: Row, column: Column | None) -> str:
    return row.cells[column.place] if column and column.place < len(row.cells) else ""


def _site_rows(table: Table, columns: dict[str, Column]) -> Iterator[Row]:
    """The rows that are sites. A row of units under the header is taken into `columns`."""
    count, widths = 0, set()
    for row in table.rows:
        has_digits = [bool(re.search(r"\d", _cell(row, columns[role]))) for role in _axes(columns)]
        if row.cells == table.header.cells or (row.cells[0].startswith("#") and not any(has_digits)):
            continue
        if not count and not any(has_digits) and _take_units(row, columns):
            continue
        count += 1
        if count > MAX_TASKS:
            raise RowError(row.number, f"there are too many sites; the limit is {MAX_TASKS:,}")
        widths.add(len(row.cells))
        _check_width(row, table, columns, even=len(widths) == 1)
        yield row
    if not count:
        raise RowError(table.header.number, "there are no sites under the header")


def _take_units(row: Row, columns: dict[str, Column]) -> bool:
    stated = {role: _cell(row, column).strip("()[]-–") for role, column in columns.items() if role != "name"}
    try:
        scales = {role: units.scale(role, unit) for role, unit in stated.items() if unit}
    except ValueError:
        return False
    if not scales or any(columns[role].scale not in (None, scale) for role, scale in scales.items()):
        return False
    columns.update({role: columns[role]._replace(scale=scale) for role, scale in scales.items()})
    return True


def _check_width(row: Row, table: Table, columns: Mapping[str, Column], even: bool) -> None:
    """A cell too many or too few shifts the others, so only empty cells past the header are let be."""
    headings, cells = table.header.cells, row.cells
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    needed = width if table.delimiter == " " else max(column.place for column in columns.values()) + 1
    ends_in_place = any(columns[role].place == width - 1 for role in _axes(columns))
    stray_comma = table.delimiter == "," and len(cells) > len(headings) and not even and not ends_in_place
    if len(cells) < needed:
        advice = "is one missing, or the file cut off? Keep the delimiters of empty cells"
    elif any(cells[width:]) or stray_comma:
        advice = f"put quotes around a name or a number that holds {shown(table.delimiter)}"
    else:
        return
    raise RowError(row.number, f"the header has {width} cells and this row has {len(cells)}; {advice}")


def _check_axes_agree(header: Row, rows: list[Row], columns: Mapping[str, Column]) -> None:
    """Beside x in km, a y with no unit may be in either."""
    for stated, other in permutations([columns[role] for role in METRIC if role in columns], 2):
        if stated.scale not in (None, 1) and other.scale is None and not unit_of(_cell(rows[0], other)):
            cause = (
                f"column {shown(other.heading)} has no unit, while {shown(stated.heading)} is not in metres"
            )
            raise RowError(header.number, f"{cause}; give both a unit")


def _sites(rows: list[Row], columns: Mapping[str, Column], delimiter: str, mark: str | None) -> Sites:
    numeric = [column for role, column in columns.items() if role != "name"]
    readings = {
        (row, column.role): _readings(rows[row], column)
        for row in range(len(rows))
        for column in numeric
        if column.role != "size" or _cell(rows[row], column)
    }
    unit_stated = {column.role: _check_units(rows, column) for column in numeric}
    marks = {mark} if mark else {next(iter(values)) for values in readings.values() if len(values) == 1}

    def value(index: int, role: str) -> float:
        try:
            return _settle(readings[index, role], marks, delimiter, insist=mark is not None)
        except ValueError as error:
            raise RowError(
                rows[index].number, f"{role}: {shown(_cell(rows[index], columns[role]))} {error}"
            ) from None

    first, second = _axes(columns)
    sites = [
        Site(
            row=row.number,
            name=_cell(row, columns.get("name")).replace("\u00a0", " ") or None,
            place=(value(index, first), value(index, second)),
            data_mbit=value(index, "size") if (index, "size") in readings else None,
        )
        for index, row in enumerate(rows)
    ]
    for site in sites:
        _check_site(site, last=site is sites[-1])
    return Sites(sites, first == "latitude", unit_stated[first] or unit_stated[second])


def _readings(row: Row, column: Column) -> Readings:
    try:
        return read_cell(_cell(row, column), column)
    except ValueError as error:
        raise RowError(row.number, f"{column.role}: {error}") from None


def _check_units(rows: list[Row], column: Column) -> bool:
    """Refuse a bare number among others in km or MB. Return whether the column states a unit."""
    if column.scale is not None or column.role in GEOGRAPHIC:
        return True
    cells = [(row, unit_of(cell)) for row in rows if (cell := _cell(row, column))]
    bare = next((row for row, unit in cells if not unit), None)
    for row, unit in cells:
        if bare and unit and units.scale(column.role, unit) != 1:
            cause = f"{shown(_cell(bare, column))} has no unit, while row {row.number} is in {unit}"
            raise RowError(bare.number, f"{column.role}: {cause}; give every cell a unit, or the heading one")
    return any(unit for _, unit in cells)


def _settle(values: Readings, marks: set[str], delimiter: str, insist: bool) -> float:
    """A cell's one value. `marks` are the decimal marks that the user gave, or that other cells show."""
    if insist and not marks & values.keys():
        raise ValueError("is not a number with the decimal mark that --decimal gives")
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if len(marks) == 1:
        return values[next(iter(marks))]
    # Where commas part the cells, a point is the decimal mark; the smaller value is the one that has a mark.
    if not marks and delimiter == "," and abs(values["."]) < abs(values[","]):
        return values["."]
    raise ValueError(f"may be {values['.']:g} or {values[',']:g}; pass --decimal point or --decimal comma")


def _check_site(site: Site, last: bool) -> None:
    name = site.name or ""
    if len(name) > MAX_NAME_LENGTH:
        raise RowError(site.row, f"name: it has {len(name):,} characters; the limit is {MAX_NAME_LENGTH}")
    if last and name.lower().rstrip(":") in _TOTALS:
        raise RowError(site.row, f"{shown(name)} looks like a summary of the rows above; remove or rename it")
    if site.data_mbit is not None and not MIN_DATA_MBIT <= site.data_mbit <= MAX_DATA_MBIT:
        limits = f"{MIN_DATA_MBIT:g} to {MAX_DATA_MBIT:g} Mbit"
        raise RowError(site.row, f"size: should be from {limits}, not {site.data_mbit:g}")
