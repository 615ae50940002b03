"""How finely a response can be resolved, where its top lies, and the firing that it stands on."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from analysis_lib.clicks import shape
from analysis_lib.clicks.sweeps import Sweeps

EARLIEST_MS = 0.5  # of a response; what comes sooner is the stimulus's artefact
KERNELS_MS = 0.02 * 2 ** np.arange(0, 6.5, 1 / 8)  # the SDs that are tried
OUTLINE_MS = 0.6  # smoothing that shows only when a fibre responds
CLEAR = 5  # times the power of noise, which reaches it at one frequency in 150
FINER = 0.6  # a top needs less smoothing than the curve as a whole
AFTERMATH_MS = 5.0  # refractoriness and later peaks disturb the firing for about this long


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
    """The smoothed response and its dominant peak, in bins of half the kernel's SD."""

    grid: Grid
    excess: np.ndarray  # spikes in each bin, above the background
    background: float  # spikes in a bin
    quiet: np.ndarray  # the bins that gave it
    top: int
    ends: np.ndarray


def find(sweeps: Sweeps) -> Bump:
    """Smooth the spikes of `sweeps.within_window()`, and find the highest peak."""
    kernel_ms, usual_per_ms = _kernel(sweeps)
    grid = Grid.over(sweeps.window_ms, max(kernel_ms, sweeps.step_ms) / 2)
    counts, time_ms = grid.tally(sweeps.times_ms), grid.time_ms
    smooth = ndimage.correlate1d(counts, shape.BELL)
    top = int(np.where(grid.late_enough, smooth, -1).argmax())
    above = smooth[None] - usual_per_ms * grid.bin_ms
    ends = np.concatenate(shape.ends(above, np.array([top]), above[:, top]))

    settled_ms = time_ms[top] + min(AFTERMATH_MS, (time_ms[-1] - time_ms[top]) / 2)
    quiet = (time_ms <= time_ms[ends[0]]) | (time_ms >= max(time_ms[ends[1]], settled_ms))
    for _ in range(3):  # leave out the other peaks, with their flanks
        mean = counts[quiet].mean()
        busy = smooth > mean + 3 * np.sqrt(shape.BELL @ shape.BELL * (mean + 1))  # 3 SDs
        rest = quiet & ~ndimage.maximum_filter1d(busy, shape.BELL.size)
        quiet = rest if rest.any() else quiet
    background = float(counts[quiet].mean())
    return Bump(grid, smooth - background, background, quiet, top, ends)


def _kernel(sweeps: Sweeps) -> tuple[float, float]:
    """The SD to smooth with, and the median firing in spikes per ms.

    A kernel gains by passing the frequencies at which the response is clearly stronger than noise,
    and loses by the noise that it passes. This is cross-validation, with a threshold. It sees a
    steep onset, and ringing that is too faint to show in any one cycle.
    """
    grid = Grid.over(sweeps.window_ms, max(KERNELS_MS[0], sweeps.step_ms))
    counts = grid.tally(sweeps.times_ms)
    outline = ndimage.gaussian_filter1d(counts, OUTLINE_MS / grid.bin_ms) + 1e-12
    usual = float(np.median(outline))
    driven = np.maximum(1 - usual / outline, 0) * grid.late_enough  # a share of the spikes

    radians = 2 * np.pi * np.fft.rfftfreq(grid.size)  # per bin
    power = np.abs(np.fft.rfft(driven * (counts - usual))) ** 2
    noise = (driven**2 * counts).sum() * (2 + np.cos(radians)) / 3  # which `tally` has smoothed
    # A handful of spikes is nowhere far above noise.
    clear = np.maximum(power - np.minimum(CLEAR * noise, power[0] / 2), 0)
    x = np.minimum((KERNELS_MS[:, None] / grid.bin_ms * radians) ** 2 / 2, 50)
    passed = (1 + x) * np.exp(-x)  # by a Gaussian that is corrected for curvature
    gain = ((2 - passed) * passed * clear - passed**2 * noise / 2).sum(axis=1)
    return FINER * KERNELS_MS[gain.argmax()], usual / grid.bin_ms
