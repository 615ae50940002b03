"""All five models on each fibre, compared on equal terms.

The papers' own fits cannot be ranked as they stand: one minimises errors of latency and the others
errors of its logarithm. So the ranking refits every model to the same tones by the same objective.

>>> from analysis_lib import paths, readers
>>> from analysis_lib.latency import evoked, selection
>>> points = evoked.measure(readers.read_spikes(paths.example("latency_spikes.csv")))
>>> ranks = selection.rank(evoked.to_fit(points.query("fibre == 'sim-medium'")))
>>> print(ranks[["model", "delta_bic", "verdict"]].round())
           model  delta_bic verdict
0   acceleration      166.0   worse
1       pressure      179.0   worse
2    integration      121.0   worse
3  free_exponent       72.0   worse
4          leaky        0.0    best
"""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from analysis_lib.errors import InputError
from analysis_lib.latency import estimate, intervals, plausibility
from analysis_lib.latency.fits import fit, log_sets, used_columns
from analysis_lib.latency.models import MODELS, by_name, on_logs
from analysis_lib.latency.solver import Sets, best_of
from analysis_lib.latency.tables import fibres_of, keys_of

__all__ = ["analyse", "rank", "summarise"]

BEST, AS_GOOD, WORSE, NOT_COMPARED = VERDICTS = ("best", "as good", "worse", "not compared")
_LEAST_TONES = 8  # five more than the largest model has parameters
_LEAST_VARIANCE = 1e-6  # errors of 0.1% are finer than any spike clock
_SIZES = np.array([len(by_name(name).names) for name in MODELS])


def _log_errors(sets: Sets) -> np.ndarray:
    """(model, point): weighted ln(fitted / measured) at each model's least-squares minimum."""
    errors = []
    for name in MODELS:
        model = on_logs(name)
        minima, _ = estimate.search(model, sets)
        errors.append(model.residuals(minima.theta[best_of(minima)], sets)[0])
    return np.array(errors) * np.sqrt(sets.weight)


def _obstacle(level_db: np.ndarray, rise_ms: np.ndarray, n_used: int) -> str:
    """Why these tones cannot separate the models, or ""."""
    if not n_used:
        return "no tone has a usable latency"
    if not level_db.size:
        return "tones with no rise time cannot separate the models"
    single = [n for n, x in [("one level", level_db), ("one rise time", rise_ms)] if np.ptp(x) == 0]
    if single:
        return f"{' and '.join(single)} cannot separate the models"
    if len(set(zip(level_db, rise_ms, strict=True))) < _LEAST_TONES:
        return f"fewer than {_LEAST_TONES} different tones cannot separate the models"
    return ""


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _judged(errors: np.ndarray) -> dict[str, Any]:
    """One fibre's columns of `rank`, from its (model, tone) errors."""
    n = errors.shape[1]
    variance = np.maximum(np.mean(errors**2, axis=1), _LEAST_VARIANCE)
    bic = n * np.log(variance) + _SIZES * np.log(n)
    best = int(np.argmin(bic))
    # Vuong's test. Each tone's share of the difference shows how firmly the tones agree on it.
    shares = errors**2 / variance[:, None]
    error = np.sqrt(n) * np.std(shares - shares[best], axis=1, ddof=1)
    worse = bic - bic[best] > np.maximum(scipy.special.stdtrit(n - _SIZES.max(), 0.975) * error, 2)
    verdicts = np.where(worse, WORSE, AS_GOOD).astype(object)
    verdicts[best] = BEST
    left = [name for name, out in zip(MODELS, worse, strict=True) if not out]
    return {
        "log_variance": variance * n / (n - _SIZES),
        "delta_bic": bic - bic[best],
        "verdict": verdicts,
        "comparison": f"the data do not separate {_listed(left)}"
        if left[1:]
        else f"{left[0]} is better than every other model",
    }


def rank(points: pd.DataFrame) -> pd.DataFrame:
    """One row per fibre and model: `log_variance`, `delta_bic`, `verdict` and `comparison`.

    Each model is refitted to log latency, on the used tones that have a rise time, even if they do
    not fix its parameters. `log_variance` is the variance left, weighted by any `fit_weight`.
    `delta_bic` is the Bayesian information criterion above the "best" model's. A model is "worse"
    if that exceeds both 2 and its own 95% margin over the tones, and otherwise "as good".
    `comparison` says the same in words, or why the fibre's models are "not compared".
    """
    used, (level, rise, *_) = used_columns(points)
    owner, fibres = fibres_of(points)
    columns: list[dict[str, Any]] = []
    for index in np.split(np.argsort(owner), np.cumsum(np.bincount(owner))[:-1]):
        shared = index[used[index] & (rise[index] > 0)]
        obstacle = _obstacle(level[shared], rise[shared], used[index].sum())
        empty = dict.fromkeys(("log_variance", "delta_bic"), np.nan)
        columns.append(empty | {"verdict": NOT_COMPARED, "comparison": obstacle})
    chosen = np.array([not own["comparison"] for own in columns])
    if chosen.any():
        sets, _ = log_sets(points, chosen, steps=False)
        errors = np.split(_log_errors(sets), sets.firsts[1:], axis=1)
        for number, own in zip(np.flatnonzero(chosen), errors, strict=True):
            columns[number] = _judged(np.ascontiguousarray(own))
    table = fibres.merge(pd.DataFrame({"model": MODELS}), how="cross")
    for name in columns[0]:
        table[name] = np.concatenate([np.broadcast_to(own[name], len(MODELS)) for own in columns])
    return table


def _analysed(points: pd.DataFrame, n_resamples: int, seed: int) -> pd.DataFrame:
    if "fit_weight" in points and "evoked_ms" in points:
        fits = intervals.added(fit(points, n_resamples=0), points)
    else:
        fits = fit(points, n_resamples=n_resamples, seed=seed)
    fits = plausibility.checked(fits, points)
    ranks = rank(points).drop(columns=[*keys_of(points), "model"])
    any_fit = (fits["status"] == estimate.OK).to_numpy().reshape(-1, len(MODELS)).any(axis=1)
    hollow = ~np.repeat(any_fit, len(MODELS)) & (ranks["verdict"] != NOT_COMPARED)
    ranks.loc[hollow] = [np.nan, np.nan, NOT_COMPARED, "no model could be fitted"]
    return fits.join(ranks)


def analyse(points: pd.DataFrame, *, n_resamples: int = 200, seed: int = 0) -> pd.DataFrame:
    """`latency.fit` beside `rank`, with "ok" kept for fits that can be true.

    `points` comes from `evoked.to_fit`; or from `latency.measure`, for the papers' procedure.
    Only that resamples the tones, and uses `n_resamples` and `seed`.

    A minimum latency under 0.5 ms or further above the shortest measured one than the scatter
    explains, an interval that ends at the search limit or is too wide, a threshold above a tone
    that drove the fibre, or too coarse a clock is given as the status, and the numbers are emptied.
    If the arithmetic breaks down on a fibre, its rows get the status "fit failed", with the error
    in `note`, and the other fibres are not affected.
    """
    try:
        return _analysed(points, n_resamples, seed)
    except InputError:
        raise
    except (ArithmeticError, IndexError, ValueError) as error:
        owner, fibres = fibres_of(points)
        if len(fibres) == 1:
            return _analysed(points.assign(used=False), 0, seed).assign(
                status="fit failed",
                note=f"{type(error).__name__}: {error}",
                comparison="the fit failed",
            )
    each = [analyse(rows, n_resamples=n_resamples, seed=seed) for _, rows in points.groupby(owner)]
    return pd.concat(each, ignore_index=True)


def summarise(points: pd.DataFrame) -> pd.DataFrame:
    """One row per fibre: its spontaneous rate, and how many tones, levels and rise times count."""
    owner, fibres = fibres_of(points)
    every, used = points.groupby(owner), points.where(points["used"]).groupby(owner)
    return fibres.assign(
        spont_per_s=every["spont_per_s"].first(),
        spont_source=every["spont_source"].first(),
        n_tones=every["level_db"].count(),
        n_used=used["level_db"].count(),
        n_levels=used["level_db"].nunique(),
        n_rise_times=used["rise_ms"].nunique(),
    )
