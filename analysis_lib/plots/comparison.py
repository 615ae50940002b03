"""Groups side by side: their fibres, animals and means, and the differences between them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis_lib import plots
from analysis_lib.analyses.comparisons import STIMULUS

_MOST_MEASURES = 4
_AXES = {"freq_khz": "Frequency (kHz)", "level_db": "Level (dB)", "model": "Model"}
_UNITS = {"freq_khz": " kHz", "level_db": " dB"}
_LABELS = {
    "threshold_db": "Threshold (dB)",
    "criterion_db": "Criterion level (dB)",
    "n1_latency_ms": "N1 latency (ms)",
    "n1_amplitude_uv": "N1 amplitude (µV)",
    "n1_p1_uv": "N1 to P1 (µV)",
    "peak_latency_ms": "Peak latency (ms)",
    "peak_rate_per_s": "Peak rate (spikes/s)",
    "peak_area_spikes": "Peak area (spikes)",
    "synchronisation_per_ms": "Synchronisation (1/ms)",
    "lmin_ms": "Minimum latency (ms)",
    "t0_pa_ms": "T0 (Pa·ms)",
    "spont_per_s": "Spontaneous rate (spikes/s)",
    "alpha_per_pa": "α (1/Pa)",
    "r0_per_s": "R0 (spikes/s)",
    "vector_strength": "Vector strength",
    "steady_rate_per_s": "Steady rate (spikes/s)",
    "mean_rate_per_s": "Mean rate (spikes/s)",
    "q10": "Q10",
    "cf_khz": "CF (kHz)",
    "beta_per_db": "β (1/dB)",
}


def _named(value: object, column: str) -> str:
    if pd.isna(value):
        return {"freq_khz": "click", "level_db": "silence"}.get(column, "")
    return f"{value:.4g}" if isinstance(value, float) else plots.plain(value)


def _slice(values: pd.DataFrame, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, str, str]:
    """One measure along its most varied stimulus, with the others held where most is known."""
    by = [name for name in STIMULUS if name in values]
    along = max(by, key=lambda name: rows[name].nunique(dropna=False), default="")
    held = []
    for name in (name for name in by if name != along and rows[name].nunique(dropna=False) > 1):
        best = rows.groupby(name, dropna=False, observed=True)["n_fibres"].sum().idxmax()
        values, rows = (
            t[t[name].isna() if pd.isna(best) else t[name] == best] for t in (values, rows)
        )
        held.append(_named(best, name) + ("" if pd.isna(best) else _UNITS.get(name, "")))
    if not along:
        return values.assign(at=""), rows.assign(at=""), "", ""
    values, rows = (t.assign(at=[_named(v, along) for v in t[along]]) for t in (values, rows))
    return values[values["at"].isin(rows["at"])], rows, _AXES.get(along, ""), ", ".join(held)


def _draw_values(
    ax: Axes, values: pd.DataFrame, means: pd.DataFrame, colours: Mapping[str, str]
) -> None:
    values = values.dropna(subset="value")
    animals = values.groupby(["x", "at", "group", "animal"], as_index=False)["value"].mean()
    for _, own in animals.groupby(["at", "animal"]):
        if len(own) > 1 and animals["animal"].nunique() > 1:
            ax.plot(own["x"], own["value"], color="#cccccc", lw=0.6, zorder=1)
    for group, colour in colours.items():
        fibres, own = (table[table["group"] == group] for table in (values, animals))
        name = plots.plain(group)
        if len(fibres) > len(own):
            spread = 0.1 / len(colours) * np.cos(2.4 * np.arange(len(fibres)))
            style = {"color": colour, "ms": 2, "alpha": 0.5, "label": f"{name}: fibres"}
            ax.plot(fibres["x"] + spread, fibres["value"], ".", **style)  # type: ignore[arg-type]
        ax.plot(own["x"], own["value"], "o", color=colour, mfc="none", label=f"{name}: animals")
        bars = means[means["group"] == group]
        ax.plot(bars["x"], bars["value"], "_", color=colour, ms=13, mew=2, label=f"{name}: mean")


def _draw_differences(ax: Axes, rows: pd.DataFrame, colours: Mapping[str, str]) -> None:
    ax.axhline(0, color=plots.GREY, lw=0.7)
    for group, own in rows.groupby("group", sort=False):
        sure, style = own[own["status"] == "ok"], {"color": colours[str(group)]}
        ax.vlines(sure["x"], sure["difference_low"], sure["difference_high"], **style)  # type: ignore[arg-type]
        for part, marker in ((sure, "s"), (own.drop(sure.index), "x")):
            ax.plot(part["x"], part["difference"], marker, label=plots.plain(group), **style)  # type: ignore[arg-type]


def differences(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """A row for each of the first few measures: the values, and the differences beside them."""
    values, table = tables["compared"], tables["comparison"]
    reference = table["reference"].iloc[0]
    names = list(dict.fromkeys([reference, *values["group"]]))
    colours = {name: plots.COLOURS[i % len(plots.COLOURS)] for i, name in enumerate(names)}
    offsets = dict(zip(names, (np.arange(len(names)) + 0.5) / len(names) * 0.7 - 0.35, strict=True))
    table = table.dropna(subset="difference")
    measures = list(table["measure"].unique())[:_MOST_MEASURES]
    size = 8.5, 0.9 + 2.1 * max(1, len(measures))
    figure, axes = plots.grid(2 * len(measures), columns=2, size=size)
    for measure, left, right in zip(measures, axes[::2], axes[1::2], strict=False):
        own, rows, label, held = _slice(*(t[t["measure"] == measure] for t in (values, table)))
        places = {at: i for i, at in enumerate(rows["at"].unique())}
        # The means behind each difference, which lack the animals without a pair.
        means = pd.concat(
            rows.assign(group=rows[side], value=rows[f"mean_{side}"])
            for side in ("group", "reference")
        )
        own, rows, means = (
            t.assign(x=t["at"].map(places) + t["group"].map(offsets)) for t in (own, rows, means)
        )
        _draw_values(left, own, means, colours)
        _draw_differences(right, rows, colours)
        name = _LABELS.get(measure, measure)
        left.set(ylabel=name, title=held)
        right.set(
            ylabel="Difference" + "".join(name.partition(" (")[1:]),
            title=f"From {plots.plain(reference)}, with 95% intervals",
        )
        step = -(-len(places) // 12)
        for ax in (left, right):
            ax.set_xticks(list(places.values())[::step], list(places)[::step])
            ax.set(xlabel=label, xlim=(-0.6, len(places) - 0.4))
    marks = {"fibre or ear": ".", "animal": "o", "mean compared": "_", "no interval": "x"}
    key = [Line2D([], [], color=c, lw=4, label=plots.plain(name)) for name, c in colours.items()]
    key += [
        Line2D([], [], color="k", ls="", marker=m, mfc="none", label=k) for k, m in marks.items()
    ]
    figure.legend(handles=key, loc="outside upper center", ncols=6)
    return figure
