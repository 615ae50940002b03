"""Which of the five tables a raw table is, judged by its headers."""

from analysis_lib.readers.common import headers
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import RawTable, listed
from analysis_lib.readers.step3_name import wide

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


def has_observations(raw: RawTable, renames: Renames) -> bool:
    """Whether it is a table of recordings, and not one about them, such as a study sheet."""
    renames = {} if raw.fixed_layout else renames
    has_pair = bool(headers.observations(raw.headers, renames))
    return has_pair or raw.in_arrays or wide.is_wide(raw, renames)


def chosen(tables: dict[str, RawTable], renames: Renames, kind: str | None) -> dict[str, RawTable]:
    """Of a file's sheets or structs, those of the kind wanted, or else the likeliest one."""
    scores = {key: headers.header_score(raw.headers, renames) for key, raw in tables.items()}
    best = max(scores, key=scores.__getitem__)
    kinds = {key: kind_of(raw, renames) for key, raw in tables.items() if scores[key] > 1}
    keys = [key for key in kinds if kinds[key] == (kind or kinds[best])] or [best]
    if others := [key for key in tables if key not in keys]:
        tables[keys[0]].note(f"read {listed(keys)} and left out {listed(others)}.")
    return {key: tables[key] for key in keys}
