"""Period histograms, and the pressure that goes with each of their bins."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.errors import InputError

_EDGE = 1e-7  # in bins: far above rounding error, far below any clock's step


def labelled(
    rate_per_s: ArrayLike, exposure_s: ArrayLike, phase_cycles: ArrayLike | None = None
) -> xr.DataArray:
    """A histogram over bin centres. `exposure_s` is the time spent in each bin, NaN if unknown."""
    rate = np.asarray(rate_per_s, dtype=float)
    centres = (np.arange(rate.size) + 0.5) / rate.size if phase_cycles is None else phase_cycles
    exposure = np.broadcast_to(np.asarray(exposure_s, dtype=float), rate.shape)
    return xr.DataArray(
        rate,
        dims="phase_cycles",
        coords={
            "phase_cycles": ("phase_cycles", np.asarray(centres), {"units": "cycles"}),
            "exposure_s": ("phase_cycles", exposure, {"units": "s"}),
        },
        name="rate_per_s",
        attrs={"units": "spikes/s"},
    )


def whole_cycles(freq_khz: float, window_ms: tuple[float, float]) -> int:
    return int(np.floor((window_ms[1] - window_ms[0]) * freq_khz + _EDGE))


def period_histogram(
    times_ms: ArrayLike,
    *,
    freq_khz: float,
    n_trials: int,
    window_ms: tuple[float, float],
    bins: int = 32,
) -> xr.DataArray:
    """Instantaneous rate against stimulus phase, from the whole cycles that fit in the window.

    Phase zero is time zero. Bins are [left, right), exact on edges. NaN times are empty trials.
    """
    if not (np.isfinite(freq_khz) and freq_khz > 0 and n_trials >= 1 and bins >= 1):
        raise InputError(
            f"freq_khz, n_trials and bins must be positive; got {freq_khz}, {n_trials} and {bins}."
        )
    cycles = whole_cycles(freq_khz, window_ms)
    if cycles < 1:
        raise InputError(f"window_ms {window_ms} holds no whole cycle of {freq_khz:g} kHz.")
    times = np.asarray(times_ms, dtype=float).ravel()
    exposure_s = n_trials * cycles / (1000 * freq_khz * bins)
    counts = bin_counts(times, freq_khz, window_ms[0], cycles, bins)
    return labelled(counts / exposure_s, exposure_s)


def bin_counts(
    times_ms: np.ndarray, freq_khz: float, start_ms: float, cycles: int, bins: int
) -> np.ndarray:
    position = (times_ms - start_ms) * freq_khz * bins + _EDGE
    inside = times_ms[(position >= 0) & (position < cycles * bins)]
    return np.bincount(np.floor(inside * freq_khz * bins + _EDGE).astype(int) % bins, None, bins)


def coarsen(histogram: xr.DataArray, bins: int) -> xr.DataArray:
    """Share equal fine bins among `bins` coarse ones by overlap, which keeps the mean rate."""
    rate = histogram.to_numpy()
    fine, coarse = np.linspace(0, 1, rate.size + 1), np.linspace(0, 1, bins + 1)
    area = np.interp(coarse, fine, np.concatenate([[0], np.cumsum(rate)]) / rate.size)
    start = float(histogram.phase_cycles[0]) - 0.5 / rate.size
    exposure_s = histogram.exposure_s.to_numpy().sum() / bins
    return labelled(np.diff(area) * bins, exposure_s, start + coarse[:-1] + 0.5 / bins)


def _fundamental(histogram: xr.DataArray) -> complex:
    turn = np.exp(2j * np.pi * histogram.phase_cycles.to_numpy())
    return complex(np.mean(histogram.to_numpy() * turn))


def vector_strength(histogram: xr.DataArray) -> float:
    """From 0 (flat) to 1 (all in one bin), with spikes at bin centres; NaN without spikes."""
    mean = histogram.to_numpy().mean()
    return float(abs(_fundamental(histogram)) / mean) if mean > 0 else np.nan


def io_curve(histogram: xr.DataArray, level_db: float) -> xr.DataArray:
    """The histogram with a `pressure_pa` for each bin: the tone, in phase with the fundamental."""
    angle = 2 * np.pi * histogram.phase_cycles.to_numpy() - np.angle(_fundamental(histogram))
    pressure = peak_pressure_pa(level_db) * np.cos(angle)
    coords = {name: (c.dims, c.values, c.attrs) for name, c in histogram.coords.variables.items()}
    coords |= {"pressure_pa": (histogram.dims, pressure, {"units": "Pa"})}
    return xr.DataArray(  # faster than assign_coords
        histogram.to_numpy(),
        {**coords, "level_db": level_db},
        histogram.dims,
        histogram.name,
        histogram.attrs,
    )
