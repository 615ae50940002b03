"""The top and the area of a peak, in many finely binned responses at once.

Smoothing lowers a top by an amount that its curvature betrays. So the height comes from a local
Gaussian fit, which has a closed form (local likelihood, with a log-quadratic density).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

TAPS = np.arange(-8, 9) / 2  # the kernels are for bins of half their SD
BELL = special.softmax(-(TAPS**2) / 2)
HAT = BELL * (BELL @ TAPS**2 - TAPS**2)  # minus the bell's curvature: blind to steady firing
REACH = 3  # a peak ends within this many times its distance to half height
MOST_BLUR = 0.9  # of the smoothed top's variance that is put down to the smoothing


class Shapes(NamedTuple):
    """A value for each response, in units of bins."""

    place: np.ndarray
    skew: np.ndarray  # how far smoothing had moved the top
    height: np.ndarray
    area: np.ndarray
    contest: np.ndarray  # a row of heights, one at each of the summits


def read(excess: np.ndarray, rivals: np.ndarray, summits: np.ndarray, blur: float) -> Shapes:
    """Measure the highest peak among the bins `rivals`, in each row of counts above background.

    `blur` is all the variance that smoothing, bins and clock add, in units of the bell's own.
    """
    rows = np.arange(len(excess))
    smooth = ndimage.correlate1d(excess, BELL)
    bend = blur * ndimage.correlate1d(excess, HAT)
    sharp = smooth + bend / 2  # which undoes the smoothing to first order
    top = rivals[sharp[:, rivals].argmax(axis=1)]
    near = np.clip(top[:, None] + np.arange(-3, 4), 0, excess.shape[1] - 1)
    crest = near[rows, smooth[rows[:, None], near].argmax(axis=1)]

    # Smoothing moves a skewed top towards its tail, and sharpening brings it half way back.
    (sharp_place, _), (smooth_place, height) = _vertex(sharp, top), _vertex(smooth, crest)
    place = 2 * sharp_place - smooth_place
    blurred = np.clip(bend[rows, crest] / np.maximum(smooth[rows, crest], 1e-12), 0, MOST_BLUR)
    height /= np.sqrt(1 - blurred)

    start, stop = ends(smooth, top, sharp[rows, top])
    total = np.cumsum(excess, axis=1) - excess / 2  # a trough's bin is shared with the next peak
    area = total[rows, stop] - total[rows, start]
    return Shapes(place, smooth_place - place, height, area, sharp[:, summits])


def ends(smooth: np.ndarray, top: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins either side of each row's top where it is back at zero or, failing that, lowest."""
    bins, last = np.arange(smooth.shape[1]), smooth.shape[1] - 1

    def after(y: np.ndarray, top: np.ndarray) -> np.ndarray:
        low = (bins > top) & (y < height[:, None] / 2)
        half = (low | (bins == last)).argmax(axis=1, keepdims=True)
        within = (bins >= half) & (bins <= top + REACH * (half - top))
        return np.where(within, np.maximum(y, 0), np.inf).argmin(axis=1)

    return last - after(smooth[:, ::-1], last - top[:, None]), after(smooth, top[:, None])


def _vertex(y: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and height of the parabola through each row's top and its neighbours."""
    a, b, c = (y[np.arange(len(y)), np.clip(top + k, 0, y.shape[1] - 1)] for k in (-1, 0, 1))
    shift = np.clip((c - a) / 2 / np.maximum(2 * b - a - c, 1e-12), -1, 1)
    return top + shift, b + (c - a) * shift / 4
