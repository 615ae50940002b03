"""N1, P1 and N2 of many traces at once, or of one."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib import parallel
from analysis_lib.cap.waveforms import filters, first_wave, picking, response, rows, table
from analysis_lib.cap.waveforms.table import Row, Samples
from analysis_lib.errors import InputError
from analysis_lib.parameters import number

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
        try:
            ends = (response.EARLIEST_MS, math.inf) if window_ms is None else window_ms
            start_ms, stop_ms = map(float, np.asarray(ends, dtype=float).tolist())
        except (TypeError, ValueError):
            start_ms = stop_ms = math.nan
        if not start_ms < stop_ms:
            raise InputError(
                f"window_ms must be one (start, stop) for all traces, with start < stop, "
                f"not {window_ms!r}."
            )
        up = None if inverted is None else bool(inverted)
        return cls(up, (start_ms, stop_ms), lowpass_khz, high_khz)


def _each(function: Callable[..., Any], blocks: list[xr.Dataset], *options: Any) -> list[Any]:
    tasks = [partial(function, block, *options) for block in blocks]
    return parallel.run(tasks, [block.sizes["series"] for block in blocks], "series")


def measured(
    labels: pd.DataFrame, samples: list[Samples], rules: Rules, ears: Mapping[Any, Any]
) -> pd.DataFrame:
    """The results for what `table.traces_of` gives. `ears` names the ear behind a rig's file.

    The blocks are the same wherever they are worked on, and the series meet in this process.
    """
    faults = pd.Series([table.fault(one) for one in samples], dtype=str)
    found = pd.DataFrame()
    if blocks := list(table.blocks(labels[faults == ""], samples)):
        judged = _each(response.judge, blocks, rules.highpass_khz)
        blocks = [block.assign(verdict) for block, verdict in zip(blocks, judged, strict=True)]
        blocks = first_wave.located(blocks, rules.window_ms, rules.inverted, ears)
        found = pd.concat(_each(rows.rows, blocks, *rules[1:]))
    found = found.reindex(index=labels.index, columns=[*_TYPES, *_FLAGS])
    found["status"] = faults.where(faults != "", found.status)
    found["note"] = found.note.astype(object).where(faults == "", "")
    found[_FLAGS] = found[_FLAGS].eq(True)
    found = found.astype(_TYPES).round({"response_probability": 3})
    names = labels[["fibre", "freq_khz", "level_db", "polarity"]]
    plain = {name: names[name].tolist() for name in ("fibre", "polarity")}
    return names.assign(**plain).join(found)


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
        raise InputError(
            f"time_ms and voltage_uv must be 1-D and equally long; got {time.shape} and "
            f"{voltage.shape}."
        )
    rules = Rules.checked(inverted, window_ms, lowpass_khz, highpass_khz)
    labels = pd.DataFrame([("", math.nan, "alternating", 0.0)], columns=table.PLACE)
    row = measured(labels, [table.ordered(time, voltage)], rules, {}).iloc[0]
    return row[[*picking.NUMBERS, "status", "note"]].rename(None)


def _traces(samples: Samples, sign: int, lowpass_khz: float, highpass_khz: float) -> picking.Traces:
    time_ms = np.linspace(*table.clock([samples]))
    voltage_uv = sign * table.on_grid(time_ms, samples)
    return picking.Traces(time_ms, voltage_uv[None], lowpass_khz, highpass_khz)


def read_at(
    time_ms: np.ndarray,
    voltage_uv: np.ndarray,
    set_ms: Mapping[str, float],
    *,
    inverted: bool,
    lowpass_khz: float,
) -> Row:
    """A trace's measures with "n1", and perhaps "p1" and "n2", at the user's latencies."""
    sign, n1_ms = 1 if inverted else -1, np.array([set_ms["n1"]])
    traces = _traces((time_ms, voltage_uv), sign, lowpass_khz, 0)
    band = traces.guide - filters.blurred(traces.guide, filters.SLOW_MS, traces.dt_ms)
    # The user has seen a wave there, so the noise is well below it.
    noise_uv = np.minimum(traces.scatter(band, n1_ms), np.abs(traces.value(band, n1_ms)) / 4)
    found = picking.measure(traces, n1_ms, noise_uv, sign, set_ms)
    return {name: found[name].item() for name in picking.NUMBERS} | {"status": "ok", "note": ""}


def turning_points(
    time_ms: np.ndarray, voltage_uv: np.ndarray, *, lowpass_khz: float
) -> tuple[np.ndarray, np.ndarray]:
    """When a trace's troughs come, and its peaks."""
    traces = _traces((time_ms, voltage_uv), 1, lowpass_khz, 0)

    def times_ms(sign: int) -> np.ndarray:
        near_ms = traces.time_ms[filters.summits(sign * traces.guide)[0]]
        return np.unique([traces.summit(sign, np.array([one]))[0] for one in near_ms])

    return times_ms(-1), times_ms(+1)


def highpassed(frame: pd.DataFrame, highpass_khz: float) -> pd.DataFrame:
    """The samples as `measure` sees them behind its high-pass filter."""
    if not highpass_khz:
        return frame
    time_ms, voltage_uv = frame[["time_ms", "voltage_uv"]].to_numpy(dtype=float, copy=True).T
    places = frame.reindex(columns=table.PLACE)
    for own in places.groupby(table.PLACE, dropna=False, observed=True).indices.values():
        if not table.fault(samples := table.ordered(time_ms[own], voltage_uv[own])):
            traces = _traces(samples, 1, math.inf, highpass_khz)
            filtered_uv = np.interp(time_ms[own], traces.time_ms, traces.raw[0])
            voltage_uv[own] = np.where(np.isnan(voltage_uv[own]), np.nan, filtered_uv)
    return frame.assign(voltage_uv=voltage_uv)
