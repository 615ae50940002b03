"""Waveforms on their own clock, the last axis: filtered, with their baselines and their noise."""

from functools import cached_property

import numpy as np

from analysis_lib.cap.waveforms import filters, table
from analysis_lib.cap.waveforms.filters import TINY, ahead, at, median

_RESPONSE_MS = (-1.0, 3.0)  # around N1; a trace's own noise is measured outside it


class Traces:
    """Peaks are found in `guide`, which is smoothed hard and has no drift, and measured in
    `smooth`, which is only low-passed. Both are multiplied by `sign`, so that N1 points up.
    An artefact that lasts until `artefact_ms` is no part of the baseline."""

    def __init__(
        self, time_ms: np.ndarray, voltage_uv: np.ndarray, sign: np.ndarray | int,
        lowpass_khz: float, highpass_khz: float, artefact_ms: np.ndarray | float = 0,
    ) -> None:  # fmt: skip
        self.time_ms, self.dt_ms, self.sign = time_ms, float(time_ms[1] - time_ms[0]), sign
        self.spoilt = (time_ms >= 0) & (time_ms < np.expand_dims(artefact_ms, -1))
        self.missing = np.isnan(voltage_uv)
        self.raw = self._whole = filters.bridged(voltage_uv) * np.expand_dims(sign, -1)
        self.slope = filters.drift(self.raw) / self.dt_ms
        line = self.slope[..., None] * time_ms
        line += np.median(self.raw - line, axis=-1, keepdims=True)
        level = self.raw - line
        if highpass_khz:
            self.raw = level = level - filters.lowpassed(level, highpass_khz, self.dt_ms, order=2)
            self.slope, line = 0 * self.slope, 0 * line
        self.smooth = filters.lowpassed(level, lowpass_khz, self.dt_ms) + line
        self.guide = filters.blurred(level, filters.GUIDE_MS, self.dt_ms)

    @classmethod
    def one(cls, samples: table.Samples, sign: int, low_khz: float, high_khz: float) -> "Traces":
        time_ms = np.linspace(*table.clock([samples]))
        return cls(time_ms, table.on_grid(time_ms, samples)[None], sign, low_khz, high_khz)

    @cached_property
    def live(self) -> np.ndarray:
        """The samples that are neither missing nor in a stretch that was blanked or padded."""
        changes, width = (
            np.abs(np.diff(self._whole, prepend=self._whole[..., :1])),
            self.samples(0.5),
        )
        still = ahead(~ahead(changes > 0, width), -width)
        edge = (changes * (ahead(still, 3) | ahead(still, -3))).max(axis=-1)
        abrupt = edge > 0.015 * np.ptp(self._whole, axis=-1)  # a model comes to rest gently
        return ~(still & abrupt[..., None]) & ~self.missing

    def samples(self, span_ms: float) -> int:
        return filters.steps(span_ms, self.dt_ms)

    def since(self, times_ms: np.ndarray) -> np.ndarray:
        return self.time_ms - times_ms[..., None]

    def place(self, times_ms: np.ndarray) -> np.ndarray:
        return np.nan_to_num(times_ms - self.time_ms[0]) / self.dt_ms

    def value(self, values: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
        """Each trace at its own time, by a parabola through the three nearest samples."""
        nearest = np.rint(self.place(times_ms)).astype(int).clip(1, self.time_ms.size - 2)
        left, middle, right = (at(values, nearest + side) for side in (-1, 0, 1))
        off = ((times_ms - self.time_ms[nearest]) / self.dt_ms).clip(-1, 1)
        return middle + off * (right - left) / 2 + off**2 * (left + right - 2 * middle) / 2

    def fall(self, sign: int, span_ms: float) -> np.ndarray:
        """How far `sign` × `guide` falls within a time after each sample, or before it."""
        steps = int(np.sign(span_ms)) * self.samples(abs(span_ms))
        return sign * self.guide + ahead(-sign * self.guide, steps)

    def before(self, n1_ms: np.ndarray) -> np.ndarray:
        """The 3 ms up to 1 ms before N1; or else the first few samples."""
        since_ms = self.since(np.maximum(n1_ms - 1, self.time_ms[0] + 0.2))
        return (since_ms <= 1e-9) & (since_ms >= -3)

    def outside(self, n1_ms: np.ndarray) -> np.ndarray:
        """The samples outside the response; in a short record, the 30% farthest from it."""
        away_ms = np.abs(self.since(n1_ms) - np.mean(_RESPONSE_MS))
        ordered = np.sort(np.where(self.live, away_ms, np.inf))
        far_ms = at(ordered, (0.7 * self.live.sum(axis=-1)).astype(int))
        return self.live & (away_ms >= np.minimum(far_ms, np.ptp(_RESPONSE_MS) / 2)[..., None])

    def baseline(self, n1_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The resting potential at N1, and its slope: as far as the stretch before the response
        and the whole record agree on a drift."""
        before, since_ms = self.before(n1_ms) & ~self.spoilt, self.since(n1_ms)
        before |= ~before.any(axis=-1, keepdims=True)
        centred = filters.centred(since_ms, before)
        own = np.vecdot(centred, self.smooth) / (np.vecdot(centred, centred) + TINY)
        slope = filters.agreed(own, self.slope)
        # A fast microphonic moves the median of the raw trace, and a brief artefact the smooth one.
        parts = (self.raw, before), (self.smooth, before), (self.smooth, True)
        rests_uv = [median(values - slope[..., None] * since_ms, where) for values, where in parts]
        return np.median(rests_uv, axis=0), slope

    def scatter(self, values: np.ndarray, n1_ms: np.ndarray) -> np.ndarray:
        """The noise in `values`, from outside the response. Late waves inflate that, so it counts
        only as far as the stretch before the response, or the quieter levels, are as noisy."""
        own = filters.robust_rms(values, self.outside(n1_ms))
        lead = filters.rms(values, self.before(n1_ms) & self.live)
        return np.minimum(own, np.maximum(lead, 1.25 * np.quantile(own, 0.25, -1, keepdims=True)))
