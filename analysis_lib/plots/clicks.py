"""Click PSTHs, drawn as the thesis draws them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis_lib import clicks, spikes
from analysis_lib.plots import COLOURS, GREY, plain, shades

__all__ = ["POLARITY_COLOURS", "compound", "histogram"]

POLARITY_COLOURS = {"condensation": COLOURS[0], "rarefaction": COLOURS[1]}
LABELS = {
    "peak_latency_ms": "Peak latency (ms)",
    "peak_rate_per_s": "Peak rate (spikes/s)",
    "synchronisation_per_ms": "Synchronisation (1/ms)",
}


def histogram(ax: Axes, psth: xr.DataArray, *, offset: float = 0.0, **style: object) -> None:
    """One filled PSTH, standing on `offset`. Other options go to `fill_between`."""
    edges_ms, rate = spikes.bin_edges(psth), psth.values + offset
    options = {"linewidth": 0, "color": COLOURS[0], **style}
    ax.fill_between(edges_ms, offset, [*rate, rate[-1]], step="post", **options)  # type: ignore[arg-type]


def compound(
    ax: Axes, condensation: xr.DataArray, rarefaction: xr.DataArray, *, offset: float = 0.0
) -> None:
    """Condensation upwards and rarefaction downwards from `offset`, labelled for a legend."""
    for name, psth in zip(POLARITY_COLOURS, (condensation, -rarefaction), strict=True):
        histogram(ax, psth, offset=offset, color=POLARITY_COLOURS[name], label=name)
    ax.axhline(offset, color="black", linewidth=0.4)


def level_series(ax: Axes, rows: pd.DataFrame, psths: Mapping[Any, xr.DataArray]) -> None:
    """One fibre's rows of `clicks.measure_peaks`: its smoothed PSTHs stacked by level."""
    keys = list(zip(rows.fibre, rows.level_db, rows.polarity, strict=True))
    smoothed, levels = [spikes.smooth(psths[key]) for key in keys], sorted(set(rows.level_db))
    tallest = np.nanmax([*(psth.max() for psth in smoothed), *rows.peak_rate_per_s]) or 100.0
    step = tallest * (2.1 if rows.polarity.nunique() > 1 else 1.15)
    flip = rows.polarity.nunique() > 1
    for (_, level, name), psth, (_, row) in zip(keys, smoothed, rows.iterrows(), strict=True):
        base, sign = step * levels.index(level), -1 if flip and name == "rarefaction" else 1
        histogram(ax, sign * psth, offset=base, color=POLARITY_COLOURS.get(name, GREY))
        ax.axhline(base, color="black", linewidth=0.4)
        binned = row.thesis_peak_latency_ms, base + sign * row.thesis_peak_rate_per_s
        ax.plot(*binned, "x", color=GREY, ms=4)
        ax.plot(row.peak_latency_ms, base + sign * row.peak_rate_per_s, "k.")
    bar, every = float(f"{tallest / 2:.1g}"), 1 + len(levels) // 16
    ax.plot([1, 1], [0, bar], "k", lw=2.5, transform=ax.get_yaxis_transform(), clip_on=False)
    ax.text(1.02, 0, f"{bar:g} spikes/s", rotation=90, size=7, transform=ax.get_yaxis_transform())
    ax.set_yticks(step * np.arange(len(levels))[::every], [f"{db:g}" for db in levels[::every]])
    ax.set(xlabel="Time (ms)", ylabel="Click level (dB)", xlim=spikes.bin_edges(psth)[[0, -1]])


def polarity_legend(figure: Figure, polarities: Iterable[str]) -> None:
    """The colours of `level_series`, above the panels."""
    names = sorted(set(polarities))
    handles = [Line2D([], [], color=POLARITY_COLOURS.get(name, GREY), lw=5) for name in names]
    if names:
        figure.legend(handles, map(plain, names), loc="outside upper center", ncols=len(names))


def against_level(axes: Sequence[Axes], results: pd.DataFrame) -> None:
    """Latency, rate and synchronisation on three axes: by fibre if few, else by polarity."""
    fibres = list(results.fibre.unique())
    few, legend = len(fibres) <= len(COLOURS), {}
    for ax, (column, label) in zip(axes, LABELS.items(), strict=True):
        ax.set(xlabel="Click level (dB)", ylabel=label)
        if results[column].isna().all():
            ax.set(xticks=[], yticks=[])
            ax.text(0.5, 0.5, "No peak to measure", ha="center", transform=ax.transAxes)
            continue
        for name, rows in results.groupby("polarity"):
            style: dict[str, Any] = {"marker": "o", "ls": "-"}
            if name == "rarefaction":
                style = {"marker": "v", "ls": "--", "mfc": "white"}
            colour = GREY if few else POLARITY_COLOURS.get(str(name), GREY)
            legend["polarity", name] = Line2D([], [], color=colour, label=plain(name), **style)
            if not few:  # one line, broken between fibres, draws far faster than hundreds
                gaps = np.flatnonzero(rows.fibre.to_numpy()[1:] != rows.fibre.to_numpy()[:-1]) + 1
                x, y = (
                    np.insert(rows[c].to_numpy(float), gaps, np.nan) for c in ("level_db", column)
                )
                ax.plot(x, y, color=colour, alpha=0.35, lw=0.5, ms=2, **style)
                continue
            for fibre, own in rows.groupby("fibre"):
                colour = COLOURS[fibres.index(fibre)]
                ax.plot(own.level_db, own[column], color=colour, **style)
                ends = own[f"{column}_low"], own[f"{column}_high"]
                ax.vlines(own.level_db, *ends, color=colour, lw=0.8)
                legend["fibre", fibre] = Line2D([], [], color=colour, lw=5, label=plain(fibre))
    if legend:
        handles = [legend[key] for key in sorted(legend, key=lambda key: key[0])]
        axes[0].figure.legend(handles=handles, loc="outside upper center", ncols=5)


def spectra(ax: Axes, rows: pd.DataFrame, psths: Mapping[Any, xr.DataArray]) -> None:
    """One fibre's rows of `clicks.measure_best_frequencies`: a spectrum for each level."""
    for (_, row), colour in zip(rows.iterrows(), shades(len(rows)), strict=True):
        pair = (psths[row.fibre, row.level_db, name] for name in POLARITY_COLOURS)
        power = clicks.spectrum(clicks.difference(*pair)).power
        ax.plot(power.freq_khz, power, color=colour, lw=0.9, label=f"{row.level_db:g} dB")
        if row.status == "ok":
            ax.plot(row.best_freq_khz, power.max(), "k.")
    ax.set(xlabel="Frequency (kHz)", ylabel="Power (spikes² per click²)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(rows) // 11, fontsize=7)
