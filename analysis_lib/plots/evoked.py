"""The figures of `cap_waveforms`, from the tables of its analysis."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis_lib import parameters, plots
from analysis_lib.cap.waveforms import DOUBTED
from analysis_lib.cap.waveforms.overruled import OVERRULED
from analysis_lib.plots.waveforms import POLARITY_COLOURS, draw_series, joined, picks_legend

__all__ = ["audiograms", "discharges", "growth", "stacks"]

Tables = Mapping[str, pd.DataFrame]

_MOST_SERIES = 14  # that can be told apart in one panel, with their limits


def _ears(tables: Tables, ears_shown: int) -> dict[Any, pd.DataFrame]:
    """The thresholds of the first ears, each with the click before rising tones."""
    found = tables["thresholds"]
    groups = list(found.groupby(found.get("ear", found.fibre), sort=False, observed=True))
    return {
        ear: own.sort_values("freq_khz", na_position="first", kind="stable")
        for ear, own in groups[: parameters.whole(ears_shown, "ears_shown", low=1)]
    }


def rows_of(table: pd.DataFrame, fibre: Any, freq_khz: float) -> pd.DataFrame:
    ear = table[table.fibre == fibre]
    return ear[ear.freq_khz.isna() if np.isnan(freq_khz) else ear.freq_khz == freq_khz]


def _shortened(name: Any, width: int) -> str:
    """A long name loses its middle: a path starts with the session, and ends with the animal."""
    text = str(name)
    return text if len(text) <= width else f"{text[: width // 2 - 1]}…{text[-width // 2 :]}"


def _title(text: str) -> str:
    return "\n".join(map(plots.plain, textwrap.wrap(_shortened(text, 100), 40)))


def name_of(fibre: Any, freq_khz: float) -> str:
    return str(fibre) + ("" if np.isnan(freq_khz) else f", {freq_khz:.4g} kHz")


def draw_stack(ax: Axes, tables: Tables, fibre: Any, freq_khz: float, *, magnify: bool) -> None:
    """One series, with its threshold shaded and named in the title."""
    traces, results, found = (
        rows_of(tables[name], fibre, freq_khz) for name in ("traces", "results", "thresholds")
    )
    draw_series(ax, traces, results, found, magnify=magnify)
    levels = found.threshold_db.map("threshold {:.4g} dB".format)
    verdict = " / ".join(levels.where(found.status == "ok", found.status).unique())
    verdict = textwrap.fill(
        verdict + " (corrected)" * bool(found.note.str.contains(OVERRULED).any()), 40
    )
    click = np.isnan(freq_khz) and tables["thresholds"].freq_khz.notna().any()
    name = name_of(fibre, freq_khz) + (", click" if click else "")
    ax.set_title(f"{_title(name)}\n{verdict}", fontsize=9)


def stacks(tables: Tables, ears_shown: int = 12, *, magnify: bool = False) -> Iterator[Figure]:
    """Pages of stacked level series: an ear to a page, or two if each has a single stimulus."""
    answer = parameters.choice(parameters.literal(magnify), "magnify", ["False", "True", "0", "1"])
    pages = [
        own[["fibre", "freq_khz"]].drop_duplicates().to_numpy().tolist()
        for own in _ears(tables, ears_shown).values()
    ]
    if max(map(len, pages)) == 1:
        pages = [[one for (one,) in pages[at : at + 2]] for at in range(0, len(pages), 2)]
    for page in pages:
        results = [rows_of(tables["results"], *one) for one in page]
        height = np.clip(1.5 + 0.3 * max(one.level_db.nunique() for one in results), 4.2, 12)
        size = min(3 + 3.2 * len(page), 11), height * -(-len(page) // 3)
        figure, axes = plots.grid(len(page), size=size)
        for ax, one in zip(axes, page, strict=True):
            draw_stack(ax, tables, *one, magnify=answer in ("True", "1"))
        shown = pd.concat(results)
        doubts = bool(shown.status.str.startswith(DOUBTED).any())
        picks_legend(figure, sorted(set(shown.polarity)), doubts=doubts)
        yield figure


def audiograms(tables: Tables, ears_shown: int = 12) -> Figure:
    """Each ear's thresholds against frequency. A triangle points to one beyond the levels tried."""
    ears = _ears(tables, ears_shown)
    found = pd.concat(ears.values())
    ticks = {freq: f"{freq:.3g}" for freq in sorted(found.freq_khz.dropna().unique())}
    click_khz = min(ticks, default=2) / 2
    ticks = dict(list(ticks.items())[:: len(ticks) // 7 + 1])
    ticks |= {click_khz: "click"} if found.freq_khz.isna().any() else {}
    figure, axes = plots.grid(len(ears), sharex=True, sharey=True)
    for ax, ear in zip(axes, ears, strict=True):
        for polarity, own in ears[ear].groupby("polarity", observed=True):
            colour, x = POLARITY_COLOURS.get(str(polarity), "black"), own.freq_khz.fillna(click_khz)
            low, high = own.threshold_db_low, own.threshold_db_high
            ax.plot(own.freq_khz, own.threshold_db, color=colour)
            ax.plot(x, own.threshold_db, "o", color=colour, label=polarity)
            ax.vlines(x, low, high, color=colour, lw=0.8)
            ax.plot(
                x, low.where(high.isna()), "^", x, high.where(low.isna()), "v", c=colour, mfc="w"
            )
        if ears[ear].filter(like="threshold_db").isna().all(axis=None):
            reasons = textwrap.fill("; ".join(ears[ear].status.unique()), 30)
            ax.text(0.5, 0.5, reasons, transform=ax.transAxes, ha="center", color=plots.GREY)
        ax.set(xscale="log", title=_title(str(ear)), xlabel="Frequency (kHz)")
        ax.set_xticks(list(ticks), list(ticks.values()))
        ax.minorticks_off()
        ax.tick_params(labelbottom=True)
    for ax in axes[::3]:
        ax.set_ylabel("Threshold (dB)")
    marks = {"^": "above this level", "v": "at or below it"}
    key = [Line2D([], [], ls="", marker=m, c="k", mfc="w", label=text) for m, text in marks.items()]
    if found.polarity.nunique() > 1:
        key += axes[0].get_legend_handles_labels()[0]  # type: ignore[arg-type]
    figure.legend(handles=key, loc="outside upper right", ncols=len(key))
    return figure


def growth(tables: Tables) -> Figure:
    """N1's amplitude and latency against level, coloured by frequency if there are several.

    Many series are drawn faintly and without their limits, under each colour's median.
    """
    results = tables["results"].copy()
    results.loc[results.status.str.startswith(DOUBTED), list(results.filter(like="n1_"))] = np.nan
    by = results.freq_khz.map(lambda freq: "click" if np.isnan(freq) else f"{freq:.4g} kHz")
    tones = by.nunique() > 1
    by = by if tones else results.fibre
    names = list(by[results.freq_khz.fillna(0).sort_values(kind="stable").index].unique())
    crowded = len(tables["thresholds"]) > _MOST_SERIES
    few = len(names) <= (_MOST_SERIES if tones else len(plots.COLOURS))
    palette = plots.shades(len(names)) if tones else plots.COLOURS
    colours, key = dict(zip(names, palette, strict=False)) if few else {}, {}
    figure, ax = plots.panels("AB", sharex=True, size=(8.5, 3.4))
    by = by if few else by.map(lambda _: names[0])
    groups = results.groupby([by, "polarity"], sort=False)
    for (name, polarity), own in sorted(groups, key=lambda group: names.index(group[0][0])):
        series = own.groupby(["fibre", own.freq_khz.fillna(0)], sort=False).indices.values()
        colour: Any = colours.get(name, plots.GREY)
        dashed: dict[str, Any] = {"ls": "--", "mfc": "white"} if polarity == "rarefaction" else {}
        label = plots.plain(_shortened(name, 24)) if few else "all ears"
        label += f", {polarity}" if polarity in POLARITY_COLOURS else ""
        for letter, y in zip("AB", ("n1_amplitude_uv", "n1_latency_ms"), strict=True):
            lines = (own[column].to_numpy() for column in ("level_db", y))
            line = [joined(values[rows] for rows in series) for values in lines]
            if crowded:
                ax[letter].plot(*line, ".-", color=colour, lw=0.5, ms=2, alpha=0.2, zorder=1)
                median = own.groupby("level_db")[y].median()
                line = [median.index.to_numpy(), median.to_numpy()]
            else:
                ax[letter].vlines(own.level_db, own[f"{y}_low"], own[f"{y}_high"], colour, lw=0.7)
            (key[name, polarity],) = ax[letter].plot(
                *line, marker="o", label=label, color=colour, **dashed
            )
    ax["A"].set(
        xlabel="Level (dB)",
        ylabel="N1 amplitude (µV)",
        ylim=(min(0, results.n1_amplitude_uv.min()), None),
    )
    ax["B"].set(xlabel="Level (dB)", ylabel="N1 latency (ms)")
    ax["A"].set_xlim(results.level_db.min() - 5, results.level_db.max() + 5)
    if results.n1_latency_ms.isna().all():
        ax["A"].set_title("No trace holds a sure N1")
    elif few or crowded:
        ax["B"].legend(
            handles=key.values(),
            title="Medians" if crowded else None,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=1 + len(key) // 15,
        )
    return figure


def discharges(tables: Tables, ears_shown: int = 3) -> Figure:
    """The first three deconvolved traces, each above the discharge rate that explains it."""
    summary = tables["deconvolution"]
    names = tables["discharges"].fibre.unique()[: len(_ears(tables, ears_shown))]
    drawn = summary[summary.fibre.isin(names)]
    drawn = drawn[drawn.spikes.notna()][:3]
    figure, axes = plots.grid(2 * len(drawn), columns=len(drawn))
    for row, top, bottom in zip(drawn.to_dict("records"), axes, axes[len(drawn) :], strict=False):
        own = rows_of(tables["discharges"], row["fibre"], row["freq_khz"])
        top.plot(own.time_ms, own.voltage_uv, label="recorded")
        top.plot(own.time_ms, own.fitted_uv, "k:", label="refitted")
        name = name_of(row["fibre"], row["freq_khz"])
        top.set(title=_title(f"{name}, {row['level_db']:g} dB"), ylabel="Potential (µV)")
        bottom.fill_between(own.time_ms, own.rate_per_s / 1000, color=plots.COLOURS[2])
        bottom.set(xlabel="Time (ms)", ylabel="Summed rate (spikes/ms)", xlim=top.get_xlim())
        if row["status"] != "ok":
            bottom.set_title(f"Doubtful: {row['status']}", fontsize="small")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
