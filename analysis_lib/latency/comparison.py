"""Which model describes a fibre best, and whether its tones can tell."""

import numpy as np
import pandas as pd
from scipy import special

from analysis_lib.latency.fitting import fitted, used_columns
from analysis_lib.latency.models import by_name
from analysis_lib.latency.tables import fibres_of, keys_of

__all__: list[str] = []

_LEAST_VARIANCE = 1e-8  # below this, differences between fits are rounding error


def _verdict(errors: dict[str, np.ndarray], n_levels: int, n_rises: int) -> tuple[str, str, str]:
    """The status, the best model and its rivals, from each model's squared log errors."""
    if not errors:
        return "no model could be fitted", "", ""
    for count, what in [(n_levels, "level"), (n_rises, "rise time")]:
        if count == 1:
            return f"one {what} cannot separate the models", "", ""
    if len(errors) == 1:
        return "only one model could be fitted", "", ""
    shared = np.isfinite(list(errors.values())).all(axis=0)
    n, sizes = shared.sum(), {name: len(by_name(name).names) for name in errors}
    variance = {name: max(x[shared].mean(), _LEAST_VARIANCE) for name, x in errors.items()}
    bic = {name: n * np.log(variance[name]) + sizes[name] * np.log(n) for name in errors}
    best = min(bic, key=lambda name: bic[name])
    spare = {name: max(n - size, 1) for name, size in sizes.items()}
    rivals = [
        name
        for name in errors
        if name != best
        and variance[name] / spare[name] / (variance[best] / spare[best])
        < special.fdtri(spare[name], spare[best], 0.95)
    ]
    return "ok", best, ", ".join(rivals)


def compare(
    points: pd.DataFrame, fits: pd.DataFrame, *, scale_ms: float | None = None
) -> pd.DataFrame:
    """One row per fibre: `n_levels`, `n_rise_times`, `status`, `best_model` and `as_good`.

    The best model has the lowest Bayesian information criterion on log latency, over the points
    that all fits share. `as_good` lists those whose variance is not larger by an F test at 5%, a
    rough guide since the fits share their data. With one level or one rise time there is no best
    model, and `status` says so.
    """
    used, (level, rise, _, latency, _) = used_columns(points)
    owner, fibres = fibres_of(points)
    table = fitted(points, fits, scale_ms=scale_ms)
    errors = {}
    for name, rows in table.groupby("model", sort=False):
        ratio = np.where(rows["used"], rows["scored_ms"].clip(lower=1e-9), np.nan) / np.where(
            used, latency, 1
        )
        errors[str(name)] = np.log(ratio) ** 2
    verdicts = []
    for index in np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1]):
        index = index[used[index]]
        own = {name: x[index] for name, x in errors.items() if np.isfinite(x[index]).any()}
        counts = np.unique(level[index]).size, np.unique(rise[index]).size
        verdicts.append((*counts, *_verdict(own, *counts)))
    columns = ["n_levels", "n_rise_times", "status", "best_model", "as_good"]
    return fibres.join(pd.DataFrame(verdicts, columns=columns))


def deviations(
    points: pd.DataFrame, fits: pd.DataFrame, *, scale_ms: float | None = None
) -> pd.DataFrame:
    """Per fit, the rms relative deviation from the model (`observed`), that which the standard
    errors of the means lead one to expect (`expected`), and their `ratio` (2001, Fig. 7D)."""
    table = fitted(points, fits, scale_ms=scale_ms)
    table = table[table["used"]]
    squares = table.assign(
        observed=(table["latency_ms"] / table["scored_ms"] - 1) ** 2,
        expected=(table["latency_sem_ms"] / table["latency_ms"]) ** 2,
    )
    keys = [*keys_of(points), "model"]
    rms = np.sqrt(squares.groupby(keys, dropna=False)[["observed", "expected"]].mean())
    return fits[keys].join(
        rms.assign(ratio=rms["observed"] / rms["expected"].where(rms["expected"] > 0)), on=keys
    )
