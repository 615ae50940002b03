"""The levels of waveforms whose file gives an attenuation, or no level at all."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from analysis_lib import parameters
from analysis_lib.readers.common import headers
from analysis_lib.readers.common.raw import RawTable, counted
from analysis_lib.readers.common.schema import WAVEFORMS
from analysis_lib.readers.step2_decode.rigs.traces import Trace
from analysis_lib.readers.step4_convert import constants

BY_ATTENUATION = "took each level as unattenuated_db less the attenuation."
Unattenuated = float | dict[float, float] | None  # in dB; by frequency in kHz, with 0 for a click


def parse(unattenuated_db: object) -> Unattenuated:
    given = parameters.literal(unattenuated_db)
    if given is None:
        return None
    if not isinstance(given, Mapping):
        return parameters.number(given, "unattenuated_db", low=0, high=200)
    by_khz = {}
    for key, level_db in given.items():
        khz = 0 if key == "click" else parameters.number(key, "a frequency in unattenuated_db")
        by_khz[khz] = parameters.number(level_db, "unattenuated_db", low=0, high=200)
    return by_khz


def at_no_attenuation(raw: RawTable, given: Unattenuated, freq_khz: float) -> float:
    """The level for one frequency, which is 0 for a click."""
    if given is None:
        raise raw.question(
            "this series gives attenuations, not levels. Set the parameter unattenuated_db to the "
            'level at no attenuation: one number, or one for each kHz, as in {"8": 100, '
            '"click": 95}.'
        )
    if not isinstance(given, dict):
        return given
    with suppress(StopIteration):
        return next(db for khz, db in given.items() if abs(khz - freq_khz) <= 0.01 * freq_khz)
    stimulus = f"{freq_khz:g} kHz" if freq_khz else 'the "click"'
    raise raw.question(f"the parameter unattenuated_db has no level for {stimulus}. Add it.")


def attenuation_column(raw: RawTable, renames: headers.Renames) -> str | None:
    """The header of the column that a table has in place of levels."""
    names = headers.named_columns(raw.headers, renames)
    found = [h for h in raw.headers if headers.words(h) & {"att", "attn", "atten", "attenuation"}]
    ignored = renames.get("ignore", ("", ()))[1]
    found = [header for header in found if header.strip() not in ignored]
    is_series = {"time_ms", "voltage_uv"} <= names and "level_db" not in names
    return found[0] if is_series and len(found) == 1 else None


def from_attenuations(raw: RawTable, frame: pd.DataFrame, given: Unattenuated) -> None:
    """Turn a table's `level_db`, which holds attenuations, into levels, in place."""
    freq_khz = frame.reindex(columns=["freq_khz"])["freq_khz"].fillna(0)
    full_db = freq_khz.map({khz: at_no_attenuation(raw, given, khz) for khz in freq_khz.unique()})
    frame["level_db"] = (full_db - frame["level_db"].abs()).round(6)
    raw.note(BY_ATTENUATION)


def completed(
    raw: RawTable, traces: list[Trace], given: constants.Constants, unattenuated: Unattenuated
) -> list[Trace]:
    """A rig's traces, with what the parameters say of their stimulus."""
    if any(trace.attenuated for trace in traces):
        one_level = "level_db" in given and len({trace.level_db for trace in traces}) == 1
        traces = [
            _with_level(raw, trace, unattenuated, one_level) if trace.attenuated else trace
            for trace in traces
        ]
    if given:
        keys = pd.DataFrame([trace[:4] for trace in traces], columns=Trace._fields[:4])
        keys = keys.mask(keys.isin(["", "unknown"])).dropna(axis=1, how="all")
        keys.index += 1
        constants.apply(raw, keys, WAVEFORMS, given)
        rows = keys[list(given)].astype(object).replace(np.nan, None).to_dict("records")
        traces = [trace._replace(**row) for trace, row in zip(traces, rows, strict=True)]
    known = [trace for trace in traces if trace.level_db is not None]
    if not known:
        raise raw.error("the file does not give level_db. Set the parameter level_db.")
    if len(known) < len(traces):
        raw.note(f"dropped {counted(len(traces) - len(known), 'trace')} without a level.")
    return known


def _with_level(raw: RawTable, trace: Trace, given: Unattenuated, one_level: bool) -> Trace:
    if one_level and given is None:  # the parameter level_db settles it
        return trace._replace(level_db=None)
    full_db = at_no_attenuation(raw, given, trace.freq_khz or 0)
    return trace._replace(level_db=round(full_db + (trace.level_db or 0), 6))
