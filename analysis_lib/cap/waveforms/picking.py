"""Where N1, P1 and N2 lie in one trace, and how large they are."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from analysis_lib.cap.waveforms.trace import Trace, Trough, median, robust_rms

Window = tuple[float, float]
Pick = tuple[Trough, float]  # N1, and the noise in µV that it was judged against

EXPECTED = 3.5  # times the noise, for a trough where another trace says that it should be
SHARE = 0.4  # of the largest trough: an earlier one of this size is N1, and the largest is N2
LATER_PEAK = 4.0  # times the noise, for P1 and N2 to stand out on both sides
SILENCE = 25.0  # times the rms before it, for a trough whose own tail passes for noise
LEADS = "a larger positive wave comes first (a microphonic, or an inverted recording)"


def within(trace: Trace, window: Window, *, ringing: bool = False) -> list[Trough]:
    inside = [trough for trough in trace.troughs if window[0] <= trough.time_ms <= window[1]]
    return [trough for trough in inside if ringing or not trough.ringing]


def largest_of(troughs: list[Trough]) -> Trough | None:
    return max(troughs, key=lambda trough: trough.size_uv, default=None)


def first_large(troughs: list[Trough], noise_uv: float, sure: float = EXPECTED) -> Trough:
    """N1 among the troughs of a response. Far ahead of the largest, it needs `sure` × the noise."""
    largest = max(troughs, key=lambda trough: trough.size_uv)
    for trough in troughs:
        needed = EXPECTED if largest.time_ms - trough.time_ms < 2.5 else sure
        if trough.size_uv >= max(SHARE * largest.size_uv, needed * noise_uv):
            return trough
    return largest


def alone(trace: Trace, troughs: list[Trough]) -> Pick | None:
    """N1, if the trace shows it without help from other levels.

    The largest trough must stand out from the rest of the record. Failing that, a response that
    dies away counts if the record is nearly silent before it.
    """
    if (largest := largest_of(troughs)) is None:
        return None
    noise_uv = trace.noise_uv(largest.time_ms)
    if largest.size_uv < 4 * noise_uv:
        return None
    sure = trace.criterion(largest.time_ms)
    first, clear = first_large(troughs, noise_uv, sure), largest.size_uv >= sure * noise_uv
    # A blanked start is silent too, so then only a trough that follows it at once will do.
    leads = trace.unblanked[0] or largest.time_ms < trace.time_ms[trace.unblanked][0] + 0.8
    if (clear or leads) and first.size_uv >= SILENCE * trace.lead_in_uv(first.time_ms):
        return first, min(noise_uv, first.size_uv / SILENCE)
    return (first, noise_uv) if clear else None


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
    troughs = list(filter(is_neural, within(trace, span, ringing=True)))
    largest, noise_uv = largest_of(troughs), trace.noise_uv(n1.time_ms)
    if largest is None or largest.size_uv < min(0.6 * n1.size_uv, EXPECTED * noise_uv):
        return None
    if largest.size_uv < EXPECTED * noise_uv:  # too weak to vouch for itself: stay close
        return largest_of([trough for trough in troughs if abs(trough.time_ms - n1.time_ms) <= 0.3])
    return first_large(troughs, noise_uv)


def _next(trace: Trace, sign: int, after: int, stop_ms: float, needed_uv: float) -> int | None:
    """The next peak or trough. A doubtful one gives None, lest a later wave take its name."""
    found, prominence = trace.extrema[sign]
    later = (found > after) & (trace.time_ms[found] <= stop_ms) & (prominence >= needed_uv / 3)
    if not later.any():
        return None
    rivals = later & (trace.time_ms[found] <= trace.time_ms[found[later][0]] + 0.5)
    best = np.flatnonzero(rivals)[np.argmax(prominence[rivals])]
    return int(found[best]) if prominence[best] >= needed_uv else None


def measure(
    trace: Trace, n1: Trough, noise_uv: float, set_ms: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """The latencies and amplitudes of a response, with a status and any doubts.

    `set_ms` has the latencies that the user gave to "n1", "p1" or "n2". They get no limits.
    """
    baseline, set_ms = trace.baseline(n1.time_ms), set_ms or {}
    scatter_uv, tilt_noise = trace.scatter(n1.time_ms, baseline)
    needed_uv = max(LATER_PEAK * noise_uv, 0.01 * n1.size_uv)
    p1 = _next(trace, +1, n1.sample, n1.time_ms + 1.5, needed_uv / 2)
    p1 = trace.index(set_ms["p1"]) if "p1" in set_ms else p1
    n2 = _next(trace, -1, p1, n1.time_ms + 2.0, needed_uv) if p1 else None
    peaks, prominence = trace.extrema[+1]
    heights = (trace.smooth - baseline)[peaks]
    clear = heights > max(needed_uv, 3 * scatter_uv)
    # The way back from N1 always ends in some wiggle. Without an N2, P1 must be more than that.
    if n2 is None and p1 not in peaks[clear | (prominence >= 1.25 * needed_uv)]:
        # A plateau has no prominent peak: take its top, if that clears the baseline.
        clear &= (peaks > n1.sample) & (trace.time_ms[peaks] <= n1.time_ms + 1.5)
        p1 = int(peaks[clear][np.argmax(heights[clear])]) if clear.any() else None

    row: dict[str, Any] = {"noise_uv": scatter_uv, "status": "ok"}
    for name, index, sign in (("n1", n1.sample, -1), ("p1", p1, +1), ("n2", n2, -1)):
        if name in set_ms:
            height_uv = np.interp(set_ms[name], trace.time_ms, trace.smooth - baseline)
            row |= {f"{name}_latency_ms": set_ms[name], f"{name}_amplitude_uv": sign * height_uv}
        elif index is not None:
            time_ms, voltage_uv, curvature = trace.summit(index, sign)
            # Noise moves a peak by its own slope over the peak's curvature.
            margin_ms = 2 * tilt_noise / curvature if curvature > 0 else math.nan
            row[f"{name}_latency_ms"] = time_ms
            row[f"{name}_latency_ms_low"] = time_ms - margin_ms
            row[f"{name}_latency_ms_high"] = time_ms + margin_ms
            row[f"{name}_amplitude_uv"] = sign * (voltage_uv - baseline[index])
    depth_uv = row["n1_amplitude_uv"]
    row["baseline_uv"] = baseline[n1.sample]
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
    rings = trace.ripple_uv[n1.sample] > max(0.6 * n1.size_uv, 3 * median(trace.ripple_uv))
    doubts = {
        "a gap in the record was bridged": bool(trace.gaps_ms),
        "fast ringing overlaps N1": rings,
        "the filter takes over 5% off N1: see lowpass_khz": not rings
        and lost_uv > max(0.05 * (depth_uv + lost_uv), 4 * robust_rms(removed)),
        LEADS: lead_uv > n1.size_uv + 2 * noise_uv,
    }
    return row | {"note": "; ".join(text for text, holds in doubts.items() if holds)}
