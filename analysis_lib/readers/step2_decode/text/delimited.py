"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import EMPTY
from analysis_lib.readers.common.headers import (
    HEADER_ROWS,
    Renames,
    check_one_header,
    header_rank,
    meaning,
    with_unit_row,
)
from analysis_lib.readers.common.raw import RawTable, counted, shown

_HEAD_BYTES = 1 << 20
_CHUNK_ROWS = 1 << 16
_SEPARATORS = ",\t;| "


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # Spaces separate the columns, but not a header from a unit in brackets.
        return re.findall(r'(?:"[^"]*"|\S+)(?: [(\[][^)\]]*[)\]])?', line.lstrip("#% "))
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _has_row_names(header: str, below: str, separator: str) -> bool:
    """R's write.table starts each row with its name, in quotes, and gives that column no header."""
    cells = _split(below, separator)
    is_longer = len(cells) == len(_split(header, separator)) + 1 and bool(cells[-1].strip())
    return is_longer and header.startswith('"') and bool(re.match(r'"\d+"', below))


def _find_header(lines: list[str], renames: Renames) -> tuple[int, str]:
    """The line and separator that give the most known columns."""
    best, found = (0, False, 0), None
    for row, line in enumerate(lines):
        if not re.search(r"[^\W\d_]", line):
            continue
        below = next((text for text in lines[row + 1 :] if text.strip()), "")
        for separator in [mark for mark in _SEPARATORS if mark in line or mark == ","]:
            cells = _split(line, separator)
            fits = len(cells) + _has_row_names(line, below, separator) == len(
                _split(below, separator)
            )
            if separator == " " and (not fits or re.search(r"[;|\t]|,\D", line + below)):
                continue  # words of a title
            score = (header_rank(cells, renames), fits, len(cells))
            if score[0] and score > best:
                best, found = score, (row, separator)
        if found and best[0] >= 6 and best[1] and row > found[0] + 10:
            break  # well into the data
    if found:
        return found
    row = next(i for i, line in enumerate(lines) if line.strip())
    return row, max(_SEPARATORS[:-1], key=lines[row].count)


def _unwrapped(data: bytes) -> bytes:
    """A spreadsheet keeps the line break in a header such as "Time⏎(ms)", between quotes."""

    def joined(cell: re.Match[bytes]) -> bytes:
        return b" ".join(cell[0].split()) if meaning(cell[0].decode(errors="ignore")) else cell[0]

    head = re.sub(rb'"[^"\n,;\t]+\n[^"\n,;\t]+"', joined, data[:4096])
    return data if data.startswith(head) else head + data[4096:]


def open_text(name: str, data: bytes, renames: Renames) -> RawTable:
    """The table in UTF-8 text with LF or CR LF line ends."""
    data = _unwrapped(data)
    head = data[:_HEAD_BYTES].split(b"\n", HEADER_ROWS)[:HEADER_ROWS]
    lines = [line.decode(errors="ignore").rstrip("\r") for line in head]
    if not any(line.strip() for line in lines):
        raise InputError(f"{name}: the file is empty. Export the table again.")
    row, separator = _find_header(lines, renames)
    headers = _split(lines[row], separator)
    if _has_row_names(lines[row], next(filter(str.strip, lines[row + 1 :]), ""), separator):
        headers = ["", *headers]
    limits.check_columns(name, len(headers))
    check_one_header(name, [_split(line, separator) for line in lines[: row + 1]], renames)
    skipped = row + 1
    below = _split(lines[skipped], separator) if skipped < len(lines) else []
    if joined := with_unit_row(headers, below):
        headers, skipped = joined, skipped + 1
    rows: bytes | memoryview = memoryview(data)[sum(len(line) + 1 for line in head[:skipped]) :]
    if separator == " ":
        rows = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +| *\r?$", b"", rows))
        separator = "\t"
    # From here on the text has one plain header row, in place of whatever stood above the data.
    body = separator.join(f"c{i}" for i in range(len(headers))).encode() + b"\n" + rows

    def load(wanted: Mapping[int, bool]) -> pd.DataFrame:
        _check_rows(raw, body, skipped, max(wanted))
        if raw.last_row_open:
            _check_ending(raw, body, skipped)
        cells = _parse(raw, body, wanted)
        cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
        return cells

    def peek(positions: list[int]) -> pd.DataFrame:
        options = {"index_col": False, "skip_blank_lines": False, "low_memory": False}
        cells = pd.read_csv(
            io.BytesIO(body), sep=separator, usecols=positions, skipinitialspace=True, **options
        )
        cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
        return cells.set_axis(sorted(positions), axis=1)

    raw = RawTable(name, headers, load, separator=separator, peek=peek)
    raw.last_row_open = bool(body[body.rfind(b"\n") + 1 :].strip())
    if titles := sum(bool(line.strip(" \t,;|")) for line in lines[:row]):
        raw.note(f"skipped {counted(titles, 'row')} above the header.")
    return raw


def _is_regular(raw: RawTable, body: bytes) -> bool:
    """Whether every row has as many cells as the header, judged by the punctuation alone."""
    separator = raw.separator.encode()
    skeleton = body.translate(None, bytes(set(range(256)) - set(separator + b'"\n')))
    limits.check_rows(raw.name, skeleton.count(b"\n") - 1)
    row = separator * (len(raw.headers) - 1) + b"\n"
    skeleton = skeleton.replace(b'""', b"") + (b"" if body.endswith(b"\n") else b"\n")
    return skeleton.count(row) * len(row) == len(skeleton)


def _records(raw: RawTable, body: bytes, first_row: int) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    row = first_row - 1
    try:
        for row, cells in enumerate(
            csv.reader(text, delimiter=raw.separator, skipinitialspace=True),
            first_row,
        ):
            yield row, cells
    except csv.Error:
        raise raw.error("a quotation mark is never closed. Close or remove it.", row + 1) from None


def _check_rows(raw: RawTable, body: bytes, first_row: int, last_needed: int) -> None:
    """Refuse a row that is cut short or spills past the header.

    pandas would fill a short row with empty cells, and those read as a trial without spikes.
    """
    if _is_regular(raw, body):
        return
    width = len(raw.headers)
    for row, cells in _records(raw, body, first_row):
        if any("\n" in cell and cell.count(raw.separator) >= max(width - 1, 1) for cell in cells):
            raise raw.error("a quotation mark encloses the rows below. Close or remove it.", row)
        if last_needed < len(cells) <= width or not "".join(cells).strip():
            continue
        if len(cells) <= last_needed:
            raise raw.error(
                f"{shown(raw.separator.join(cells))} has {counted(len(cells), 'cell')} where the "
                f"header has {width}. If the file was cut off, export it again; otherwise "
                "complete or remove the row.",
                row,
            )
        if "".join(cells[width:]).strip():
            raise raw.error(
                f"the row has {len(cells)} cells where the header has {width}. Name every "
                "column, quote text that holds the separator, and use decimal commas only "
                "between semicolons or tabs.",
                row,
            )


def _check_ending(raw: RawTable, body: bytes, first_row: int) -> None:
    """Without a line end, the last row may stop anywhere. The rows above show what to expect."""
    *above, last = (
        _split(line, raw.separator)
        for line in body[-4096:].decode(errors="ignore").splitlines()[-21:]
    )
    above = [cells for cells in above[1:] if cells]

    def decimals(cells: list[str]) -> int:
        found = re.fullmatch(r"-?\d*[.,](\d*)", "".join(cells[-1:]).strip())
        return len(found[1]) if found else 0

    fewer_cells = bool(above) and all(len(cells) > len(last) for cells in above)
    usual = {decimals(cells) for cells in above}
    fewer_digits = len(above) >= 10 and len(usual) == 1 and decimals(last) < min(usual) > 1
    if last and (fewer_cells or (fewer_digits and last[-1].strip())):
        raise raw.error(
            f"the file seems cut off at {shown(raw.separator.join(last))}. Export it again, or, "
            "if the row is whole, end it with a line break.",
            first_row + body.count(b"\n"),
        )


def _may_be_truths(numbers: np.ndarray) -> bool:
    return not (numbers[:100] > 1).any() and bool(
        np.isin(numbers[~np.isnan(numbers)], (0, 1)).all()
    )


def _parse(raw: RawTable, body: bytes, wanted: Mapping[int, bool]) -> pd.DataFrame:
    """Let pandas read plain numbers; anything else comes back as text for a closer look."""

    most_rows = body.count(b"\n")

    @cache
    def has_truths() -> bool:
        return any(word in body for word in (b"rue", b"RUE", b"alse", b"ALSE"))

    def read(number_type: type) -> pd.DataFrame:
        # Not "category" for text: pandas would turn the name 007 into 7.
        types = {i: object if text else number_type for i, text in wanted.items()}
        columns: dict[int, np.ndarray] = {i: np.empty(most_rows, types[i]) for i in wanted}
        n_rows = 0
        with pd.read_csv(
            io.BytesIO(body),
            sep=raw.separator,
            usecols=list(wanted),
            index_col=False,
            dtype={f"c{i}": types[i] for i in wanted},
            na_values={f"c{i}": [] if text else EMPTY for i, text in wanted.items()},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=b'"' in body and b' "' in body,  # it slows the parser by half
            chunksize=_CHUNK_ROWS,  # left to itself, pandas holds the whole table twice
            low_memory=False,
        ) as chunks:
            for chunk in chunks:
                for i, column in columns.items():
                    column[n_rows : n_rows + len(chunk)] = part = chunk[f"c{i}"].to_numpy()
                    if part.dtype.kind == "f" and _may_be_truths(part) and has_truths():
                        raise ValueError("pandas reads TRUE and FALSE as 1 and 0")
                n_rows += len(chunk)
        cells = {i: pd.Series(c[:n_rows], dtype=c.dtype, copy=False) for i, c in columns.items()}
        return pd.DataFrame(cells, copy=False)

    try:
        if raw.separator != ";":  # between semicolons, a point may be separating thousands
            try:
                return read(np.float64)
            except ValueError:
                pass
        return read(object)
    except pd.errors.ParserError:
        raise raw.error(
            "a quotation mark is never closed. If the file was cut off, export it again."
        ) from None
