"""The rows of the results for a block of series: the measures, and whether they can be trusted."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.cap.waveforms import filters, intrusions, picking, response
from analysis_lib.cap.waveforms.filters import STEP_MS, at, centred, rms
from analysis_lib.cap.waveforms.first_wave import CLEAR, Window, falls
from analysis_lib.cap.waveforms.following import follow
from analysis_lib.cap.waveforms.traces import Traces

NO_N1 = "a response without a clear N1"
DOUBTED = "N1 may be another wave"
RIVAL = f"{DOUBTED}: a second one fits about as well; see window_ms"
WAY = f"{DOUBTED}: the traces do not show which way the first wave points; set inverted"
NOISY = f"{DOUBTED}: the trace's noise is as large; for hum, see highpass_khz"
BURST = f"{DOUBTED}: it is too large for its level, as under a burst of noise"
MICROPHONIC = f"{DOUBTED}: a microphonic or an artefact bends it; average both polarities"
NO_P1 = "P1 is left out: it may be another wave than at the other levels"
_FALL = 2.5  # times the noise, for a trace's own N1
_PLACED = 0.67  # the probability that N1 lies within 0.2 ms of its likeliest place
_BENDS = 0.2  # of N1: what an artefact or a microphonic may add or take away
_NOISIEST = 1.5  # of N1's fall: beyond this, hum or noise leaves its amplitude unknown


def _own_polarity(
    traces: Traces, means: Traces, mean_ms: np.ndarray, noise_uv: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One polarity's first large peak near N1 in the mean of both, and how far it then falls.

    An earlier peak is neural only if it survives in the mean, where a microphonic cancels.
    """
    before, since_ms = traces.before(mean_ms), traces.since(mean_ms)
    own, mean = (x.guide - filters.median(x.guide, before)[..., None] for x in (traces, means))
    near = filters.summits(own) & (since_ms < 0.5) & (since_ms > -1)
    near &= (since_ms > -0.3) | (mean > 0.35 * np.abs(own))
    highest = (own * near).max(axis=-1, keepdims=True)
    large = np.minimum(highest, np.maximum(0.4 * highest, 2 * CLEAR * noise_uv[..., None]))
    place = (near & (own >= large)).argmax(axis=-1)
    return np.where(place, traces.time_ms[place], mean_ms), at(near * traces.fall(1, 1.2), place)


def _drop_odd_p1(found: picking.Columns, among: np.ndarray) -> np.ndarray:
    """Empty P1, and what follows from it, where its lag behind N1 is not the series' own."""
    lag_ms = found["p1_latency_ms"] - found["n1_latency_ms"]
    known = among & ~np.isnan(lag_ms)
    odd = known & (np.abs(lag_ms - filters.median(lag_ms, known)[:, None]) > 0.3)
    found |= {k: np.where(odd, np.nan, found[k]) for k in found if "p1" in k or "n2" in k}
    return odd


def rows(block: xr.Dataset, window_ms: Window, low_khz: float, high_khz: float) -> pd.DataFrame:
    """By trace number, for a block from `first_wave.located`."""
    b = SimpleNamespace(**{str(name): one.to_numpy() for name, one in block.variables.items()})
    heard, noise_uv = b.reason == "", b.noise_uv[:, None]
    sign = np.where(b.inverted, 1, -1)[:, None]
    expected_ms = b.n1_ms[:, None] + np.maximum.accumulate(b.delay_ms * heard, axis=1)
    expected = np.rint((expected_ms - b.since_ms[0]) / STEP_MS).astype(int)
    sizes = falls((sign / noise_uv)[..., None] * b.guide_uv, b.is_cap[:, None, None])
    place, fall, placed = follow(sizes, b.level_db, heard, expected)
    near_ms = (b.since_ms[0] + STEP_MS * place).clip(b.time_ms[0], b.time_ms[-1])
    traces = Traces(b.time_ms, b.voltage_uv, sign, low_khz, high_khz, b.cut_ms[:, None])
    fall_uv, bent_uv, silent = fall * noise_uv, b.artefact_uv, np.zeros(heard.shape, dtype=bool)
    if b.paired:
        means = Traces(b.time_ms, b.judged_uv, sign, low_khz, high_khz)
        near_ms, own_uv = _own_polarity(traces, means, near_ms, noise_uv)
        silent = heard & (own_uv < np.minimum(fall_uv / 4, CLEAR * noise_uv))
        # The polarities differ by the microphonic. A click's counts only if it outlasts N1.
        odd_uv, since_ms = traces.smooth - means.smooth, traces.since(near_ms)
        before_uv, after_uv = (rms(odd_uv, np.abs(since_ms - ms) < 0.3) for ms in (-0.9, 2.3))
        odd_uv = np.where(b.freq_khz[:, None] > 0, before_uv, np.minimum(before_uv, after_uv))
        bent_uv = np.maximum(bent_uv, np.sqrt(2) * (odd_uv - 2 * noise_uv))
    found = picking.measure(traces, near_ms, noise_uv, {})
    n1_ms, n1_uv = found["n1_latency_ms"], found["n1_amplitude_uv"]
    in_gap = (traces.missing & (np.abs(traces.since(n1_ms)) < 0.2)).any(axis=-1)
    has_n1 = heard & ~silent & ~in_gap & b.seen[:, None] & (fall > _FALL) & (placed > _PLACED)
    has_n1 &= (n1_ms >= window_ms[0]) & (n1_ms <= window_ms[1]) & (~b.is_cap[:, None] | (n1_uv > 0))

    if b.rhythm_khz.any():
        bent_uv = np.maximum(bent_uv, intrusions.tone_uv(traces, n1_ms, b, low_khz))
    if (is_cut := b.cut_ms > -np.inf).any():
        bent_uv = np.maximum(bent_uv, is_cut[:, None] * intrusions.tail_uv(traces, n1_ms))
    bent = bent_uv > np.maximum(_BENDS * np.maximum(n1_uv, fall_uv / 2), 3 * noise_uv)
    # The wave is named in the loudest responses, so what misleads there misleads at every level.
    misleads = bent & (bent_uv > b.is_cap[:, None] * n1_uv / 2)  # wave I can be any size
    misleads = (misleads & heard) | (b.reason == response.ARTEFACT)
    misnamed = ~b.paired & (misleads & (heard.cumsum(axis=1) < 3)).any(axis=1)
    misnamed |= (b.tone_khz > 0) & (b.tone_khz < low_khz) & (heard.shape[1] == 1)  # no other level
    misnamed |= b.cut_ms > np.maximum(1, b.n1_ms - np.where(b.is_cap, 0.2, 0.7))  # cut off too?
    clear = has_n1 & (fall > 2 * CLEAR)  # an artefact stays behind when the whole waveform moves
    moved_ms, whole_ms = (rms(centred(x, clear), clear) for x in (n1_ms, expected_ms))
    misnamed |= (whole_ms > 0.06) & (moved_ms < whole_ms / 6)
    verdicts = {
        response.SILENT: silent,
        "gap in the record at N1": in_gap,
        NO_N1: ~has_n1,
        MICROPHONIC: bent | misnamed[:, None],
        WAY: ~b.told[:, None],
        RIVAL: ~b.sure[:, None],
        NOISY: found["noise_uv"] > _NOISIEST * fall_uv,
        BURST: intrusions.jumps(fall * has_n1, b.level_db),
    }
    status = np.select(list(verdicts.values()), np.array(list(verdicts), dtype=object), "ok")
    lost_uv = traces.value(removed := traces.raw - traces.smooth, n1_ms)
    notes = {
        NO_P1: _drop_odd_p1(found, has_n1 & ~b.is_cap[:, None]),  # a CAP has only one
        "a gap in the record was bridged": traces.missing.any(axis=-1),
        "the filter takes over 5% off N1: see lowpass_khz": lost_uv
        > np.maximum(0.05 * (n1_uv + lost_uv), 4 * rms(removed)),
        "coarse sampling can hide a narrow N1": traces.dt_ms > 0.15,
    }
    note = np.full(heard.shape, "", dtype=object)
    for text, holds in notes.items():
        note[holds & has_n1] += f"; {text}"
    columns = {name: np.where(has_n1, found[name], np.nan) for name in picking.NUMBERS}
    columns |= {"status": np.where(heard, status, b.reason), "note": note}
    columns["response"] = np.where(b.reason == response.UNLIKE, np.nan, heard & ~silent)
    columns["response_probability"] = (b.probability * ~silent).round(3)
    columns |= {"inverted": b.inverted[:, None], "brainstem": ~b.is_cap[:, None]}
    flat = {name: np.broadcast_to(one, heard.shape).ravel() for name, one in columns.items()}
    return pd.DataFrame(flat, b.trace.ravel()).assign(note=lambda table: table.note.str[2:])
