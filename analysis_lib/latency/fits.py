"""Fitting tables of mean latencies, and predicting from the fits."""

import hashlib
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib import parameters
from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError
from analysis_lib.latency import estimate as core
from analysis_lib.latency.models import MODELS, PARAMETERS, Acceleration, Model, by_name, on_logs
from analysis_lib.latency.solver import Sets
from analysis_lib.latency.tables import TONE, fibres_of, keys_of, require, with_intervals
from analysis_lib.latency.tones import checked

_INTERVALS = with_intervals(PARAMETERS)
_COLUMNS = ["status", "n_points", *_INTERVALS, "variance", "objective", "n_unexplained", "note"]


def _distinct(owner: np.ndarray, n_sets: int, *columns: np.ndarray) -> np.ndarray:
    """How many different rows each set has, given rows that are sorted."""
    new = np.any([np.diff(column, prepend=np.nan) != 0 for column in (owner, *columns)], axis=0)
    return np.bincount(owner[new], minlength=n_sets)


def _fit_sets(
    model: Model,
    owner: np.ndarray,
    columns: np.ndarray,
    n_sets: int,
    seeds: list[list[int]],
    n_resamples: int,
) -> pd.DataFrame:
    """`columns` holds level, rise time, duration, latency and weight, one a row."""
    responded = np.bincount(owner, minlength=n_sets)
    if isinstance(model, Acceleration):  # a step has no finite acceleration
        owner, columns = owner[columns[1] > 0], columns[:, columns[1] > 0]
    order = np.lexsort((*columns[::-1], owner))
    owner, (level, rise, duration, latency, weight) = owner[order], columns[:, order]
    counts, p = np.bincount(owner, minlength=n_sets), len(model.names)
    n_stimuli = _distinct(owner, n_sets, level, rise)
    status, note = np.full(n_sets, core.OK, dtype=object), np.full(n_sets, "", dtype=object)
    note[counts < responded] = "Tones with no rise time are left out."
    for failed, word, reason in [  # the last that applies is given
        (
            n_stimuli < p + core.SPARE_POINTS,
            core.TOO_FEW,
            f"It takes {p + core.SPARE_POINTS} different tones.",
        ),
        (
            (_distinct(owner, n_sets, level) == 1) & (p > 2),
            core.NOT_IDENTIFIABLE,
            f"One level cannot fix {model.names[-1]}.",
        ),
        (n_stimuli == 1, core.NOT_IDENTIFIABLE, "One level and one rise time fix no parameter."),
        (
            counts == 0,
            core.NOT_IDENTIFIABLE,
            "A tone with no rise time has no finite acceleration.",
        ),
        (responded == 0, core.NO_RESPONSE, "No tone has a usable latency."),
    ]:
        status[failed], note[failed] = word, reason
    numbers = with_intervals(model.names)
    table = {
        name: np.full(n_sets, np.nan)
        for name in [*numbers, "variance", "objective", "n_unexplained"]
    }
    if (good := np.flatnonzero(status == core.OK)).size:
        sets = Sets(peak_pressure_pa(level), rise, duration, latency, weight, counts).take(good)
        own_seeds = [seeds[index] for index in good] if n_resamples else []
        found = core.estimate(model, sets, seeds=own_seeds, n_resamples=n_resamples)
        fixed = found["fault"] == ""
        for name, values in table.items():
            values[good[fixed]] = found[name][fixed]
        status[good[~fixed]] = core.NOT_IDENTIFIABLE
        note[good[~fixed]] = found["fault"][~fixed]
        note[table["lmin_ms"] == 0] += " lmin_ms is at its bound of 0."
    notes = [text.strip() for text in note]
    return pd.DataFrame({"status": status, "n_points": counts, **table, "note": notes})


def _seed_of(seed: int, name: object) -> list[int]:
    """A fibre's resamples depend on the seed and on its name, not on its neighbours."""
    return [seed, int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:8])]


def _usable(latency_ms: np.ndarray, probability: np.ndarray) -> np.ndarray:
    if np.any((probability < 0) | (probability > 1)):
        raise InputError("response_probability must lie between 0 and 1.")
    return np.isfinite(latency_ms) & (latency_ms > 0) & (probability > 0)


def used_columns(points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which rows a fit uses, and every row's tone, latency and response probability."""
    require(points, [*TONE, "latency_ms"])
    given = points.reindex(columns=["latency_ms", "response_probability"]).astype(float)
    latency, probability = given.fillna({"response_probability": 1}).to_numpy().T
    used = _usable(latency, probability)
    if "used" in points:
        used &= points["used"].to_numpy(dtype=bool)
    tone = points[list(TONE)].to_numpy(dtype=float).T
    checked(*tone[:, used])
    return used, np.array([*tone, latency, probability])


def log_sets(points: pd.DataFrame, wanted: np.ndarray, *, steps: bool) -> tuple[Sets, pd.DataFrame]:
    """The used tones of the `wanted` fibres, for a fit to log latency, and their rows of `points`.

    `steps` says whether to keep tones with no rise time.
    """
    used, (level, rise, duration, latency, _) = used_columns(points)
    owner = fibres_of(points)[0]
    order = np.lexsort((latency, duration, rise, level, owner))
    index = order[(used & wanted[owner] & (steps | (rise > 0)))[order]]
    tones = peak_pressure_pa(level[index]), rise[index], duration[index]
    counts = np.unique(owner[index], return_counts=True)[1]
    return Sets(*tones, latency[index], _weights(points)[index], counts), points.iloc[index]


def _weights(points: pd.DataFrame) -> np.ndarray:
    return np.asarray(points.get("fit_weight", np.ones(len(points))), dtype=float)


def fit_model(
    points: pd.DataFrame, model: Model, *, n_resamples: int = 0, seed: int = 0
) -> pd.DataFrame:
    """One row per fibre, with only this model's columns."""
    used, columns = used_columns(points)
    owner, fibres = fibres_of(points)
    if model.on_log_latency:
        columns[4] = _weights(points)
    seeds = [_seed_of(seed, name) for name in fibres["fibre"]]
    table = _fit_sets(model, owner[used], columns[:, used], len(fibres), seeds, n_resamples)
    return pd.concat([fibres, table], axis=1)


def _checked_options(n_resamples: int, seed: int) -> tuple[int, int]:
    n_resamples = parameters.whole(n_resamples, "n_resamples", high=100_000)
    if 0 < n_resamples < 20:
        raise InputError(f"n_resamples must be 0 (no intervals) or at least 20, not {n_resamples}.")
    return n_resamples, parameters.whole(seed, "seed")


def fit(
    points: pd.DataFrame,
    models: str | Iterable[str] = MODELS,
    *,
    n_resamples: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit each model to each fibre of `points`, a table from `measure`. One row per fit.

    Every model has `lmin_ms`. The first minimises squared errors of latency, weighted by response
    probability, and the others squared errors of log latency:

    - "acceleration": `sensitivity`, with A fixed at the 1997 paper's value;
    - "pressure": `threshold_pa`;
    - "integration": `t0_pa_ms`;
    - "free_exponent": `t0_pa_ms`, here in Pa^q·ms, and `q` from 0.1 to 7.5;
    - "leaky": `t0_pa_ms` and `pc_pa`, which is negative for a leak.

    `status` is "ok", or "no response", "too few points" or "not identifiable" with empty numbers
    and the reason in `note`. `_low` and `_high` bound a 95% interval from `n_resamples` draws of
    the stimuli. `variance` is that of ln(measured / fitted latency), for every model; `objective`
    is the sum of squares that the model's own paper minimises. `n_unexplained` counts responses
    to tones that never reach the fitted threshold. The intervals are percentiles, widened for
    small samples.

    A fit takes two more different tones than it has parameters. It is "not identifiable" from one
    tone; from one level, for `q` and `pc_pa`; if it fails to beat a constant latency by an F test
    at 1%; or if a linearised 95% interval reaches further from the estimate than a factor of 10 in
    a threshold, 1 in `sensitivity`, 0.69 `q`, or ten times the softest tone's pressure in `pc_pa`.

    If `points` has a `fit_weight`, every model is fitted to log latency with those weights.
    Otherwise this is the papers' procedure. A wrong model is fitted too, to show its variance. For
    parameters to publish use `selection.analyse`, which also refuses fits that cannot be true.
    """
    n_resamples, seed = _checked_options(n_resamples, seed)
    named = on_logs if "fit_weight" in points else by_name
    chosen = {name: named(name) for name in ([models] if isinstance(models, str) else models)}
    if not chosen:
        raise InputError(f"models must name at least one of: {', '.join(MODELS)}.")
    tables = [
        fit_model(points, model, n_resamples=n_resamples, seed=seed).assign(model=name)
        for name, model in chosen.items()
    ]
    keys = keys_of(points)
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return table.reindex(columns=[*keys, "model", *_COLUMNS])


def fit_arrays(
    model: str,
    level_db: ArrayLike,
    rise_ms: ArrayLike,
    duration_ms: ArrayLike,
    latency_ms: ArrayLike,
    *,
    n_resamples: int = 0,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit one model to each row of `latency_ms`, (set, stimulus), in which NaN is a missing point.

    The other arrays broadcast against it, and every response probability is taken to be 1. The
    columns are this model's share of those of `fit`.
    """
    n_resamples, seed = _checked_options(n_resamples, seed)
    arrays = checked(np.atleast_2d(latency_ms), 1.0, level_db, rise_ms, duration_ms)
    if arrays[0].ndim != 2:
        raise InputError(f"latency_ms must be (set, stimulus), not of shape {arrays[0].shape}.")
    used = _usable(*arrays[:2])
    columns = np.array([x[used] for x in (*arrays[2:], *arrays[:2])])
    seeds = [[seed]] * len(used)
    return _fit_sets(by_name(model), np.nonzero(used)[0], columns, len(used), seeds, n_resamples)


def _latencies(
    model: Model, theta: np.ndarray, tone: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """With one row of `theta` per tone: the latency as a fit scores it, and whether it exists."""
    level, rise, duration = tone
    known = (
        np.isfinite(theta).all(axis=1) & np.isfinite(level) & ((rise > 0) | model.on_log_latency)
    )
    latency, reached, ones = np.full(level.size, np.nan), known.copy(), np.ones(known.sum())
    sets = Sets(
        peak_pressure_pa(level[known]), rise[known], duration[known], ones, ones, ones.astype(int)
    )
    time_ms, _, reached[known] = model.timing(theta[known], sets)
    latency[known] = theta[known, 0] + time_ms
    return latency, reached


def predict(
    model: str,
    level_db: ArrayLike,
    rise_ms: ArrayLike,
    duration_ms: ArrayLike,
    **values: ArrayLike,
) -> np.ndarray:
    """A model's latency in ms, given its parameters by name. NaN means no response.

    `predict("leaky", 40, 17, 200, lmin_ms=2, t0_pa_ms=1e-3, pc_pa=0)`. All arrays broadcast.
    """
    chosen = by_name(model)
    if values.keys() != set(chosen.names):
        raise InputError(
            f"{model} takes {', '.join(chosen.names)}, not {', '.join(values) or 'nothing'}."
        )
    arrays = checked(*(values[name] for name in chosen.names), level_db, rise_ms, duration_ms)
    flat = [x.ravel() for x in arrays]
    with np.errstate(divide="ignore", invalid="ignore"):
        theta = chosen.theta(flat[:-3])
    limits = chosen.bounded(np.zeros(1, dtype=int), theta)
    wrong = ~((theta >= limits.low) & (theta <= limits.high)) & ~np.isnan(flat[:-3]).T
    for row, column in np.argwhere(wrong)[:1]:
        name = chosen.names[column]
        low, high = (chosen.values(end)[name][0] for end in (limits.low, limits.high))
        raise InputError(f"{name} must be from {low:.3g} to {high:.3g}, not {flat[column][row]:g}.")
    latency, reached = _latencies(chosen, theta, flat[-3:])
    return np.where(reached, latency, np.nan).reshape(arrays[0].shape)


def fitted(points: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """`points` once per model of `fits`, with `model`, `predicted_ms` and `scored_ms`.

    `predicted_ms` is empty where the model predicts no response. `scored_ms` is what the fit
    compared with the measurement: there, the last moment at which the tone could have triggered a
    spike. `used` says whether this model's fit used the point.
    """
    used, columns = used_columns(points)
    keys = keys_of(points)
    tables = []
    for name, rows in fits.groupby("model", sort=False):
        model = by_name(str(name))
        values = points[keys].merge(rows, on=keys, how="left", validate="many_to_one")
        theta = model.theta([values[column].to_numpy(dtype=float) for column in model.names])
        latency, reached = _latencies(model, theta, list(columns[:3]))
        own = used & ((columns[1] > 0) | model.on_log_latency)
        predicted = np.where(reached, latency, np.nan)
        tables.append(
            points.assign(model=name, used=own, predicted_ms=predicted, scored_ms=latency)
        )
    if not tables:
        return points.iloc[:0].assign(model="", used=False, predicted_ms=np.nan, scored_ms=np.nan)
    return pd.concat(tables, ignore_index=True)
