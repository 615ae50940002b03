"""The rows of the results for one block of series: the measures, and whether they can be trusted."""

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.cap.waveforms import filters, first_wave, picking, response
from analysis_lib.cap.waveforms.filters import GUIDE_MS, STEP_MS, TINY, ahead, at, blurred
from analysis_lib.cap.waveforms.following import follow
from analysis_lib.cap.waveforms.picking import Columns, Traces

NO_N1 = "a response without a clear N1"
DOUBTED = "N1 may be another wave"
RIVAL = f"{DOUBTED}: a second one fits about as well; see window_ms"
WAY = f"{DOUBTED}: the traces do not show which way the first wave points; set inverted"
NOISY = f"{DOUBTED}: the trace's noise is as large; for hum, see highpass_khz"
MICROPHONIC = f"{DOUBTED}: a microphonic or an artefact bends it; average both polarities"
GAP = "gap in the record at N1"
NO_P1 = "P1 is left out: it may be another wave than at the other levels"
_FALL = 2.5  # times the noise, for a trace's own N1
_PLACED = 0.67  # the probability that N1 lies within 0.2 ms of its likeliest place
_BENDS = 0.2  # of N1: what an artefact or a microphonic may add or take away
_NOISIEST = 1.5  # of N1's fall: beyond this, hum or noise leaves its amplitude unknown

Window = tuple[float, float]


def _own_polarity(
    traces: Traces, mean_uv: np.ndarray, mean_ms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One polarity's first large peak near N1 in the mean of both, and its height over what follows.

    An earlier peak is neural only if it survives in the mean, where a microphonic cancels.
    """
    before, since_ms = traces.before(mean_ms), traces.since(mean_ms)
    own, mean = (
        waves - filters.median(waves, before)[..., None]
        for waves in (
            traces.guide,
            blurred(response.levelled(mean_uv, traces.dt_ms, 0)[0], GUIDE_MS, traces.dt_ms),
        )
    )
    near = filters.summits(own) & (since_ms < 0.5) & (since_ms > -1)
    near &= (since_ms > -0.3) | ((own > 0) & (mean > 0.35 * own))
    heights = np.where(near, own, -np.inf)
    highest = heights.max(axis=-1, keepdims=True)
    place = (heights >= np.minimum(0.4 * highest, highest)).argmax(axis=-1)
    fall = near * (own + ahead(-own, traces.samples(1.2)))
    return np.where(near.any(axis=-1), traces.time_ms[place], mean_ms), at(fall, place)


def _odd_uv(traces: Traces, odd_uv: np.ndarray, n1_ms: np.ndarray, tone: np.ndarray) -> np.ndarray:
    """The size of the microphonic at N1, from what the polarities do not share just before it.

    A click's dies away, so that counts only as far as it is still there after the response.
    """
    before, after = ((traces.since(n1_ms) - middle) ** 2 < 0.1 for middle in (-0.9, 2.3))
    before_uv, after_uv = filters.rms(odd_uv, before), filters.rms(odd_uv, after)
    return np.sqrt(2) * np.where(tone[:, None], before_uv, np.minimum(before_uv, after_uv))


def _is_left_behind(n1_ms: np.ndarray, lags_ms: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Whether N1 stays in place, where it is clear, while the whole waveform comes later."""
    moved_ms, lagged_ms = (
        np.max(x, 1, where=clear, initial=-99) - np.min(x, 1, where=clear, initial=99)
        for x in (n1_ms, lags_ms)
    )
    return ((lagged_ms > 0.2) & (moved_ms < lagged_ms / 6))[:, None]


def _tone_uv(traces: Traces, n1_ms: np.ndarray, freq_khz: np.ndarray) -> np.ndarray:
    """How large the stimulus tone is around N1, behind the filter.

    A nerve's waves can share a low tone's rhythm, so that counts only as far as it precedes N1.
    """
    since_ms, waves = traces.since(n1_ms), traces.smooth - traces.slope[..., None] * traces.time_ms
    turns = np.exp(2j * np.pi * freq_khz[:, None, None] * traces.time_ms)

    def centred(values: np.ndarray, span: np.ndarray) -> np.ndarray:
        count = np.maximum(span.sum(axis=-1, keepdims=True), 1)
        return span * (values - (values * span).sum(axis=-1, keepdims=True) / count)

    around = (since_ms > -1.5) & (since_ms < 3)
    size = 2 * np.vecdot(turns, centred(waves, around)) / around.sum(axis=-1)
    tone = centred((size[..., None] * turns).real, around & (since_ms < -0.45))
    share = np.clip(np.vecdot(tone, waves) / (np.vecdot(tone, tone) + TINY), 0, 1)
    return np.abs(size) * np.where(freq_khz[:, None] > 2.5, 1, share)


def _drop_odd_p1(found: Columns, has_n1: np.ndarray) -> np.ndarray:
    """Empty P1, and what follows from it, where its lag behind N1 is not the series' own."""
    lag_ms = found["p1_latency_ms"] - found["n1_latency_ms"]
    known = has_n1 & ~np.isnan(lag_ms)
    odd = known & (np.abs(lag_ms - filters.median(lag_ms, known)[:, None]) > 0.3)
    for name in found:
        if "p1" in name or "n2" in name:
            found[name] = np.where(odd, np.nan, found[name])
    return odd


def _notes(traces: Traces, found: Columns, has_gaps: np.ndarray) -> dict[str, np.ndarray]:
    removed = traces.raw - traces.smooth
    lost_uv = traces.value(removed, found["n1_latency_ms"])
    least_uv = np.maximum(0.05 * (found["n1_amplitude_uv"] + lost_uv), 4 * filters.rms(removed))
    return {
        "a gap in the record was bridged": has_gaps,
        "the filter takes over 5% off N1: see lowpass_khz": lost_uv > least_uv,
        "coarse sampling can hide a narrow N1": np.full(has_gaps.shape, traces.dt_ms > 0.15),
    }


def rows(
    block: xr.Dataset, window: Window, lowpass_khz: float, highpass_khz: float
) -> pd.DataFrame:
    """By trace number. `block` holds what `response.judge` and `first_wave.locate` have added."""
    v = {str(name): one.to_numpy() for name, one in block.variables.items()}
    heard, sign = v["reason"] == "", np.where(v["inverted"], 1, -1)[:, None]
    noise_uv, first_ms = v["noise_uv"][:, None], v["since_ms"][0]
    lags_ms = np.maximum.accumulate(v["delay_ms"] * heard, axis=1)
    expected = np.rint((v["n1_ms"][:, None] + lags_ms - first_ms) / STEP_MS).astype(int)
    waves = (sign / noise_uv)[..., None] * v["guide_uv"]
    place, fall, placed = follow(waves, v["level_db"], heard, expected)
    near_ms = (first_ms + STEP_MS * place).clip(*v["time_ms"][[0, -1]])
    traces = Traces(v["time_ms"], sign[..., None] * v["voltage_uv"], lowpass_khz, highpass_khz)
    fall_uv, silent = fall * noise_uv, np.zeros(heard.shape, dtype=bool)
    if v["paired"]:
        near_ms, own_uv = _own_polarity(traces, sign[..., None] * v["judged_uv"], near_ms)
        silent = heard & (own_uv < fall_uv / 4) & (own_uv < first_wave.CLEAR * noise_uv)
        fall_uv = np.minimum(fall_uv, own_uv)
    found = picking.measure(traces, near_ms, noise_uv, sign, {})
    n1_ms, size_uv = found["n1_latency_ms"], np.maximum(found["n1_amplitude_uv"], fall_uv / 2)
    has_n1 = (
        heard & ~silent & v["seen"][:, None] & (fall_uv > _FALL * noise_uv) & (placed > _PLACED)
    )
    has_n1 &= (n1_ms >= window[0]) & (n1_ms <= window[1])
    has_n1 &= ~v["is_cap"][:, None] | (found["n1_amplitude_uv"] > 0)
    missing = np.isnan(v["voltage_uv"])
    in_gap = heard & (missing & (np.abs(traces.since(n1_ms)) < 0.2)).any(axis=-1)
    has_n1 &= ~in_gap

    bent_uv = v["artefact_uv"]
    tone_khz = np.where(v["tone_khz"] > 0, v["tone_khz"], np.nan)
    if v["paired"]:
        odd_uv = np.nan_to_num(v["voltage_uv"] - v["judged_uv"])
        odd_uv = filters.lowpassed(odd_uv, lowpass_khz, traces.dt_ms)
        bent_uv = np.maximum(bent_uv, _odd_uv(traces, odd_uv, n1_ms, v["freq_khz"] > 0))
    if (passes := tone_khz < min(2 * lowpass_khz, 0.5 / traces.dt_ms)).any():
        tone_uv = passes[:, None] * _tone_uv(traces, n1_ms, np.nan_to_num(tone_khz))
        bent_uv = np.maximum(bent_uv, tone_uv)
    bent = bent_uv > np.maximum(_BENDS * size_uv, 3 * noise_uv)
    if not v["paired"]:  # N1 was named in the loudest response
        bent |= at(bent, heard.argmax(axis=1))[:, None]
    bent |= _is_left_behind(n1_ms, lags_ms, has_n1 & (fall > 2 * first_wave.CLEAR))
    # Wave I may have been cut off with an artefact that lasted until a nerve could answer.
    bent |= (~v["is_cap"] & (v["cut_ms"] > 1) & (v["n1_ms"] < v["cut_ms"] + 0.7))[:, None]
    # With one level, only the other polarity could tell a low tone's microphonic from a nerve.
    bent |= ((tone_khz < lowpass_khz) & (heard.shape[1] == 1))[:, None]
    verdicts = {
        response.SILENT: silent,
        GAP: in_gap,
        NO_N1: ~has_n1,
        MICROPHONIC: bent,
        WAY: ~v["told"][:, None],
        RIVAL: ~v["sure"][:, None],
        NOISY: found["noise_uv"] > _NOISIEST * fall_uv,
    }
    status = np.select(list(verdicts.values()), np.array(list(verdicts), dtype=object), "ok")
    # A CAP has a single P1. In a train of waves, the next one can take its name.
    notes = {NO_P1: _drop_odd_p1(found, has_n1 & ~v["is_cap"][:, None])}
    notes |= _notes(traces, found, missing.any(axis=-1))
    note = np.full(heard.shape, "", dtype=object)
    for text, holds in notes.items():
        note[holds & has_n1] += f"; {text}"
    columns = {name: np.where(has_n1, found[name], np.nan) for name in picking.NUMBERS} | {
        "status": np.where(heard, status, v["reason"]),
        "note": note,
        "response": np.where(v["reason"] == response.UNLIKE, np.nan, heard & ~silent),
        "response_probability": v["probability"] * ~silent,
        "inverted": np.broadcast_to(sign > 0, heard.shape),
        "brainstem": np.broadcast_to(~v["is_cap"][:, None], heard.shape),
    }
    table = pd.DataFrame({k: one.ravel() for k, one in columns.items()}, v["trace"].ravel())
    return table.assign(note=table.note.str[2:])
