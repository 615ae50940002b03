"""Plots of first-spike latency. `points` is one fibre's rows of `latency.measure`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis_lib import plots, printed
from analysis_lib.latency.exclusion import rules

__all__ = ["LABELS", "draw_by_class", "draw_by_rise", "draw_fit", "sr_class"]

LABELS = {
    "level_db": "Level (dB SPL)",
    "log_acceleration": "log₁₀ acceleration (Pa/s²)",
    "n_spikes": "Number of spikes",
    "latency_ms": "Mean latency (ms)",
    "latency_sd_ms": "SD of latency (ms)",
    "spont_per_s": "Spontaneous rate (spikes/s)",
    "cf_khz": "CF (kHz)",
    "sensitivity": "Transient sensitivity S",
    "lmin_ms": "Minimum latency (ms)",
    "t0_pa_ms": "Threshold T₀ (Pa·ms)",
    "q": "Exponent q",
}
_CLASSES = {"low": "s", "medium": "^", "high": "o"}


def draw_by_rise(ax: Axes, points: pd.DataFrame, x: str, y: str) -> None:
    """One labelled curve per rise time. Excluded points are open and not joined."""
    groups = points.groupby("rise_ms")
    for (rise_ms, rows), colour in zip(groups, plots.shades(groups.ngroups), strict=True):
        rows = rows.sort_values("level_db")
        used = rows["used"].to_numpy(dtype=bool)
        ax.plot(
            rows[x][used], rows[y][used], "o-", color=colour, ms=3, lw=1, label=f"{rise_ms:g} ms"
        )
        if not used.all():
            ax.plot(rows[x][~used], rows[y][~used], "o", color=colour, ms=3.5, mfc="none", mew=0.8)
    ax.set(xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))


def draw_fit(ax: Axes, fitted: pd.DataFrame, *, lmin_ms: float, title: str = "") -> None:
    """Measured against fitted latency, for one fibre and model of `latency.fitted`.

    Where the model predicts no response, the point is at the far right. Vertical lines mark the
    minimum latency and the tone's end; the horizontal one is the spontaneous latency.
    """
    duration_ms = fitted["duration_ms"].max()
    rows = fitted[fitted["latency_ms"] > 0]
    rows = rows.assign(predicted_ms=rows["predicted_ms"].fillna(1.5 * duration_ms))
    draw_by_rise(ax, rows, "predicted_ms", "latency_ms")
    shown = rows[["predicted_ms", "latency_ms"]].to_numpy().ravel()
    limits = 0.7 * np.min(shown[shown > 0], initial=duration_ms), 2 * duration_ms
    ax.plot(limits, limits, color="black", lw=0.8, zorder=1)
    for time_ms in (lmin_ms, lmin_ms + duration_ms):
        ax.axvline(time_ms, color=plots.GREY, ls="-.", lw=0.8)
    if fitted["spont_per_s"].max() > rules().class_edges_per_s[0]:
        ax.axhline(fitted["spont_latency_ms"].mean(), color=plots.GREY, ls="-.", lw=0.8)
    ax.set(xlim=limits, ylim=limits, title=title, xlabel="Fitted latency (ms)")
    plots.log_axis(ax, "xy")


def sr_class(spont_per_s: pd.Series) -> pd.Series:
    """Liberman's classes of spontaneous rate: "low", "medium" or "high"."""
    return pd.cut(spont_per_s, [-np.inf, *rules().class_edges_per_s, np.inf], labels=list(_CLASSES))


def draw_by_class(ax: Axes, fibres: pd.DataFrame, x: str, y: str) -> None:
    """A scatter of fibres, one a row, with a symbol for each class of `spont_per_s`.

    A spontaneous rate of 0 is drawn just above it, as in the 1997 paper, to suit a log axis.
    """
    kinds = sr_class(fibres["spont_per_s"])
    least = printed.load("heil_irvine_1997").fig7.least_spont_per_s
    shown = fibres.assign(spont_per_s=fibres["spont_per_s"].clip(lower=least))
    for (kind, marker), colour in zip(_CLASSES.items(), plots.COLOURS, strict=False):
        rows = shown[kinds == kind]
        ax.plot(rows[x], rows[y], marker, color=colour, ms=3.5, label=f"{kind} SR")
    ax.set(xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))
