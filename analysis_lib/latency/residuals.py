"""How far fits lie from the data, beside what sampling error would explain."""

import numpy as np
import pandas as pd

from analysis_lib.latency import estimate
from analysis_lib.latency.fits import fitted, log_sets, used_columns
from analysis_lib.latency.models import by_name
from analysis_lib.latency.solver import best_of
from analysis_lib.latency.tables import fibres_of, keys_of


def closest_fits(points: pd.DataFrame, model: str) -> pd.DataFrame:
    """Each fibre's least-squares minimum, even where the tones do not fix the parameters.

    This is for judging a model, since `fit` refuses a wrong one just where it fits worst. The
    parameters are not for publication. `mean_square` is that of the model's own residuals. A
    fibre with no more tones than the model has parameters gets no numbers.
    """
    chosen = by_name(model)
    used, (_, rise, *_) = used_columns(points)
    owner, fibres = fibres_of(points)
    counts = np.bincount(owner, used & ((rise > 0) | chosen.on_log_latency))
    found = pd.DataFrame(np.nan, fibres.index, [*chosen.names, "mean_square"])
    if (good := counts > len(chosen.names)).any():
        sets, tones = log_sets(points, good, steps=chosen.on_log_latency)
        if not chosen.on_log_latency:
            sets = sets._replace(weight=used_columns(tones)[1][4])
        minima, _ = estimate.search(chosen, sets)
        theta = minima.theta[best_of(minima)]
        squares = sets.total(chosen.residuals(theta, sets)[0] ** 2) / sets.counts
        found.loc[good] = np.column_stack([*chosen.values(theta).values(), squares])
    return fibres.assign(model=model).join(found)


def deviations(points: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """Per fit, the rms relative deviation from the model (`observed`), that which the standard
    errors of the means lead one to expect (`expected`), and their `ratio` (2001, Fig. 7D)."""
    table = fitted(points, fits)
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
