"""N1, P1 and N2 of many traces at once, or of one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib import parallel
from analysis_lib.cap import corrections as by_hand
from analysis_lib.cap.waveforms import first_wave, overruled, picking, response, rows
from analysis_lib.cap.waveforms import table as layout
from analysis_lib.cap.waveforms.table import PLACE, Samples, complete, fault, ordered, traces_of
from analysis_lib.cap.waveforms.traces import Traces
from analysis_lib.errors import InputError
from analysis_lib.parameters import number, numbers

_TYPES = dict.fromkeys(picking.NUMBERS, "float") | {"status": "str", "note": "str"}
_TYPES |= {"response": "boolean", "response_probability": "float"}
_FLAGS = ["corrected", "inverted", "brainstem"]


class Rules(NamedTuple):
    """The user's settings. A `highpass_khz` of 0 is no filter."""

    inverted: bool | None
    window_ms: tuple[float, float]
    lowpass_khz: float
    highpass_khz: float

    @classmethod
    def checked(cls, inverted: Any, window_ms: Any, lowpass_khz: Any, highpass_khz: Any) -> "Rules":
        if inverted not in (None, True, False):
            raise InputError(f"inverted must be True, False or None, not {inverted!r}.")
        if lowpass_khz != math.inf:
            lowpass_khz = number(lowpass_khz, "lowpass_khz", low=0.5)
        high_khz = number(highpass_khz or 0, "highpass_khz", low=0, high=min(1, lowpass_khz / 2))
        start_ms, stop_ms = response.EARLIEST_MS, math.inf
        if window_ms is not None:
            start_ms, stop_ms = numbers(window_ms, "window_ms", size=2).tolist()
        if not start_ms < stop_ms:
            raise InputError(f"window_ms must start before it stops, not {window_ms!r}.")
        up = None if inverted is None else bool(inverted)
        return cls(up, (start_ms, stop_ms), lowpass_khz, high_khz)


def measured(
    labels: pd.DataFrame, samples: list[Samples], rules: Rules, ears: Mapping[Any, Any]
) -> pd.DataFrame:
    """The results for what `traces_of` gives. `ears` names the ear behind a rig's file.

    The blocks are the same wherever they are worked on, and the series meet in this process.
    """
    faults = pd.Series([fault(one) for one in samples], dtype=str)
    found = pd.DataFrame()
    if blocks := list(layout.blocks_of(labels[faults == ""], samples)):
        blocks = parallel.each(response.judged, blocks, "series", rules.highpass_khz)
        blocks = first_wave.located(blocks, rules.window_ms, rules.inverted, ears)
        found = pd.concat(parallel.each(rows.rows, blocks, "series", *rules[1:]))
    found = found.reindex(index=labels.index, columns=[*_TYPES, *_FLAGS])
    found["status"] = faults.where(faults != "", found.status)
    found["note"] = found.note.astype(object).where(faults == "", "")
    found[_FLAGS] = found[_FLAGS].eq(True)
    names = {name: labels[name].tolist() for name in ("fibre", "freq_khz", "level_db", "polarity")}
    return pd.DataFrame(names).join(found.astype(_TYPES))


def measure(
    table: pd.DataFrame,
    *,
    inverted: bool | None = None,
    window_ms: ArrayLike | None = None,
    lowpass_khz: float = 3.0,
    highpass_khz: float | None = None,
    corrections: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """N1, P1 and N2 of each trace in a table from `readers.read_waveforms`.

    There is a row for each ear, level and polarity, and for each `freq_khz` if the table has that.
    `response` says whether the whole waveform holds one, and `response_probability` how likely the
    level is to lie at or above the threshold. N1 is the first wave of the response, within
    `window_ms` if that is given. The series help each other to name it, so give them all at once.

    The column `inverted` says that N1 points up, as wave I of a brainstem response does. It is
    found for each ear, unless the argument sets it. `brainstem` marks ears whose response is a long
    train of waves and no CAP.

    Amplitudes are from the baseline, positive in each peak's own direction, after zero-phase
    filters. `_low` and `_high` are 95% limits. `status` is "ok", "no response" or another reason.
    `corrections`, from `readers.read_corrections`, set or reject peaks; `corrected` marks the rows.
    """
    table = complete(table)
    wanted = by_hand.matched(corrections, table)
    rules = Rules.checked(inverted, window_ms, lowpass_khz, highpass_khz)
    results = measured(*traces_of(table), rules, table.attrs.get("ears", {}))
    if wanted:
        shown = highpassed(table, rules.highpass_khz)
        results = overruled.applied(results, shown, wanted, lowpass_khz=rules.lowpass_khz)
    return results if "freq_khz" in table else results.drop(columns="freq_khz")


def pick(
    time_ms: ArrayLike,
    voltage_uv: ArrayLike,
    *,
    inverted: bool = False,
    window_ms: ArrayLike | None = None,
    lowpass_khz: float = 3.0,
    highpass_khz: float | None = None,
) -> pd.Series:
    """The measures of a single trace, as in `measure`. N1 is a trough unless `inverted` is set."""
    time, voltage = np.asarray(time_ms, dtype=float), np.asarray(voltage_uv, dtype=float)
    if time.ndim != 1 or time.shape != voltage.shape:
        raise InputError("time_ms and voltage_uv must be 1-D and equally long.")
    rules = Rules.checked(inverted, window_ms, lowpass_khz, highpass_khz)
    labels = pd.DataFrame([("", math.nan, "alternating", 0.0)], columns=PLACE)
    row = measured(labels, [ordered(time, voltage)], rules, {}).iloc[0]
    return row[[*picking.NUMBERS, "status", "note"]].rename(None)


def highpassed(frame: pd.DataFrame, highpass_khz: float) -> pd.DataFrame:
    """The samples as `measure` sees them behind its high-pass filter."""
    if not highpass_khz:
        return frame
    time_ms, voltage_uv = frame[["time_ms", "voltage_uv"]].to_numpy(dtype=float, copy=True).T
    places = frame.reindex(columns=PLACE)
    for own in places.groupby(PLACE, dropna=False, observed=True).indices.values():
        if not fault(samples := ordered(time_ms[own], voltage_uv[own])):
            traces = Traces.one(samples, 1, math.inf, highpass_khz)
            filtered_uv = np.interp(time_ms[own], traces.time_ms, traces.raw[0])
            voltage_uv[own] = np.where(np.isnan(voltage_uv[own]), np.nan, filtered_uv)
    return frame.assign(voltage_uv=voltage_uv)
