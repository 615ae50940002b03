"""The dominant peak of the firing rate itself, estimated from the spike times.

The times are smoothed as finely as their number allows. Resampled sweeps show how much noise
adds to a maximum, which is taken off, and they give the intervals.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse, special

from analysis_lib.clicks import shape
from analysis_lib.clicks.search import Bump
from analysis_lib.clicks.sweeps import SPARE_BINS, Sweeps

RIVAL = 0.4  # noise could make the top of whatever reaches this share of it
RIVAL_WINS = 0.01  # a rival that is the higher in this share of resamples may be the true top
WHOLE = 0.2  # a peak is cut off if the window ends above this share of its height
NEAR_EDGE = 4  # bins, or two SDs of the kernel, within which a top may be the window's doing
SHAPE_ERROR = 0.02  # of height and area, which remains as real peaks are not Gaussian
SKEW_ERROR = 0.3  # of the height, for each bin that smoothing moves a steep onset's top
MOST_LUCK = 1.5  # standard errors; at the limit of detection the correction has no bound
MOST_GROUPS = 200  # more sweeps are resampled in groups, which is as good and faster
BATCH_VALUES = 2**20  # resampled at once, which bounds the memory


class Estimate(NamedTuple):
    """Each measure is a value and the two ends of its 95% interval."""

    latency_ms: np.ndarray
    rate_per_s: np.ndarray
    area_spikes: np.ndarray
    synchronisation_per_ms: np.ndarray
    background_per_s: float
    on_flank: bool
    cut_off: bool


def estimate(
    sweeps: Sweeps, bump: Bump, evidence: float, n_resamples: int, rng: np.random.Generator
) -> Estimate:
    """Measure the `bump` of `sweeps.within_window()`, which `peak.evidence` calls a response."""
    grid, whole, top, ends = bump.grid, bump.excess, bump.top, bump.ends
    blur = 1 + (grid.bin_ms**2 / 6 + sweeps.step_ms**2 / 12) / (2 * grid.bin_ms) ** 2
    heard = np.where(grid.late_enough, whole, -np.inf)
    rivals = np.flatnonzero(heard >= min(RIVAL * heard[top], heard[top]))
    summits = rivals[heard[rivals] == ndimage.maximum_filter1d(heard, 3)[rivals]]
    # A window that only closed after the last spike cuts nothing off.
    silence_ms = np.abs(sweeps.times_ms[[0, -1]] - sweeps.window_ms)
    at_edge = (ends == [0, grid.size - 1]) & (silence_ms < (SPARE_BINS - 1) * sweeps.bin_ms)

    # Only the stretch that can matter is resampled.
    margin = ends[1] - ends[0]
    first = max(min(rivals[0] - margin, ends[0]), 0)
    part = slice(first, max(rivals[-1] + margin, ends[1]) + 1)
    batches = [
        shape.read(excess, rivals - first, summits - first, blur)
        for excess in _resample(sweeps, bump, part, n_resamples, rng)
    ]
    shapes = shape.Shapes(*map(np.concatenate, zip(*batches, strict=True)))

    # The skew, as far as it exceeds its own noise.
    skew = np.sign(shapes.skew[0]) * max(shapes.skew[0] ** 2 - shapes.skew.var(), 0) ** 0.5
    latency_ms = grid.time_ms[first] + grid.bin_ms * _place(shapes, summits - first, skew)
    height, area, sharpness = _sizes(shapes, sweeps.n_trials, evidence, skew)
    background_per_s = 1000 * bump.background / grid.bin_ms / sweeps.n_trials
    return Estimate(
        latency_ms + sweeps.step_ms * np.array([0, -0.5, 0.5]),  # a clock may round up or down
        1000 * height / grid.bin_ms + background_per_s,
        area,
        sharpness / grid.bin_ms,
        background_per_s,
        on_flank=any(at_edge & (np.abs(ends - top) < NEAR_EDGE))
        or whole[top] < whole[max(top - 1, 0)],
        cut_off=bool(any(at_edge & (whole[ends] > WHOLE * whole[top]))),
    )


def _resample(
    sweeps: Sweeps, bump: Bump, part: slice, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Rows of spikes per sweep above background: as recorded, then in `count` resamples."""
    n = min(sweeps.n_trials, MOST_GROUPS)
    group, sizes = sweeps.trial % n, np.bincount(np.arange(sweeps.n_trials) % n)
    bins, shares = bump.grid.shares(sweeps.times_ms)
    counts = sparse.csr_array((shares, (bins, np.tile(group, 2))), (bump.grid.size, n))
    counts, quiet = counts[part], bump.quiet / bump.quiet.sum() @ counts
    batch = max(1, BATCH_VALUES // max(counts.shape))
    for done in range(0, count + 1, batch):
        size = min(batch, count + 1 - done)
        drawn = rng.integers(n, size=(size, n)) + n * np.arange(size)[:, None]
        weights = np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n)
        if done == 0:
            weights[0] = 1
        excess = counts @ weights.T - (weights * quiet).sum(axis=1)
        yield np.ascontiguousarray((excess / (weights @ sizes)).T)


def _place(shapes: shape.Shapes, summits: np.ndarray, skew: float) -> np.ndarray:
    """The top's bin and its percentiles, widened to every cycle that may be the highest."""
    value, own_cycle = shapes.place[0], max(shapes.area[0] / max(shapes.height[0], 1e-12), 2)
    spread = 1.96 * shapes.place[np.abs(shapes.place - value) < own_cycle].std()
    wins = (shapes.contest >= shapes.contest[:, [shapes.contest[0].argmax()]]).mean(axis=0)
    tops = np.r_[value, summits[(wins >= RIVAL_WINS) & (np.abs(summits - value) > own_cycle)]]
    low, high = np.percentile(shapes.place, [2.5, 97.5])
    low, high = min(low, tops.min() - spread), max(high, tops.max() + spread)
    # A steep onset's top may lie nearer to it still, by up to twice the correction made.
    return np.array([value, low - 2 * max(skew, 0), high - 2 * min(skew, 0)])


def _sizes(shapes: shape.Shapes, n_trials: int, evidence: float, skew: float) -> list[np.ndarray]:
    """Height, area and their ratio, less their biases, each with a t interval on a log scale."""
    one_spike = 1 / n_trials
    height, area = (
        np.log(np.maximum(values, max(values[0], one_spike / 10) / 10))
        for values in (shapes.height, shapes.area)
    )
    area[0] = np.median(area)  # which one chance dip in a flank cannot cut short
    # Noise raises a maximum. Between cycles of nearly one height, resampling shows too little of
    # that, and the loss from choosing the wrong cycle shows too much: so add half of the loss.
    chosen = shapes.contest[0, shapes.contest.argmax(axis=1)]
    bias = height.mean() - height[0] + (1 - chosen.mean() / max(*shapes.contest[0], 1e-12)) / 2
    luck = _luck(evidence) * area.std()
    t = special.stdtrit(
        max(shapes.area[0] * n_trials * 2 / 3, 2), 0.975
    )  # those near the top count

    def interval(logs: np.ndarray, bias: float, luck: float, unseen: float = 0) -> np.ndarray:
        half = t * math.hypot(logs.std(), SHAPE_ERROR, unseen) + abs(bias)  # the bias is unsure too
        upper = half if logs is area else math.hypot(half, SKEW_ERROR * skew)
        return np.exp(logs[0] - bias + np.array([-luck, -luck - half, upper]))

    # If every sweep had its spike, resampling cannot show that one might have failed.
    failure = one_spike / max(shapes.area[0], one_spike)
    return [
        interval(height, bias, luck),
        interval(area, 0, luck, failure),
        interval(height - area, bias, 0),
    ]


def _luck(evidence: float) -> float:
    """The standard errors that chance added to a response that only just passed its test.

    Faint responses are noticed only when chance enlarges them (the winner's curse). This is the
    median-unbiased correction for a normal variable seen only above a limit.
    """
    luck = np.linspace(MOST_LUCK, 0.001, 50)
    return float(np.interp(evidence, luck + special.ndtri(2 * special.ndtr(-luck)), luck, right=0))
