"""How far fits lie from the data, beside what sampling error would explain."""

import numpy as np
import pandas as pd

from analysis_lib.latency.fitting import fitted
from analysis_lib.latency.tables import keys_of

__all__: list[str] = []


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
