"""Tuning curves, LePage's box and template, and fitted values with their intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from analysis_lib import plots, tuning

__all__ = ["draw_box", "draw_fibre", "draw_intervals", "draw_template", "fibre_key", "freq_axis"]

USED, FITTED, TIP, STRAY, SHAPES = (plots.COLOURS[i] for i in (0, 1, 6, 3, 2))
_TIP_DB = 25  # how far up the fitted tips are drawn


def freq_axis(ax: Axes) -> None:
    """A logarithmic x axis with few enough labels for a small panel. Call it after plotting."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 3 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    else:
        steps = (1,) if high > 150 * low else (1, 3) if high > 20 * low else (1, 2, 5)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def draw_template(
    ax: Axes, levels_db: ArrayLike, alpha: float, beta: float, cf_khz: float = 1.0, **style: Any
) -> None:
    """The template between the lowest and the highest of `levels_db`."""
    span = np.asarray(levels_db, dtype=float)
    level = np.linspace(span.min(), span.max(), 100)
    offset = tuning.template_offset(level, alpha=alpha, beta_per_db=beta)
    ax.plot(cf_khz * 10.0**-offset, level, **{"color": FITTED, **style})


def draw_box(ax: Axes, fit: tuning.TemplateFit) -> None:
    """The box around the fitted points, on an axis of frequency over CF."""
    if len(fit.used_khz):
        left, right = fit.used_khz[[0, -1]] / fit.cf_khz * [0.97, 1.02]
        corner, height = (left, fit.used_db.min() - 1.5), np.ptp(fit.used_db) + 3
        ax.add_patch(Rectangle(corner, right - left, height, fill=False, ls="--", lw=0.8))


def draw_fibre(ax: Axes, points: pd.DataFrame, row: pd.Series, close_up: bool = False) -> None:
    """One fibre's raw points with its row of `tuning.measure_cohort`; or only its tip."""
    points = points[points["freq_khz"] > 0]
    curve, _ = tuning.fit_tip(tuning.clean(points["freq_khz"], points["threshold_db"]))
    freq, level = curve.freq_khz, curve.threshold_db
    used = (freq >= row["used_from_khz"]) & (freq <= row["used_to_khz"])
    broken = np.flatnonzero(curve.gaps) + 1
    line = (np.insert(values, broken, np.nan) for values in (freq, curve.smooth_db))
    fits = curve.tip_fits if np.isfinite(row["cf_khz"]) else None
    if not (close_up and fits):
        ax.plot(*line, color=plots.GREY, lw=0.8)
    ax.plot(freq[~used], level[~used], ".", color=plots.GREY, ms=3 + 3 * close_up)
    ax.plot(freq[used], level[used], "o", color=USED, ms=3)
    ax.plot(curve.stray_khz, curve.stray_db, "x", color=STRAY, ms=6)
    ax.plot(row["cf_khz"], row["threshold_db"], "^", color=TIP, ms=5)
    if fits:
        top_db = row["threshold_db"] + _TIP_DB
        levels = np.where(fits.levels_db < top_db, fits.levels_db, np.nan)
        ax.plot(fits.freq_khz, levels[::3].T, color=SHAPES, lw=0.8, alpha=0.2, zorder=1)
        if np.isfinite(row["q10"]):
            ax.plot(fits.band_khz, [row["threshold_db"] + 10] * 2, "|-", color=TIP, lw=1, ms=4)
        if close_up:
            reach = (fits.band_khz[1] / fits.band_khz[0]) ** np.array([-1, 1])
            ax.set(xlim=fits.band_khz * reach, ylim=(top_db - _TIP_DB - 8, top_db))
    if np.isfinite(row["alpha"]) and not close_up:
        draw_template(ax, level[used], row["alpha"], row["beta_per_db"], row["cf_khz"])
    if len(freq):
        freq_axis(ax)


def fibre_key(close_up: bool = False) -> list[Line2D]:
    """Legend entries for `draw_fibre`."""
    key = [
        Line2D([], [], color=plots.GREY, lw=0.8, marker=".", label="raw and smoothed"),
        Line2D([], [], color=USED, ls="", marker="o", label="template's points"),
        Line2D([], [], color=FITTED, label="template"),
        Line2D([], [], color=TIP, ls="", marker="^", label="CF, threshold"),
        Line2D([], [], color=SHAPES, lw=0.8, label="fitted tips"),
        Line2D([], [], color=TIP, lw=1, marker="|", label="10 dB band"),
        Line2D([], [], color=STRAY, ls="", marker="x", label="stray"),
    ]
    if close_up:
        key[:3] = [Line2D([], [], color=plots.GREY, ls="", marker=".", label="raw"), key[1]]
    return key


def draw_intervals(ax: Axes, table: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    """Column `y` against `x`, with bars from `y_low` to `y_high` that fade in a crowd."""
    shown = table.dropna(subset=[x, y])
    crowded = len(table) > 100
    (dots,) = ax.plot(
        shown[x], shown[y], **{"marker": "o", "ls": "", "ms": 4 - 1.5 * crowded, **style}
    )
    low, high = shown[f"{y}_low"], shown[f"{y}_high"]
    ax.vlines(shown[x], low, high, color=dots.get_color(), lw=0.7, alpha=0.1 if crowded else 0.4)
