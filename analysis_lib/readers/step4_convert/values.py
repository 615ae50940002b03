"""Cells to values: numbers in the library's units, fibre names as typed, polarities."""

import re
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from analysis_lib.readers.common.cells import EMPTY, as_name, widened
from analysis_lib.readers.common.headers import folded
from analysis_lib.readers.common.raw import RawTable, shown
from analysis_lib.readers.common.schema import POLARITIES

_EMPTY = {text.casefold() for text in EMPTY} | {"[]", "-nan"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _distinct(raw: RawTable, cells: pd.Series, header: str) -> tuple[np.ndarray, list[object]]:
    """Codes into the distinct cells; an empty cell has the code -1."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return cells.array.codes, list(cells.cat.categories)
    if raw.separator and cells.dtype == object:
        # Names come in long runs, and comparing neighbours is quicker than hashing every cell.
        text = cells.to_numpy()
        first = np.flatnonzero(np.append(len(text) > 0, text[1:] != text[:-1]))
        codes, distinct = pd.factorize(text[first])
        codes = codes.astype(np.min_scalar_type(-len(distinct) - 1))
        return np.repeat(codes, np.diff(first, append=len(text))), list(distinct)
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise raw.error(
            f"the column {shown(header)} holds lists. Give each value its own row "
            "(DataFrame.explode does that)."
        ) from None
    return codes, [v.decode(errors="replace") if isinstance(v, bytes) else v for v in distinct]


def _first_row(cells: pd.Series, codes: np.ndarray, code: int) -> object:
    return cells.index[np.argmax(codes == code)]


def numbers(raw: RawTable, columns: Mapping[int, pd.Series]) -> dict[int, np.ndarray]:
    """The number columns of one file as floats. They must agree on the decimal mark."""
    result = {}
    marks: dict[str, tuple[str, str, object]] = {}  # an example of each: text, header and row
    certain = set()  # marks seen where they cannot be separating thousands
    for position, cells in columns.items():
        header = raw.headers[position].strip()
        if cells.dtype.kind in "iuf":
            single = cells.dtype == np.float32
            result[position] = widened(cells.to_numpy(np.float32 if single else float))
            continue
        codes, distinct = _distinct(raw, cells, header)
        parsed = np.full(len(distinct) + 1, np.nan)
        for code, cell in enumerate(distinct):
            if isinstance(cell, Real) and not isinstance(cell, bool):
                parsed[code] = cell
                continue
            text = str(cell).strip().lower().replace("−", "-")
            if text in _EMPTY:
                continue
            if not _NUMBER.fullmatch(text):
                raise raw.error(
                    f"{shown(cell)} in the column {shown(header)} is not a number. Write a plain "
                    "number, without a unit or thousands separator, or leave the cell empty.",
                    _first_row(cells, codes, code),
                )
            parsed[code] = float(text.replace(",", "."))
            if mark := "," if "," in text else "." if "." in text else "":
                if mark not in marks:
                    marks[mark] = (text, header, _first_row(cells, codes, code))
                if mark not in certain and not _GROUPED.fullmatch(text):
                    certain.add(mark)
        result[position] = parsed[codes]
        _check_thousands(raw, cells, codes, distinct, header)
    _check_marks(raw, marks, certain)
    return result


def _check_thousands(
    raw: RawTable, cells: pd.Series, codes: np.ndarray, distinct: list[object], header: str
) -> None:
    """Beside 500, 8.000 is eight thousand: a program that writes those zeros writes 500.000."""
    whole, grouped = None, None
    for code, cell in enumerate(distinct):
        text = str(cell).strip()
        if text.isdigit() and len(text) == 3:
            whole = text
        elif _GROUPED.fullmatch(text):
            grouped = code if grouped is None and text.endswith("0") else grouped
        elif "." in text or "," in text:
            return
    if whole and grouped is not None:
        raise raw.error(
            f"{shown(distinct[grouped])} beside {shown(whole)} in the column {shown(header)} "
            "seems to have a thousands separator. Save the file without them.",
            _first_row(cells, codes, grouped),
        )


def trial_numbers(raw: RawTable, cells: pd.Series, header: str) -> pd.Series:
    """Numbers for trials that all have names, such as 't01'. Other columns stay as they are."""
    if cells.dtype.kind != "O":
        return cells
    codes, distinct = _distinct(raw, cells, header)
    texts = [str(cell).strip() for cell in distinct]
    labels = sorted({text for text in texts if text.casefold() not in _EMPTY})
    if not labels or any(_NUMBER.fullmatch(label.lower()) for label in labels):
        return cells
    digits = [re.fullmatch(r"\D*([0-9]{1,15})\D*", label) for label in labels]
    own = [int(found[1]) for found in digits if found]  # these also hold across files
    lookup = dict(
        zip(labels, own if len(set(own)) == len(labels) else range(1, len(labels) + 1), strict=True)
    )
    raw.note(f"numbered the trials by their names: {shown(labels[0])} is {lookup[labels[0]]}.")
    return pd.Series(np.array([lookup.get(t, np.nan) for t in [*texts, ""]])[codes], cells.index)


def _check_marks(
    raw: RawTable, marks: Mapping[str, tuple[str, str, object]], certain: set[str]
) -> None:
    """Refuse numbers such as 1,250 that may be either 1.25 or 1250."""
    cure = "Save the file with decimal points and without thousands separators."
    if len(marks) == 2:
        odd, usual = (".", ",") if certain == {","} else (",", ".")
        text, header, row = marks[odd]
        raise raw.error(
            f"{shown(text)} in the column {shown(header)} and {shown(marks[usual][0])} in row "
            f"{marks[usual][2]} mix commas and points. {cure}",
            row,
        )
    for mark, (text, header, row) in marks.items():
        if mark in certain:
            continue
        if mark == "," and raw.separator != ";":
            raise raw.error(
                f"{shown(text)} in the column {shown(header)} may mean {text.replace(',', '.')} "
                f"or {text.replace(',', '')}. {cure}",
                row,
            )
        if raw.separator == ";":
            raw.note(f"took the {mark!r} in numbers such as {text} for the decimal mark.")


def _labels(codes: np.ndarray, labels: list[str | None]) -> pd.Categorical:
    """Text with sorted categories; distinct cells may share a label."""
    categories = sorted({label for label in labels if label is not None})
    lookup = {label: code for code, label in enumerate(categories)}
    smallest = np.min_scalar_type(-len(categories) - 1)
    recode = np.array([-1 if x is None else lookup[x] for x in [*labels, None]], dtype=smallest)
    return pd.Categorical.from_codes(recode[codes], pd.Index(categories, dtype=str), validate=False)


def names(raw: RawTable, cells: pd.Series, header: str) -> pd.Categorical:
    codes, distinct = _distinct(raw, cells, header)
    for code, cell in enumerate(distinct):
        if hasattr(cell, "isoformat"):
            raise raw.error(
                f"the name in the column {shown(header)} has been turned into a date or time "
                f"({cell}). Format the column as text and type the names again.",
                _first_row(cells, codes, code),
            )
    return _labels(codes, [as_name(cell) or None for cell in distinct])


def polarity(cell: object) -> str | None:
    """The polarity that a cell names, or None."""
    text = folded(str(cell))
    if _NUMBER.fullmatch(text):
        return {1.0: "condensation", -1.0: "rarefaction"}.get(float(text.replace(",", ".")))
    return POLARITIES.get(text)


def polarities(raw: RawTable, cells: pd.Series, header: str) -> pd.Categorical:
    codes, distinct = _distinct(raw, cells, header)
    labels = [polarity(cell) for cell in distinct]
    for code, (cell, label) in enumerate(zip(distinct, labels, strict=True)):
        if label is None and folded(str(cell)) not in _EMPTY and (codes == code).any():
            raise raw.error(
                f"{shown(cell)} in the column {shown(header)} is not a polarity. "
                "Write condensation or rarefaction, C or R, or +1 or -1.",
                _first_row(cells, codes, code),
            )
    return _labels(codes, labels)
