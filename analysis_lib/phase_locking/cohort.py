"""Input-output curves and fits for every fibre and level of a reader's table."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from analysis_lib import spikes
from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError, unknown
from analysis_lib.phase_locking import depth, tones
from analysis_lib.phase_locking.exponential import METHODS, fit_exponential
from analysis_lib.phase_locking.folding import LOCKING_P, Steady, steady_responses
from analysis_lib.phase_locking.histogram import coarsen, io_curve, labelled, vector_strength
from analysis_lib.phase_locking.tones import Condition, unusable

MEASURES = ("vector_strength", "r0_per_s", "alpha_per_pa", "bend")
_NOTHING = (np.nan, np.nan, np.nan)


def histograms(
    table: pd.DataFrame, *, bins: int = 32, skip_ms: float = 0.0, steady: bool = True
) -> dict[Condition, xr.DataArray]:
    """An `io_curve` for each (fibre, level_db, freq_khz) of a spike or period-histogram table.

    Spikes that lock to the tone give the curve of their steady response, at the frequency that
    they follow. Otherwise, and without `steady`, they count from `skip_ms` to the end of the tone
    or to `recorded_ms`, less both ramps if `rise_ms` is given. Tones of rarefaction polarity are
    turned by half a cycle. Histograms with at least twice `bins` bins are coarsened.

    Silent trials give one bin, the spontaneous rate. So do spikes whose phases cannot be trusted,
    and `attrs["status"]` then says why. Where not even the rate is known, it is NaN.
    """
    curves = {}
    for condition, curve, response in _responses(table, bins, skip_ms, steady):
        if response and (phases := response.phases):
            counts = np.bincount((phases.cycles * bins + 1e-7).astype(int) % bins, minlength=bins)
            exposure_s = counts.mean() / phases.rate_per_s
            curve = io_curve(labelled(counts / exposure_s, exposure_s), condition.level_db)
        curves[condition] = curve
    return curves


def _responses(
    table: pd.DataFrame, bins: int, skip_ms: float, steady: bool
) -> Iterator[tuple[Condition, xr.DataArray, Steady | None]]:
    """Each condition's plain curve and, if it has spikes to fold, its steady response."""
    if "freq_khz" not in table:
        raise InputError("The table needs the tone's frequency, as freq_khz.")
    table = table.assign(freq_khz=table.freq_khz.where(table.level_db.notna()))
    if "rate_per_s" in table:
        for key, rows in table.groupby(list(Condition._fields), dropna=False):
            yield Condition(*key), io_curve(_from_bins(rows, bins), key[1]), None
        return
    for _, items in groupby(tones.by_condition(table, skip_ms).items(), lambda x: x[0].fibre):
        heard, plain = dict(items), {}
        found: dict[Condition, Steady] = {}
        series: dict[float, dict[Condition, list[tones.Tone]]] = {}
        every_ms = np.concatenate([tone.times_ms for own in heard.values() for tone in own])
        fibre_step_ms = spikes.clock_step_ms(every_ms)
        for condition, own in heard.items():
            plain[condition] = tones.whole_histogram(condition, own, bins, fibre_step_ms)
            if steady and plain[condition].size > 1 and plain[condition].to_numpy().any():
                series.setdefault(condition.freq_khz, {})[condition] = own
        for freq_khz, levels in series.items():
            responses = steady_responses(list(levels.values()), freq_khz, fibre_step_ms)
            found.update(zip(levels, responses, strict=True))
        for condition, histogram in plain.items():
            yield condition, io_curve(histogram, condition.level_db), found.get(condition)


def _from_bins(rows: pd.DataFrame, bins: int) -> xr.DataArray:
    rows = rows.sort_values("phase_cycles")
    phase = rows.phase_cycles.to_numpy()
    off_grid = np.abs((phase - phase[0]) * phase.size - np.arange(phase.size))  # in bins
    # One bin of slack among hundreds: a period need not be a whole number of clock ticks.
    if rows.rate_per_s.isna().any() or off_grid.max() > (1 if phase.size > 200 else 0.4):
        return unusable("bins do not cover one cycle evenly (give empty bins a rate of 0)")
    histogram = labelled(rows.rate_per_s, rows.get("exposure_s", np.nan), phase)
    # Sharing out bins that are hardly finer would only smear them.
    return coarsen(histogram, bins) if phase.size >= 2 * bins else histogram


def _scatter(counts: np.ndarray, fitted: np.ndarray, harmonic: int) -> tuple[float, float]:
    """A bin's variance over its mean, and its degrees of freedom, from above that harmonic."""
    variance = np.maximum(fitted, 0.01 * counts.mean())  # a stray spike must not set the scatter
    power = np.abs(np.fft.fft((counts - fitted) / np.sqrt(variance))[harmonic + 1 : -harmonic]) ** 2
    n_bins = np.sum(fitted / variance)
    return max(power.mean() / n_bins, 1e-9 * counts.sum()), n_bins * power.size / counts.size


def _binned(curve: xr.DataArray) -> Steady:
    """A curve that is known only by its bins, which are taken to be of the steady response."""
    if "status" in curve.attrs:
        return Steady(curve.attrs["status"])
    if np.isnan(curve.level_db.item()):
        return Steady("silent trials")
    rate, exposure_s = curve.to_numpy(), curve.exposure_s.to_numpy()
    fit, known = fit_exponential(curve), np.isfinite(exposure_s).all()
    if fit.status != "ok" and not (known and rate.any()):
        return Steady(fit.status)
    fitted = fit.rate_per_s(curve.pressure_pa.to_numpy())
    counts, fitted = np.array([rate, fitted]) * (exposure_s if known else 1)
    needed = -np.log(LOCKING_P)
    if not known:  # Rayleigh's test becomes an F test
        scatter, dof = _scatter(counts, fitted, 1)
        # A handful of spikes fools it. Beside empty bins, the lowest bin holds about one.
        one_spike = 0 if rate.all() else rate[rate > 0].min()
        needed = max(scatter * special.fdtri(2, dof, 1 - LOCKING_P), needed * one_spike)
    # Aligning a flat histogram with its own noise would always give a positive α.
    if counts.sum() * vector_strength(curve) ** 2 <= needed:
        return Steady("no phase locking")
    if fit.status != "ok":
        return Steady(fit.status)
    # The bins count as so many independent spikes as would scatter as they do. The low harmonics
    # hold the curve's own shape, and are no noise, but few bins have no others.
    scatter, dof = _scatter(counts, fitted, 4 if rate.size >= 16 else 1)
    student = (special.stdtrit(dof, 0.975) / special.ndtri(0.975)) ** 2
    scatter = max(scatter, 1) if known else scatter * student
    cycles, least = curve.phase_cycles.to_numpy(), np.sqrt(needed * counts.sum())
    phases = depth.Phases(cycles, counts / scatter, rate.mean(), 1 / rate.size, least / scatter)
    return Steady("ok", phases)


def _row(
    condition: Condition, curve: xr.DataArray, response: Steady, method: str
) -> dict[str, Any]:
    rate, status, phases = curve.to_numpy(), response.status, response.phases
    plain = vector_strength(curve) if rate.size > 1 else np.nan
    found: dict[str, Any] = {}
    line = fit_exponential(curve, method="log_linear") if phases else None
    if line and method == "log_linear":
        status = line.status
        found["vector_strength"] = plain, np.nan, np.nan
        found["r0_per_s"] = line.r0_per_s, *line.r0_interval
        found["alpha_per_pa"] = line.alpha_per_pa, *line.alpha_interval
        found["bend"] = line.bend, *line.bend_interval
    elif phases:
        found = depth.estimate(phases, float(peak_pressure_pa(condition.level_db)))
        status = status if "alpha_per_pa" in found else "too few points"
    row: dict[str, Any] = condition._asdict()
    row |= {"n_spikes": rate @ curve.exposure_s.to_numpy(), "mean_rate_per_s": rate.mean()}
    for name in MEASURES:
        row.update(
            zip((name, f"{name}_low", f"{name}_high"), found.get(name, _NOTHING), strict=True)
        )
    n_used = line.used.sum() if line and method == "log_linear" else rate.size * (status == "ok")
    return row | {
        "bins_used": int(n_used),
        "steady_from_ms": response.window_ms[0],
        "steady_to_ms": response.window_ms[1],
        "steady_rate_per_s": phases.rate_per_s if phases and method == "poisson" else np.nan,
        "response_ends_ms": response.ends_ms,
        "locked_khz": response.freq_khz,
        "drift_cycles_per_trial": response.drift_cycles_per_trial,
        "paper_vector_strength": plain,
        "paper_r0_per_s": line.r0_per_s if line else np.nan,
        "paper_alpha_per_pa": line.alpha_per_pa if line else np.nan,
        "status": status,
    }


def fit_levels(
    source: pd.DataFrame | dict[Condition, xr.DataArray],
    *,
    method: str = "poisson",
    bins: int = 32,
    skip_ms: float = 0.0,
) -> pd.DataFrame:
    """One row per condition of a table, or per curve of `histograms`, with a status.

    Vector strength, R0, α and bend are those of the steady response, with 95% intervals. A table
    of spikes gives the best ones, since its phases need no bins. `n_spikes` and `mean_rate_per_s`
    are of the whole tone, less any stated ramps. So are the columns `paper_…`: the paper's line
    through the log rate of the plain histogram. The method "log_linear" makes that the result.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if isinstance(source, pd.DataFrame):
        responses = _responses(source, bins, skip_ms, steady=method == "poisson")
    else:
        responses = ((condition, curve, None) for condition, curve in source.items())
    return pd.DataFrame(
        _row(condition, curve, response or _binned(curve), method)
        for condition, curve, response in responses
    )
