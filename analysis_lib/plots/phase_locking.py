"""Period histograms and input-output curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from analysis_lib.phase_locking import ExponentialFit
from analysis_lib.plots import COLOURS, log_axis, plain, shades

__all__ = ["draw_curves", "draw_fit", "draw_histogram", "draw_levels", "draw_phases"]

RATE = "Rate (spikes/s)"
_MARKERS = "os^Dv"


def draw_histogram(ax: Axes, histogram: xr.DataArray, *, title: str = "") -> None:
    """A period histogram as filled steps."""
    centres, half = histogram.phase_cycles.to_numpy(), 0.5 / histogram.size
    edges = np.append(centres - half, centres[-1] + half)
    ax.stairs(histogram.to_numpy(), edges, fill=True, color=COLOURS[5])
    ax.set(xlabel="Phase (cycles)", ylabel=RATE, xlim=(edges[0], edges[-1]), title=title)


def draw_phases(ax: Axes, times_ms: np.ndarray, freq_khz: float, row: pd.Series) -> None:
    """Each spike's phase against its time, over the steady window of a row of `fit_levels`."""
    times_ms = times_ms[:: 1 + times_ms.size // 3000]
    ax.plot(times_ms, times_ms * freq_khz % 1, ".", color=COLOURS[0], ms=2)
    if np.isfinite(row.steady_from_ms):
        ax.axvspan(row.steady_from_ms, row.steady_to_ms, color=COLOURS[5], alpha=0.2, lw=0)
    ax.set(xlabel="Time from the onset (ms)", ylabel="Phase (cycles)", ylim=(0, 1))


def draw_curves(
    ax: Axes,
    curves: Sequence[xr.DataArray],
    *,
    spont_per_s: float = np.nan,
    joined: bool = False,
    **style: Any,
) -> None:
    """Rate against pressure, labelled by level, with a star for the spontaneous rate."""
    for index, (curve, colour) in enumerate(zip(curves, shades(len(curves)), strict=True)):
        loop = np.arange(curve.size + joined) % curve.size
        defaults: dict[str, Any] = {
            "color": colour,
            "label": f"{curve.level_db.item():g} dB",
            "marker": _MARKERS[index % len(_MARKERS)],
            "markersize": 3,
            "linewidth": 0.8 if joined else 0,
        }
        ax.plot(
            1000 * curve.pressure_pa.to_numpy()[loop], curve.to_numpy()[loop], **defaults | style
        )
    if np.isfinite(spont_per_s):
        ax.plot(0, spont_per_s, "*", color=COLOURS[1], mec="white", mew=0.5, ms=13, clip_on=False)
    ax.set(xlabel="Pressure (mPa)", ylabel=RATE)


def draw_fit(ax: Axes, fit: ExponentialFit, curves: Sequence[xr.DataArray], **style: Any) -> None:
    """A fitted exponential over the pressures of `curves`."""
    pressure_pa = np.linspace(-1, 1, 60) * max(float(curve.pressure_pa.max()) for curve in curves)
    style = {"color": "black", "lw": 1, **style}
    ax.plot(1000 * pressure_pa, fit.rate_per_s(pressure_pa), **style)


def draw_levels(axes: Sequence[Axes], results: pd.DataFrame) -> None:
    """Mean rate, vector strength and α against level on three axes, from `fit_levels`."""
    series = results.dropna(subset="level_db").groupby(["fibre", "freq_khz"])
    crowded = series.ngroups > len(COLOURS)
    style: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.3, "lw": 0.6} if crowded else {}
    for (fibre, freq_khz), rows in series:
        label = f"{plain(fibre)}, {freq_khz:.3g} kHz"
        axes[0].plot(rows.level_db, rows.mean_rate_per_s, ".-", label=label, **style)
        for ax, name in zip(axes[1:], ("vector_strength", "alpha_per_pa"), strict=True):
            errors = rows[name] - rows[f"{name}_low"], rows[f"{name}_high"] - rows[name]
            ax.errorbar(rows.level_db, rows[name], errors, fmt=".-", **style)
    labels = "Mean rate (spikes/s)", "Vector strength", "α (1/Pa), with 95% interval"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(xlabel="Level (dB SPL)", ylabel=label)
    axes[1].set_ylim(0, 1)
    if (results.alpha_per_pa > 0).any():
        log_axis(axes[2], "y")
