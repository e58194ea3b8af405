"""A sheet of an Excel workbook, which is read as the same table in text would be."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path

from neurozoo.errors import optional
from neurozoo.recordings import parts
from neurozoo.recordings.formats import tables
from neurozoo.recordings.formats.contents import require_unpackable
from neurozoo.recordings.found import Found, Options
from neurozoo.utilities import text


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

        def read(name: str) -> Found:
            content = _as_text(path, book[name].iter_rows(values_only=True))
            return tables.from_text(path, content, False, options)

        return parts.read(path, "sheet", filled or book.sheetnames[:1], read, options)


def _as_text(path: Path, rows: Iterable[Iterable[str | float | None]]) -> str:
    content, limit = io.StringIO(), text.most_unpacked(path)
    writer = csv.writer(content, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow("" if cell is None else " ".join(str(cell).split()) for cell in row)
        if content.tell() > limit:  # a cell far to the right stands for many empty ones
            require_unpackable(path, content.tell())
    return content.getvalue()
