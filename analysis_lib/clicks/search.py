"""Where the dominant peak lies, how wide it is, and the spontaneous firing that it stands on."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

TAPS = np.arange(-8, 9) / 2  # the kernels are for bins of half their SD
BELL = special.softmax(-(TAPS**2) / 2)
HAT = BELL * (BELL @ TAPS**2 - TAPS**2)  # minus the bell's curvature: blind to steady firing
EARLIEST_MS = 0.5  # of a response; what comes sooner is the stimulus's artefact
FINEST_MS = 0.015  # of the hats tried; no fibre is as precise
CAUTION = 2.5  # standard errors, which keep a chance clump of spikes from passing for the top
AFTERMATH_MS = 5.0  # refractoriness and later peaks disturb the firing for about this long
QUIET_BIN_MS, BUSY = 0.25, 0.005  # a bin as full as this rarely by chance is not spontaneous


class Grid(NamedTuple):
    """Equal bins that fill a window."""

    start_ms: float
    bin_ms: float
    size: int

    @classmethod
    def over(cls, window_ms: tuple[float, float], bin_ms: float) -> "Grid":
        size = max(3, round((window_ms[1] - window_ms[0]) / bin_ms))
        return cls(window_ms[0], (window_ms[1] - window_ms[0]) / size, size)

    @property
    def time_ms(self) -> np.ndarray:
        return self.start_ms + (np.arange(self.size) + 0.5) * self.bin_ms

    @property
    def late_enough(self) -> np.ndarray:
        return self.time_ms + self.bin_ms / 2 > EARLIEST_MS

    def shares(self, times_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bins and weights that split each spike between two bins, and so keep its exact time."""
        place = np.clip((times_ms - self.start_ms) / self.bin_ms - 0.5, 0, self.size - 1)
        left = np.minimum(place.astype(int), self.size - 2)
        return np.concatenate([left, left + 1]), np.concatenate([left + 1 - place, place - left])

    def tally(self, times_ms: np.ndarray) -> np.ndarray:
        return np.bincount(*self.shares(times_ms), minlength=self.size).astype(float)


class Bump(NamedTuple):
    """The Gaussian that roughly matches the peak, and which spikes are surely spontaneous."""

    top_ms: float
    sd_ms: float
    n_spikes: float  # as many as would measure it equally well without spontaneous ones
    quiet: np.ndarray
    quiet_ms: float  # the time in which those fell


def find(times_ms: np.ndarray, window_ms: tuple[float, float], step_ms: float) -> Bump:
    """Search the pooled spike times of a window, which a clock of `step_ms` gave."""
    top_ms, scale_ms = _highest(times_ms, window_ms, max(FINEST_MS, step_ms))
    quiet, quiet_ms = _spontaneous(times_ms, window_ms, top_ms, scale_ms)
    spont_per_ms = quiet.sum() / quiet_ms

    # A Gaussian seen through a Gaussian window is a narrower one: undo that.
    lag = (times_ms - top_ms) / scale_ms
    seen, steady = np.exp(-(lag**2) / 2), spont_per_ms * scale_ms * math.sqrt(2 * math.pi)
    count = max(seen.sum() - steady, 1)
    variance = ((seen * lag**2).sum() - steady) / count - ((seen * lag).sum() / count) ** 2
    variance = np.clip(variance, 0.1, 0.5)  # a third, if the hat fits exactly
    sd_ms = scale_ms * math.sqrt(variance / (1 - variance))
    driven = count / math.sqrt(1 - variance)
    beneath = spont_per_ms * sd_ms * 2 * math.sqrt(math.pi)
    return Bump(top_ms, sd_ms, driven**2 / (driven + beneath), quiet, quiet_ms)


def _highest(
    times_ms: np.ndarray, window_ms: tuple[float, float], finest_ms: float
) -> tuple[float, float]:
    """The time and SD of the Mexican hat that finds the surest height (a scale-space search).

    A hat answers most to a peak of its own width, and then in proportion to the peak's height.
    """
    octaves = math.log2((window_ms[1] - window_ms[0]) / 5 / finest_ms)
    found = []
    for scale_ms in finest_ms * 2 ** np.arange(0, max(octaves, 0.1), 1 / 3):
        grid = Grid.over(window_ms, scale_ms / 2)
        counts = grid.tally(times_ms)
        noise = np.sqrt(ndimage.correlate1d(counts, HAT**2))
        sure = (ndimage.correlate1d(counts, HAT) - CAUTION * noise) / grid.bin_ms
        top = np.where(grid.late_enough, sure, -np.inf).argmax()
        found.append((sure[top], grid.time_ms[top], scale_ms))
    return max(found)[1:]


def _spontaneous(
    times_ms: np.ndarray, window_ms: tuple[float, float], top_ms: float, scale_ms: float
) -> tuple[np.ndarray, float]:
    """The spikes before the peak or well after it, and outside other peaks; and their time."""
    grid = Grid.over(window_ms, QUIET_BIN_MS)
    index = np.minimum((times_ms - grid.start_ms) // grid.bin_ms, grid.size - 1).astype(int)
    counts, lag_ms = np.bincount(index, minlength=grid.size), grid.time_ms - top_ms
    before = lag_ms + grid.bin_ms / 2 < -2.5 * scale_ms
    quiet = before | (lag_ms > max(4 * scale_ms, min(AFTERMATH_MS, lag_ms[-1] / 2)))
    if not quiet.any():  # the peak fills the window
        return quiet[index], math.inf
    for _ in range(3):
        busy = special.pdtrc(counts - 1, counts[quiet].mean()) < BUSY
        rest = quiet & ~ndimage.maximum_filter1d(busy, 3)
        quiet = rest if rest.any() else quiet
    return quiet[index], quiet.sum() * grid.bin_ms
