"""How the SD of first-spike latency grows with its mean (Heil and Irvine 1997, Eqs. 7 to 9)."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from analysis_lib.errors import InputError
from analysis_lib.latency import estimate
from analysis_lib.latency.fits import used_columns
from analysis_lib.latency.models import printed_scale_ms
from analysis_lib.latency.tables import fibres_of, keys_of, require, with_intervals


def acceleration_slope(latency_ms: ArrayLike, lmin_ms: ArrayLike) -> np.ndarray:
    """The slope of Eq. 6 where it has this latency, in ms per log unit. It is negative."""
    above_ms = np.maximum(np.asarray(latency_ms, dtype=float) - np.asarray(lmin_ms), 0)
    return -4 * printed_scale_ms() ** -0.25 * above_ms**1.25


def _line(x: np.ndarray, y: np.ndarray) -> dict[str, object]:
    """Least squares, with 95% intervals that allow the scatter to grow along the line (HC3)."""
    row: dict[str, object] = {"n_points": x.size}
    if x.size < 2 + estimate.SPARE_POINTS:
        return row | {"status": estimate.TOO_FEW}
    if not np.isfinite(x).all() or np.unique(x).size < 3:
        return row | {"status": estimate.NOT_IDENTIFIABLE}
    design = np.column_stack([np.ones_like(x), x])
    inverse = np.linalg.pinv(design)
    values = inverse @ y
    residual = y - design @ values
    left_out = residual / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-9)
    margins = scipy.special.stdtrit(x.size - 2, 0.975) * np.sqrt(inverse**2 @ left_out**2)
    for name, value, margin in zip(("sd_ms", "k"), values, margins, strict=True):
        row |= {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}
    return row | {"status": estimate.OK, "r2": 1 - residual.var() / y.var() if y.var() else np.nan}


def fit_sd_laws(points: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """Two rows per fibre, with `law`, `status`, `sd_ms`, `k`, their intervals, and `r2`.

    "linear" is SD = sd_ms + k·L (Eq. 7). "nonlinear" is SD = sd_ms + k·`acceleration_slope`
    (Eq. 9), where k is negative and the minimum latency is that of the acceleration fit in `fits`.
    """
    require(points, ["latency_sd_ms"])
    rows = fits[fits["model"] == "acceleration"]
    if rows.empty:
        raise InputError("fits must hold the acceleration model, whose lmin_ms Eq. 9 needs.")
    used, (*_, latency, _) = used_columns(points)
    sd = points["latency_sd_ms"].to_numpy(dtype=float)
    owner, fibres = fibres_of(points)
    lmin = fibres.merge(rows, on=keys_of(points), how="left")["lmin_ms"].to_numpy(dtype=float)
    slope = acceleration_slope(latency, lmin[owner])
    lines = []
    for index in np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1]):
        index = index[used[index] & np.isfinite(sd[index])]
        lines.append({"law": "linear", **_line(latency[index], sd[index])})
        lines.append({"law": "nonlinear", **_line(slope[index], sd[index])})
    numbers = with_intervals(["sd_ms", "k"])
    table = pd.DataFrame(lines, columns=["law", "status", "n_points", *numbers, "r2"])
    return fibres.loc[fibres.index.repeat(2)].reset_index(drop=True).join(table)
