"""Readers for users' files: CSV, TSV, .xlsx, .mat, NWB and pandas frames.

Every reader takes

- `source`: a file, a folder, a pattern such as "cats/*.csv", or a DataFrame;
- `columns`: {our name, with any unit: the file's name}, such as {"time_s": "spk"};
- `require`: optional columns that the caller needs;
- constants for columns that the file lacks, such as `duration_ms=100`. None means not given.

It returns a sorted frame in the library's units, with `fibre` as text (the file's name when there
is no such column). `attrs["notes"]` says what was dropped, ignored or assumed, and
`attrs["files"]` lists the paths read. A mistake raises `InputError`. See docs/input-files.md.
"""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from analysis_lib.readers import schema, table
from analysis_lib.readers.sources import Source
from analysis_lib.readers.table import Columns

__all__ = [
    "read_latencies",
    "read_period_histograms",
    "read_spikes",
    "read_tuning_curves",
    "read_waveforms",
    "table_kind",
]


def read_spikes(
    source: Source,
    *,
    columns: Columns = None,
    require: Iterable[str] = (),
    needs_duration: bool = True,
    **constants: object,
) -> pd.DataFrame:
    """One spike a row: `fibre`, `level_db`, `duration_ms`, `trial` and `time_ms` from onset.

    Optional: `freq_khz`, `rise_ms`, `polarity`. A trial without spikes is one row whose time is
    NaN. A silent trial has a NaN level, and may lack the optional values too. With
    `needs_duration=False`, as for clicks, `duration_ms` is optional as well.
    """
    layout = schema.SPIKES
    if not needs_duration:
        layout = replace(layout, optional=(*layout.optional, "duration_ms"))
    return table.read(layout, source, columns, require, constants)


def read_latencies(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One stimulus a row: `fibre`, `rise_ms`, `level_db`, `duration_ms` and mean `latency_ms`.

    Optional: `freq_khz`, `latency_sd_ms`, `response_probability`, `spont_per_s`. A NaN latency is
    a stimulus without a response.
    """
    return table.read(schema.LATENCIES, source, columns, require, constants)


def read_period_histograms(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One bin a row: `fibre`, `freq_khz`, `level_db`, `phase_cycles` (its centre), `rate_per_s`.

    Optional: `exposure_s` (the time spent in the bin, so rate × exposure is its count),
    `spont_per_s`, `cf_khz`, `stored_vector_strength`. A Peterson and Heil .mat file fills all
    four, in its own 1 µs bins, which need not divide the period. A NaN level is silence.
    """
    return table.read(schema.PERIOD_HISTOGRAMS, source, columns, require, constants)


def read_tuning_curves(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One point a row, unsmoothed: `fibre`, `freq_khz` and `threshold_db`."""
    return table.read(schema.TUNING_CURVES, source, columns, require, constants)


def read_waveforms(
    source: Source, *, columns: Columns = None, require: Iterable[str] = (), **constants: object
) -> pd.DataFrame:
    """One sample a row: `fibre` (the ear or file), `level_db`, `polarity`, `time_ms`, `voltage_uv`.

    Also reads wide tables, with one column per level, and EPL CFTS files. `polarity` is
    "condensation", "rarefaction", "alternating" or, when the file does not say, "unknown".
    """
    return table.read(schema.WAVEFORMS, source, columns, require, constants)


def table_kind(source: Source, *, columns: Columns = None) -> str:
    """Which table the source holds, judged by the headers of its first file.

    One of "spikes", "latencies", "period_histograms", "tuning_curves" and "waveforms".
    """
    return table.kind(source, columns)
