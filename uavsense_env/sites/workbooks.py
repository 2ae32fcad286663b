"""A sheet of an Excel or OpenDocument workbook, as the text of a table."""

import csv
import io
import re
import zipfile

from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import check_bytes
from uavsense_env.geo import gdal
from uavsense_env.geo.attributes import STORED_NUMBER
from uavsense_env.geo.map_files import chosen_layers, unzipped
from uavsense_env.limits import MAX_TABLE_BYTES

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FRACTION = re.compile(rb"""(<(?:\w+:)?v>|office:value=["'])-?\d*\.\d+(?:[eE][-+]?\d+)?(?=[<"'])""")


def read_sheets(data: bytes, path: PathLike, name: str | None) -> dict[str, str] | None:
    """Each sheet that is not empty as CSV, or only the one called `name`. None if the file is no workbook."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(
            f"{path}: the file is an old or locked Excel or Word document; save it as .xlsx or CSV"
        )
    files = unzipped(data, path) if data.startswith(b"PK\x03\x04") else {}
    is_excel = "xl/workbook.xml" in files
    if not is_excel and b"spreadsheet" not in files.get("mimetype", b""):
        return None
    try:
        layers = gdal.read_workbook(_with_numbers_marked(files), "xlsx" if is_excel else "ods")
        sheets = [sheet for sheet in chosen_layers(layers, name) if sheet.ids]
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not sheets:
        raise InputError(f"{path}: the {'workbook' if name is None else f'sheet {shown(name)}'} is empty")
    return {sheet.name: _as_csv(sheet, path) for sheet in sheets}


def _with_numbers_marked(files: dict[str, bytes]) -> bytes:
    """Pack a workbook again with a mark after each stored fraction, as GDAL gives numbers and text alike."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, _FRACTION.sub(rb"\g<0>&#%d;" % ord(STORED_NUMBER), content))
    return packed.getvalue()


def _as_csv(sheet: gdal.Layer, path: PathLike) -> str:
    """One line for each row, so that a message gives the number that the spreadsheet shows."""
    text, line = io.StringIO(), 1
    writer = csv.writer(text, lineterminator="\n")
    for number, cells in zip(sheet.ids, sheet.attributes):
        text.write("\n" * (number - line))
        writer.writerow(" ".join(str(cell or "").splitlines()) for cell in cells.values())
        line = number + 1
        check_bytes(f"{path}: as a table", text.tell(), MAX_TABLE_BYTES)
    return text.getvalue()
