"""One raw table to a frame with the library's column names and units."""

import json
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from analysis_lib.readers import headers, values, wide
from analysis_lib.readers.headers import Meaning, Renames
from analysis_lib.readers.raw import RawTable, counted, listed, shown
from analysis_lib.readers.schema import COLUMNS, OTHER_DECIBELS, SUBJECTS, TABLES, Table

__all__: list[str] = []

Matched = Mapping[str, tuple[list[int], Meaning]]

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average", "median")

# The columns that give a table away, the most telling first.
_SIGNS = [
    ({"time_ms", "voltage_uv"}, "waveforms"),
    ({"phase_cycles", "rate_per_s"}, "period_histograms"),
    ({"time_ms", "trial"}, "spikes"),
    ({"latency_ms"}, "latencies"),
    ({"threshold_db", "freq_khz"}, "tuning_curves"),
    ({"time_ms"}, "spikes"),
    ({"trial"}, "spikes"),
    ({"phase_cycles"}, "period_histograms"),
    ({"voltage_uv"}, "waveforms"),
    ({"threshold_db"}, "tuning_curves"),
]


def kind_of(raw: RawTable, renames: Renames) -> str | None:
    """The kind of table that the headers suggest."""
    renames = {} if raw.fixed_layout else renames
    names = headers.named_columns(raw.headers, renames)
    if {"time_ms", "trial", "level_db"} <= names and "voltage_uv" not in headers.named_columns(
        (h for h in raw.headers if not headers.squashed(h).startswith("amplitude")), renames
    ):
        return "spikes"  # a spike sorter's amplitudes do not make it a waveform
    if "trial" not in names and wide.is_wide(raw, renames):
        return "waveforms"
    return next((kind for signs, kind in _SIGNS if signs <= names), None)


def _check_present(raw: RawTable, table: Table, missing: list[str], renames: Renames) -> None:
    if not missing:
        return
    found = f"Its columns are {listed(h.strip() for h in raw.headers)}."
    kind = kind_of(raw, renames)
    unsure = kind == "spikes" and "trial" not in headers.named_columns(raw.headers, renames)
    if kind not in (None, table.kind) and not unsure:
        raise raw.error(
            f"this looks like a table of {TABLES[str(kind)].label}, not of {table.label}: it has "
            f"no column {', '.join(missing)}. {found} Give a file of {table.label}."
        )
    cure = (
        f"Name the {'columns' if missing[1:] else 'column'} so in a header row, or map the file's "
        f"own name with the parameter columns: {json.dumps({missing[0]: 'its name'})}."
    )
    if constant := [name for name in missing if name not in (*table.observed, "trial")]:
        cure += f" If {constant[0]} is the same in every row, give it as a parameter."
    raise raw.error(f"no column {', '.join(missing)}. {found} {cure}")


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
    return parts[0]


def _may_name_fibres(header: str) -> bool:
    is_cell = re.fullmatch(r"(cell|neurone?)(id|no|number|name)?", headers.squashed(header))
    return bool(is_cell) or "fibre" in headers.named_columns([header], {})


def _check_subjects(
    raw: RawTable, fibres: pd.Series | None, subjects: pd.DataFrame, own: list[str]
) -> None:
    """Unit 1 of one animal must not be pooled with unit 1 of the next."""
    for position, cells in subjects.items():
        header = raw.headers[position].strip()
        labels = pd.Series(values.names(raw, cells, header), index=cells.index)
        groups = np.zeros(len(labels)) if fibres is None else fibres
        counts = labels.groupby(groups, observed=True).nunique()
        if (counts > 1).any():
            which = "the file's one fibre" if fibres is None else f"fibre {shown(counts.idxmax())}"
            raise raw.error(
                f"{which} occurs with more than one {shown(header)}. Give each fibre its own "
                "name, or make the names with the parameter columns: "
                f"{json.dumps({'fibre': [header, *own]})}."
            )


def _convert(raw: RawTable, matched: Matched, subjects: list[int]) -> pd.DataFrame:
    wanted = {i: COLUMNS[name].text for name, (positions, _) in matched.items() for i in positions}
    cells = raw.load(dict.fromkeys(subjects, True) | wanted)
    numeric = {i: cells[i] for i, text in wanted.items() if not text}
    for i in set(matched["trial"][0] if "trial" in matched else ()) & set(numeric):
        numeric[i] = values.trial_numbers(raw, numeric[i], raw.headers[i])
    numbers = values.numbers(raw, numeric)
    result = {}
    for name, (positions, found) in matched.items():
        first, header = positions[0], raw.headers[positions[0]].strip()
        if name == "fibre":
            result[name] = _fibres(raw, cells, positions)
        elif name == "polarity":
            result[name] = values.polarities(raw, cells[first], header)
        elif first in numbers and found.scale == 1 and cells[first].dtype == np.float64:
            result[name] = cells[first]  # unlike its read-only array, this can be edited later
        elif first in numbers:
            result[name] = np.require(values.rescaled(numbers[first], found.scale), None, "W")
        else:
            raise raw.error(f"columns uses {shown(header)} both as text and as {name}. Keep one.")
        if found.unit in OTHER_DECIBELS:
            raw.note(f"{name} is in {OTHER_DECIBELS[found.unit]}, and is used as it stands.")
    frame = pd.DataFrame(result, index=cells.index, copy=False)
    if subjects:
        own = [raw.headers[i].strip() for i in matched["fibre"][0]] if "fibre" in matched else []
        _check_subjects(raw, frame.get("fibre"), cells[subjects], own)
    return frame


def _without_empty_rows(raw: RawTable, frame: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(frame), dtype=bool)
    for name in frame:
        empty &= frame[name].isna().to_numpy()
        if not empty.any():
            return frame
    raw.note(f"skipped {counted(int(empty.sum()), 'empty row')}.")
    return frame[~empty].copy()


def extract(raw: RawTable, table: Table, renames: Renames, needed: Collection[str]) -> pd.DataFrame:
    """The table's columns that the file has, indexed by row number. `needed` must be there."""
    renames = (
        {} if raw.fixed_layout else {k: v for k, v in renames.items() if k not in raw.own_columns}
    )
    if table.kind == "waveforms" and wide.is_wide(raw, renames):
        raw, renames = wide.to_long(raw, renames)
    matched = headers.match(raw, table, renames)
    _check_present(raw, table, [name for name in needed if name not in matched], renames)
    # An extra such as "CF" without a unit is only ignored: unlike "freq", it tells no rows apart.
    extras = set(table.optional) - {*needed, *renames, "freq_khz", "rise_ms", "duration_ms"}
    matched = {n: m for n, m in matched.items() if m[1].unit is not None or n not in extras}
    headers.check_units(raw, matched)
    used = {i for positions, _ in matched.values() for i in positions}
    unused = {i: h.strip() for i, h in enumerate(raw.headers) if i not in used and h.strip()}
    subjects = [i for i, header in unused.items() if headers.squashed(header) in SUBJECTS]
    if "fibre" not in renames:  # nor may two cells be pooled for want of a known header
        subjects += [i for i, header in unused.items() if _may_name_fibres(header)]
    unchecked = renames.get("fibre") == (("", ()))  # the user left the fibre column out
    frame = _without_empty_rows(raw, _convert(raw, matched, [] if unchecked else subjects))
    if frame.empty:
        raise raw.error("there is a header but no data below it. Export the table again.")
    if unused:
        raw.note(f"ignored {counted(len(unused), 'column')}: {listed(unused.values())}.")
    return frame
