"""Spikes that are already in Python: pynapple's and neo's objects, and plain arrays.

Neither package is imported. Their objects are known by the name of their class.
"""

import json
import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError, unknown
from analysis_lib.readers.common.cells import rescaled, widened
from analysis_lib.readers.common.headers import Renames, is_denied, meaning, named_columns, words
from analysis_lib.readers.common.raw import RawTable, counted, from_frame, listed
from analysis_lib.readers.common.schema import SPIKES, TIME
from analysis_lib.readers.step2_decode import session
from analysis_lib.readers.step2_decode.session import Columns, clock

_UNITS = {"ms": "ms", "s": "s", "khz": "kHz"}  # the end of a column's name, as neo spells it
_EVENTS = ("events", "ref_times")  # the metadata of compute_perievent, in new and older pynapple
_LOST_EVENTS = (
    "Unless it is given epochs, compute_perievent may leave out the events before the first spike "
    "and after the last."
)
_AS_PAIR = (
    "Give units and their trials, on one clock, as a pair: (TsGroup, IntervalSet). Give what "
    "compute_perievent returns alone, and any other TsGroup of trials as list(group.values())."
)


def _is(value: object, *classes: str) -> bool:
    return any(kind.__name__ in classes for kind in type(value).__mro__)


def is_array(value: object) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray | pd.Series)


def holds_spikes(source: object) -> bool:
    if isinstance(source, np.ndarray) and source.dtype == object and source.ndim == 1:
        source = list(source)  # as scipy loads a MATLAB cell array
    if isinstance(source, dict):
        return any(_is(item, "TsGroup", "Ts") for item in source.values())
    if isinstance(source, list | tuple):
        return not any(isinstance(item, str | os.PathLike) for item in source)
    return _is(source, "TsGroup", "Ts", "SpikeTrainList", "SpikeTrain")


def _in(unit: str, value: Any) -> np.ndarray:
    """A quantity's numbers, as if the decimal point had been moved."""
    scale = float(f"{float(value.units.rescale(unit)):.12g}")
    return rescaled(widened(np.asarray(value.magnitude)), scale)[()]


def _plain(key: str, value: Any) -> tuple[str, Any]:
    """A quantity as a number, under a header that has its unit."""
    if not _is(value, "Quantity") or not (found := meaning(key)):
        return key, value
    try:
        return found.column, _in(_UNITS[found.column.rpartition("_")[2]], value)
    except (KeyError, ValueError):
        if found.column == "level_db" and str(value.dimensionality) in ("dB", "dimensionless"):
            return found.column, value.magnitude[()]
        raise InputError(f"{key} cannot be in {value.dimensionality}.") from None


def _with(own: Columns, per_trial: Mapping[str, Any], n_trials: int, hint: str = "") -> Columns:
    """The trials' own columns, and the arguments that have a value for each trial."""
    columns = dict(own)
    for key, values in per_trial.items():
        found = meaning(key)
        if not found or found.column in SPIKES.observed:
            raise unknown("constant", key, (n for n in SPIKES.order if n not in SPIKES.observed))
        if found.column in named_columns(columns, {}):
            raise InputError(f"{key} is given twice: the trials have it too. Leave it out.")
        if isinstance(values, list | tuple) and values:
            keys, values = zip(*(_plain(key, value) for value in values), strict=True)
            key = keys[0]
        key, values = _plain(key, values)
        if np.shape(values) not in ((), (n_trials,)):
            raise InputError(
                f"{key} has {counted(np.size(values), 'value')} for {counted(n_trials, 'trial')}. "
                f"Give one value, or one for each trial. {hint}".strip()
            )
        columns[key] = pd.Series(list(np.broadcast_to(values, n_trials))).to_numpy()
    return columns


def _metadata(item: Any) -> Columns:
    return {str(key): column.to_numpy() for key, column in item.metadata.items() if key != "rate"}


def _from_pynapple(
    group: Any, epochs: Any, renames: Renames, given: Mapping[str, object], per_trial: Mapping
) -> RawTable:
    if _is(group, "Tsd") and np.unique(group.values).size > 1 and not (group.values % 1).any():
        raise InputError(
            "The Tsd's values may name different units. Give its to_tsgroup() if they do, "
            "or Ts(tsd.t) if they do not."
        )
    several = _is(group, "TsGroup")
    trains = [np.asarray(unit.t) for unit in (group.values() if several else [group])]
    if not trains or not len(epochs):
        raise InputError("The TsGroup must hold a unit, and the IntervalSet a trial.")
    units = _metadata(group) | {"id": np.array(group.keys())} if several else {"id": np.array([0])}
    # Of two intervals that touch, pynapple makes the first a microsecond shorter.
    start, stop, support = np.array(epochs.start), np.array(epochs.end), group.time_support.values
    for begins, ends in ((start, stop), (support := np.array(support)).T):
        touch = np.abs(begins[1:] - ends[:-1] - 1e-6) < 2 * clock.TICK_S
        ends[:-1][touch] = begins[1:][touch]
    has_onset = "onset_s" in {*renames, *named_columns([*_metadata(epochs), *per_trial], renames)}
    if len(start) == 1 and start[0] < 0 and not has_onset:
        raise InputError(f"The one interval looks like a window around events at 0. {_AS_PAIR}")
    trials = _with(_metadata(epochs), per_trial, len(start))
    trials |= {"id": np.arange(len(start)), "start_time": start, "stop_time": stop}
    # Unless it was given one, pynapple takes the first and last spikes for the time support.
    observed = None if np.isin(support, np.concatenate(trains)).all() else [support] * len(trains)
    raw = session.table("TsGroup", trains, units, trials, renames, given, observed=observed)
    for theirs, ours in (("obs_intervals", "time_support"), ("there are no", "there is no")):
        raw.notes[:] = [note.replace(theirs, ours) for note in raw.notes]
    return raw


def _annotations(trains: list[Any]) -> Columns:
    """Those with one value, of each train and of its segment."""
    rows = []
    for train in trains:
        said = getattr(train.segment, "annotations", {}) | train.annotations
        single = (item for item in said.items() if np.isscalar(item[1]) or _is_0d(item[1]))
        rows.append(dict(_plain(key, value) for key, value in single))
    return {str(key): column.to_numpy() for key, column in pd.DataFrame(rows).items()}


def _is_0d(value: object) -> bool:
    return getattr(value, "ndim", None) == 0


def _units_and_trials(trains: list[Any], columns: Columns, renames: Renames) -> None:
    """The trains of one segment are different units in one trial. Other names raise a question."""
    named, seen = named_columns(columns, renames), Counter[int]()
    names, places, trials = [train.name for train in trains], [], []
    for train in trains:
        segment = id(train if train.segment is None else train.segment)
        places.append(seen[segment])
        seen[segment] += 1
        trials.append(segment)
    if "trial" not in named:
        columns["trial"] = pd.factorize(np.array(trials))[0]
    if any(names):
        columns.setdefault("name", np.array(names, dtype=object))
    if "fibre" in named or "fibre" in renames:
        return
    if any(places):
        by_name = all(names) and len(set(zip(trials, names, strict=True))) == len(names)
        columns["fibre"] = np.array(names if by_name else places, dtype=object)
    elif len(set(names)) > 1 and "name" not in renames.get("ignore", ("", ()))[1]:
        said = set().union(*(words(str(name)) for name in names))
        if not said & {"trial", "sweep", "rep"} or said & {"unit", "fibre", "fiber", "cell", "ch"}:
            raise InputError(
                f"The trains have different names ({listed(dict.fromkeys(names), 3)}). Give the "
                f"parameter columns: {json.dumps({'fibre': 'name'})} if they are different fibres, "
                f"or {json.dumps({'ignore': 'name'})} if they are trials of one."
            )


def _rows(name: str, times_ms: list[np.ndarray], columns: Columns) -> RawTable:
    """A row for each spike, and for each trial without one. Messages name the list's item."""
    times_ms = [times if times.size else np.array([np.nan]) for times in times_ms]
    item = np.repeat(np.arange(len(times_ms)), [times.size for times in times_ms])
    frame = pd.DataFrame({key: values[item] for key, values in columns.items()})
    raw = from_frame(name, frame.assign(time_ms=np.concatenate(times_ms)), first_row=0)
    raw.own_columns, raw.every_trial = ("time_ms",), True
    return raw


def _timed(
    name: str,
    times_ms: list[np.ndarray],
    columns: Columns,
    recorded_s: np.ndarray,
    step_ms: np.ndarray,
    renames: Renames,
    given: Mapping[str, object],
) -> RawTable:
    """As `_rows`, for trials that say how long they were recorded."""
    notes: list[str] = []
    duration_s = session.durations_s({"id": recorded_s} | columns, renames, given)
    extras = clock.extras(notes, recorded_s, duration_s, step_ms)
    said = {*named_columns(columns, renames), *given}
    raw = _rows(name, times_ms, columns | {k: extras[k] for k in extras.keys() - said})
    raw.notes = notes
    return raw


def _is_perievent(item: Any) -> bool:
    said = _metadata(item) if _is(item, "TsGroup") else {}
    return any(said[key].dtype.kind == "f" for key in _EVENTS if key in said)


def _from_perievent(
    groups: Mapping[Any, Any], renames: Renames, given: Mapping[str, object], per_trial: Mapping
) -> RawTable:
    """Each group is one unit, and its members are the trials. A lone group has the key None."""
    tables, times_ms, stops_s = [], [], []
    for unit, group in groups.items():
        if not len(group):
            raise InputError(f"The peri-event group has no trial. {_LOST_EVENTS}")
        own = {key: values for key, values in _metadata(group).items() if key not in _EVENTS}
        own = _with(own, per_trial, len(group), _LOST_EVENTS)
        labels = {"trial": np.array(group.keys())} | ({} if unit is None else {"fibre": str(unit)})
        said = named_columns(own, renames)
        tables.append(pd.DataFrame(own | {k: v for k, v in labels.items() if k not in said}))
        times_ms += [np.round(np.asarray(trial.t) * 1e3, 6) + 0.0 for trial in group.values()]
        stops_s += [group.time_support.end[-1]] * len(group)
    columns = {str(key): column.to_numpy() for key, column in pd.concat(tables).items()}
    raw = _timed("TsGroup", times_ms, columns, np.array(stops_s), np.zeros(1), renames, given)
    raw.note(f"each member is a trial, with its event at 0. {_LOST_EVENTS}")
    return raw


def _from_neo(
    trains: list[Any], renames: Renames, given: Mapping[str, object], per_trial: Mapping
) -> RawTable:
    columns = _with(_annotations(trains), per_trial, len(trains))
    _units_and_trials(trains, columns, renames)
    start, stop = (
        np.array([_in("ms", getattr(t, end)) for t in trains]) for end in ("t_start", "t_stop")
    )
    if key := next((key for key in columns if "onset_s" in named_columns([key], renames)), None):
        unit = renames.get("onset_s", (None,))[0] or getattr(meaning(key), "unit", None)
        if not unit:
            raise InputError(f"The annotation {key!r} has no unit. Give it one, as t_start has.")
        onsets, origin = columns.pop(key).astype(float) * TIME[unit], f"the annotation {key!r}"
        if not ((onsets >= start - 1e-6) & (onsets < stop)).all():
            raise InputError(
                f"Each train's {key!r} must lie between its t_start and its t_stop. If the times "
                'already count from it, give the parameter columns: {"onset_s": null}.'
            )
    elif (start <= 0).all() or is_denied("onset_s", renames):
        onsets, origin = np.zeros(len(trains)), "0"
    else:
        onsets, origin = start, "each train's t_start"
        is_said = renames.get("onset_s", (None, ()))[1] == ("t_start",)
        several = np.unique(columns.get("trial", range(len(trains)))).size > 1
        if several and not np.ptp(start) and not is_said:
            raise InputError(
                f"Every train starts at {start[0]:g} ms, so the stimulus may start there or at 0. "
                'Give the parameter columns: {"onset_s": "t_start"} for the first, or '
                '{"onset_s": null} for the second.'
            )
    times_ms = [np.round(_in("ms", t) - at, 6) + 0.0 for t, at in zip(trains, onsets, strict=True)]
    scale = np.array([_in("ms", train.units) for train in trains])
    stored = np.concatenate([train.magnitude for train in trains])
    step_ms = clock.single_step_ms(stored, stop / scale) / 1e3 * scale
    raw = _timed("SpikeTrains", times_ms, columns, (stop - onsets) / 1e3, step_ms, renames, given)
    raw.own_columns += ("onset_s",)
    of_spikes = np.repeat(onsets, [len(train) for train in trains])
    clock.check_onsets(raw, np.concatenate(times_ms) + of_spikes, of_spikes)
    raw.notes.insert(0, f"times count from {origin}.")
    return raw


def _from_arrays(arrays: list[Any], renames: Renames, per_trial: Mapping) -> RawTable:
    unit, times_ms = renames.get("time_ms", (None,))[0], []
    for i, array in enumerate(arrays):
        if np.ma.isMaskedArray(array):
            array = array.compressed()
        if _is(array, "Quantity"):
            times = _plain("time", array)[1]
        elif _is(array, "Ts"):
            times = rescaled(np.asarray(array.t), TIME["s"])
        elif not is_array(array) or (times := np.asarray(array)).dtype.kind not in "iuf":
            raise InputError(f"Item {i} of the list is not an array of one trial's spike times.")
        elif unit or not times.size:
            times = rescaled(widened(times), TIME[unit or "ms"])
        else:
            raise InputError(
                "Plain arrays do not say their unit. Give it with the parameter columns: "
                f"{json.dumps({'time_ms': 'time'})} or {json.dumps({'time_s': 'time'})}."
            )
        if times.ndim != 1 and times.size not in times.shape:
            raise InputError(f"Item {i} of the list is a matrix. Give one vector for each trial.")
        times_ms.append(times.ravel())
    return _rows(
        "arrays", times_ms, {"trial": np.arange(len(arrays))} | _with({}, per_trial, len(arrays))
    )


def decode(
    source: Any, renames: Renames, given: Mapping[str, object], per_trial: Mapping[str, Any]
) -> RawTable:
    """`given` are the reader's single constants, and `per_trial` those that are arrays."""
    items = [source] if _is(source, "TsGroup", "Ts", "SpikeTrain", "dict") else list(source)
    is_pair = len(items) == 2 and _is(items[1], "IntervalSet")
    spikes = items[0] if is_pair else source
    groups = spikes if isinstance(spikes, dict) else {None: spikes}
    if groups and all(map(_is_perievent, groups.values())):
        if is_pair and not (len(window := items[1]) == 1 and window.start[0] <= 0 < window.end[0]):
            raise InputError(
                "A peri-event group is already cut into trials. Give it alone, and each stimulus "
                "with a value for each trial, as in level_db=[20, 20, 40]."
            )
        if is_pair:
            groups = {k: g.restrict(g.time_support.intersect(window)) for k, g in groups.items()}
        return _from_perievent(groups, renames, given, per_trial)
    if is_pair and _is(spikes, "TsGroup", "Ts", "Tsd"):
        return _from_pynapple(spikes, items[1], renames, given, per_trial)
    if _is(source, "Ts", "dict") or any(_is(item, "TsGroup", "IntervalSet") for item in items):
        raise InputError(_AS_PAIR)
    if not items:
        raise InputError("The list is empty. Give an array of spike times for each trial.")
    if all(trains := [_is(item, "SpikeTrain") for item in items]):
        return _from_neo(items, renames, given, per_trial)
    if any(trains):
        raise InputError("The list mixes SpikeTrains with other things. Give one kind.")
    return _from_arrays(items, renames, per_trial)
