"""The rules that decide whether a trace holds an N1, and where its P1 and N2 lie."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis_lib.cap.trace import Trace, Trough, robust_rms

__all__: list[str] = []

Window = tuple[float, float]

EXPECTED = 3.5  # times the noise, for a trough where another trace says that it should be
SHARE = 0.4  # of the largest trough: an earlier one of this size is N1, and the largest is N2
ALIKE = 0.75  # the correlation at which two levels show the same waveform
LATER_PEAK = 4.0  # times the noise, for P1 and N2 to stand out on both sides
SILENCE = 25.0  # times the rms before it, for a trough whose own tail passes for noise


def _within(trace: Trace, window: Window, *, ringing: bool = False) -> list[Trough]:
    inside = [trough for trough in trace.troughs if window[0] <= trough.time_ms <= window[1]]
    return [trough for trough in inside if ringing or not trough.ringing]


def _largest(troughs: list[Trough]) -> Trough | None:
    return max(troughs, key=lambda trough: trough.size_uv, default=None)


def _first_large(troughs: list[Trough], largest: Trough, noise_uv: float, sure: float) -> Trough:
    for trough in troughs:
        needed = EXPECTED if largest.time_ms - trough.time_ms < 2.5 else sure
        if trough.size_uv >= max(SHARE * largest.size_uv, needed * noise_uv):
            return trough
    return largest


def _likeness(trace: Trace, other: Trace, n1_ms: float) -> float:
    """The best correlation of two waveforms around N1, for shifts of up to 0.4 ms."""
    near = trace.between(n1_ms - 2, n1_ms + 5)
    own = trace.band[near]
    times = trace.time_ms[near] + np.linspace(-0.4, 0.4, 17)[:, None]
    shifted = np.interp(times, other.time_ms, other.band, left=0, right=0)
    norms = np.linalg.norm(shifted, axis=1) * np.linalg.norm(own)
    return float(np.max(shifted @ own / np.maximum(norms, 1e-300)))


def follow(traces: Mapping[float, Trace], window: Window) -> dict[float, tuple[Trough, float]]:
    """N1 and the noise it was judged against, at each level of a series that has a response.

    From the highest level down, a trough counts if it stands out from the trace's own noise; or,
    less far, if it lies just after N1 of the level above. Where the response fills the record, the
    quietest traces give the noise, provided that the neighbouring level shows the same waveform.
    Failing that, a response that dies away counts if the record is nearly silent before it.
    """
    levels = sorted(traces, reverse=True)
    spreads = [robust_rms(t.band[t.live]) for t in traces.values() if t.live.mean() > 0.2]
    floor_uv = float(np.quantile(spreads, 0.25)) if len(spreads) > 2 else math.nan
    found: dict[float, tuple[Trough, float]] = {}
    for rank, level in enumerate(levels):
        trace, troughs = traces[level], _within(traces[level], window)
        if (largest := _largest(troughs)) is None:
            continue
        noise_uv, sure = trace.noise_uv(largest.time_ms), trace.criterion(largest.time_ms)
        above = levels[rank - 1] if rank and levels[rank - 1] in found else None
        if largest.size_uv >= sure * noise_uv:
            first = _first_large(troughs, largest, noise_uv, sure)
            found[level] = first, noise_uv
        elif above is not None:
            start_ms, step_db = found[above][0].time_ms, above - level
            stop_ms = start_ms + np.clip(0.05 * step_db, 0.35, 0.7)
            trough = _largest([t for t in troughs if start_ms - 0.15 <= t.time_ms <= stop_ms])
            if trough is None:
                continue
            noise_uv = float(np.fmax(trace.noise_uv(trough.time_ms), floor_uv))
            alike = _likeness(trace, traces[above], trough.time_ms) >= ALIKE
            if trough.size_uv >= EXPECTED * noise_uv:
                found[level] = trough, noise_uv
            elif alike and trough.size_uv >= 2 * floor_uv:
                found[level] = trough, floor_uv
        elif (
            level != levels[-1]
            and largest.size_uv >= 5 * floor_uv
            and _likeness(trace, traces[levels[rank + 1]], largest.time_ms) >= ALIKE
        ):
            found[level] = _first_large(troughs, largest, floor_uv, 5), floor_uv
        leads = largest.time_ms < trace.time_ms[trace.unblanked][0] + 0.8
        # A blanked start is silent too, so then only a trough that follows it at once will do.
        if level in found or (largest.size_uv >= 4 * noise_uv and (leads or trace.unblanked[0])):
            fallback = _first_large(troughs, largest, noise_uv, sure), noise_uv
            first, noise_uv = found.get(level, fallback)
            if first.size_uv >= SILENCE * trace.lead_in_uv(first.time_ms):
                found[level] = first, min(noise_uv, first.size_uv / SILENCE)
    return found


def near(trace: Trace, mean: Trace, n1: Trough, window: Window) -> Trough | None:
    """One polarity's N1, within 1 ms of N1 in the mean of both.

    An earlier trough is neural only if it survives in the mean, where a microphonic cancels.
    """

    def depth_uv(of: Trace, time_ms: float) -> float:
        return float(np.interp(time_ms, of.time_ms, of.baseline(n1.time_ms) - of.smooth))

    def is_neural(trough: Trough) -> bool:
        at_ms = trough.time_ms
        if abs(at_ms - n1.time_ms) <= 0.2:
            return True
        survives = depth_uv(mean, at_ms) >= 0.35 * depth_uv(trace, at_ms) > 0
        return not trough.ringing and (at_ms > n1.time_ms or survives)

    span = max(window[0], n1.time_ms - 1), min(window[1], n1.time_ms + 1)
    troughs = list(filter(is_neural, _within(trace, span, ringing=True)))
    largest, noise_uv = _largest(troughs), trace.noise_uv(n1.time_ms)
    if largest is None or largest.size_uv < min(0.6 * n1.size_uv, EXPECTED * noise_uv):
        return None
    if largest.size_uv < EXPECTED * noise_uv:  # too weak to vouch for itself: stay close
        return _largest([trough for trough in troughs if abs(trough.time_ms - n1.time_ms) <= 0.3])
    return _first_large(troughs, largest, noise_uv, EXPECTED)


def _next(trace: Trace, sign: int, after: int, stop_ms: float, needed_uv: float) -> int | None:
    """The next peak or trough. A doubtful one gives None, lest a later wave take its name."""
    found, prominence = trace.extrema(sign)
    later = (found > after) & (trace.time_ms[found] <= stop_ms) & (prominence >= needed_uv / 3)
    if not later.any():
        return None
    rivals = later & (trace.time_ms[found] <= trace.time_ms[found[later][0]] + 0.5)
    best = np.flatnonzero(rivals)[np.argmax(prominence[rivals])]
    return int(found[best]) if prominence[best] >= needed_uv else None


def measure(trace: Trace, n1: Trough, noise_uv: float) -> dict[str, Any]:
    """The latencies and amplitudes of a response, with a status and any doubts."""
    baseline = trace.baseline(n1.time_ms)
    scatter_uv, tilt_noise = trace.scatter(n1.time_ms)
    needed_uv = max(LATER_PEAK * noise_uv, 0.01 * n1.size_uv)
    p1 = _next(trace, +1, n1.index, n1.time_ms + 1.5, needed_uv / 2)
    n2 = _next(trace, -1, p1, n1.time_ms + 2.0, needed_uv) if p1 else None
    peaks, prominence = trace.extrema(+1)
    heights = (trace.smooth - baseline)[peaks]
    clear = heights > max(needed_uv, 3 * scatter_uv)
    # The way back from N1 always ends in some wiggle. Without an N2, P1 must be more than that.
    if n2 is None and p1 not in peaks[clear | (prominence >= 1.25 * needed_uv)]:
        # A plateau has no prominent peak: take its top, if that clears the baseline.
        clear &= (peaks > n1.index) & (trace.time_ms[peaks] <= n1.time_ms + 1.5)
        p1 = int(peaks[clear][np.argmax(heights[clear])]) if clear.any() else None

    row: dict[str, Any] = {"noise_uv": scatter_uv, "status": "ok"}
    for name, index, sign in (("n1", n1.index, -1), ("p1", p1, +1), ("n2", n2, -1)):
        if index is not None:
            time_ms, voltage_uv, curvature = trace.summit(index, sign)
            # Noise moves a peak by its own slope over the peak's curvature.
            margin_ms = 2 * tilt_noise / curvature if curvature > 0 else math.nan
            row[f"{name}_latency_ms"] = time_ms
            row[f"{name}_latency_ms_low"] = time_ms - margin_ms
            row[f"{name}_latency_ms_high"] = time_ms + margin_ms
            row[f"{name}_amplitude_uv"] = sign * (voltage_uv - baseline[index])
    depth_uv = row["n1_amplitude_uv"]
    row["baseline_uv"] = baseline[n1.index]
    row["drift_uv_per_ms"] = (baseline[-1] - baseline[0]) / np.ptp(trace.time_ms)
    row["n1_p1_uv"] = depth_uv + row.get("p1_amplitude_uv", math.nan)
    if depth_uv > 0:
        row["n1_amplitude_uv_low"] = max(0.0, depth_uv - 2.5 * scatter_uv)
        row["n1_amplitude_uv_high"] = depth_uv + 2.5 * scatter_uv
    else:
        row |= {"n1_amplitude_uv": math.nan, "status": "N1 does not fall below the baseline"}
    if any(low - 0.2 < n1.time_ms < high + 0.2 for low, high in trace.gaps_ms):
        return {"status": "gap in the record at N1"}

    lead_uv = trace.band[trace.between(n1.time_ms - 1, n1.time_ms)].max()
    removed = trace.smooth - trace.raw
    lost_uv = np.interp(row["n1_latency_ms"], trace.time_ms, removed)
    rings = trace.ripple_uv[n1.index] > max(0.6 * n1.size_uv, 3 * np.median(trace.ripple_uv))
    doubts = {
        "a gap in the record was bridged": bool(trace.gaps_ms),
        "fast ringing overlaps N1": rings,
        "the filter takes over 5% off N1: see lowpass_khz": not rings
        and lost_uv > max(0.05 * (depth_uv + lost_uv), 4 * robust_rms(removed)),
        "a larger positive wave comes first (a microphonic, or an inverted recording)": lead_uv
        > n1.size_uv + 2 * noise_uv,
    }
    return row | {"note": "; ".join(text for text, holds in doubts.items() if holds)}
