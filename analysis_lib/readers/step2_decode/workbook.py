"""Excel workbooks (.xlsx). Formulas are never evaluated: their stored results are read."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import range_boundaries

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import (
    HEADER_ROWS,
    Renames,
    check_one_header,
    header_rank,
    with_unit_row,
)
from analysis_lib.readers.common.raw import File, RawTable, counted, damaged, listed, shown

_SHEET_ROWS = 1_048_576  # all that Excel allows
_HIDDEN = re.compile(rb'<row [^>]*hidden="(?:1|true)"[^>]*>')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


@contextmanager
def _opened(path: Path, name: str, *, formulas: bool = False) -> Iterator[Any]:
    # openpyxl warns about styles and extensions that have no bearing on the values.
    with damaged(name, "workbook"), warnings.catch_warnings(action="ignore"), path.open("rb") as f:
        book = openpyxl.load_workbook(f, read_only=True, data_only=not formulas, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store wrong ones
        yield book


def _as_typed(cell: Any) -> object:
    """A name that Excel holds as a number, as it shows it: 7 in the format 000 is 007."""
    digits = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or "")
    if digits and cell.data_type == "n":
        return f"{cell.value:0{len(digits[0])}.{len(digits[2] or '')}f}"
    return cell.value


def _in_xml(sheet: Any) -> tuple[set[tuple[int, ...]], set[bytes]]:
    """The merged ranges and the hidden rows, which read-only sheets do not list."""
    merged, hidden, tail = set(), set(), b""
    with sheet._get_source() as xml:
        while block := xml.read(1 << 20):
            merged |= set(_MERGED.findall(tail + block))
            hidden |= set(_HIDDEN.findall(tail + block))
            tail = block[-400:]
    return {range_boundaries(ref.decode()) for ref in merged}, hidden


def _cells(
    raw: RawTable, path: Path, title: str, first_row: int, wanted: Mapping[int, bool]
) -> pd.DataFrame:
    columns: dict[int, list[object]] = {i: [] for i in wanted}
    blanks = set()  # stored without a value: formatted, or a formula that was never calculated
    bounds = {"min_row": first_row, "max_col": max(wanted) + 1}
    with _opened(path, raw.name) as book:
        for row, cells in enumerate(book[title].iter_rows(**bounds)):
            if row > _SHEET_ROWS:
                raise ValueError("it has more rows than a sheet can hold")
            for i, text in wanted.items():
                cell = cells[i]
                if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n":
                    blanks.add((row, i))
                columns[i].append(_as_typed(cell) if text and cell.value else cell.value)
        merged, hidden = _in_xml(book[title])
        if (
            hidden
            and (note := f"read {counted(len(hidden), 'hidden row')} like any other.")
            not in raw.notes
        ):
            raw.note(note)
        for left, top, right, bottom in merged:
            if left == right and left - 1 in columns and top >= first_row:
                column = columns[left - 1]
                for row in range(top - first_row, min(bottom - first_row + 1, len(column))):
                    column[row] = column[top - first_row]
    if blanks:
        with _opened(path, raw.name, formulas=True) as book:
            for row, cells in enumerate(book[title].iter_rows(**bounds)):
                for i in (i for i in wanted if (row, i) in blanks and cells[i].data_type == "f"):
                    if not wanted[i] or re.search(r"[A-Z]\$?\d|\(", str(cells[i].value)):
                        raise raw.error(
                            f"the formula in the column {shown(raw.headers[i])} has no stored "
                            "result. Open the workbook in a spreadsheet program and save it.",
                            first_row + row,
                        )
                    columns[i][row] = cells[i].value  # a name that starts with "="
    frame = pd.DataFrame(columns, dtype=object)
    for i in frame:
        if not wanted[i] and {type(cell) for cell in columns[i]} <= {int, float, type(None)}:
            frame[i] = frame[i].astype(float)
        elif True in {isinstance(cell, bool) for cell in columns[i]}:  # else TRUE would equal 1
            frame[i] = pd.Series([str(c) if isinstance(c, bool) else c for c in columns[i]])
    frame.index = pd.RangeIndex(first_row, first_row + len(frame))
    return frame


def _table(path: Path, name: str, sheet: Any, renames: Renames) -> tuple[RawTable, bool] | None:
    """The sheet's table, and whether there is anything below its header."""
    rest = sheet.iter_rows(values_only=True)
    top = islice(rest, HEADER_ROWS)
    rows = [["" if cell is None else str(cell) for cell in row] for row in top]
    filled = [i for i, row in enumerate(rows) if "".join(row).strip()]
    if not filled:
        return None
    at = max(filled, key=lambda i: header_rank(rows[i], renames))
    check_one_header(f"{name} [{sheet.title}]", rows[: at + 1], renames)
    joined = with_unit_row(rows[at], rows[at + 1]) if at + 1 < len(rows) else None
    first_row, title = at + (3 if joined else 2), sheet.title
    headers, has_rows = joined or rows[at], filled[-1] >= first_row - 1
    if any("".join(row[len(headers) :]) for row in rows[at:]):  # cells under no header
        width = max(map(len, sheet.iter_rows(values_only=True)))
        headers += [""] * (width - len(headers))
    raw = RawTable(name, headers, lambda w: _cells(raw, path, title, first_row, w))
    if titles := filled.index(at):
        raw.note(f"skipped {counted(titles, 'row')} above the header.")
    if sheet.sheet_state != "visible":
        raw.note(f"the sheet {shown(title)} is hidden, but was read. If it is not data, delete it.")
    return raw, has_rows or any(any(c is not None for c in row) for row in rest)


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    """The sheets that are not empty, by title."""
    path, name = file.path, file.name
    limits.check_bytes(name, path.stat().st_size)
    with damaged(name, "workbook or zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()  # zipfile never unpacks more than the size listed here
    limits.check_workbook(name, sum(member.file_size for member in members))
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", member.filename) for member in members):
        raise InputError(
            f"{name}: this is a zip archive or a document, not an .xlsx workbook. "
            "Unpack it, or save the table as .xlsx or CSV."
        )
    with _opened(path, name) as book:
        tables = {sheet.title: _table(path, name, sheet, renames) for sheet in book.worksheets}
    if not any(tables.values()):
        raise InputError(f"{name}: the workbook is empty. Export the table again.")
    found = {title: table for title, table in tables.items() if table}
    filled = {title: raw for title, (raw, has_rows) in found.items() if has_rows}
    if filled and (bare := [title for title in found if title not in filled]):
        for raw in filled.values():
            raw.note(f"left out {listed(bare)}, with nothing below the first row.")
    return filled or {title: raw for title, (raw, _) in found.items()}
