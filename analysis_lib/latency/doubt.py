"""Errors that resampling the tones cannot see: those that all tones share, and a lone tone's."""

import numpy as np
import pandas as pd
import scipy

from analysis_lib.latency.estimate import OK, inverse_curvature
from analysis_lib.latency.fits import log_sets
from analysis_lib.latency.models import Model, on_logs
from analysis_lib.latency.solver import Sets

BIASED = "spontaneous spikes may bias the means"
_LARGEST_SHIFT = 0.1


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

    def jackknife_margin(self) -> np.ndarray:
        """At 95%, from leaving out each tone. A fit bends to a lone tone, and hides its error."""
        moves = self.influence * (self.residual / np.maximum(1 - self.leverage, 0.1))[:, None]
        factor = scipy.special.stdtrit(self.spare, 0.975)
        return factor[:, None] * np.sqrt(self.sets.total(moves**2))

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


def allowed_for(fits: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """`fits`, with intervals no narrower than the jackknife's, and widened by `evoked_doubt_ms`.

    A fit to a table of means is refused if that moves a threshold, q or the delay by over 10%.
    """
    fits = fits.copy()
    for name, rows in fits.groupby("model"):
        model, is_ok = on_logs(str(name)), (rows["status"] == OK).to_numpy()
        if not is_ok.any():
            continue
        sets, tones = log_sets(points, is_ok, steps=name != "acceleration")
        rows = rows[is_ok]
        low, theta, high = model.interval(rows)
        fit = _Linearised(model, theta, sets)
        shift, least = fit.shift(_doubt(fit, tones)), fit.jackknife_margin()
        limits = model.bounded(np.arange(len(rows)), theta)
        for end, sign, margin in [("_low", -1, theta - low), ("_high", 1, high - theta)]:
            wider = theta + sign * np.hypot(np.maximum(margin, least), 1.96 * shift)
            for parameter, x in model.values(np.clip(wider, limits.low, limits.high)).items():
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
