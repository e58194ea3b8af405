"""A sheet of an Excel workbook, which is read as the same table in text would be."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path

from neurozoo.errors import optional, unknown
from neurozoo.recordings import parts
from neurozoo.recordings.formats import tables
from neurozoo.recordings.formats.contents import require_unpackable
from neurozoo.recordings.found import Found, Options
from neurozoo.utilities import text

_Rows = Iterable[Iterable[str | float | None]]
_NUMBER = re.compile(r"(^|[,;\t])[-+.\d]*\d")


def fits(path: Path) -> bool:
    """Whether a zip archive is a workbook."""
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def from_excel(path: Path, options: Options) -> Found:
    """A formula gives the value that was saved with it. Nothing is worked out."""
    with zipfile.ZipFile(path) as archive:
        require_unpackable(path, sum(member.file_size for member in archive.infolist()))
    openpyxl = optional("openpyxl", "xlsx", "An Excel file")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and other things that are not needed here
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # what a sheet says of its size is often wrong
        filled = [s.title for s in book.worksheets if any(map(any, s.iter_rows(values_only=True)))]
        used = [name for name in filled if _may_hold_spikes(name, book[name].values)] or filled
        remarks = [name for name in filled if name not in used]

        def read(name: str) -> Found:
            return tables.from_text(path, _as_text(path, book[name].values), False, options)

        def read_chosen(name: str) -> Found:
            options.dataset = None  # it has named the sheet, and so no table within it
            return read(name)

        names = used or book.sheetnames[:1]
        if len(names) == 1 and not parts.matching(str(options.dataset), names):
            found = read(names[0])  # which may hold several tables
            if "dataset" in options.unused:
                raise unknown(f"sheet of {path}", options.dataset, names)
        else:
            found = parts.read(path, "sheet", names, read_chosen, options)
    if remarks:
        found.notes.append(f"These sheets hold no numbers, and are not used: {', '.join(remarks)}.")
    return found


def _may_hold_spikes(name: str, rows: _Rows) -> bool:
    """A sheet without a number holds remarks, unless it is that of a silent well."""
    cells = (str(cell).strip() for row in rows for cell in row if cell is not None)
    return bool(parts.label(parts.WELL, name)) or any(map(_NUMBER.search, cells))


def _as_text(path: Path, rows: _Rows) -> str:
    content, limit = io.StringIO(), text.most_unpacked(path)
    writer = csv.writer(content, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow("" if cell is None else " ".join(str(cell).split()) for cell in row)
        if content.tell() > limit:  # a cell far to the right stands for many empty ones
            require_unpackable(path, content.tell())
    return content.getvalue()
