"""Spike tables that give each trial one row, with its times side by side."""

import re

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import squashed
from analysis_lib.readers.common.raw import RawTable, counted, shown
from analysis_lib.readers.step3_name import Named
from analysis_lib.readers.step4_convert import values


def _further_columns(raw: RawTable, named: Named) -> list[int]:
    """Those after the time that have no header, or the time's with another number."""
    first = last = named.matched["time_ms"][0][0]
    free = set(range(len(raw.headers))) - set(named.wanted)

    def stem(i: int) -> str:
        return re.sub(r"\d|^unnamed\d+$", "", squashed(raw.headers[i]))

    while last + 1 in free and stem(last + 1) in ("", stem(first)):
        last += 1
    return list(range(first + 1, last + 1))


def stacked(raw: RawTable, named: Named, cells: pd.DataFrame) -> tuple[pd.DataFrame, list[int]]:
    """The cells with one spike a row, and the further columns that held times, if any did."""
    first, further = named.matched["time_ms"][0][0], _further_columns(raw, named)
    labels = [i for name, (at, _) in named.matched.items() if name != "time_ms" for i in at]
    if not further or 2 * cells.dropna(subset=first).duplicated(labels).sum() > len(cells):
        return cells, []
    try:
        loaded = raw.load(dict.fromkeys([first, *further], False))
    except InputError:  # rows end with their last spike
        loaded = raw.peek([first, *further]) if raw.peek else cells[[first]]
    try:
        times = np.column_stack([*values.numbers(raw, dict(loaded.items())).values()])
    except InputError:
        if len(further) < 3:  # remarks
            return cells, []
        raise
    steps = np.diff(times)[times[:, 1:] > 0]
    is_ragged = not (times[:, -1] > 0).all()  # unlike a column of something else
    if not is_ragged or (steps > 0).sum() <= 9 * (steps <= 0).sum():
        return cells, []
    row, column = np.nonzero(~np.isnan(times) | (np.arange(times.shape[1]) == 0))
    cells = cells.take(row)
    cells[first] = times[row, column]
    raw.note(
        f"took the {counted(len(further), 'column')} after {shown(raw.headers[first])} for the "
        "later spikes of each row's trial."
    )
    return cells, further
