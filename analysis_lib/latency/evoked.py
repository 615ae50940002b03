"""The latency of the spike that each tone evokes, free of spontaneous spikes and failed trials.

The mean first spike is too early: a spontaneous spike can come before the response, and a trial
without a spike is often one that would have been late. Single trials show which spikes were evoked
(see `race`). A table of means does not, and can only be corrected on average.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from analysis_lib.latency import measures, race
from analysis_lib.latency.exclusion import Reasons, first_reason, softer_than
from analysis_lib.latency.spontaneous import TOO_EARLY_MS
from analysis_lib.latency.tables import TONE, fibres_of, keys_of

__all__ = ["measure", "to_fit"]

_LEAST_EVIDENCE = 11.0  # spontaneous spikes alone cluster so well in under one tone of a hundred
_SURE_EVIDENCE = 30.0  # and so well in under one of 10,000
_FEW_SPONTANEOUS = 0.1  # spikes in a tone: too few to fill its failed trials
_MOST_SPONTANEOUS = 0.35  # of the first spikes in a mean; beyond it correction magnifies noise
_CORRECTION_ERROR = 1 / 3  # it knows nothing of refractoriness, jitter or the error of the rate
_MODEL_ERROR = 0.03  # no model is trusted to give a latency better than this share of it
_USUAL_TRIALS = 20  # behind a mean latency, where the table does not say
_SELDOM = "evokes a spike in under half the trials"


def _from_trials(points: pd.DataFrame, trials: pd.DataFrame) -> tuple[pd.DataFrame, Reasons]:
    names = [*keys_of(points), *TONE]
    tones = points[points["level_db"].notna()]
    trials = trials.merge(tones[names].assign(tone=np.arange(len(tones))), on=names)
    found = race.fit(
        trials["tone"].to_numpy(),
        trials["first_ms"].to_numpy(dtype=float),
        trials["window_ms"].to_numpy(dtype=float),
        fibres_of(tones)[0],
        tones["spont_per_s"].to_numpy(dtype=float),
    )
    found["window_ms"] = trials.groupby("tone")["window_ms"].median()
    found = found.set_axis(tones.index).reindex(points.index)
    latest_ms = found["median_ms"] * np.exp(2 * found["log_sd"])
    most_evidence = found["evidence"].groupby(fibres_of(points)[0]).transform("max")
    reasons = [
        (~points["responsive"] & ~(most_evidence > _SURE_EVIDENCE), "no tone drives this fibre"),
        (np.minimum(found["probability"], points["response_probability"]) < 0.5, _SELDOM),
        (found["evidence"] < _LEAST_EVIDENCE, "not distinct from spontaneous spikes"),
        (
            (latest_ms > found["window_ms"]) & (points["response_probability"] < 0.95),
            "response runs past the end of the trial",
        ),
    ]
    # A noisy threshold's median gives the median latency. Its mean gives the mean latency on the
    # plateau, but during the rise, where latency goes as its cube root, two such gaps more.
    gap_ms = found["mean_ms"] - found["median_ms"]
    columns = {
        "evoked_ms": found["mean_ms"],
        "evoked_sem_ms": found["mean_ms"] * found["log_sem"],
        "evoked_doubt_ms": gap_ms * np.where(found["mean_ms"] < points["rise_ms"], 2, 1),
        "evoked_probability": found["probability"],
    }
    return pd.DataFrame(columns), reasons


def _from_means(points: pd.DataFrame) -> tuple[pd.DataFrame, Reasons]:
    """With Poisson spikes at a rate r, a response at L gives a mean of (1 - exp(-rL)) / r."""
    mean_ms = points["latency_ms"].astype(float)
    per_ms = points["spont_per_s"].astype(float).fillna(0) / 1000
    share = per_ms * mean_ms
    safe = share.clip(1e-12, _MOST_SPONTANEOUS)
    evoked_ms = mean_ms * (-np.log1p(-safe) / safe).where(share > 0, 1)
    # Failures bias a mean if they are the latest trials, or if spontaneous spikes fill some.
    is_harmless = mean_ms < points["duration_ms"] / 4
    is_harmless &= per_ms * points["duration_ms"] < _FEW_SPONTANEOUS
    # For each failure that shows at the louder tones, others hide behind a late spontaneous spike.
    fibre = fibres_of(points)[0]
    is_loud = mean_ms <= mean_ms.groupby(fibre).transform("median")
    failures = 1 - points["response_probability"].where(is_loud).groupby(fibre).transform("mean")
    hidden = np.minimum(failures * np.expm1(np.minimum(per_ms * points["duration_ms"], 50)), 1)
    hidden_ms = (hidden * points["spont_latency_ms"]).fillna(0)
    columns = {
        "evoked_ms": evoked_ms,
        "evoked_sem_ms": np.nan,
        "evoked_doubt_ms": _CORRECTION_ERROR * (evoked_ms - mean_ms) + hidden_ms,
        "evoked_probability": points["response_probability"],
    }
    return pd.DataFrame(columns), [
        (share > _MOST_SPONTANEOUS, "too many spontaneous spikes"),
        (points["response_probability"] < 0.5, _SELDOM),
        ((points["response_probability"] < 0.95) & ~is_harmless, "some trials without a spike"),
    ]


def measure(
    table: pd.DataFrame,
    *,
    rule: str = "2001",
    closeness: float = 0.5,
    after_ms: float | None = None,
    spont_per_s: float | Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """`latency.measure`, with the mean latency of each tone's evoked spike in `evoked_ms`.

    `evoked_sem_ms` is its standard error, and `evoked_probability` the share of trials that have
    such a spike. `evoked_doubt_ms` is what no number of trials would settle: the gap between the
    mean and the median, either of which a model might describe; or, in a table of means, a third
    of the correction and the effect of failures that spontaneous spikes hide.

    `used` and `excluded` are about `evoked_ms`. What the paper's `rule` says of `latency_ms` is
    in `papers_excluded`.
    """
    points, trials = measures.with_trials(table, rule, closeness, after_ms, spont_per_s)
    if trials is None or points["level_db"].isna().all():
        found, faults = _from_means(points)
    else:
        found, faults = _from_trials(points, trials)
    is_empty = points["latency_ms"].isna() | (points["response_probability"] == 0)
    is_weak = ~is_empty & (first_reason(faults) != "")  # an empty tone may not have been played
    excluded = first_reason(
        [
            (points["level_db"].isna(), "only silent trials"),
            (is_empty, "no spikes"),
            *faults,
            (found["evoked_ms"] < TOO_EARLY_MS, "too early to be a response"),
            (softer_than(is_weak, points), "softer than an excluded tone"),
        ]
    )
    return points.join(found.where(pd.Series(excluded == ""), axis=0)).assign(
        used=excluded == "", excluded=excluded, papers_excluded=points["excluded"]
    )


def to_fit(points: pd.DataFrame) -> pd.DataFrame:
    """The table of `measure` as the fits take it: `latency_ms` is the evoked spike's.

    Each tone's `fit_weight` is the inverse of its variance, and averages 1 in each fibre.
    """
    # A mean with a share s of spontaneous spikes scatters by the root of s / 3 in each trial.
    share = points["spont_per_s"].astype(float).fillna(0) * points["evoked_ms"] / 1000
    sem = (points["evoked_sem_ms"] / points["evoked_ms"]).fillna(np.sqrt(share / 3 / _USUAL_TRIALS))
    weight = (1 / (sem**2 + _MODEL_ERROR**2)).where(points["used"])
    return points.assign(
        latency_ms=points["evoked_ms"].fillna(points["latency_ms"]),
        response_probability=points["evoked_probability"].fillna(points["response_probability"]),
        fit_weight=weight / weight.groupby(fibres_of(points)[0]).transform("mean"),
    )
