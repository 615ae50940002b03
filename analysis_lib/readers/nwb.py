"""Spikes from the `units` and `trials` tables of an NWB file.

Only those tables are opened, with h5py, so the raw traces beside them may be of any size.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import hdf5, limits
from analysis_lib.readers.headers import Renames, folded, meaning, named_columns, squashed
from analysis_lib.readers.ordering import run_starts
from analysis_lib.readers.raw import RawTable, counted, listed, shown
from analysis_lib.readers.schema import SECONDS
from analysis_lib.readers.values import as_name, widened

__all__: list[str] = []

Columns = dict[str, np.ndarray]

_TICK_S = 5e-10  # times are compared and kept to the nanosecond
_LIKE_ONSET = re.compile(r"onset|(stim|stimulus|tone|click|sound)(on|start|time)(time)?s?$")


def _columns(archive: hdf5.Archive, group: h5py.Group) -> Columns:
    """The columns of a table that hold one number or text a row."""
    columns = {}
    for key in group:
        if f"{key}_index" in group or (key.endswith("_index") and key[:-6] in group):
            continue
        node = archive.child(group, key)
        if isinstance(node, h5py.Dataset) and node.shape == group["id"].shape:
            if h5py.check_string_dtype(node.dtype):
                columns[key] = np.array([v.decode() for v in archive.read(node)], dtype=object)
            elif node.dtype.kind in "biuf":
                columns[key] = archive.read(node)
    return columns


def _ragged(archive: hdf5.Archive, key: str) -> list[np.ndarray] | None:
    data, ends = (archive.child(archive.file, f"units/{key}{end}") for end in ("", "_index"))
    if data is None or ends is None:
        return None
    return np.split(widened(archive.read(data)), archive.read(ends)[:-1].astype(np.int64))


def _onsets(raw: RawTable, trials: Columns, renames: Renames) -> np.ndarray:
    """The stimulus onset of each trial on the session's clock."""
    start, stop = trials["start_time"], trials["stop_time"]
    unit, names = renames.get("onset_s", (None, ()))
    if not names and "onset_s" not in renames:
        names = tuple(k for k in trials if (found := meaning(k)) and found.column == "onset_s")
        unit = found.unit if names and (found := meaning(names[0])) else None
        likely = [key for key in trials if _LIKE_ONSET.search(squashed(key))]
        if len(names) > 1 or (likely and not names):
            raise raw.error(
                f"the stimulus may start at {listed(likely)} or at 'start_time'. Choose with the "
                f"parameter columns: {json.dumps({'onset_s': likely[0]})}."
            )
    key = next((k for k in trials if folded(k) == folded(names[0])), "") if names else "start_time"
    if not key or trials[key].dtype.kind not in "iuf":
        raise raw.error(
            f"the trials table has no times {shown(names[0])}. It has {listed(trials)}."
        )
    onsets = widened(trials[key]) * SECONDS[unit or "s"]
    if (outside := (onsets < start - 1e-6) | (onsets > stop)).any():
        raise raw.error(
            f"{shown(key)} lies outside trial {trials['id'][outside][0]}. Give onsets in seconds "
            "on the session's clock, like start_time."
        )
    raw.note(f"times count from {shown(key)} in the trials table.")
    if unset := int(np.isnan(onsets).sum()):
        raw.note(f"times count from 'start_time' in {counted(unset, 'trial')} without an onset.")
    return np.where(np.isnan(onsets), start, onsets)


def _name_column(columns: Columns, renames: Renames) -> str | None:
    return next((key for key in columns if "fibre" in named_columns([key], renames)), None)


def _trials_of_units(
    raw: RawTable,
    units: Columns,
    trials: Columns,
    observed: list[np.ndarray] | None,
    invalid: Columns | None,
    renames: Renames,
) -> list[np.ndarray]:
    """For each unit, the trials during which it was recorded. Fibres are held one at a time."""
    start, stop = trials["start_time"], trials["stop_time"]
    limits.check_rows(raw.name, len(start) * len(units["id"]))
    keep = np.ones((len(units["id"]), len(start)), dtype=bool)
    if invalid:
        for begin, end in zip(invalid["start_time"], invalid["stop_time"], strict=True):
            keep &= (stop <= begin) | (start >= end)
        raw.note(f"dropped {counted(int((~keep[0]).sum()), 'trial')} in invalid_times.")
    if owner := _name_column(trials, renames):
        owners = np.array([as_name(cell) for cell in trials[owner]])
        labels = units[_name_column(units, renames) or "id"]
        if strangers := set(owners) - {as_name(label) for label in labels}:
            raise raw.error(
                f"{shown(owner)} in the trials table names {listed(sorted(strangers))}, but the "
                f"units are {listed(labels)}. Use the same names in both."
            )
        keep &= np.array([owners == as_name(label) for label in labels])
    if observed is not None:
        before = keep.sum()
        for row, intervals in zip(keep, observed, strict=True):
            inside = np.zeros(len(start), dtype=bool)
            for begin, end in intervals:
                inside |= (start >= begin - _TICK_S) & (stop <= end + _TICK_S)
            row &= inside
        if left := int(before - keep.sum()):
            raw.note(f"left out {counted(left, 'trial')}, over all units, outside obs_intervals.")
    elif len(keep) > 1 and not owner:
        raw.note("there are no obs_intervals, so every unit counts as recorded in every trial.")
    return [np.flatnonzero(row) for row in keep]


def _cut(
    raw: RawTable, trains: list[np.ndarray], kept: list[np.ndarray], trials: Columns
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit, trial and session time of each row; an empty trial has one row, without a time."""
    rows, n_rows, n_outside = [], 0, 0
    for unit, (train, own) in enumerate(zip(trains, kept, strict=True)):
        times = np.append(np.sort(train[~np.isnan(train)]), np.nan)
        first = np.searchsorted(times, trials["start_time"][own] - _TICK_S)
        counts = np.searchsorted(times, trials["stop_time"][own] - _TICK_S) - first
        lengths = np.maximum(counts, 1)
        n_rows += int(lengths.sum())
        limits.check_rows(raw.name, n_rows)
        shifts = np.where(counts > 0, first, len(times) - 1) - (np.cumsum(lengths) - lengths)
        index = np.arange(lengths.sum()) + np.repeat(shifts, lengths)
        n_outside += int((np.bincount(index, minlength=len(times))[:-1] == 0).sum())
        rows.append((np.full(len(index), unit), np.repeat(own, lengths), times[index]))
    if n_outside:
        raw.note(f"dropped {counted(n_outside, 'spike')} outside the trials.")
    unit_of, trial_of, times = (np.concatenate(part) for part in zip(*rows, strict=True))
    return unit_of, trial_of, times


def _check_clock(raw: RawTable, trains: list[np.ndarray], trials: Columns) -> None:
    end, n_spikes = trials["stop_time"].max(initial=0), sum(len(train) for train in trains)
    n_late = sum(int(np.count_nonzero(train > 50 * end)) for train in trains)
    if n_spikes >= 5 and n_late > 0.8 * n_spikes:
        raise raw.error(
            f"most spike_times lie far beyond the last trial, which stops at {end:g} s. "
            "Give them in seconds on the session's clock, not in milliseconds or samples."
        )


def _check_distinct(raw: RawTable, labels: pd.DataFrame) -> None:
    """Two trials or units with the same labels would be pooled. One row is a unit in a trial."""
    if (again := labels.duplicated().to_numpy()).any():
        raise raw.error(
            f"two trials or two units have the same {', '.join(labels)}. Give each unit its own "
            "name, and each repeat of a stimulus its own trial number.",
            labels.index[np.argmax(again)],
        )


def open_nwb(path: Path, name: str, renames: Renames, prefix: str) -> RawTable:
    """The spikes of each unit in each trial. `prefix` goes before the ids of unnamed units."""
    with hdf5.opened(path, name, "HDF5 file") as archive:
        if "nwb_version" not in archive.file.attrs:
            raise InputError(
                f"{name}: this HDF5 file is neither NWB 2 nor MATLAB's. Export the table as CSV."
            )
        places = ("units", "intervals/trials", "intervals/invalid_times")
        groups = [archive.child(archive.file, place) for place in places]
        trains, observed = _ragged(archive, "spike_times"), _ragged(archive, "obs_intervals")
        units, trials, invalid = ({} if g is None else _columns(archive, g) for g in groups)
    if trains is None or not len(units["id"]):
        raise InputError(f"{name}: there is no units table with spike_times. Add it with add_unit.")
    if not {"start_time", "stop_time"} <= trials.keys():
        raise InputError(f"{name}: there is no trials table. Add the stimuli with add_trial.")
    if (broken := ~(trials["stop_time"] > trials["start_time"])).any():
        raise InputError(
            f"{name}: trial {trials['id'][broken][0]} does not stop after it starts. "
            "Correct its start_time and stop_time."
        )

    raw = RawTable(name, [], lambda wanted: load(wanted), own_columns=("onset_s", "time_ms"))
    onsets = _onsets(raw, trials, renames)
    kept = _trials_of_units(raw, units, trials, observed, invalid, renames)
    if not any(len(own) for own in kept):
        raise raw.error("no whole trial lies in a unit's obs_intervals and outside invalid_times.")
    _check_clock(raw, trains, trials)
    unit_of, trial_of, times = _cut(raw, trains, kept, trials)

    clock = {"id", "start_time", "stop_time"}
    clock |= {key for key in trials if named_columns([key], renames) & set(raw.own_columns)}
    sources = {key: (trials[key], trial_of) for key in trials if key not in clock}
    sources |= {key: (units[key], unit_of) for key in units if key not in {*clock, *sources}}
    if owner := _name_column(units, renames):
        sources = {k: v for k, v in sources.items() if k == owner or k != _name_column(trials, {})}
    named = named_columns(sources, renames)
    if "fibre" not in named:
        key = "id" if renames.get("fibre", (None, ()))[1] == ("id",) else "fibre"
        sources[key] = (np.array([f"{prefix}{i}" for i in units["id"]], dtype=object), unit_of)
    if "trial" not in named:
        key = "id" if renames.get("trial", (None, ()))[1] == ("id",) else "trial"
        sources[key] = (trials["id"], trial_of)
    raw.headers = [*sources, "time_ms"]

    def load(wanted: Mapping[int, bool]) -> pd.DataFrame:
        first = run_starts([unit_of, trial_of])
        labels = {
            k: v[rows[first]] for i, (k, (v, rows)) in enumerate(sources.items()) if i in wanted
        }
        _check_distinct(raw, pd.DataFrame(labels, index=trials["id"][trial_of[first]]))
        cells = {len(sources): np.round((times - onsets[trial_of]) * 1e3, 6) + 0.0}
        cells |= {i: v[rows] for i, (v, rows) in enumerate(sources.values()) if i in wanted}
        # Messages then name the row of the trials table.
        return pd.DataFrame(cells, index=trials["id"][trial_of], copy=False)

    return raw
