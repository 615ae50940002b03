"""The latencies and amplitudes of N1, P1 and N2, once it is known about where N1 lies.

Traces keep their own clock, the last axis, and are turned so that N1 points up.
"""

from collections.abc import Mapping

import numpy as np

from analysis_lib.cap.waveforms import filters, response
from analysis_lib.cap.waveforms.filters import GUIDE_MS, TINY, ahead, at, blurred, summits

LIMITED = ["n1_latency_ms", "n1_amplitude_uv", "p1_latency_ms", "n2_latency_ms"]
NUMBERS = [
    *LIMITED,
    *["p1_amplitude_uv", "n2_amplitude_uv", "n1_p1_uv"],
    *["baseline_uv", "drift_uv_per_ms", "noise_uv"],
    *[f"{name}_{end}" for name in LIMITED for end in ("low", "high")],
]
_LATER_PEAK = 4.0  # times the noise, for P1 and N2 to stand out

Columns = dict[str, np.ndarray]


class Traces:
    """Waveforms in two versions: peaks are found in `guide`, which is smoothed hard, and measured
    in `smooth`, which is only low-passed."""

    def __init__(
        self, time_ms: np.ndarray, voltage_uv: np.ndarray, lowpass_khz: float, highpass_khz: float
    ) -> None:
        self.time_ms, self.dt_ms = time_ms, float(time_ms[1] - time_ms[0])
        level, line = response.levelled(voltage_uv, self.dt_ms, highpass_khz)
        self.raw, self.slope = level + line, (line[..., 1] - line[..., 0]) / self.dt_ms
        self.smooth = filters.lowpassed(level, lowpass_khz, self.dt_ms) + line
        self.guide = blurred(level, GUIDE_MS, self.dt_ms)
        self.live = response.recorded(voltage_uv, self.dt_ms)

    def samples(self, span_ms: float) -> int:
        return filters.steps(span_ms, self.dt_ms)

    def since(self, times_ms: np.ndarray) -> np.ndarray:
        return self.time_ms - times_ms[..., None]

    def value(self, values: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
        places = np.nan_to_num(times_ms - self.time_ms[0]) / self.dt_ms
        return np.where(
            np.isnan(times_ms), np.nan, filters.sampled(values, places[..., None])[..., 0]
        )

    def summit(self, sign: int, near_ms: np.ndarray) -> tuple[np.ndarray, ...]:
        """Time, height and curvature of the highest peak within 0.2 ms, or else of that shoulder."""
        heights, reach = sign * self.smooth, self.samples(0.2)
        middle = np.rint(np.nan_to_num(near_ms - self.time_ms[0]) / self.dt_ms).astype(int)
        around = (middle[..., None] + np.arange(-reach - 1, reach + 2)).clip(
            0, self.time_ms.size - 1
        )
        near = np.take_along_axis(heights, around, -1)
        tops = np.where(summits(near), near, -np.inf)
        is_peak = np.isfinite(tops).any(axis=-1)
        place = np.where(is_peak, at(around, tops.argmax(axis=-1)), middle)
        left, top, right = (at(heights, place + side) for side in (-1, 0, 1))
        shift = is_peak * (right - left) / (2 * np.maximum(2 * top - left - right, TINY))
        wide = self.samples(0.12)
        drop = 2 * top - at(heights, place - wide) - at(heights, place + wide)
        lost = np.where(np.isnan(near_ms), np.nan, 0)
        time_ms = self.time_ms[0] + (place + shift) * self.dt_ms
        return (
            time_ms + lost,
            top + shift * (right - left) / 4 + lost,
            drop / (wide * self.dt_ms) ** 2,
        )

    def before(self, n1_ms: np.ndarray) -> np.ndarray:
        """The samples before the stimulus; or else up to 1 ms before N1; or else the first few."""
        first_ms = self.time_ms[0]
        stop_ms = np.where((first_ms <= -0.5) & (n1_ms < 4), -self.dt_ms, n1_ms - 1)
        since_ms = self.since(np.maximum(stop_ms, first_ms + 0.2))
        return (since_ms <= 1e-9) & (since_ms >= -3)

    def baseline(self, n1_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The resting potential at N1, and its slope: as far as the stretch before the response
        and the whole record agree on a drift."""
        before, since_ms = self.before(n1_ms), self.since(n1_ms)
        centred = before * (since_ms - np.mean(since_ms, -1, where=before, keepdims=True))
        own = np.vecdot(centred, self.smooth) / (np.vecdot(centred, centred) + TINY)
        slope = filters.agreed(own, self.slope)
        # A fast microphonic moves the median of the raw trace, and a brief artefact the other one.
        raw_uv, smooth_uv, whole_uv = (
            filters.median(values - slope[..., None] * since_ms, where)
            for values, where in ((self.raw, before), (self.smooth, before), (self.smooth, True))
        )
        return np.median([raw_uv, smooth_uv, whole_uv], axis=0), slope

    def scatter(self, values: np.ndarray, n1_ms: np.ndarray) -> np.ndarray:
        """The noise in `values`, from outside the response.

        Late waves inflate that, so it counts only as far as the stretch before the response, or
        the quieter traces of the series, are as noisy.
        """
        own = filters.robust_rms(values, response.outside(self.time_ms, n1_ms, self.live))
        lead = filters.rms(values, self.before(n1_ms) & self.live)
        usual = np.quantile(own, 0.25, axis=-1, keepdims=True)
        return np.minimum(own, np.maximum(lead, 1.25 * usual))

    def following(
        self, sign: int, after_ms: np.ndarray, stop_ms: np.ndarray, needed_uv: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """When the next peak or trough comes that is more than a wiggle, and how far the trace
        then turns back."""
        heights = sign * self.guide
        swing, close = self.samples(0.8), self.samples(0.4)
        back = heights + ahead(-heights, swing)
        found = summits(heights) & (self.since(after_ms) > 0.1) & (self.since(stop_ms) <= 0)
        found &= (heights >= ahead(heights, close)) | (
            heights + ahead(-heights, close) > needed_uv[..., None] / 2
        )
        place, some = found.argmax(axis=-1), found.any(axis=-1)
        return np.where(some, self.time_ms[place], np.nan), some * at(back, place)


def measure(
    traces: Traces,
    near_ms: np.ndarray,
    noise_uv: np.ndarray,
    turned: np.ndarray | int,
    set_ms: Mapping[str, float],
) -> Columns:
    """The columns of the results, for traces that were multiplied by `turned`.

    `set_ms` has latencies that the user gave; they get no limits.
    """

    def peak(name: str, sign: int, about_ms: np.ndarray) -> tuple[np.ndarray, ...]:
        if name not in set_ms:
            return traces.summit(sign, about_ms)
        time_ms = np.full(near_ms.shape, set_ms[name])
        return time_ms, sign * traces.value(traces.smooth, time_ms), 0 * time_ms

    peaks = {"n1": peak("n1", 1, near_ms)}
    n1_ms, n1_uv, _ = peaks["n1"]
    rest_uv, slope = traces.baseline(n1_ms)
    # The errors are those that the same measures would have in a stretch without a response.
    level = traces.smooth - traces.slope[..., None] * traces.time_ms
    earlier = (np.arange(level.shape[-1]) - traces.samples(1.5)).clip(0)
    scatter_uv = traces.scatter(level - blurred(level, 0.3, traces.dt_ms)[..., earlier], n1_ms)
    tilt_noise = traces.scatter(np.gradient(level, traces.dt_ms, axis=-1), n1_ms)

    def amplitude(sign: int, time_ms: np.ndarray, height_uv: np.ndarray) -> np.ndarray:
        return height_uv - sign * (rest_uv + slope * (time_ms - n1_ms))

    needed_uv = np.maximum(_LATER_PEAK * noise_uv, 0.01 * np.abs(n1_uv - rest_uv))
    p1_ms, back_uv = traces.following(-1, n1_ms, n1_ms + 1.5, needed_uv)
    # The way back from N1 always ends in some wiggle. P1 must turn back or cross the baseline,
    # and clearly so unless another level has shown that there is one.
    beyond_uv = amplitude(-1, p1_ms, -traces.value(traces.smooth, p1_ms))
    clarity = np.fmax(back_uv, beyond_uv) / needed_uv
    stands_out = clarity > np.where((clarity > 1.5).any(axis=-1, keepdims=True), 0.5, 1.25)
    peaks["p1"] = peak("p1", -1, np.where(stands_out, p1_ms, np.nan))
    n2_ms, back_uv = traces.following(1, peaks["p1"][0], n1_ms + 2.0, needed_uv)
    rise_uv = traces.value(traces.guide, n2_ms) - traces.value(traces.guide, peaks["p1"][0])
    peaks["n2"] = peak("n2", 1, np.where(np.minimum(back_uv, rise_uv) > needed_uv, n2_ms, np.nan))

    found = {"baseline_uv": turned * rest_uv, "drift_uv_per_ms": turned * slope}
    found["noise_uv"] = scatter_uv
    for (name, (time_ms, height_uv, curvature)), sign in zip(
        peaks.items(), (1, -1, 1), strict=True
    ):
        # Noise moves a peak by its own slope over the peak's curvature.
        # It also sharpens the peak that is found, by about its own curvature.
        curvature = np.maximum(curvature - 5 * tilt_noise, curvature / 3)
        margin_ms = 2 * tilt_noise / np.where(curvature > 0, curvature, np.nan)
        found[f"{name}_latency_ms"] = time_ms
        found[f"{name}_latency_ms_low"] = time_ms - margin_ms
        found[f"{name}_latency_ms_high"] = time_ms + margin_ms
        found[f"{name}_amplitude_uv"] = amplitude(sign, time_ms, height_uv)
    found["n1_p1_uv"] = found["n1_amplitude_uv"] + found["p1_amplitude_uv"]
    found["n1_amplitude_uv_low"] = found["n1_amplitude_uv"] - 2.2 * scatter_uv
    found["n1_amplitude_uv_high"] = found["n1_amplitude_uv"] + 2.2 * scatter_uv
    return found
