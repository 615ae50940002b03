"""The elements of an array are trials, parts of one recording, or recordings without a name."""

import numpy as np
import pandas as pd

from analysis_lib.readers.common.headers import words
from analysis_lib.readers.common.ordering import groups
from analysis_lib.readers.common.raw import RawTable, counted, shown
from analysis_lib.readers.common.schema import Table

_FIBRES = {"fibre", "fiber", "unit", "cell", "neuron", "neurone", "cluster", "ear", "animal"}


def _clashes(frame: pd.DataFrame, table: Table, element: np.ndarray) -> np.ndarray:
    """The rows of those fibres of which two elements hold the same trial, point or stretch."""
    fibre = groups(frame, ["fibre"])
    if table.kind == "tuning_curves":
        spans = frame["freq_khz"].groupby([fibre, element]).agg(["min", "max"]).sort_values("min")
        overlap = spans["min"] < spans["max"].groupby(level=0).shift()
        return np.isin(fibre, spans.index.get_level_values(0)[overlap])
    same = [name for name in table.keys(frame) if name != "time_ms" or table.kind != "spikes"]
    slot = groups(frame, same[: same.index("latency_ms")] if "latency_ms" in same else same)
    shared = pd.Series(element).groupby(slot).transform("nunique").to_numpy() > 1
    return np.isin(fibre, fibre[shared])


def _number_on(raw: RawTable, frame: pd.DataFrame, trial: np.ndarray, element: np.ndarray) -> None:
    copy = pd.Series(element).groupby(trial).rank(method="dense").to_numpy() - 1
    frame["trial"] += copy * (frame["trial"].max() - frame["trial"].min() + 1)
    n = counted(np.unique(element[copy > 0]).size, "element")
    raw.note(f"took {n} with the stimulus and trial number of an earlier one for further trials.")


def below_headers(raw: RawTable, cells: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that repeat the header, as in joined files. Each starts an element."""
    if raw.in_arrays or cells.empty or any(dtype.kind != "O" for dtype in cells.dtypes):
        return cells
    again = np.ones(len(cells), dtype=bool)
    for i in cells:
        again[again] = cells[i][again].isin([raw.headers[i], f"\ufeff{raw.headers[i]}"])
    if not again.any():
        return cells
    part = np.searchsorted(cells.index[again], np.arange(cells.index.max()), side="right")
    raw.elements = [
        pd.Categorical.from_codes(part, [f"table({i + 1})" for i in range(again.sum() + 1)])
    ]
    raw.note(f"skipped {counted(int(again.sum()), 'row')} with the header again.")
    return cells[~again]


def number_trials(raw: RawTable, frame: pd.DataFrame, table: Table) -> None:
    """Take the innermost elements for trials, in place, if each is a train and stimuli repeat.

    A stimulus's only element may as well hold the spikes of all its trials.
    """
    no_trials = raw.error(
        "no column trial. Save each trial's number beside its spike times, in a variable "
        'trial, or name that with the parameter columns: {"trial": "its name"}.'
    )
    if not raw.elements:
        raise no_trials
    *outer, inner = (labels[frame.index - 1] for labels in raw.elements)
    array, times = str(inner.categories[0]).rsplit(".", 1)[-1], frame["time_ms"].to_numpy()
    steps = np.diff(times[order := np.argsort(inner.codes, kind="stable")])
    steps = steps[(np.diff(inner.codes[order]) == 0) & (times[order][1:] > 0)]
    by = [groups(frame, table.keys(frame)[:-1]), *(o.codes for o in outer if o.codes.any())]
    by = [key for key in by if key is by[0] or not np.array_equal(key, inner.codes)]
    trial = pd.Series(inner.codes).groupby(by).rank(method="dense").to_numpy()
    if trial.max() < 2 or words(array) & _FIBRES or (steps > 0).sum() <= 99 * (steps < 0).sum():
        raise no_trials
    frame["trial"] = trial
    raw.note("took each cell, row or element of the times for one trial.")


def keep_apart(
    raw: RawTable, frame: pd.DataFrame, table: Table, *, named: bool, prefix: str
) -> None:
    """Give new trial numbers or fibre names, in place, to elements that would be pooled.

    `named` says whether the file names its fibres.
    """
    for labels in raw.elements:
        labels = labels[frame.index - 1]
        element, array = labels.codes, str(labels.categories[0]).rsplit(".", 1)[-1]
        if len(labels.categories) in (1, len(frame)):  # one element a row is a plain table
            continue
        apart = _clashes(frame, table, element)
        if not named and words(array) & _FIBRES:
            apart[:] = True
        elif not apart.any():
            continue
        elif table.kind == "spikes":
            trial = groups(frame, table.keys(frame)[:-1])
            if pd.Series(trial).groupby(element).nunique().max() == 1:
                _number_on(raw, frame, trial, element)
                continue
        old = frame["fibre"].astype(object).to_numpy()
        new = (frame["fibre"].astype(str).to_numpy(object) + "/" if named else prefix) + np.asarray(
            labels, object
        )
        parts, place = ("elements of an array", "field") if raw.in_arrays else ("tables", "column")
        frame["fibre"] = pd.Categorical(np.where(apart, new, old))
        raw.note(
            f"kept the {parts} apart, as fibres such as {shown(new[apart][0])}. "
            f"To choose their names, give each a {place} fibre."
        )
