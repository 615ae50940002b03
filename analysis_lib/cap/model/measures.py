"""N1, P1 and N2 of clean model waveforms. For recordings, see `cap.waveforms`."""

from typing import Any

import numpy as np
import xarray as xr

from analysis_lib.errors import InputError

_NAMES = [f"{peak}_{x}" for peak in ("n1", "p1", "n2") for x in ("latency_ms", "amplitude_uv")]
_NONE = np.nan, np.nan
_N1_SHARE = 0.5  # of the deepest point
_N2_AFTER_MS = np.array([0.6, 1.6])
_RIPPLE = 1e-3  # of the deepest point: a dip or bump smaller than this is numerical


def measure_peaks(waveforms: xr.DataArray) -> xr.Dataset:
    """The latency and amplitude of N1, P1 and N2 in each noise-free trace over `time_ms`.

    N1 is the first trough that reaches half the deepest point. N2 is the lowest trough from 0.6 to
    1.6 ms after N1, and P1 the highest crest between the two (without an N2, up to the end of that
    window). A parabola places each between the samples.

    Amplitudes are from zero, positive for a wave on its own side of it, so an N2 that stays above
    zero is negative; `n2_from_p1_uv` is the drop from P1. A peak that is missing or lies at the
    edge of the time axis is NaN.
    """
    if not isinstance(waveforms, xr.DataArray) or "time_ms" not in waveforms.indexes:
        raise InputError("waveforms must be a DataArray over time_ms, as cap.simulate gives.")
    ordered = waveforms.transpose(..., "time_ms")
    time_ms, values = ordered.time_ms.values, ordered.values
    if time_ms.size < 3 or not (np.diff(time_ms) > 0).all() or not np.isfinite(values).all():
        raise InputError("waveforms must be finite, at three or more increasing times.")
    traces = values.reshape(-1, time_ms.size)
    picks = np.array([_pick(time_ms, trace) for trace in traces])
    columns = dict(zip(_NAMES, picks.T.reshape(len(_NAMES), *values.shape[:-1]), strict=True))
    columns["n2_from_p1_uv"] = columns["n2_amplitude_uv"] + columns["p1_amplitude_uv"]
    variables = {
        name: (ordered.dims[:-1], column, {"units": "ms" if name.endswith("_ms") else "µV"})
        for name, column in columns.items()
    }
    return xr.Dataset(
        variables, {k: c for k, c in ordered.coords.items() if "time_ms" not in c.dims}
    )


def n2_over_n1(peaks: Any, *, from_p1: bool = True) -> Any:
    """N2's amplitude as a share of N1's, for the peaks of `measure_peaks` or `cap.waveforms`.

    N1 is always its depth below the baseline, the thesis's A_N1. The thesis does not say where it
    measures N2 from: here it is the drop from P1, or else its depth below the baseline too.
    Without an N2 the ratio is NaN.
    """
    n2_uv = peaks["n2_amplitude_uv"] + (peaks["p1_amplitude_uv"] if from_p1 else 0)
    return n2_uv / peaks["n1_amplitude_uv"]


def _pick(t: np.ndarray, v: np.ndarray) -> tuple[float, ...]:
    depth, slope = -v.min(), np.diff(v)
    troughs = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0)) + 1
    crests = np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0)) + 1
    deep = troughs[-v[troughs] >= _N1_SHARE * depth]
    if depth <= 0 or deep.size == 0:
        return _NONE * 3
    n1 = deep[0]
    troughs, crests = (at[np.abs(v[at]) > _RIPPLE * depth] for at in (troughs, crests))
    first_ms, last_ms = t[n1] + _N2_AFTER_MS
    later = troughs[(t[troughs] >= first_ms) & (t[troughs] <= last_ms)]
    n2 = later[v[later].argmin()] if later.size else None
    between = crests[(crests > n1) & (t[crests] <= (last_ms if n2 is None else t[n2]))]
    p1 = between[v[between].argmax()] if between.size else None
    return (*_vertex(t, v, n1, -1), *_vertex(t, v, p1, 1), *_vertex(t, v, n2, -1))


def _vertex(t: np.ndarray, v: np.ndarray, at: int | None, sign: int) -> tuple[float, float]:
    """The time and signed size of the parabola's vertex through a sample and its neighbours."""
    if at is None:
        return _NONE
    before, after = t[at] - t[at - 1], t[at + 1] - t[at]
    left, right = (v[at] - v[at - 1]) / before, (v[at + 1] - v[at]) / after
    curvature = (right - left) / (before + after)
    slope = left + curvature * before
    offset = -slope / (2 * curvature)
    return t[at] + offset, sign * (v[at] + slope * offset / 2)
