"""Input-output curves and fits for every fibre and level of a reader's table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from analysis_lib import spikes
from analysis_lib.errors import InputError
from analysis_lib.phase_locking.exponential import ExponentialFit, fit_exponential
from analysis_lib.phase_locking.histogram import (
    coarsen,
    io_curve,
    labelled,
    period_histogram,
    vector_strength,
    whole_cycles,
)

LOCKING_P = 0.001
FASTEST_PER_S = 1000  # of a mean rate: the refractory period allows no more
COARSEST_CYCLES = 0.15  # a clock step of so much of the period takes 4% off the vector strength


class Condition(NamedTuple):
    fibre: str
    level_db: float  # NaN for silence
    freq_khz: float


def histograms(
    table: pd.DataFrame, *, bins: int = 32, skip_ms: float = 0.0
) -> dict[Condition, xr.DataArray]:
    """An `io_curve` for each (fibre, level_db, freq_khz) of a spike or period-histogram table.

    Spikes count from `skip_ms` to the end of the tone, less both ramps if `rise_ms` is given. Tones
    of rarefaction polarity are turned by half a cycle. Histograms with at least twice `bins` bins
    are coarsened. Silent trials give one bin, the spontaneous rate. Where no curve can be made, its
    rate is NaN and `attrs["status"]` says why. A trial counts only until its `recorded_ms`. Where
    the phases cannot be trusted, as with a coarse clock, there is one bin and a status.
    """
    if "freq_khz" not in table:
        raise InputError("The table needs the tone's frequency, as freq_khz.")
    table = table.assign(freq_khz=table.freq_khz.where(table.level_db.notna()))
    curves = {}
    for (fibre, level_db, freq_khz), rows in table.groupby(list(Condition._fields), dropna=False):
        if "rate_per_s" in rows:
            histogram = _from_bins(rows, bins)
        else:
            histogram = _from_spikes(rows, freq_khz, bins, skip_ms)
        curves[Condition(fibre, level_db, freq_khz)] = io_curve(histogram, level_db)
    return curves


def _unusable(status: str) -> xr.DataArray:
    return labelled([np.nan], np.nan).assign_attrs(status=status)


def _from_bins(rows: pd.DataFrame, bins: int) -> xr.DataArray:
    rows = rows.sort_values("phase_cycles")
    phase = rows.phase_cycles.to_numpy()
    off_grid = np.abs((phase - phase[0]) * phase.size - np.arange(phase.size))  # in bins
    # One bin of slack among hundreds: a period need not be a whole number of clock ticks.
    if rows.rate_per_s.isna().any() or off_grid.max() > (1 if phase.size > 200 else 0.4):
        return _unusable("bins do not cover one cycle evenly (give empty bins a rate of 0)")
    histogram = labelled(rows.rate_per_s, rows.get("exposure_s", np.nan), phase)
    # Sharing out bins that are hardly finer would only smear them.
    return coarsen(histogram, bins) if phase.size >= 2 * bins else histogram


def _from_spikes(rows: pd.DataFrame, freq_khz: float, bins: int, skip_ms: float) -> xr.DataArray:
    silent = bool(rows.level_db.isna().all())
    if np.isnan(freq_khz) and not silent:
        return _unusable("no frequency given")
    counts, exposure_s, counted = np.zeros(1 if silent else bins), 0.0, []
    doubt: str | None = None
    rows = rows.assign(until_ms=np.fmin(rows.get("recorded_ms", np.inf), rows.duration_ms))
    # Trial numbers may restart with each duration or rise time.
    keys = [key for key in ("duration_ms", "rise_ms", "polarity", "until_ms") if key in rows]
    for values, part in rows.groupby(keys, dropna=False):
        tone = dict(zip(keys, values, strict=True))
        # On a ramp the pressure is less than the level says, which would bias α downwards.
        duration_ms, rise_ms = tone["duration_ms"], np.nan_to_num(tone.get("rise_ms", 0.0))
        n_trials, window_ms = part.trial.nunique(), (max(skip_ms, rise_ms), duration_ms - rise_ms)
        if not duration_ms > 0 or not (silent or whole_cycles(freq_khz, window_ms) >= 1):
            return _unusable(
                f"no whole cycle in the steady part of a {duration_ms:g} ms tone, after skip_ms"
            )
        trial, times_ms = pd.factorize(part.trial)[0], part.time_ms.to_numpy(float)
        if np.max(part.get("resolution_ms", 0)) < 1 and spikes.listed_twice(trial, times_ms):
            return _unusable("many spikes are listed twice, or are not of one fibre")
        if 10 * (n_lost := _n_lost(trial, times_ms, tone["until_ms"])) >= n_trials:
            doubt = f"{n_lost} of {n_trials} trials are empty amid steady firing: lost or rejected?"
        window_ms = window_ms[0], min(window_ms[1], tone["until_ms"])
        if silent:
            counts += part.time_ms.between(0, tone["until_ms"], inclusive="left").sum()
            exposure_s += n_trials * max(tone["until_ms"], 0) / 1000
        elif whole_cycles(freq_khz, window_ms) >= 1:
            turn_ms = 0.5 / freq_khz if tone.get("polarity") == "rarefaction" else 0.0
            one = period_histogram(
                part.time_ms + turn_ms,
                freq_khz=freq_khz,
                n_trials=n_trials,
                window_ms=(window_ms[0] + turn_ms, window_ms[1] + turn_ms),
                bins=bins,
            )
            counts += one.to_numpy() * one.exposure_s.to_numpy()
            exposure_s += float(one.exposure_s[0])
            counted.append(times_ms[(times_ms >= window_ms[0]) & (times_ms < window_ms[1])])
    if not exposure_s:
        return _unusable("the recording ends before the first whole cycle")
    rate_per_s = counts.mean() / exposure_s
    if rate_per_s > FASTEST_PER_S:
        return _unusable(f"over {FASTEST_PER_S} spikes/s: trials or fibres have been pooled")
    if not silent and (doubt := doubt or _doubt(rows, np.concatenate(counted), freq_khz)):
        return labelled([rate_per_s], exposure_s * bins).assign_attrs(status=doubt)
    return labelled(counts / exposure_s, exposure_s)


def _n_lost(trial: np.ndarray, times_ms: np.ndarray, until_ms: float) -> int:
    """The trials without a spike, if the others fire too steadily for that to be chance.

    Bursts can leave many trials empty, but they leave some nearly empty too.
    """
    counts = np.bincount(trial, np.isfinite(times_ms))
    during = np.bincount(trial, (times_ms >= 0) & (times_ms < until_ms))[counts > 0]
    steady = during.size >= 3 and during.min() >= 3 and np.median(during) >= 8
    return counts.size - during.size if steady else 0


def _doubt(rows: pd.DataFrame, times_ms: np.ndarray, freq_khz: float) -> str | None:
    """Why the phases of these spikes say nothing, although their number does."""
    if (step_ms := np.max(rows.get("resolution_ms", 0))) * freq_khz > COARSEST_CYCLES:
        return f"single precision has blurred the times, to steps of {step_ms:.2g} ms"
    if (step_ms := spikes.clock_step_ms(times_ms)) * freq_khz > COARSEST_CYCLES:
        return f"the clock's steps of {step_ms:.2g} ms are too coarse for this frequency"
    if times_ms.size >= 10 and rows.duration_ms.min() * freq_khz >= 20:
        first_ms, last_ms = np.percentile(times_ms, [5, 95])
        if 0 < (last_ms - first_ms) * freq_khz < 2:
            return "spikes only at one time after the onset, which is not phase locking"
    return None


def locking_p(curve: xr.DataArray) -> float:
    """The chance of so large a fundamental from a flat histogram.

    Rayleigh's test where counts are known. Otherwise an F test of the deviance that the exponential
    removes against the deviance that it leaves: the harmonics of a sharp peak are not noise.
    """
    rate = curve.to_numpy()
    count, strength = (rate * curve.exposure_s.to_numpy()).sum(), vector_strength(curve)
    if np.isfinite(count):
        return float(np.exp(-count * strength**2))
    fit = fit_exponential(curve)
    if fit.status != "ok" or np.ptp(rate) <= 1e-9 * rate.mean():
        return 1.0
    flat, left = (
        special.kl_div(rate, fitted).sum()
        for fitted in (rate.mean(), fit.rate_per_s(curve.pressure_pa.to_numpy()))
    )
    # With two degrees of freedom on top, the F distribution's tail is a power.
    chance = float(np.clip(left / flat, 0, 1) ** ((rate.size - 3) / 2))
    if rate.all():
        return chance
    # A handful of spikes fools the F test. Beside empty bins, the lowest bin holds about one.
    return max(chance, float(np.exp(-rate.sum() / rate[rate > 0].min() * strength**2)))


def _fit(curve: xr.DataArray, method: str) -> ExponentialFit:
    nothing = np.zeros(curve.size, dtype=bool)
    if "status" in curve.attrs:
        return ExponentialFit(curve.attrs["status"], nothing)
    if np.isnan(curve.level_db.item()):
        return ExponentialFit("silent trials", nothing)
    fit = fit_exponential(curve, method=method)
    # Aligning a flat histogram with its own noise would always give a positive α.
    testable = fit.status == "ok" or np.isfinite(curve.exposure_s.to_numpy()).all()
    if testable and locking_p(curve) >= LOCKING_P:
        return ExponentialFit("no phase locking", nothing)
    return fit


def fit_levels(curves: dict[Condition, xr.DataArray], *, method: str = "poisson") -> pd.DataFrame:
    """One row per curve of `histograms`: rate, vector strength, R0, α and bend, and a status."""
    rows = []
    for condition, curve in curves.items():
        fit, rate = _fit(curve, method), curve.to_numpy()
        row: dict[str, Any] = {
            **condition._asdict(),
            "n_spikes": (rate * curve.exposure_s.to_numpy()).sum(),
            "mean_rate_per_s": rate.mean(),
            "vector_strength": vector_strength(curve) if curve.size > 1 else np.nan,
        }
        for name, value, (low, high) in (
            ("r0_per_s", fit.r0_per_s, fit.r0_interval),
            ("alpha_per_pa", fit.alpha_per_pa, fit.alpha_interval),
            ("bend", fit.bend, fit.bend_interval),
        ):
            row |= {name: value, f"{name}_low": low, f"{name}_high": high}
        rows.append({**row, "bins_used": int(fit.used.sum()), "status": fit.status})
    return pd.DataFrame(rows)
