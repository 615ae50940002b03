"""One recorded waveform, filtered for peak picking: its troughs, its noise and its baseline."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal, special

__all__: list[str] = []

GUIDE_MS = 0.12  # this Gaussian keeps 75% of a wave at 1 kHz, and 8% of a microphonic at 3 kHz
SLOW_MS = 0.6  # what survives this Gaussian counts as drift
RESPONSE_MS = (-1.0, 3.0)  # around N1; noise is measured outside it
FALSE_ALARMS = 0.001  # the chance aimed at, for one trace of noise


def robust_rms(values: np.ndarray) -> float:
    """The rms, with artefacts capped at about three standard deviations."""
    sizes = np.abs(values)
    return math.sqrt(np.mean(np.minimum(sizes, 4.5 * np.median(sizes)) ** 2))


def _slope(time_ms: np.ndarray, voltage: np.ndarray, parts: int = 2) -> float:
    """The median slope between samples that lie one of `parts` of the stretch apart."""
    lag = time_ms.size // parts
    if lag == 0:
        return 0.0
    return float(np.median(voltage[lag:] - voltage[:-lag]) / (time_ms[lag] - time_ms[0]))


@lru_cache(maxsize=16)
def _butterworth(fraction: float) -> np.ndarray:
    return signal.butter(4, fraction, output="sos")


@dataclass(frozen=True)
class Trough:
    """A candidate for N1. `ringing` marks one that a faster oscillation could have left behind."""

    index: int
    time_ms: float
    size_uv: float
    ringing: bool


class Trace:
    """A waveform on an even time grid, in three versions.

    Peaks are found in `guide`, which is smoothed hard; judged in `band`, which is `guide` without
    drift; and measured in `smooth`, which is only low-passed.
    """

    def __init__(self, time_ms: np.ndarray, voltage_uv: np.ndarray, lowpass_khz: float) -> None:
        steps = np.diff(time_ms)
        count = min(round(np.ptp(time_ms) / np.median(steps)), 20 * steps.size) + 1
        self.time_ms = np.linspace(time_ms[0], time_ms[-1], count)
        self.dt_ms = float(self.time_ms[1] - self.time_ms[0])
        self.gaps_ms = [time_ms[at : at + 2] for at in np.flatnonzero(steps > 0.3)]
        self.raw = np.interp(self.time_ms, time_ms, voltage_uv)
        # A blanked or padded stretch says nothing about the noise.
        still = ndimage.binary_opening(
            np.diff(self.raw, prepend=np.nan) == 0, [1] * self._samples(0.5)
        )
        self.live = ~still
        # Nor does a start that was blanked to hide the stimulus artefact, however short the record.
        moves = int(np.argmax(self.raw != self.raw[0]))
        abrupt = abs(self.raw[moves] - self.raw[0]) > 0.01 * np.ptp(self.raw)
        blanked = abrupt and 0.3 <= moves * self.dt_ms <= 1.5 and self.live[-1]
        self.unblanked = np.arange(count) >= (moves if blanked else 0)
        # A drift shows over long and short lags alike; a step or a response does not.
        self.slope = np.median([0, *(_slope(self.time_ms, self.raw, parts) for parts in (2, 12))])
        line = self.slope * self.time_ms
        line += np.median(self.raw - line)
        level = self.raw - line
        self.resolution_uv = 1e-4 * np.ptp(self.raw) + 1e-9 * np.abs(self.raw).max() + 1e-300
        self.guide = self._blurred(level, GUIDE_MS)
        self.band = self.guide - self._blurred(level, SLOW_MS)
        self.smooth = line + self._lowpassed(level, lowpass_khz)
        fast = self._lowpassed(level, 3.5) - self.guide
        power = ndimage.uniform_filter1d(fast**2, 2 * self._samples(0.25) + 1, mode="mirror")
        self.ripple_uv = np.sqrt(np.clip(power, 0, None))
        self.troughs = self._troughs(level)

    def _samples(self, span_ms: float) -> int:
        return max(1, round(span_ms / self.dt_ms))

    def _blurred(self, values: np.ndarray, sigma_ms: float) -> np.ndarray:
        return ndimage.gaussian_filter1d(values, sigma_ms / self.dt_ms, mode="mirror")

    def _lowpassed(self, values: np.ndarray, corner_khz: float) -> np.ndarray:
        fraction = 2 * corner_khz * self.dt_ms
        if fraction > 0.9:
            return values
        pad = min(values.size - 1, self._samples(2.0))
        return signal.sosfiltfilt(_butterworth(fraction), values, padtype="even", padlen=pad)

    def extrema(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """The guide's peaks (+1) or troughs (−1), and how far each stands out on both sides."""
        heights, reach = sign * self.guide, self._samples(1.5)
        found, _ = signal.find_peaks(heights)
        sides = [
            (heights[max(0, at - reach) : at + 1][::-1], heights[at : at + reach + 1])
            for at in found
        ]
        return found, np.array([min(map(_fall, pair)) for pair in sides])

    def _troughs(self, level: np.ndarray) -> list[Trough]:
        found, prominence = self.extrema(-1)
        # A running median erases a glitch or a click artefact, and hardly touches a nerve's wave.
        steady = ndimage.median_filter(level, 2 * self._samples(0.15) + 1, mode="mirror")
        steady = self._blurred(steady, GUIDE_MS) - self._blurred(steady, SLOW_MS)
        sizes = np.minimum.reduce([-self.band[found], prominence, -2 * steady[found]])
        found, sizes = found[sizes > self.resolution_uv], sizes[sizes > self.resolution_uv]
        times, ripple = self.time_ms[found], self.ripple_uv[found] / sizes
        # A nerve cannot fire again within 0.6 ms, so a trough with so close a follower is not N1.
        followed = np.zeros(found.size, dtype=bool)
        followed[:-1] = (np.diff(times) < 0.6) & (sizes[1:] > 0.1 * sizes[:-1])
        ringing = ripple > np.where(followed, 0.6, 1.0)
        columns = (values.tolist() for values in (found, times, sizes, ringing))
        return [Trough(*row) for row in zip(*columns, strict=True)]

    def between(self, start_ms: float, stop_ms: float) -> np.ndarray:
        return (self.time_ms >= start_ms) & (self.time_ms <= stop_ms)

    def quiet(self, n1_ms: float) -> np.ndarray:
        """The samples outside the response; in a short record, the 30% farthest from it."""
        distance = np.abs(self.time_ms - n1_ms - np.mean(RESPONSE_MS))
        reach_ms = min(np.ptp(RESPONSE_MS) / 2, np.quantile(distance[self.unblanked], 0.7))
        quiet = self.unblanked & (distance >= reach_ms)
        live = quiet & self.live
        return live if live.sum() * self.dt_ms >= 0.8 else quiet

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
        return max(5.5, -float(special.stdtrit(freedom, FALSE_ALARMS / np.ptp(self.time_ms))))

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
        slope = np.median([0, self.slope, _slope(time_ms, voltage)])
        return slope * self.time_ms + np.median(voltage - slope * time_ms)

    def scatter(self, n1_ms: float) -> tuple[float, float]:
        """The rms noise of the low-passed trace, in µV, and of its slope, in µV/ms.

        Late waves inflate what is measured around the response, so the stretch before it, with
        room for its own sampling error, sets an upper limit.
        """
        slow = ndimage.gaussian_filter1d(self.smooth, 2 * SLOW_MS / self.dt_ms, mode="nearest")
        estimates = [(self.smooth - slow, self.quiet(n1_ms), 1.0)]
        if (before := self.before(n1_ms)).sum() * self.dt_ms >= 0.8:
            estimates.append((self.smooth - self.baseline(n1_ms), before, 1.6))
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


def _fall(heights: np.ndarray) -> float:
    """How far a curve falls from its first value before it climbs above it."""
    higher = np.flatnonzero(heights > heights[0])
    return float(heights[0] - heights[: higher[0] if higher.size else None].min())
