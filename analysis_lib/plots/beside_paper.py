"""A user's values over the range or law that the paper prints, for the species that it names."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis_lib import plots, printed

_PAPER = "#8A3F6B"


def _points(ax: Axes, table: pd.DataFrame, x: pd.Series, y: pd.Series, **labels: str) -> None:
    """The user's values, in the colour of their group if groups were compared."""
    column = table.attrs.get("group_by", "")
    names = table[column].fillna("no group") if column in table else pd.Series("yours", table.index)
    first = sorted(names.unique(), key=lambda name: name != table.attrs.get("reference_group"))
    for name in first:
        own = (names == name) & x.notna() & y.notna()
        ax.plot(x[own], y[own], "o", ms=3.5, alpha=0.7, mew=0, label=plots.plain(name))
    ax.set(**labels)


def _band(ax: Axes, limits: Sequence[float], label: str) -> None:
    ax.axhspan(limits[0], limits[1], color=_PAPER, alpha=0.15, lw=0, label=label)


def _figure(layout: str, title: str) -> tuple[Figure, list[Axes]]:
    rows = layout.split(";")
    figure, ax = plots.panels(layout, size=(3.4 + 2.2 * len(rows[0]), 0.8 + 2.8 * len(rows)))
    figure.suptitle(title, size=9, color=_PAPER)
    return figure, list(ax.values())


def _finished(figure: Figure, *logs: str) -> Figure:
    for ax, which in zip(figure.axes, logs, strict=True):
        own = [line for line in ax.lines if line.get_marker() == "o"]  # not the paper's lines
        if which and any(np.size(line.get_xdata()) for line in own):
            plots.log_axis(ax, which)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def tuning_curves(results: pd.DataFrame) -> Figure:
    """β and α by LePage's own fit against CF, over the values of his Fig. 8."""
    paper = printed.load("lepage_1987").template
    title = "LePage (1987): guinea pig, cat, gerbil and squirrel monkey"
    figure, (a, b) = _figure("AB", title)
    beta = results.paper_beta_per_db
    _points(a, results, results.cf_khz, beta, xlabel="CF (kHz)", ylabel="β (1/dB)")
    a.axhline(paper.beta_per_db, color=_PAPER, label="his typical β")
    _points(b, results, results.cf_khz, results.paper_alpha, xlabel="CF (kHz)", ylabel="α")
    _band(a, printed.load("model_scorecard").lepage.beta_per_db, "his range")
    _band(b, paper.alpha_range, "his range")
    return _finished(figure, "x", "xy")


def first_spike_latency(results: pd.DataFrame) -> Figure:
    """The exponent and the threshold against minimum latency, over the ranges of the 2001 paper."""
    paper = printed.load("heil_neubauer_2001")
    figure, (a, b) = _figure("AB", "Heil and Neubauer (2001): cat")
    labels = {"xlabel": "Minimum latency (ms)"}
    free, leaky = (results[results.model == name] for name in ("free_exponent", "leaky"))
    _points(a, free, free.lmin_ms, free.q, ylabel="q", title="Their mean ± SD", **labels)
    _band(a, paper.fig4.interval, "printed")
    labels |= {"ylabel": "T0 of the leaky model (Pa·ms)", "title": "Their range"}
    _points(b, leaky, leaky.lmin_ms, leaky.t0_pa_ms, **labels)
    _band(b, paper.fig8.t0_range_pa_ms, "printed")
    return _finished(figure, "y", "y")


def _above_softest(table: pd.DataFrame, column: str, by: list[str]) -> pd.Series:
    levels = table.level_db.where(table[column].notna())
    keys = [table[name] for name in by]
    return levels - levels.groupby(keys, dropna=False, observed=True).transform("min")


def input_output_curves(results: pd.DataFrame) -> Figure:
    """One exponential at all soft levels has one α and no bend."""
    figure, (a, b) = _figure("AB", "Horst et al. (2018): cat, near threshold")
    above = _above_softest(results, "alpha_per_pa", ["fibre", "freq_khz"])
    series = [results.fibre, results.freq_khz]
    softest = results.alpha_per_pa.where(above == 0).groupby(series, observed=True).transform("max")
    xlabel = "Level above the softest fit (dB)"
    ratio = (results.alpha_per_pa / softest).where(above > 0)
    _points(a, results, above, ratio, xlabel=xlabel, ylabel="α over that of the softest fit")
    _points(b, results, above, results.bend, xlabel=xlabel, ylabel="Bend")
    for ax, value in ((a, 1), (b, 0)):
        ax.axhline(value, color=_PAPER, label="their law")
    return _finished(figure, "y", "")


def click_responses(results: pd.DataFrame) -> Figure:
    """The highest bin against level, over chapter III's equations: a row for each polarity."""
    from analysis_lib.cap.model.fibres import POLARITIES, peaks_1992
    from analysis_lib.cap.model.tables import resolve

    levels_db, cfs_khz = np.arange(0.0, 71), np.array([0.5, 1, 6])
    law = peaks_1992(levels_db, cfs_khz, np.zeros(3), resolve("1992", None))
    rarefaction = results.polarity == "rarefaction"
    sides = sorted(rarefaction[results.level_db.notna()].astype(int).unique()) or [0]
    figure, axes = _figure(
        "AB;CD" if sides[1:] else "AB", "Versnel (1993), chapter III: guinea pig"
    )
    above = _above_softest(results, "thesis_peak_latency_ms", ["fibre"])
    xlabel = "Level above the softest response (dB)"
    measures = [
        (results.thesis_peak_latency_ms, law.latency_ms, "Latency (ms)"),
        (results.thesis_peak_rate_per_s, 1000 * law.rate_per_ms, "Peak rate (spikes/s)"),
    ]
    for ax, (side, (yours, his, ylabel)) in zip(axes, product(sides, measures), strict=True):
        own, title = rarefaction == side, POLARITIES[side]
        if (results.polarity[own & yours.notna()] != title).any():
            title = f"his {title}; yours may differ"
        _points(ax, results, above, yours.where(own), xlabel=xlabel, ylabel=ylabel, title=title)
        lines = his[:, side % his.shape[1], 0].T  # one law of rate serves both polarities
        for line, cf_khz, dashes in zip(lines, cfs_khz, (":", "--", "-"), strict=True):
            ax.plot(levels_db, line, dashes, color=_PAPER, label=f"his law, CF {cf_khz:g} kHz")
    return _finished(figure, *[""] * len(axes))


def cap_waveforms(results: pd.DataFrame) -> Figure:
    """N1 latency against level, over the line through the values that the thesis prints."""
    recorded = printed.load("versnel_1993_ch2_click_responses")
    growth = printed.load("versnel_1993_ch3_intensity")
    figure, (a,) = _figure("A", "Versnel (1993): guinea pig, clicks, round window")
    above = _above_softest(results, "n1_latency_ms", ["fibre", "freq_khz", "polarity"])
    labels = {"xlabel": "Level above the softest N1 (dB)", "ylabel": "N1 latency (ms)"}
    _points(a, results, above, results.n1_latency_ms, **labels)
    levels_db = np.array(growth.methods.levels_db)
    fall_ms = growth.claims.latency_rate.printed / 1000 * (levels_db - recorded.methods.level_db)
    for dashes, (polarity, latency_ms) in zip(
        ("-", "--"), recorded.n1.latency_ms.items(), strict=True
    ):
        a.plot(levels_db, latency_ms - fall_ms, dashes, color=_PAPER, label=f"his {polarity}")
    return _finished(figure, "")
