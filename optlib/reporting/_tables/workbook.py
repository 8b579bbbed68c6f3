"""Tables as a spreadsheet: numbers as numbers, the best in bold, and text as text."""

import datetime
import io
import math
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

import xlsxwriter

from optlib.reporting._latex.markdown import as_text
from optlib.reporting._tables.cells import FormattedTable, TableCell

_LONGEST_NAME = 31


def workbook(tables: Iterable[tuple[str, str, FormattedTable]]) -> bytes:
    """A sheet for each name, caption and table."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # With a fixed date, the same tables give the same bytes.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        style = cache(lambda bold, form="General": book.add_format({"bold": bold, "num_format": form}))
        taken = {"history"}  # Excel reserves this name.
        for name, caption, table in tables:
            if len(name) > _LONGEST_NAME or name.casefold() in taken:
                name = f"{name[: _LONGEST_NAME - 5]}~{len(taken)}"
            taken.add(name.casefold())
            _fill(book.add_worksheet(name), caption, table, style)
    return file.getvalue()


def _fill(sheet: Any, caption: str, table: FormattedTable, style: Any) -> None:
    headings = table.heading_rows(table.columns)
    for i, row in enumerate(headings, start=2):
        for cell, under in row:
            sheet.write_string(i, under[0], _text(cell), style(True))
    first_row = 2 + len(headings)
    for i, cells in enumerate(table.rows, start=first_row):
        for j, cell in enumerate(cells):
            if math.isfinite(cell.value):
                sheet.write_number(i, j, cell.value, style(cell.bold, _number_format(cell)))
            elif _text(cell):
                sheet.write_string(i, j, _text(cell), style(cell.bold))
    sheet.set_column(0, len(table.heads), 12)
    sheet.autofit()
    # The caption comes last, so that it does not widen the first column.
    sheet.write_string(0, 0, as_text(caption))
    sheet.freeze_panes(first_row, table.stub)


def _text(cell: TableCell) -> str:
    return f"{as_text(cell.text) if cell.markdown else cell.text} {cell.mark}".strip()


def _number_format(cell: TableCell) -> str:
    """Shows the number as the report rounds it, and its mark after it."""
    form = "General"
    parts = re.fullmatch(r"[−+]?\d[\d,]*(\.\d+)?([eE][−+]?\d+|%)?", cell.text)
    if parts:
        decimals, end = parts.groups("")
        form = "0" + re.sub(r"\d", "0", decimals) + re.sub("[eE].*", "E+00", end)
    if cell.mark:
        form += re.sub(".", r"\\\g<0>", f" {cell.mark}")
    return form
