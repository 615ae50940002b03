"""The 95% intervals of fits to evoked latencies.

They come from leaving out one tone at a time (the jackknife). Drawing tones with replacement, as
`fits.fit` does, gives intervals several times too wide where the tones are few.
"""

import numpy as np
import pandas as pd
import scipy

from analysis_lib.latency.estimate import OK, inverse_curvature
from analysis_lib.latency.fits import log_sets
from analysis_lib.latency.models import Model, on_logs
from analysis_lib.latency.solver import Sets

BIASED = "spontaneous spikes may bias the means"
_LARGEST_SHIFT = 0.1
_MANY = 1000  # degrees of freedom: the single trials have plenty


class _Linearised:
    """How fitted parameters follow small changes of the log latencies."""

    def __init__(self, model: Model, theta: np.ndarray, sets: Sets) -> None:
        self.sets, self.spare = sets, sets.counts - theta.shape[1]
        self.residual, slopes = model.residuals(theta, sets)
        self.slopes = np.column_stack(slopes)
        inverse = sets.spread(inverse_curvature(model, theta, sets))
        self.influence = (inverse * self.slopes[:, None]).sum(axis=2) * sets.weight[:, None]
        self.leverage = (self.influence * self.slopes).sum(axis=1)

    def shift(self, change: np.ndarray) -> np.ndarray:
        return self.sets.total(self.influence * change[:, None])

    def margin(self, sem: np.ndarray, bias: np.ndarray) -> np.ndarray:
        """Half a 95% interval. Beyond a possible `bias`, only chance on that side need be covered.

        A few tones can agree by luck, so their own standard errors, `sem`, set a floor.
        """
        left_out = self.residual / np.maximum(1 - self.leverage, 0.1)
        margins = []
        for errors, freedom in [(left_out, self.spare[:, None]), (sem, _MANY)]:
            error = np.sqrt(self.sets.total((self.influence * errors[:, None]) ** 2))
            one_side, both = (scipy.special.stdtrit(freedom, p) for p in (0.95, 0.975))
            margins += [both * error, np.abs(bias) + one_side * error]
        return np.max(margins, axis=0)

    def suggested(self, change: np.ndarray) -> np.ndarray:
        """The multiple of `change` that would improve the fit most, plus its standard error."""
        sets = self.sets
        left = change - (self.slopes * sets.spread(self.shift(change))).sum(axis=1)
        size = sets.total(sets.weight * left**2) + 1e-100
        best = sets.total(sets.weight * left * self.residual) / size
        leverage = self.leverage + sets.weight * left**2 / sets.spread(size)
        error = (self.residual - sets.spread(best) * left) / np.maximum(1 - leverage, 0.1)
        return np.maximum(best, 0) + np.sqrt(sets.total((sets.weight * left * error) ** 2)) / size


def _doubt(fit: _Linearised, tones: pd.DataFrame) -> np.ndarray:
    """Of each log latency. Means without a spontaneous rate get the highest that they suggest."""
    sets = fit.sets
    # A rate r shortens a mean latency L by the share rL/2, and cannot exceed 1 / the longest.
    by_rate = sets.latency_ms / sets.spread(-sets.least(-sets.latency_ms)) / 2
    return np.where(
        tones["n_trials"].isna() & tones["spont_per_s"].isna(),
        by_rate * sets.spread(np.minimum(fit.suggested(by_rate), 1)),
        tones["evoked_doubt_ms"] / sets.latency_ms,
    )


def added(fits: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """`fits`, with the jackknife's intervals, which also allow for `evoked_doubt_ms`.

    A fit to a table of means is refused if that moves a threshold, q or the delay by over 10%.
    """
    fits = fits.copy()
    for name, rows in fits.groupby("model"):
        model, is_ok = on_logs(str(name)), (rows["status"] == OK).to_numpy()
        if not is_ok.any():
            continue
        sets, tones = log_sets(points, is_ok, steps=name != "acceleration")
        rows = rows[is_ok]
        theta = model.interval(rows)[1]
        fit = _Linearised(model, theta, sets)
        shift = fit.shift(_doubt(fit, tones))
        margin = fit.margin(tones["evoked_sem_ms"].fillna(0).to_numpy() / sets.latency_ms, shift)
        limits = model.bounded(np.arange(len(rows)), theta)
        for end, reach in [("_low", theta - margin), ("_high", theta + margin)]:
            for parameter, x in model.values(np.clip(reach, limits.low, limits.high)).items():
                fits.loc[rows.index, parameter + end] = x

        moved = shift[:, 2] / theta[:, 2] if "q" in model.names else shift[:, 1]
        if name == "acceleration":  # its sensitivity is a log10
            moved = moved * np.log(10)
        moved = np.maximum(np.abs(moved), np.abs(shift[:, 0]) / np.maximum(theta[:, 0], 1))
        is_means = tones["n_trials"].isna().to_numpy()[sets.firsts]
        fits.loc[rows.index[is_means & (moved > _LARGEST_SHIFT)], ["status", "note"]] = [
            BIASED,
            "Give the single spikes; or spont_per_s, if the table lacks it.",
        ]
    return fits
