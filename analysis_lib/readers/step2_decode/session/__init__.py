"""Sorted units and a table of trials on one clock, in seconds, as NWB and pynapple hold them."""

import json
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import as_name, widened
from analysis_lib.readers.common.headers import (
    Renames,
    folded,
    meaning,
    named_columns,
    squashed,
    words,
)
from analysis_lib.readers.common.ordering import run_starts
from analysis_lib.readers.common.raw import RawTable, counted, listed, shown
from analysis_lib.readers.common.schema import SECONDS, TIME
from analysis_lib.readers.step2_decode.session import clock

Columns = dict[str, np.ndarray]

_LIKE_ONSET = re.compile(r"onset|(stim|stimulus|tone|click|sound)(on|start|time)(time)?s?$")


def durations_s(trials: Columns, renames: Renames, given: Mapping[str, object]) -> np.ndarray:
    """Of each trial's stimulus; 0 where it is not known, as for a click."""
    durations_ms = np.full(len(trials["id"]), given.get("duration_ms", 0), dtype=float)
    for key, column in trials.items():
        if "duration_ms" in named_columns([key], renames) and column.dtype.kind in "iuf":
            own = next((word for word in words(key) if word in TIME), None)
            if unit := renames.get("duration_ms", (None,))[0] or own:
                durations_ms = np.where(
                    np.isnan(column), durations_ms, widened(column) * TIME[unit]
                )
    return durations_ms / 1e3


def _onsets(
    raw: RawTable, trials: Columns, renames: Renames, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stimulus onset of each trial on the session's clock, and those times as stored."""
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
    is_single = np.float32 in (starts.dtype, trials[key].dtype)
    stored = starts if key == "start_time" else trials[key]
    if key != "start_time" and np.nanmax(onsets, initial=0) <= np.max(stop - start) < start.max():
        onsets, stored = start + onsets, starts  # delays within the trials
    slack_s = 1e-6 + is_single * np.finfo(np.float32).eps * np.abs(start)
    if (outside := (onsets < start - slack_s) | (onsets > stop)).any():
        raise raw.error(
            f"{shown(key)} lies outside trial {trials['id'][outside][0]}. Give onsets in seconds "
            "on the session's clock, like start_time, or from the start of each trial."
        )
    raw.note(f"times count from {shown(key)} in the trials table.")
    if unset := int(np.isnan(onsets).sum()):
        raw.note(f"times count from 'start_time' in {counted(unset, 'trial')} without an onset.")
    return np.where(np.isnan(onsets), start, onsets), stored


def _name_column(columns: Columns, renames: Renames) -> str | None:
    return next((key for key in columns if "fibre" in named_columns([key], renames)), None)


def _trials_of_units(
    raw: RawTable,
    units: Columns,
    trials: Columns,
    observed: list[np.ndarray] | None,
    invalid: Columns | None,
    renames: Renames,
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each unit, the trials during which it was recorded, and how far each could go on."""
    start, stop = trials["start_time"], trials["stop_time"]
    limits.check_rows(raw.name, len(start) * len(units["id"]))
    keep = np.ones((len(units["id"]), len(start)), dtype=bool)
    free = np.broadcast_to(clock.next_after(start, start), keep.shape)
    if invalid:
        free = np.minimum(free, clock.next_after(invalid["start_time"], start))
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
        ends = np.array([clock.until(widened(own), start) for own in observed])
        keep &= stop <= ends + clock.TICK_S
        free = np.minimum(free, ends)
        if left := int(before - keep.sum()):
            raw.note(f"left out {counted(left, 'trial')}, over all units, outside obs_intervals.")
    elif len(keep) > 1 and not owner:
        raw.note("there are no obs_intervals, so every unit counts as recorded in every trial.")
    return [np.flatnonzero(row) for row in keep], free


def _check_distinct(raw: RawTable, labels: pd.DataFrame) -> None:
    """Two trials or units with the same labels would be pooled. One row is a unit in a trial."""
    if (again := labels.duplicated().to_numpy()).any():
        raise raw.error(
            f"two trials or two units have the same {', '.join(labels)}. Give each unit its own "
            "name, and each repeat of a stimulus its own trial number.",
            labels.index[np.argmax(again)],
        )


def table(
    name: str,
    trains: list[np.ndarray],
    units: Columns,
    trials: Columns,
    renames: Renames,
    given: Mapping[str, object],
    *,
    observed: list[np.ndarray] | None = None,
    invalid: Columns | None = None,
    prefix: str = "",
) -> RawTable:
    """The spikes of each unit in each trial. The tables have NWB's columns, such as `id`."""
    raw = RawTable(name, [], pd.DataFrame, own_columns=("onset_s", "time_ms"), every_trial=True)
    stored = trials["start_time"]
    for spans in filter(None, (trials, invalid)):
        spans |= {key: widened(spans[key]) for key in ("start_time", "stop_time")}
    start, stop = trials["start_time"], trials["stop_time"]
    onsets, stored = _onsets(raw, trials, renames, stored)
    step_ms = np.maximum(
        *(clock.single_step_ms(times, stop) for times in (np.concatenate(trains), stored))
    )
    trains = [widened(train) for train in trains]
    clock.check_clock(raw, trains, start, stop)
    kept, free = _trials_of_units(raw, units, trials, observed, invalid, renames)
    if not any(len(own) for own in kept):
        raise raw.error("no whole trial lies in a unit's obs_intervals and outside invalid_times.")
    if any(len(own) > 1 and not np.ptp(start[own]) for own in kept):
        raise raw.error(
            "all trials have the same start_time, so each would get the same spikes. Give the "
            "trials and the spike times in seconds on the session's clock."
        )
    duration_s = durations_s(trials, renames, given)
    ends = clock.stops(raw, trains, start, stop, onsets + duration_s, free)
    unit_of, trial_of, times = clock.cut(raw, trains, kept, start, ends)

    timing = {"id", "start_time", "stop_time"}
    timing |= {key for key in trials if named_columns([key], renames) & set(raw.own_columns)}
    sources = {key: (trials[key], trial_of) for key in trials if key not in timing}
    sources |= {key: (units[key], unit_of) for key in units if key not in {*timing, *sources}}
    if owner := _name_column(units, renames):
        sources = {k: v for k, v in sources.items() if k == owner or k != _name_column(trials, {})}
    named = named_columns(sources, renames)
    if "fibre" not in named:
        key = "id" if renames.get("fibre", (None, ()))[1] == ("id",) else "fibre"
        sources[key] = (np.array([f"{prefix}{i}" for i in units["id"]], dtype=object), unit_of)
    if "trial" not in named:
        key = "id" if renames.get("trial", (None, ()))[1] == ("id",) else "trial"
        sources[key] = (trials["id"], trial_of)
    recorded_s = ends[unit_of, trial_of] - onsets[trial_of]
    for key, column in clock.extras(
        raw.notes, recorded_s, duration_s[trial_of], step_ms[trial_of]
    ).items():
        if key not in {*named, *given}:
            sources[key] = (column, np.arange(len(column)))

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

    def peek(positions: list[int]) -> pd.DataFrame:
        cells = {i: v[rows] for i, (v, rows) in enumerate(sources.values()) if i in positions}
        return pd.DataFrame(cells, index=trials["id"][trial_of], copy=False)

    raw.origins_s = onsets[trial_of]
    raw.headers, raw.load, raw.peek = [*sources, "time_ms"], load, peek
    return raw
