"""One recorded waveform, filtered for peak picking: its troughs, its noise and its baseline."""

import copy
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

GUIDE_MS = 0.12  # this Gaussian keeps 75% of a wave at 1 kHz, and 8% of a microphonic at 3 kHz
SLOW_MS = 0.6  # what survives this Gaussian counts as drift
RESPONSE_MS = (-1.0, 3.0)  # around N1; noise is measured outside it
FALSE_ALARMS = 0.001  # the chance aimed at, for one trace of noise


def median(values: np.ndarray) -> float:
    """As numpy's, which spends five times as long on checks as on a trace."""
    ordered = np.sort(values)
    return float(ordered[(values.size - 1) // 2] + ordered[values.size // 2]) / 2


def robust_rms(values: np.ndarray) -> float:
    """The rms, with artefacts capped at about three standard deviations."""
    sizes = np.abs(values)
    capped = np.minimum(sizes, 4.5 * median(sizes))
    return math.sqrt(capped @ capped / capped.size)


def _slope(time_ms: np.ndarray, voltage: np.ndarray, parts: int = 2) -> float:
    """The median slope between samples that lie one of `parts` of the stretch apart."""
    lag = time_ms.size // parts
    if lag == 0:
        return 0.0
    return median(voltage[lag:] - voltage[:-lag]) / float(time_ms[lag] - time_ms[0])


@lru_cache(maxsize=64)
def _there_and_back(count: int) -> np.ndarray:
    """The indices of a mirrored record, which pauses halfway back to suit the FFT's length."""
    size = min(odd << ((2 * count - 3) // odd).bit_length() for odd in (1, 3, 5, 9, 15, 25))
    back = np.arange(count - 2, 0, -1)
    pause = np.full(size + size % 2 - count - back.size, back[back.size // 2])
    return np.concatenate([np.arange(count), np.insert(back, back.size // 2, pause)])


def _radians(count: int) -> np.ndarray:
    return 2 * np.pi * np.fft.rfftfreq(_there_and_back(count).size)


@lru_cache(maxsize=64)
def gaussian(count: int, dt_ms: float, sigma_ms: float) -> np.ndarray:
    """The gains of a Gaussian blur, for `filtered`."""
    return np.exp(-((_radians(count) * sigma_ms / dt_ms) ** 2) / 2)


@lru_cache(maxsize=64)
def _butterworth(count: int, dt_ms: float, corner_khz: float, order: int = 4) -> np.ndarray:
    """The gains of a low-pass filter that is run forwards and backwards."""
    if corner_khz * dt_ms > 0.45:
        return np.ones_like(_radians(count))
    ratio = np.tan(_radians(count) / 2) / math.tan(np.pi * corner_khz * dt_ms)
    return 1 / (1 + ratio ** (2 * order))


def filtered(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The last axis, mirrored at its ends, with gains from 0 Hz to half the sampling rate."""
    mirrored = values[..., _there_and_back(values.shape[-1])]
    return np.fft.irfft(np.fft.rfft(mirrored) * gains)[..., : values.shape[-1]]


class Filters(NamedTuple):
    lowpass_khz: float
    highpass_khz: float


class Trough(NamedTuple):
    """A candidate for N1. `ringing` marks one that a faster oscillation could have left behind."""

    sample: int
    time_ms: float
    size_uv: float
    ringing: bool


class Trace:
    """A waveform on an even time grid, in three versions.

    Peaks are found in `guide`, which is smoothed hard; judged in `band`, which is `guide` without
    drift; and measured in `smooth`, which is only low-passed.
    """

    def __init__(self, time_ms: np.ndarray, voltage_uv: np.ndarray, filters: Filters) -> None:
        steps = np.diff(time_ms)
        count = min(round((time_ms[-1] - time_ms[0]) / median(steps)), 20 * steps.size) + 1
        self.time_ms = np.linspace(time_ms[0], time_ms[-1], count)
        self.dt_ms = float(self.time_ms[1] - self.time_ms[0])
        self.gaps_ms = [time_ms[at : at + 2] for at in np.flatnonzero(steps > 0.3)]
        self.raw = np.interp(self.time_ms, time_ms, voltage_uv)
        span_uv = self.raw.max() - self.raw.min()
        self.resolution_uv = 1e-4 * span_uv + 1e-9 * np.abs(self.raw).max() + 1e-100
        # A blanked or padded stretch says nothing about the noise.
        still = np.append(False, self.raw[1:] == self.raw[:-1])
        if still.any():
            still = scipy.ndimage.binary_opening(still, [1] * self._samples(0.5))
        self.live = ~still
        # Nor does a start that was blanked to hide the stimulus artefact, however short the record.
        moves = int(np.argmax(self.raw != self.raw[0]))
        abrupt = abs(self.raw[moves] - self.raw[0]) > 0.01 * span_uv
        blanked = abrupt and 0.3 <= moves * self.dt_ms <= 1.5 and self.live[-1]
        self.unblanked = np.arange(count) >= (moves if blanked else 0)
        # A drift shows over long and short lags alike; a step or a response does not.
        self.slope = sorted([0, *(_slope(self.time_ms, self.raw, parts) for parts in (2, 12))])[1]
        line = self.slope * self.time_ms
        line += median(self.raw - line)
        self._level, grid = self.raw - line, (count, self.dt_ms)
        if filters.highpass_khz:
            self.raw = filtered(self._level, 1 - _butterworth(*grid, filters.highpass_khz, 2))
            self._level, self.slope, line = self.raw, 0.0, 0 * line
        gains = [gaussian(*grid, sigma_ms) for sigma_ms in (GUIDE_MS, SLOW_MS)]
        gains += [_butterworth(*grid, corner_khz) for corner_khz in (filters.lowpass_khz, 3.5)]
        self.guide, slow, smooth, wide = filtered(self._level, np.array(gains))
        self.band, self.smooth, self._fast = self.guide - slow, line + smooth, wide - self.guide
        self._quiet: dict[float, np.ndarray] = {}

    @cached_property
    def flipped(self) -> "Trace":
        """The same trace upside down, so that its peaks are troughs."""
        other = copy.copy(self)
        for name in ("raw", "guide", "band", "smooth", "slope", "_level"):
            setattr(other, name, -getattr(self, name))
        for name in ("troughs", "extrema"):
            vars(other).pop(name, None)
        return other

    def _samples(self, span_ms: float) -> int:
        return max(1, round(span_ms / self.dt_ms))

    @cached_property
    def ripple_uv(self) -> np.ndarray:
        """The running rms of what is too fast for a nerve's wave."""
        width = 2 * self._samples(0.25) + 1
        return np.sqrt(np.abs(scipy.ndimage.uniform_filter1d(self._fast**2, width, mode="mirror")))

    @cached_property
    def extrema(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """The guide's peaks (+1) and troughs (−1), and how far each stands out on both sides."""
        rises = self.guide[1:] > self.guide[:-1]
        found = np.flatnonzero(rises[1:] != rises[:-1]) + 1
        signs = np.where(rises[found], -1, 1)
        away = np.arange(self._samples(1.5) + 1) * np.array([[[-1]], [[1]]])
        sides = signs[:, None] * self.guide.take(found[:, None] + away, mode="clip")
        falls = sides[..., :1] - sides
        falls[np.logical_or.accumulate(falls < 0, axis=-1)] = 0  # beyond a higher point
        prominence = falls.max(axis=-1).min(axis=0)
        return {sign: (found[signs == sign], prominence[signs == sign]) for sign in (1, -1)}

    @cached_property
    def troughs(self) -> list[Trough]:
        found, prominence = self.extrema[-1]
        # A running median erases a glitch or a click artefact, and hardly touches a nerve's wave.
        steady = scipy.ndimage.median_filter(
            self._level, 2 * self._samples(0.15) + 1, mode="mirror"
        )
        grid = steady.size, self.dt_ms
        steady = filtered(steady, gaussian(*grid, GUIDE_MS) - gaussian(*grid, SLOW_MS))
        sizes = np.minimum(-self.band[found], prominence)
        # It also erases a wave under a lasting, fast microphonic, so there it is not asked.
        around = found[:, None] + np.arange(-self._samples(0.5), self._samples(0.5) + 1)
        fast = np.abs(self._level - self.guide).take(around, mode="clip") > sizes[:, None]
        lasting = (fast.mean(axis=1) > 0.6) & (-self.band[found] < 2 * prominence)
        sizes = np.where(lasting, sizes, np.minimum(sizes, -2 * steady[found]))
        found, sizes = found[sizes > self.resolution_uv], sizes[sizes > self.resolution_uv]
        times, ripple = self.time_ms[found], self.ripple_uv[found] / sizes
        # A nerve cannot fire again within 0.6 ms, so a trough with so close a follower is not N1.
        followed = np.zeros(found.size, dtype=bool)
        followed[:-1] = (np.diff(times) < 0.6) & (sizes[1:] > 0.1 * sizes[:-1])
        ringing = ripple > np.where(followed, 0.6, 1.0)
        columns = (values.tolist() for values in (found, times, sizes, ringing))
        return [Trough(*row) for row in zip(*columns, strict=True)]

    def index(self, time_ms: float) -> int:
        return min(max(round((time_ms - self.time_ms[0]) / self.dt_ms), 0), self.time_ms.size - 1)

    def between(self, start_ms: float, stop_ms: float) -> np.ndarray:
        return (self.time_ms >= start_ms) & (self.time_ms <= stop_ms)

    def quiet(self, n1_ms: float) -> np.ndarray:
        """The samples outside the response; in a short record, the 30% farthest from it."""
        if n1_ms not in self._quiet:
            start_ms, stop_ms = RESPONSE_MS
            distance = np.abs(self.time_ms - n1_ms - (start_ms + stop_ms) / 2)
            ordered = np.sort(distance[self.unblanked])
            reach_ms = min((stop_ms - start_ms) / 2, ordered[math.ceil(0.7 * (ordered.size - 1))])
            quiet = self.unblanked & (distance >= reach_ms)
            live = quiet & self.live
            self._quiet[n1_ms] = live if np.count_nonzero(live) * self.dt_ms >= 0.8 else quiet
        return self._quiet[n1_ms]

    def noise_uv(self, n1_ms: float) -> float:
        return max(robust_rms(self.band[self.quiet(n1_ms)]), self.resolution_uv)

    def lead_in_uv(self, n1_ms: float) -> float:
        """The unfiltered rms up to 0.8 ms before N1; infinite if too little is there."""
        lead = self.raw[self.time_ms <= n1_ms - 0.8]
        return float(lead.std()) if lead.size >= max(4, self._samples(0.3)) else math.inf

    def criterion(self, n1_ms: float) -> float:
        """How many times the noise a trough must be, when it could have lain anywhere.

        This is Student's t: the band holds nearly two independent values, and one trough, per ms.
        The lower limit guards long records against noise that is not quite Gaussian.
        """
        freedom = max(1.8 * self.quiet(n1_ms).sum() * self.dt_ms, 4.0)
        return max(5.5, -float(scipy.special.stdtrit(freedom, FALSE_ALARMS / np.ptp(self.time_ms))))

    def before(self, n1_ms: float) -> np.ndarray:
        """The samples before the stimulus; or else up to 1 ms before N1; or else the first few."""
        first_ms = self.time_ms[0]
        stop_ms = -self.dt_ms if first_ms <= -0.5 and n1_ms < 4 else n1_ms + RESPONSE_MS[0]
        stop_ms = max(stop_ms, first_ms + 0.2)
        return self.between(stop_ms - 3, stop_ms)

    def baseline(self, n1_ms: float) -> np.ndarray:
        """The resting potential at every time, from the stretch before the response.

        It slopes only as far as that stretch and the whole record agree on a drift.
        """
        before = self.before(n1_ms)
        time_ms, voltage = self.time_ms[before], self.raw[before]
        slope = sorted([0, self.slope, _slope(time_ms, voltage)])[1]
        return slope * self.time_ms + median(voltage - slope * time_ms)

    def scatter(self, n1_ms: float, baseline: np.ndarray) -> tuple[float, float]:
        """The rms noise of the low-passed trace, in µV, and of its slope, in µV/ms.

        Late waves inflate what is measured around the response, so the stretch before it, with
        room for its own sampling error, sets an upper limit.
        """
        slow = scipy.ndimage.correlate1d(self.smooth, _bell(self.dt_ms), mode="nearest")
        estimates = [(self.smooth - slow, self.quiet(n1_ms), 1.0)]
        if (before := self.before(n1_ms)).sum() * self.dt_ms >= 0.8:
            estimates.append((self.smooth - baseline, before, 1.6))
        return (
            min(room * robust_rms(wave[at]) for wave, at, room in estimates),
            min(room * robust_rms(np.gradient(wave)[at]) for wave, at, room in estimates)
            / self.dt_ms,
        )

    def summit(self, index: int, sign: int) -> tuple[float, float, float]:
        """Time, voltage and curvature of the low-passed trace's extreme near one of the guide's."""
        reach = self._samples(0.2)
        heights = sign * self.smooth
        near = np.arange(max(1, index - reach), min(heights.size - 1, index + reach + 1))
        tops = near[(heights[near] > heights[near - 1]) & (heights[near] >= heights[near + 1])]
        at = tops[np.argmax(heights[tops])] if tops.size else index
        left, middle, right = heights[at - 1 : at + 2]
        bend = 2 * middle - left - right
        shift = (right - left) / (2 * bend) if tops.size else 0.0
        wide = min(self._samples(0.12), at, heights.size - 1 - at)
        drop = 2 * middle - heights[at - wide] - heights[at + wide]
        return (
            float(self.time_ms[at] + shift * self.dt_ms),
            float(sign * (middle + shift * (right - left) / 4)),
            float(drop / (wide * self.dt_ms) ** 2),
        )


@lru_cache(maxsize=16)
def _bell(dt_ms: float) -> np.ndarray:
    sigma = 2 * SLOW_MS / dt_ms
    weights = np.exp(-((np.arange(-round(4 * sigma), round(4 * sigma) + 1) / sigma) ** 2) / 2)
    return weights / weights.sum()
