"""An ear's CAPs beside each type of damage, and confusion matrices."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis_lib import plots
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.plots.waveforms import POLARITY_COLOURS

__all__ = ["chance", "draw_counts", "draw_fits"]

_MOST_LEVELS = 8


def draw_fits(traces: pd.DataFrame, fits: pd.DataFrame, ranking: pd.DataFrame) -> Figure:
    """One ear's traces, with its rows from `damage.closest_fits` and `damage.rank_types`."""
    top, chances = ranking.iloc[0], ranking.set_index("fibre_type").probability
    sure = top.fibre_type if top.status == "ok" else None
    traces = traces.dropna(subset=["time_ms", "voltage_uv"]).sort_values("time_ms", kind="stable")
    if len(fits):
        traces = traces[traces.time_ms.between(fits.time_ms.min(), fits.time_ms.max())]
    every = np.unique(traces.level_db)
    chosen = np.linspace(0, every.size - 1, min(every.size, _MOST_LEVELS))
    levels = every[chosen.round().astype(int)]
    data = _by_trace(traces, levels)
    step_uv = 0.7 * max([np.ptp(voltage_uv) for *_, voltage_uv in data], default=0) or 1.0
    kinds = [kind for kind in FIBRE_TYPES if (fits.fibre_type == kind).any()]
    figure, axes = plots.grid(len(kinds), columns=5, size=(10, 5.2), sharex=True, sharey=True)
    for ax, kind in zip(axes, kinds or [""], strict=True):
        fit = fits[fits.fibre_type == kind]
        for lines, width, alpha in (
            (data, 2, 0.35 if kind else 0.7),
            (_by_trace(fit, levels), 0.8, 1),
        ):
            for place, polarity, time_ms, voltage_uv in lines:
                colour = POLARITY_COLOURS.get(polarity, "black")
                ax.plot(time_ms, step_uv * place + voltage_uv, color=colour, lw=width, alpha=alpha)
        if kind:
            odds = "" if np.isnan(chances[kind]) else f"probability {chance(chances[kind])}\n"
            title = f"Type {kind}\n{odds}explains {fit.explained.iloc[0]:.0%}"
            ax.set_title(title, weight="bold" if kind == sure else "normal")
        ax.set_xlabel("Time (ms)")
    axes[0].set_yticks(step_uv * np.arange(levels.size), [f"{level:g}" for level in levels])
    axes[0].set_ylabel(f"Level (dB); rows are {float(f'{step_uv:.3g}'):g} µV apart")
    heading = f"{str(top.fibre)[:40]}: {top.status}" + (f" ({top.note})" if top.note else "")
    if levels.size < every.size:
        heading += f". {levels.size} of {every.size} levels drawn"
    figure.suptitle("\n".join(map(plots.plain, textwrap.wrap(heading, 120))), size=10)
    key = [
        Line2D([], [], color=POLARITY_COLOURS.get(name, "black"), label=name)
        for name in sorted(traces.polarity.unique())
    ]
    key += [Line2D([], [], color=plots.GREY, lw=2, alpha=0.5, label="data")]
    key += [Line2D([], [], color="black", lw=0.8, label="best fit")] if kinds else []
    axes[-1].legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)
    return figure


def _by_trace(table: pd.DataFrame, levels: np.ndarray) -> list[tuple[Any, ...]]:
    """The row, polarity, times and voltages (less their median) of the traces at these levels."""
    names = ["level_db", "time_ms", "voltage_uv"]
    level_db, time_ms, voltage_uv = table[names].to_numpy(dtype=float).T
    polarities, lines = table.polarity.to_numpy(), []
    for place, level in enumerate(levels):
        at_level = np.isclose(level_db, level)
        for polarity in sorted(set(polarities[at_level])):
            at = at_level & (polarities == polarity)
            lines.append((place, polarity, time_ms[at], voltage_uv[at] - np.median(voltage_uv[at])))
    return lines


def chance(probability: float) -> str:
    """A probability to two decimals, which is as finely as it has been checked."""
    words = "> 0.99" if probability > 0.99 else "< 0.01" if probability < 0.01 else None
    return "" if np.isnan(probability) else words or f"{probability:.2f}"


def draw_counts(ax: Axes, counts: pd.DataFrame, most: int) -> None:
    """A matrix of counts from 0 to `most`, each written in its cell unless it is 0."""
    values = counts.to_numpy(dtype=int)
    ax.imshow(values, cmap="Blues", vmin=0, vmax=most)
    for row, column in np.argwhere(values):
        count = values[row, column]
        colour = "white" if count > 0.6 * most else "black"
        ax.text(column, row, str(count), ha="center", va="center", color=colour)
    ax.set_xticks(range(counts.shape[1]), counts.columns)
    ax.set_yticks(range(counts.shape[0]), counts.index)
