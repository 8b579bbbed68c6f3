"""Excel's and OpenDocument's workbooks. Each sheet becomes CSV, which the other readers take as a file."""

import io
import re
import zipfile
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from optlib._results.paths import fields_of
from optlib._results.source import Source, matching
from optlib._results.text import NoRuns, refuse_size

#: How the files start: as ZIP archives, or in Microsoft's older format.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheets(book: Source) -> list[Source]:
    """The sheets that `--sheet` names, or else the visible ones that hold anything."""
    import python_calamine as calamine

    layout = book.layout
    content = io.BytesIO(book.data)
    with suppress(zipfile.BadZipFile):
        refuse_size(book.path, sum(member.file_size for member in zipfile.ZipFile(content).filelist))
    content.seek(0)
    try:
        file = pd.ExcelFile(content, engine="calamine")
        visible = [
            tab.name for tab in file.book.sheets_metadata if tab.visible == calamine.SheetVisibleEnum.Visible
        ]
        names = [name for wanted in layout.sheets for name in matching(wanted, file.sheet_names)]
        if len(names) < len(layout.sheets):
            raise ValueError(f"{book.path}: --sheet must be among {file.sheet_names}")
        frames = pd.read_excel(file, names or visible, header=None, dtype=object, na_filter=False)
    except calamine.CalamineError as error:
        raise NoRuns(f"{book.path}: cannot open it as a workbook ({error}); save it as CSV") from None
    book.used.add("--sheet")
    filled = {name: frame for name, frame in frames.items() if frame.size}
    found = []
    for name, frame in filled.items():
        data = frame.to_csv(header=False, index=False, lineterminator="\n").encode()
        # Only numbers that were typed as text can have another decimal mark.
        decimal = layout.decimal if re.search(rb'"[-+\d.]+,\d', data) else "."
        stem = name if len(filled) > 1 or names else book.stem
        as_csv = replace(layout, separator=",", decimal=decimal)
        place = f"{book.path}, sheet {name!r}"
        named = fields_of(book.path, layout, name)
        found.append(Source(book.path, place, stem, as_csv, data, book.used, book.notes, named, bool(names)))
    return found
