"""The latencies and amplitudes of N1, P1 and N2, once it is known about where N1 lies."""

from collections.abc import Mapping

import numpy as np

from analysis_lib.cap.waveforms.filters import TINY, at, blurred, sampled, summits
from analysis_lib.cap.waveforms.table import Row
from analysis_lib.cap.waveforms.traces import Traces

LIMITED = ["n1_latency_ms", "n1_amplitude_uv", "p1_latency_ms", "n2_latency_ms"]
NUMBERS = [*LIMITED, "p1_amplitude_uv", "n2_amplitude_uv", "n1_p1_uv", "baseline_uv"]
NUMBERS += ["drift_uv_per_ms", "noise_uv", *(x + end for x in LIMITED for end in ("_low", "_high"))]
_LATER_PEAK = 4.0  # times the noise, for P1 and N2 to stand out
_WIDEST_MS = 0.45  # half the time between two waves: further off, it would be another

Columns = dict[str, np.ndarray]


def _summit(traces: Traces, sign: int, near_ms: np.ndarray) -> np.ndarray:
    """When the highest peak within 0.2 ms comes. A shoulder stays where it is."""
    heights, reach = sign * traces.smooth, traces.samples(0.2) + 1
    around = np.rint(traces.place(near_ms))[..., None] + np.arange(-reach, reach + 1)
    near = sampled(heights, around)
    best = np.where(summits(near), near, -np.inf).argmax(axis=-1)
    left, top, right = (at(near, best + side) for side in (-1, 0, 1))
    place = at(around, best) + (right - left) / (2 * np.maximum(2 * top - left - right, TINY))
    is_peak = summits(near).any(axis=-1) & ~np.isnan(near_ms)
    return np.where(is_peak, traces.time_ms[0] + place * traces.dt_ms, near_ms)


def _next(
    traces: Traces, sign: int, after_ms: np.ndarray, stop_ms: np.ndarray, needed_uv: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """When the next turn comes that is more than a wiggle, and how far the trace then goes back."""
    found = summits(sign * traces.guide) & (traces.since(after_ms) > 0.1)
    is_last = traces.fall(-sign, 0.4) <= 0
    found &= (is_last | (traces.fall(sign, 0.4) > needed_uv[..., None] / 2)) & (
        traces.since(stop_ms) <= 0
    )
    place, some = found.argmax(axis=-1), found.any(axis=-1)
    return np.where(some, traces.time_ms[place], np.nan), some * at(traces.fall(sign, 0.8), place)


def measure(
    traces: Traces, near_ms: np.ndarray, noise_uv: np.ndarray, set_ms: Mapping[str, float]
) -> Columns:
    """The columns of the results. `set_ms` has latencies that the user gave; they get no limits."""
    times: Columns = {name: np.full(near_ms.shape, ms) for name, ms in set_ms.items()}
    n1_ms = times.setdefault("n1", _summit(traces, 1, near_ms))
    rest_uv, slope = traces.baseline(n1_ms)

    def height(time_ms: np.ndarray) -> np.ndarray:
        return traces.value(traces.smooth, time_ms) - rest_uv - slope * (time_ms - n1_ms)

    needed_uv = np.maximum(_LATER_PEAK * noise_uv, 0.01 * np.abs(height(n1_ms)))
    p1_ms, back_uv = _next(traces, -1, n1_ms, n1_ms + 1.5, needed_uv)
    # The way back from N1 always ends in some wiggle. P1 must turn back or cross the baseline,
    # and clearly so unless another level has shown that there is one.
    clarity = np.fmax(back_uv, -height(p1_ms)) / needed_uv
    stands_out = clarity > np.where((clarity > 1.5).any(axis=-1, keepdims=True), 0.5, 1.25)
    p1_ms = times.setdefault("p1", _summit(traces, -1, np.where(stands_out, p1_ms, np.nan)))
    n2_ms, back_uv = _next(traces, 1, p1_ms, n1_ms + 2.0, needed_uv)
    stands_out = np.minimum(back_uv, height(n2_ms) - height(p1_ms)) > needed_uv
    times.setdefault("n2", _summit(traces, 1, np.where(stands_out, n2_ms, np.nan)))

    # The errors are those that the same measures would have in a stretch without a response.
    level = traces.smooth - traces.slope[..., None] * traces.time_ms
    earlier = (np.arange(level.shape[-1]) - traces.samples(1.5)).clip(0)
    scatter_uv = traces.scatter(level - blurred(level, 0.3, traces.dt_ms)[..., earlier], n1_ms)
    tilt_noise = traces.scatter(np.gradient(level, traces.dt_ms, axis=-1), n1_ms)
    found = {"baseline_uv": traces.sign * rest_uv, "drift_uv_per_ms": traces.sign * slope}
    for name, sign in (("n1", 1), ("p1", -1), ("n2", 1)):
        left, top, right = (sign * height(times[name] + lag_ms) for lag_ms in (-0.12, 0, 0.12))
        # Noise moves a peak by its own slope over the peak's curvature, which it also sharpens.
        curvature = (2 * top - left - right) / 0.12**2
        curvature = np.maximum(curvature - 5 * tilt_noise, curvature / 3)
        margin_ms = np.minimum(2 * tilt_noise / np.maximum(curvature, TINY), _WIDEST_MS)
        margin_ms = margin_ms * (np.nan if name in set_ms else 1)
        found[f"{name}_amplitude_uv"] = top
        for end, side in (("", 0), ("_low", -1), ("_high", 1)):
            found[f"{name}_latency_ms{end}"] = times[name] + (side * margin_ms if side else 0)
    n1_uv, p1_uv = found["n1_amplitude_uv"], found["p1_amplitude_uv"]
    found |= {"n1_amplitude_uv_low": n1_uv - 2.2 * scatter_uv, "n1_p1_uv": n1_uv + p1_uv}
    return found | {"n1_amplitude_uv_high": n1_uv + 2.2 * scatter_uv, "noise_uv": scatter_uv}


def read_at(traces: Traces, set_ms: Mapping[str, float]) -> Row:
    """One trace's measures with "n1", and perhaps "p1" and "n2", at the user's latencies."""
    n1_ms, band = np.array([set_ms["n1"]]), traces.guide - blurred(traces.guide, 0.6, traces.dt_ms)
    # The user has seen a wave there, so the noise is well below it.
    noise_uv = np.minimum(traces.scatter(band, n1_ms), np.abs(traces.value(band, n1_ms)) / 4)
    found = measure(traces, n1_ms, noise_uv, set_ms)
    return {name: found[name].item() for name in NUMBERS} | {"status": "ok", "note": ""}


def tips_ms(traces: Traces, sign: int) -> np.ndarray:
    """When one trace's peaks come or, with a `sign` of −1, its troughs."""
    near_ms = traces.time_ms[summits(sign * traces.guide)[0]]
    return np.unique([_summit(traces, sign, np.array([one])) for one in near_ms])
