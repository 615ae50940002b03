"""The one path that every reader takes: open, match, convert, check, sort, join."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from analysis_lib.errors import InputError, unknown
from analysis_lib.readers import checks, columns, constants, headers, limits, values
from analysis_lib.readers.ordering import run_starts, sort_key, sorted_rows
from analysis_lib.readers.raw import counted, listed, shown
from analysis_lib.readers.schema import COLUMNS, TABLES, Table
from analysis_lib.readers.sources import Source, open_tables

__all__: list[str] = []

Columns = Mapping[str, object] | str | None


def _keys(frame: pd.DataFrame, table: Table) -> list[str]:
    return [name for name in table.order[: table.n_keys] if name in frame]


def _joined(parts: Mapping[str, pd.DataFrame], table: Table, notes: list[str]) -> pd.DataFrame:
    """The files' frames as one, refusing to pool what two of them both call the same thing."""
    frames, files = list(parts.values()), list(parts)
    result = {}
    for name in table.order:
        lacking = [file for file, frame in parts.items() if name not in frame]
        if len(lacking) == len(parts):
            continue
        if lacking:
            notes.append(f"{name} is left empty for {listed(lacking)}.")
        pieces = [f[name] if name in f else pd.Series(np.nan, range(len(f))) for f in frames]
        if COLUMNS[name].text:
            kinds = [piece.astype("category") for piece in pieces]
            labels = [k.cat.set_categories(k.cat.categories.astype(str)) for k in kinds]
            result[name] = union_categoricals(labels, sort_categories=True)
        else:
            result[name] = np.concatenate(pieces)
    origin = np.repeat(np.arange(len(frames)), [len(frame) for frame in frames])
    frame = pd.DataFrame(result, index=origin, copy=False)
    keys = _keys(frame, table)
    frame = sorted_rows(frame, keys)
    # A trial, a histogram, a waveform or a tuning curve lies in one file.
    shared = {"latencies": ["fibre"], "tuning_curves": ["fibre"]}
    starts = run_starts([sort_key(frame[name]) for name in shared.get(table.kind, keys[:-1])])
    clash = ~starts[1:] & (np.diff(frame.index) != 0)
    if clash.any():
        at = int(np.argmax(clash))
        first, second = (files[i] for i in sorted(frame.index[at : at + 2]))
        both = f"{first} and {second} both hold the fibre {shown(frame['fibre'].iloc[at])}"
        if table.kind != "latencies":
            same = {"spikes": " with the same stimulus and trial number", "tuning_curves": ""}
            raise InputError(
                f"{both}{same.get(table.kind, ' with the same stimulus')}. Give different fibres "
                "different names, number repeated trials on, or leave out a copy."
            )
        notes.append(f"{both}: rows with the same name are taken as one fibre.")
    return frame


def _merged_notes(by_file: Mapping[str, list[str]]) -> list[str]:
    """A sentence that is true of several files is said once."""
    files: dict[str, list[str]] = {}
    for name, notes in by_file.items():
        for note in notes:
            files.setdefault(note, []).append(name)
    merged = []
    for sentence, names in files.items():
        rest = f" and {counted(len(names) - 3, 'more file')}" if len(names) > 3 else ""
        merged.append(f"{', '.join(names[:3])}{rest}: {sentence}")
    return merged


def read(
    table: Table,
    source: Source,
    mapping: Columns,
    require: Iterable[str],
    given: Mapping[str, object],
) -> pd.DataFrame:
    notes: list[str] = []
    renames = headers.parse_renames(mapping)
    fixed = constants.parse(given, table, notes)
    asked = [require] if isinstance(require, str) else list(require)
    if strange := [name for name in asked if name not in table.order]:
        raise unknown(f"column of {table.label}", strange[0], table.order)
    needed = [name for name in table.order[1:] if name in table.required or name in asked]

    parts: dict[str, pd.DataFrame] = {}
    paths: list[str] = []
    file_notes, n_rows = {}, 0
    for raw, stem, path in open_tables(source, renames, notes, table.kind):
        frame = columns.extract(raw, table, renames, [n for n in needed if n not in fixed])
        n_rows += len(frame)
        limits.check_rows(f"The data up to {raw.name}" if parts else raw.name, n_rows)
        constants.apply(raw, frame, table, fixed)
        if "fibre" not in frame or frame["fibre"].isna().all():
            frame["fibre"] = values.repeated(stem, len(frame))
        frame = checks.check_cells(raw, frame, table, needed)
        keys = _keys(frame, table)
        parts[raw.name] = checks.check_sorted(raw, sorted_rows(frame, keys), table, keys)
        file_notes[raw.name] = raw.notes
        paths += [] if path is None or str(path) in paths[-1:] else [str(path)]
        del raw  # it holds the file's text

    frame = _joined(parts, table, notes) if len(parts) > 1 else parts.popitem()[1]
    result = pd.DataFrame(
        {name: _plain(frame[name]) for name in table.order if name in frame}, copy=False
    )
    result.attrs = {"notes": _merged_notes(file_notes) + notes, "files": paths}
    return result


def _plain(column: pd.Series) -> pd.Series:
    """The column numbered from 0, with ordinary text in place of categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        text = column.cat.categories.array.take(column.array.codes, allow_fill=True)
        return pd.Series(text, copy=False)
    return column.reset_index(drop=True)


def kind(source: Source, mapping: Columns) -> str:
    renames = headers.parse_renames(mapping)
    raw, _, _ = next(open_tables(source, renames, [], None))
    if found := columns.kind_of(raw, renames):
        return found
    layouts = "; ".join(f"{t.label} need {', '.join(t.required)}" for t in TABLES.values())
    raise raw.error(
        f"cannot tell what this table holds from its columns {listed(raw.headers)}. Name them in "
        f"a header row, or map them with the parameter columns: {layouts}."
    )
