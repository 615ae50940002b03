"""N1, P1, N2 and thresholds of recorded CAPs, which come with noise, offsets and microphonics."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib.cap import picking
from analysis_lib.cap.trace import Trace, Trough
from analysis_lib.errors import InputError

__all__ = ["mean_of_polarities", "measure", "pick", "thresholds"]

KEYS = ["fibre", "level_db", "polarity"]
PAIR = ("condensation", "rarefaction")
EARLIEST_MS = 0.5  # no nerve answers sooner, so anything before this is artefact or microphonic
_LIMITED = ["n1_latency_ms", "n1_amplitude_uv", "p1_latency_ms", "n2_latency_ms"]
_NUMBERS = [
    *_LIMITED,
    *["p1_amplitude_uv", "n2_amplitude_uv", "n1_p1_uv"],
    *["baseline_uv", "drift_uv_per_ms", "noise_uv"],
    *[f"{name}_{end}" for name in _LIMITED for end in ("low", "high")],
]

Row = dict[str, Any]


def _window(window_ms: ArrayLike | None, lowpass_khz: float) -> picking.Window:
    if not lowpass_khz >= 0.5:
        raise InputError(f"lowpass_khz must be at least 0.5, not {lowpass_khz!r}.")
    window = np.asarray((EARLIEST_MS, math.inf) if window_ms is None else window_ms, dtype=float)
    if window.shape != (2,) or not window[0] < window[1]:
        raise InputError(f"window_ms must be (start, stop) with start < stop, not {window_ms!r}.")
    return float(window[0]), float(window[1])


def _trace(samples: pd.DataFrame, window: picking.Window, lowpass_khz: float) -> Trace | str:
    """The filtered trace, or the reason why there is none."""
    values = samples[["time_ms", "voltage_uv"]].to_numpy(dtype=float)
    values = values[np.isfinite(values).all(axis=1)]
    time_ms, voltage_uv = values[np.argsort(values[:, 0])].T
    if np.any(np.diff(time_ms) == 0):
        raise InputError("A trace holds the same time_ms twice. Average the repeats first.")
    if time_ms.size < 15 or np.ptp(time_ms) < 2:
        return "too few points"
    if np.median(np.diff(time_ms)) > 0.26:
        return "sampled too coarsely"
    if time_ms[-1] <= window[0] or time_ms[0] >= window[1]:
        return "no samples in the search window"
    return Trace(time_ms, voltage_uv, lowpass_khz)


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("level_db", "time_ms", "voltage_uv") if name not in table]:
        raise InputError(f"The waveforms lack the column {', '.join(missing)}.")
    defaults = {"fibre": "ear", "polarity": "unknown"}
    table = table.assign(**{name: text for name, text in defaults.items() if name not in table})
    if table[KEYS].isna().any(axis=None):
        raise InputError("Every sample needs a fibre, level_db and polarity; some are empty.")
    return table


def mean_of_polarities(table: pd.DataFrame) -> pd.DataFrame:
    """The mean waveform wherever an ear has both polarities at a level: the microphonic cancels.

    It has the columns of `readers.read_waveforms`, with the polarity "alternating".
    """
    table = _complete(table).dropna(subset=["time_ms", "voltage_uv"])
    means = [table[[*KEYS, "time_ms", "voltage_uv"]].iloc[:0]]
    for _, both in table.groupby(["fibre", "level_db"], sort=False, observed=True):
        one, other = (both[both.polarity == name].sort_values("time_ms") for name in PAIR)
        if len(one) and len(other):
            one = one[one.time_ms.between(other.time_ms.min(), other.time_ms.max())]
            mean_uv = (one.voltage_uv + np.interp(one.time_ms, other.time_ms, other.voltage_uv)) / 2
            means.append(one[means[0].columns].assign(polarity="alternating", voltage_uv=mean_uv))
    return pd.concat(means[1:] or means, ignore_index=True)


def _joined(note: str, doubt: str) -> str:
    return f"{note}; {doubt}" if note else doubt


def _one_of_a_pair(
    trace: Trace, mean: Trace, n1: Trough, noise_uv: float, window: picking.Window
) -> Row:
    """One polarity's measures, given the response in the mean of both."""
    odd = trace.smooth - np.interp(trace.time_ms, mean.time_ms, mean.smooth)
    spans = [trace.between(n1.time_ms + a, n1.time_ms + b) for a, b in ((-1, -0.5), (1.6, 2.6))]
    before_uv, after_uv = (odd[span].std() if span.any() else 0.0 for span in spans)
    row = picking.measure(mean, n1, noise_uv)
    large_uv = max(0.2 * n1.size_uv, 3 * row.get("noise_uv", math.inf))
    if min(before_uv, after_uv) > large_uv:
        return row | {"note": "measured on the mean of both polarities: a microphonic covers N1"}
    own = picking.near(trace, mean, n1, window)
    if own is None:
        return {"status": "no response", "note": "the mean of both polarities has one"}
    row = picking.measure(trace, own, trace.noise_uv(own.time_ms))
    if before_uv > 2 * large_uv:
        row["note"] = _joined(row.get("note", ""), "a large microphonic comes just before N1")
    return row


def _ear(
    table: pd.DataFrame, window: picking.Window, lowpass_khz: float
) -> Iterator[tuple[float, str, Row]]:
    def series(rows: pd.DataFrame) -> dict[Any, Trace | str]:
        return {level: _trace(one, window, lowpass_khz) for level, one in rows.groupby("level_db")}

    def usable(traces: dict[Any, Trace | str]) -> dict[float, Trace]:
        return {level: trace for level, trace in traces.items() if isinstance(trace, Trace)}

    means = usable(series(mean_of_polarities(table)))
    in_means = picking.follow(means, window)
    for polarity, rows in table.groupby("polarity", observed=True):
        traces = series(rows)
        found = picking.follow(usable(traces), window)
        for level, trace in traces.items():
            row: Row = {"status": "no response"}
            if isinstance(trace, str):
                row = {"status": trace}
            elif polarity in PAIR and level in means:
                if level in in_means:
                    row = _one_of_a_pair(trace, means[level], *in_means[level], window)
            elif level in found:
                row = picking.measure(trace, *found[level])
            if isinstance(trace, Trace) and trace.dt_ms > 0.15:
                doubt = "coarse sampling can hide a narrow N1"
                row["note"] = _joined(row.get("note", ""), doubt)
            yield level, str(polarity), row


def measure(
    table: pd.DataFrame, *, window_ms: ArrayLike | None = None, lowpass_khz: float = 3.0
) -> pd.DataFrame:
    """N1, P1 and N2 of each ear, level and polarity in a table from `readers.read_waveforms`.

    N1 is sought in `window_ms`; by default from 0.5 ms to the end of the record. Amplitudes are
    from the baseline, positive downwards for N1 and N2 and upwards for P1, after a zero-phase
    low-pass filter. `status` is "ok", "no response" or another reason, and `note` lists doubts.
    `_low` and `_high` are approximate 95% limits, from the noise around the response.
    """
    window, rows = _window(window_ms, lowpass_khz), []
    for fibre, ear in _complete(table).groupby("fibre", sort=False, observed=True):
        picks = sorted(_ear(ear, window, lowpass_khz), key=lambda item: item[:2])
        rows += [
            {"fibre": fibre, "level_db": level, "polarity": polarity, "note": ""} | row
            for level, polarity, row in picks
        ]
    results = pd.DataFrame(rows, columns=[*KEYS, *_NUMBERS, "status", "note"])
    results = results.astype(dict.fromkeys(_NUMBERS, float))
    louder_ms = results.groupby(["fibre", "polarity"]).n1_latency_ms.shift(-1)
    early = results.n1_latency_ms < louder_ms - 0.3
    doubt = "N1 is earlier than at the next level up: check both picks"
    results.loc[early, "note"] = [_joined(note, doubt) for note in results.note[early]]
    return results


def pick(
    time_ms: ArrayLike,
    voltage_uv: ArrayLike,
    *,
    window_ms: ArrayLike | None = None,
    lowpass_khz: float = 3.0,
) -> pd.Series:
    """The measures of a single trace, as in `measure`."""
    time, voltage = np.asarray(time_ms, dtype=float), np.asarray(voltage_uv, dtype=float)
    if time.ndim != 1 or time.shape != voltage.shape:
        raise InputError(
            f"time_ms and voltage_uv must be 1-D and equally long; got {time.shape} and "
            f"{voltage.shape}."
        )
    window = _window(window_ms, lowpass_khz)
    trace = _trace(pd.DataFrame({"time_ms": time, "voltage_uv": voltage}), window, lowpass_khz)
    row: Row = {"status": trace if isinstance(trace, str) else "no response"}
    if isinstance(trace, Trace) and (found := picking.follow({0: trace}, window)):
        row = picking.measure(trace, *found[0])
    return pd.Series(dict.fromkeys(_NUMBERS, math.nan) | {"status": "", "note": ""} | row)


def _threshold(series: pd.DataFrame, criterion_uv: float) -> Row:
    judged = series[series.n1_latency_ms.notna() | (series.status == "no response")]
    responds = judged.n1_latency_ms.notna().to_numpy()
    if not responds.any():
        return {"status": "no response" if len(judged) else series.status.iloc[0]}
    runs = np.split(np.arange(responds.size), np.flatnonzero(np.diff(responds)) + 1)
    run = max((run for run in reversed(runs) if responds[run[0]]), key=len)
    heard = judged.iloc[run]
    row: Row = {"threshold_db_high": heard.level_db.iloc[0], "status": "ok"}
    if run[0] == 0:
        row["status"] = "threshold at or below the lowest level"
    elif run.size == 1 and run[0] < responds.size - 1:
        return {"status": "only an isolated response, with none at the next level up"}
    else:
        row["threshold_db"] = heard.level_db.iloc[0]
        row["threshold_db_low"] = judged.level_db.iloc[run[0] - 1]
    growth = heard.dropna(subset="n1_amplitude_uv")
    under = np.flatnonzero(growth.n1_amplitude_uv < criterion_uv)
    if under.size and under[-1] + 1 < len(growth):
        pair = growth.iloc[under[-1] : under[-1] + 2]
        row["criterion_db"] = np.interp(
            np.log(criterion_uv), np.log(pair.n1_amplitude_uv), pair.level_db
        )
    if len(heard) >= 3:
        row["latency_slope_us_per_db"] = (
            1000 * np.polyfit(heard.level_db, heard.n1_latency_ms, 1)[0]
        )
    return row | {"largest_n1_uv": heard.n1_amplitude_uv.max()}


def thresholds(results: pd.DataFrame, *, criterion_uv: float = 10.0) -> pd.DataFrame:
    """The threshold and growth of each ear and polarity, from the table that `measure` gives.

    `threshold_db` is the lowest level of the longest unbroken run of responses; the response first
    clears the noise between `threshold_db_low` and `threshold_db_high`. `criterion_db` is where N1
    reaches `criterion_uv`, interpolated on a log scale and never extrapolated.
    """
    if not 0 < criterion_uv < math.inf:
        raise InputError(f"criterion_uv must be above 0, not {criterion_uv!r}.")
    rows = [
        {"fibre": fibre, "polarity": polarity}
        | _threshold(series.sort_values("level_db"), criterion_uv)
        for (fibre, polarity), series in results.groupby(["fibre", "polarity"], sort=False)
    ]
    numbers = ["threshold_db", "threshold_db_low", "threshold_db_high", "criterion_db"]
    numbers += ["latency_slope_us_per_db", "largest_n1_uv"]
    return pd.DataFrame(rows, columns=["fibre", "polarity", *numbers, "status"])
