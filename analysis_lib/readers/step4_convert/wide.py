"""Waveforms with one column per level, to one sample a row."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import rescaled
from analysis_lib.readers.common.raw import RawTable, counted, listed
from analysis_lib.readers.common.schema import VOLTAGE
from analysis_lib.readers.step3_name.wide import Levels
from analysis_lib.readers.step4_convert import values


def voltages(raw: RawTable, cells: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """The level columns in µV, without the rows that have no voltage at all."""
    limits.check_rows(raw.name, len(cells) * len(levels))
    numbers = values.numbers(raw, {i: cells[i] for i in levels})
    wide = pd.DataFrame(
        {i: rescaled(numbers[i], VOLTAGE[levels[i][2]]) for i in levels}, cells.index
    )
    if not (filled := wide.notna().any(axis=1)).all():
        raw.note(f"skipped {counted(int((~filled).sum()), 'row')} without a voltage.")
    if blank := [raw.headers[i] for i in wide if wide[i].isna().all()]:
        raw.note(f"there are no voltages in {listed(blank)}.")
    return wide[filled]


def name_repeats(raw: RawTable, frame: pd.DataFrame, levels: Levels) -> None:
    """A second column of one level is a trace of a second series, named like 'cat (2)'."""
    traces = [found[:2] for found in levels.values()]
    copies = np.array([traces[:i].count(trace) for i, trace in enumerate(traces)])
    if copies.any():
        ends = np.array([f" ({copy + 1})" if copy else "" for copy in copies], dtype=object)
        names = frame["fibre"].astype(object) + ends.repeat(len(frame) // len(levels))
        frame["fibre"] = pd.Categorical(names)
        again = listed(raw.headers[i] for i, copy in zip(levels, copies, strict=True) if copy)
        raw.note(f"a level occurs twice: kept {again} apart, in a series whose name ends in (2).")


def stacked(raw: RawTable, frame: pd.DataFrame, wide: pd.DataFrame, levels: Levels) -> pd.DataFrame:
    """The other columns, `frame`, once for each column of `voltages`."""
    long = frame.take(np.tile(np.arange(len(frame)), len(levels)))
    long["level_db"] = np.repeat([level for level, _, _ in levels.values()], len(frame))
    long["voltage_uv"] = wide.to_numpy().ravel("F")
    if any(polarity for _, polarity, _ in levels.values()):
        if "polarity" in frame:
            raise raw.error("polarity is both a column and in the headers. Keep one.")
        labels = pd.Categorical([polarity or "unknown" for _, polarity, _ in levels.values()])
        long["polarity"] = labels.repeat(len(frame))
    return long
