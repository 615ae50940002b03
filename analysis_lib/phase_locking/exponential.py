"""The law rate = R0·exp(α·pressure): its consequences for a tone, and two ways to fit it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import optimize, special

from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError, unknown

METHODS = ("poisson", "log_linear")
_EMPTY = (np.nan, np.nan)


def mean_rate(r0_per_s: ArrayLike, alpha_per_pa: ArrayLike, level_db: ArrayLike) -> np.ndarray:
    """The law's average over a cycle of a tone: R0·I0(αP)."""
    return np.asarray(r0_per_s) * special.i0(np.asarray(alpha_per_pa) * peak_pressure_pa(level_db))


def alpha_for_mean_rate(r0_per_s: float, mean_per_s: float, level_db: float) -> float:
    """The α at which a tone of `level_db` gives that mean rate."""
    if not 0 < r0_per_s <= mean_per_s:
        raise InputError(f"Need 0 < r0_per_s <= mean_per_s; got {r0_per_s} and {mean_per_s}.")
    gain = np.log(mean_per_s / r0_per_s)
    depth = optimize.brentq(lambda x: np.log(special.i0e(x)) + x - gain, 0, 2 * gain + 5)
    return float(depth / peak_pressure_pa(level_db))


@dataclass(frozen=True)
class ExponentialFit:
    """Parameters with 95% intervals; `used` marks the bins fitted, curve after curve.

    `bend` is the extra term of a second fit, ln rate = ln R0 + αp + bend·(p/P)², with P the
    largest pressure. It is zero for an exponential, and negative for a curve that saturates.
    """

    status: str
    used: np.ndarray
    r0_per_s: float = np.nan
    alpha_per_pa: float = np.nan
    bend: float = np.nan
    r0_interval: tuple[float, float] = _EMPTY
    alpha_interval: tuple[float, float] = _EMPTY
    bend_interval: tuple[float, float] = _EMPTY

    def rate_per_s(self, pressure_pa: ArrayLike) -> np.ndarray:
        """The fitted curve."""
        return self.r0_per_s * np.exp(self.alpha_per_pa * np.asarray(pressure_pa))


def fit_exponential(
    curves: xr.DataArray | Sequence[xr.DataArray], *, method: str = "poisson"
) -> ExponentialFit:
    """Fit one exponential to one or several curves from `io_curve`.

    "log_linear" is the paper's straight line through ln rate, which has to drop empty bins.
    "poisson" maximises the likelihood of all bins. Its intervals widen where the scatter exceeds
    a Poisson count's, and rest on the scatter alone where `exposure_s` is unknown.

    The result's `status` is "ok", "no response", "too few points" or "not identifiable".
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    parts = [curves] if isinstance(curves, xr.DataArray) else list(curves)
    if not parts or any("pressure_pa" not in part.coords for part in parts):
        raise InputError("curves must be one or more results of io_curve().")
    rate = np.concatenate([part.to_numpy() for part in parts])
    pressure, exposure = (
        np.concatenate([part[name].to_numpy() for part in parts])
        for name in ("pressure_pa", "exposure_s")
    )
    used = rate > 0 if method == "log_linear" else np.isfinite(rate)
    if not np.any(rate > 0):
        return ExponentialFit("no response", used)
    peak_pa = np.abs(pressure).max()
    if used.sum() < 5 or np.unique(np.round(pressure[rate > 0] / peak_pa, 6)).size < 3:
        return ExponentialFit("too few points", used)
    solve = _poisson if method == "poisson" else _log_linear
    x = pressure[used] / peak_pa
    try:
        line, line_error = solve(np.vander(x, 2, increasing=True), rate[used], exposure[used])
    except np.linalg.LinAlgError:
        return ExponentialFit("not identifiable", used)
    try:
        arc, arc_error = solve(np.vander(x, 3, increasing=True), rate[used], exposure[used])
    except np.linalg.LinAlgError:
        arc = arc_error = np.full(3, np.nan)
    low, high = line - line_error, line + line_error
    with np.errstate(over="ignore"):
        return ExponentialFit(
            "ok",
            used,
            r0_per_s=float(np.exp(line[0])),
            alpha_per_pa=float(line[1] / peak_pa),
            bend=float(arc[2]),
            r0_interval=(float(np.exp(low[0])), float(np.exp(high[0]))),
            alpha_interval=(float(low[1] / peak_pa), float(high[1] / peak_pa)),
            bend_interval=(float(arc[2] - arc_error[2]), float(arc[2] + arc_error[2])),
        )


def _half_widths(information: np.ndarray, dispersion: float, dof: int) -> np.ndarray:
    variance = np.abs(np.diag(np.linalg.inv(information))) * dispersion
    return special.stdtrit(dof, 0.975) * np.sqrt(variance)


def _log_linear(
    design: np.ndarray, rate: np.ndarray, _: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    best = np.linalg.lstsq(design, np.log(rate))[0]
    dof = rate.size - best.size
    scatter = np.sum((np.log(rate) - design @ best) ** 2) / dof
    return best, _half_widths(design.T @ design, scatter, dof)


def _poisson(
    design: np.ndarray, rate: np.ndarray, exposure_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Iteratively reweighted least squares."""
    known = bool(np.isfinite(exposure_s).all())
    weight = exposure_s if known else np.ones_like(rate)
    log_rate = np.log(rate + 0.1 * rate.mean())
    for _ in range(100):
        fitted = np.exp(np.clip(log_rate, -300, 300))
        information = design.T @ (design * (weight * fitted)[:, None])
        best = np.linalg.solve(
            information, design.T @ (weight * (fitted * log_rate + rate - fitted))
        )
        previous, log_rate = log_rate, design @ best
        if np.abs(log_rate - previous).max() < 1e-8:
            break
    else:
        raise np.linalg.LinAlgError("no convergence")
    dof = rate.size - best.size
    # A stray spike in a bin that expects almost none must not set the scatter of all the rest.
    variance = np.maximum(fitted, 0.01 * rate.mean())
    scatter = np.sum(weight * (rate - fitted) ** 2 / variance) / dof
    return best, _half_widths(information, max(scatter, 1) if known else scatter, dof)
