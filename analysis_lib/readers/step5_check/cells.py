"""Whether each value can be what its header says."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from analysis_lib.readers.common.cells import repeated
from analysis_lib.readers.common.raw import RawTable, counted, shown
from analysis_lib.readers.common.schema import COLUMNS, RANGES, Table
from analysis_lib.readers.step4_convert import values

_IF_EMPTY = {
    "fibre": "Repeat the name in every row.",
    "rate_per_s": "Write 0 for a bin without spikes.",
}


def unit_cure(name: str) -> str:
    return f"Check the unit in the header ({COLUMNS[name].examples})."


def first_row(frame: pd.DataFrame, where: np.ndarray) -> object:
    return frame.index[np.argmax(where)]


def check_cells(
    raw: RawTable, frame: pd.DataFrame, table: Table, needed: Collection[str]
) -> pd.DataFrame:
    """Refuse empty and impossible cells; drop, and count, the rows that hold no observation."""
    for name in table.dropped_if_empty:
        if (empty := frame[name].isna().to_numpy()).all():
            raise raw.error(f"the column {name} is empty. Fill it, or export the table again.")
        if empty.any():
            raw.note(f"dropped {counted(int(empty.sum()), 'row')} without {name}.")
            fibres, frame = set(frame["fibre"].dropna().unique()), frame[~empty].copy()
            for fibre in sorted(fibres - set(frame["fibre"].unique())):
                raw.note(f"the fibre {shown(fibre)} has no {name} at all, and is left out.")
    silent = frame["level_db"].isna().to_numpy() if "level_db" in frame else np.False_
    for name in list(frame):
        describes_sound = name in ("freq_khz", "rise_ms", "polarity")
        empty = frame[name].isna().to_numpy()
        if name != "fibre" and name not in needed:
            if empty.all():
                raw.note(f"ignored the empty column {name}.")
                del frame[name]
                continue
        elif name not in table.may_be_empty:
            _check_filled(raw, frame, name, empty & ~silent if describes_sound else empty)
        if name in RANGES:
            optional = name not in needed or name in table.may_be_empty + table.dropped_if_empty
            cure = "leave the cell empty" if optional else "remove the row"
            _check_range(raw, frame, name, silent if describes_sound else np.False_, cure)
    if "trial" in frame:
        trials = frame["trial"].to_numpy()
        frame["trial"] = whole = trials.astype(np.int64)
        if (broken := whole != trials).any():
            raise raw.error(
                f"trial is {trials[broken][0]:g}. Number the trials with whole numbers.",
                first_row(frame, broken),
            )
    if table.kind == "waveforms":
        if "polarity" not in frame:
            frame["polarity"] = repeated("unknown", len(frame))
        elif frame["polarity"].isna().any():
            raw.note(f"polarity is unknown in {counted(frame['polarity'].isna().sum(), 'row')}.")
            labels = frame["polarity"].astype(object).fillna("unknown")
            frame["polarity"] = values.polarities(raw, labels, "polarity")
    if "phase_cycles" in frame:
        _wrap_phases(raw, frame)
    return frame


def _check_filled(raw: RawTable, frame: pd.DataFrame, name: str, empty: np.ndarray) -> None:
    if empty.any():
        cure = _IF_EMPTY.get(name, "Fill the cell, or remove the row.")
        raise raw.error(
            f"{name} is empty ({counted(int(empty.sum()), 'row')} in all). {cure}",
            first_row(frame, empty),
        )


def _check_range(
    raw: RawTable, frame: pd.DataFrame, name: str, exempt: np.ndarray | np.bool_, cure: str
) -> None:
    low, high = RANGES[name]
    column = frame[name].to_numpy()
    outside = (column < low) | (column > high)
    if outside.any() and (outside := outside & ~(exempt & (column == 0))).any():
        unit = f"{unit_cure(name)} " if COLUMNS[name].units else ""
        raise raw.error(
            f"{name} comes to {column[outside][0]:g}, outside {low:g} to {high:g}. "
            f"{unit}Where there is no value, {cure}.",
            first_row(frame, outside),
        )


def _wrap_phases(raw: RawTable, frame: pd.DataFrame) -> None:
    phases = frame["phase_cycles"].to_numpy()
    if np.ptp(phases) < 0.16 and np.unique(phases).size >= 4:  # one radian is 0.159 cycles
        raise raw.error(
            f"the bins span only {np.ptp(phases):.2g} of a cycle. {unit_cure('phase_cycles')} "
            f"{_IF_EMPTY['rate_per_s']}"
        )
    if (outside := (phases < 0) | (phases >= 1)).any():
        raw.note(f"wrapped {counted(int(outside.sum()), 'phase')} into the cycle from 0 to 1.")
        frame["phase_cycles"] = np.where(outside, np.round(phases % 1, 12) % 1, phases)
