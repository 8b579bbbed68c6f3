"""Excel's and OpenDocument's workbooks. Each sheet becomes CSV, which the other readers take as a file."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from optlib._results.paths import fields_of
from optlib._results.source import Source, matching
from optlib._results.text import NoRuns, refuse_size

#: How the files start: as ZIP archives, or in Microsoft's older format.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _frames(book: Source) -> dict[str, pd.DataFrame]:
    """The sheets that `--sheet` names, or else the visible ones."""
    from python_calamine import SheetVisibleEnum

    file = pd.ExcelFile(io.BytesIO(book.data), engine="calamine")
    visible = [tab.name for tab in file.book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible]
    names = [name for wanted in book.layout.sheets for name in matching(wanted, file.sheet_names)]
    if len(names) < len(book.layout.sheets):
        raise ValueError(f"{book.place}: --sheet must be among {file.sheet_names}")
    return pd.read_excel(file, names or visible, header=None, dtype=object, na_filter=False)


def sheets(book: Source) -> Iterator[Source]:
    """A source for each sheet that is wanted and holds anything."""
    from python_calamine import CalamineError

    layout = book.layout
    with suppress(zipfile.BadZipFile):
        members = zipfile.ZipFile(io.BytesIO(book.data)).filelist
        refuse_size(book.place, sum(member.file_size for member in members))
    try:
        frames = {name: frame for name, frame in _frames(book).items() if frame.size}
    except CalamineError as error:
        raise NoRuns(f"{book.place}: cannot open it as a workbook ({error}); save it as CSV") from None
    book.used.add("--sheet")
    for name, frame in frames.items():
        data = frame.to_csv(header=False, index=False).encode()
        # Only numbers that were typed as text can have another decimal mark.
        decimal = layout.decimal if re.search(rb'"[-+\d.]+,\d', data) else "."
        yield replace(
            book,
            place=f"{book.place}, sheet {name!r}",
            data=data,
            stem=name if len(frames) > 1 or layout.sheets else book.stem,
            named=fields_of(book.path, layout, name),
            asked=bool(layout.sheets),
            layout=replace(layout, separator=",", decimal=decimal),
        )
