"""Model CAPs, drawn as the thesis draws them: condensation solid, rarefaction dashed."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis_lib.cap import Loss
from analysis_lib.plots import COLOURS, log_axis

__all__ = ["audiogram", "growth", "level_series", "polarity_key"]

_LINES = {"condensation": ("-", COLOURS[0]), "rarefaction": ("--", COLOURS[1])}


def level_series(ax: Axes, traces: xr.DataArray, *, mirror: bool = False) -> None:
    """One row per level, the loudest on top, each scaled to the largest value written beside it.

    `traces` come from `cap.simulate` or `cap.discharge_distribution`. With `mirror`, rarefaction
    is drawn downwards, as in a compound PSTH.
    """
    traces = traces.sortby("level_db").transpose("level_db", "polarity", "time_ms")
    time_ms, units = traces.time_ms.values, traces.attrs.get("units", "")
    for row, pair in enumerate(traces.values):
        size = np.abs(pair).max()
        for polarity, trace in zip(traces.polarity.values, pair, strict=True):
            style, colour = _LINES[polarity]
            sign = -1 if mirror and polarity == "rarefaction" else 1
            scaled = sign * trace / (size or 1) * (0.46 if mirror else 0.6)
            ax.plot(time_ms, row + scaled, style, color=colour, linewidth=1.1)
        text = f"{float(f'{size:.3g}'):,.10g} {units}" if size else "no response"
        ax.annotate(
            text, (1, row), (3, 0), xycoords=("axes fraction", "data"),
            textcoords="offset points", va="center", size=7,
        )  # fmt: skip
    labels = [f"{level:g}" for level in traces.level_db.values]
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel="Time (ms)", ylabel="Click level (dB nSL)", xlim=(time_ms[0], time_ms[-1]))


def growth(latency: Axes, amplitude: Axes, peaks: xr.Dataset, *, label: str, colour: str) -> None:
    """N1 latency and amplitude against level, from `cap.measure_peaks`. `label` is for a legend."""
    for ax, name in (latency, "n1_latency_ms"), (amplitude, "n1_amplitude_uv"):
        for polarity, (style, _) in _LINES.items():
            named = label if ax is latency and style == "-" else None
            values = peaks[name].sel(polarity=polarity)
            ax.plot(peaks.level_db, values, style, marker="^", color=colour, label=named)
        ax.set_xlabel("Click level (dB nSL)")
    latency.set_ylabel("N1 latency (ms)")
    amplitude.set_ylabel("N1 amplitude (µV)")


def polarity_key(ax: Axes) -> None:
    """One legend above the figure: the two line styles, and whatever is labelled in `ax`."""
    for polarity, (style, _) in _LINES.items():
        ax.plot([], [], style, color="black", label=polarity)
    handles, labels = ax.get_legend_handles_labels()
    ax.figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))


def audiogram(ax: Axes, losses: Iterable[Loss]) -> None:
    """The threshold shift of each band, downwards, with its type of fibre."""
    lowest, highest, deepest = 0.25, 34.0, 50.0
    for loss in losses:
        low, high = max(loss.low_khz, lowest), min(loss.high_khz, highest)
        ax.fill_between([low, high], loss.shift_db, color=COLOURS[3], alpha=0.4, linewidth=0)
        ax.text(np.sqrt(low * high), 2, loss.fibre_type, ha="center", va="top")
        deepest = max(deepest, loss.shift_db)
    ax.set(xlim=(lowest, highest), ylim=(1.2 * deepest, 0))
    ax.set(xlabel="CF (kHz)", ylabel="Threshold shift (dB)")
    log_axis(ax)
