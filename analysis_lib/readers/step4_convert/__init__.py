"""Step 4: the named cells to a frame with the library's column names and units."""

import json

import numpy as np
import pandas as pd

from analysis_lib.readers.common import headers
from analysis_lib.readers.common.cells import repeated, rescaled
from analysis_lib.readers.common.raw import RawTable, counted, listed, shown
from analysis_lib.readers.common.schema import (
    COLUMNS,
    OTHER_DECIBELS,
    Table,
)
from analysis_lib.readers.step3_name import Named
from analysis_lib.readers.step3_name.columns import Matched
from analysis_lib.readers.step4_convert import (
    constants,
    elements,
    rounding,
    thousands,
    trains,
    values,
    wide,
)

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average", "median")

_CLICK = [0, "0", "0.0", "click", "Click", "CLICK", "clicks", "Clicks"]  # in place of a frequency


def _fibres(raw: RawTable, cells: pd.DataFrame, positions: list[int]) -> pd.Categorical:
    """Names from one column, or from several joined with '/'."""
    parts = [values.names(raw, cells[i], raw.headers[i]) for i in positions]
    if len(parts) > 1:
        text = [pd.Series(part, index=cells.index).astype(object) for part in parts]
        return values.names(raw, text[0].str.cat(text[1:], sep="/"), "fibre")
    labels = parts[0].categories
    header = raw.headers[positions[0]]
    is_unit = headers.squashed(header) == "unit" and len(labels) > 0
    if is_unit and all(headers.is_time_or_voltage_unit(label) for label in labels):
        raise raw.error(
            f"the column {shown(header)} holds units of measurement ({listed(labels)}), not "
            "fibres. Remove it, and put each unit in its column's header, as in time_ms."
        )
    if summaries := [label for label in labels if headers.squashed(label) in _SUMMARIES]:
        rows = cells.index[parts[0] == summaries[0]]
        if len(rows) == 1 and len(labels) > 1:
            raise raw.error(
                f"{shown(summaries[0])} is a summary, not a fibre. Remove the row.", rows[0]
            )
    loose = pd.Index([headers.folded(label).rstrip(".") for label in labels])
    if loose.has_duplicates:
        alike = labels[loose == loose[loose.duplicated()][0]]
        raw.note(f"took {listed(alike)} for different fibres. If they are one, spell them alike.")
    return parts[0]


def _trials(raw: RawTable, cells: pd.DataFrame) -> pd.Series:
    """One number from several, such as block and repetition. Gaps in the last stay gaps."""
    numbers = values.numbers(
        raw, {i: values.trial_numbers(raw, cells[i], raw.headers[i]) for i in cells}
    )
    *outer, last = (pd.Series(column, cells.index) for column in numbers.values())
    block = last.groupby(outer).ngroup()
    return last + block * (last.max() - last.min() + 1)


def _converted(raw: RawTable, cells: pd.DataFrame, matched: Matched) -> pd.DataFrame:
    text = {i for name, (at, _) in matched.items() if COLUMNS[name].text for i in at}
    numeric = {at[0]: cells[at[0]] for at, _ in matched.values() if at[0] not in text}
    for name, ((i, *more), found) in matched.items():
        if name == "trial" and i in numeric:
            numeric[i] = values.trial_numbers(raw, cells[i], raw.headers[i])
            if more:
                numeric[i] = _trials(raw, cells[[i, *more]])
        elif (
            i in numeric
            and found.scale == 1e-3
            and name in ("freq_khz", "cf_khz", "time_ms", "latency_ms")
        ):
            numeric[i] = thousands.without_marks(raw, cells[i], i, hertz=name.endswith("khz"))
    numbers = values.numbers(raw, numeric)
    result = {}
    for name, (positions, found) in matched.items():
        first, header = positions[0], raw.headers[positions[0]].strip()
        if name == "fibre":
            result[name] = _fibres(raw, cells, positions)
        elif name == "polarity":
            result[name] = values.polarities(raw, cells[first], header)
        elif first in numbers and found.scale == 1 and numeric[first].dtype == np.float64:
            result[name] = numeric[first]  # unlike its read-only array, this can be edited later
        elif first in numbers:
            result[name] = np.require(rescaled(numbers[first], found.scale), None, "W")
        else:
            raise raw.error(f"columns uses {shown(header)} both as text and as {name}. Keep one.")
        if found.unit in OTHER_DECIBELS:
            raw.note(f"{name} is in {OTHER_DECIBELS[found.unit]}, and is used as it stands.")
    return pd.DataFrame(result, index=cells.index, copy=False)


def _check_subjects(
    raw: RawTable, fibres: pd.Series | None, subjects: pd.DataFrame, own: list[str]
) -> None:
    """Unit 1 of one animal must not be pooled with unit 1 of the next."""
    for position, cells in subjects.items():
        header = raw.headers[position].strip()
        labels = pd.Series(values.names(raw, cells, header), index=cells.index)
        groups = np.zeros(len(labels)) if fibres is None else fibres
        if fibres is not None:
            raw.found_in(position, fibres, labels)
        counts = labels.groupby(groups, observed=True).nunique()
        if (counts > 1).any():
            which = "the file's one fibre" if fibres is None else f"fibre {shown(counts.idxmax())}"
            raise raw.question(
                f"{which} occurs with more than one {shown(header)}. Give each fibre its own "
                "name, or make the names with the parameter columns: "
                f"{json.dumps({'fibre': [header, *own]})}."
            )


def _without_empty_rows(raw: RawTable, frame: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(frame), dtype=bool)
    for name in frame:
        empty &= frame[name].isna().to_numpy()
        if not empty.any():
            return frame
    raw.note(f"skipped {counted(int(empty.sum()), 'empty row')}.")
    return frame[~empty].copy()


def convert(
    raw: RawTable, named: Named, table: Table, given: constants.Constants, stem: str, prefix: str
) -> pd.DataFrame:
    """The file's rows, indexed by row number. `stem` names the fibre if nothing else does."""
    cells, matched = elements.below_headers(raw, raw.load(named.wanted)), named.matched
    if named.levels:
        voltages = wide.voltages(raw, cells, named.levels)
        cells = cells.loc[voltages.index]
    if table.kind == "spikes":
        cells, further = trains.stacked(raw, named, cells)
        named.ignored = {i: header for i, header in named.ignored.items() if i not in further}
        named.watched = [i for i in named.watched if i not in further]
    if table.kind == "waveforms" and "freq_khz" in matched:
        at = matched["freq_khz"][0][0]
        cells = cells.copy(deep=False)
        is_number = cells[at].dtype.kind in "iuf"
        if (clicks := cells[at] == 0 if is_number else cells[at].isin(_CLICK)).any():
            cells[at] = cells[at].mask(clicks)
    frame = _converted(raw, cells, matched)
    if named.subjects:
        own = named.headers_of(raw, "fibre")
        _check_subjects(raw, frame.get("fibre"), cells[named.subjects], own)
    if named.levels:
        frame = wide.stacked(raw, frame, voltages, named.levels)
    frame = _without_empty_rows(raw, frame)
    if frame.empty:
        raise raw.error("there is a header but no data below it. Export the table again.")
    if ignored := named.ignored.values():
        raw.note(f"ignored {counted(len(ignored), 'column')}: {listed(ignored)}.")
    constants.apply(raw, frame, table, given)
    has_names = "fibre" in frame and not frame["fibre"].isna().all()
    if not has_names:
        frame["fibre"] = repeated(stem, len(frame))
    if named.levels:
        wide.name_repeats(raw, frame, named.levels)
    raw.notes += rounding.merge(frame)
    if table.kind == "spikes" and "trial" not in frame:
        elements.number_trials(raw, frame, table)
    elements.keep_apart(raw, frame, table, named=has_names, prefix=prefix)
    return frame
