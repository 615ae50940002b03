"""Frequencies in Hz and times in µs, which are often large enough for thousands marks."""

import re

import numpy as np
import pandas as pd

from analysis_lib.readers.common.raw import RawTable, shown

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_LOWEST_HZ = 20


def without_marks(raw: RawTable, cells: pd.Series, position: int, *, hertz: bool) -> pd.Series:
    """The column with 8.000 as 8000, if its mark cannot be a decimal one.

    A program that writes 8.000 for eight also writes 500.000, and not 500. Nor is there a tone of
    8 Hz, or a whole tuning curve below 100 Hz.
    """
    typed = cells
    if cells.dtype.kind == "f":
        if not raw.separator or not (cells.max() < 1000 and cells.min() < 100):
            return cells
        typed = raw.load({position: True})[position].loc[cells.index]
    elif cells.dtype.kind != "O":
        return cells
    texts = [cell.strip() for cell in set(map(_text, typed))]
    marked = sorted(text for text in texts if "." in text or "," in text)
    if not marked or not all(_GROUPED.fullmatch(text) for text in marked):
        return cells
    bare = [len(text) for text in texts if text.isdigit() and text != "0"]
    sizes = np.array([float(text.replace(",", ".")) for text in marked])
    mixed = 3 in bare and any(text.endswith("0") for text in marked)
    too_low = sizes.min() < _LOWEST_HZ or (sizes.size >= 8 and sizes.max() < 100)
    if max(bare, default=0) > 3 or not (mixed or (hertz and too_low and sizes.max() <= 250)):
        return cells
    plain = {text: re.sub("[.,]", "", text) for text in marked}
    raw.note(
        f"took {marked[0]} in the column {shown(raw.headers[position])} for {plain[marked[0]]}."
    )
    return typed.map(lambda cell: plain.get(_text(cell).strip(), cell)).astype(object)


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else ""
