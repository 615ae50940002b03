"""The figures of the latency analysis, readable from one fibre to thousands."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis_lib import plots
from analysis_lib.latency import MODELS, fit, fitted
from analysis_lib.latency.selection import VERDICTS
from analysis_lib.latency.tables import fibres_of, keys_of
from analysis_lib.parameters import names

_PARAMETERS = [  # model, column, label, logarithmic
    ("acceleration", "sensitivity", "Transient sensitivity S", False),
    ("pressure", "threshold_pa", "Threshold pressure (Pa)", True),
    ("integration", "t0_pa_ms", "Threshold T₀ (Pa·ms)", True),
    ("free_exponent", "q", "Exponent q", True),
    ("leaky", "pc_pa", "Gain or loss Pc (µPa)", False),
    ("leaky", "lmin_ms", "Minimum latency (ms)", False),
]
_SLANTED: dict = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
_FEW = 12  # fibres that can be named on an axis
_MODEL_NAMES = [name.replace("_", " ") for name in MODELS]


def chosen(points: pd.DataFrame, drawn: object, most: int) -> list[pd.DataFrame]:
    """The rows of the fibres named in a text such as "a, b", or else of the first few."""
    if wanted := names(drawn, "drawn", points["fibre"].unique()):
        points = points[points["fibre"].isin(wanted)]
    owner = fibres_of(points)[0]
    return [points[owner == number] for number in range(min(most, owner.max() + 1))]


def with_fits(fibres: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """`latency.fitted` of each fibre, including the fits that cannot be true."""
    every = fit(pd.concat(fibres), n_resamples=0)
    return [fitted(rows, every) for rows in fibres]


def _name(rows: pd.DataFrame, width: int = 28) -> str:
    """A fibre's name, shortened in the middle, with its frequency if the file gives one."""
    text = str(rows["fibre"].iloc[0])
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[1 - width // 2 :]}"
    freq_khz = rows["freq_khz"].iloc[0] if "freq_khz" in rows else np.nan
    return plots.plain(text) + (f", {freq_khz:g} kHz" if pd.notna(freq_khz) else "")


def _nothing(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=plots.GREY)
    ax.set(xticks=[], yticks=[])


def _log_scale(ax: Axes, which: str, values: np.ndarray) -> None:
    getattr(ax, f"set_{which}scale")("log")
    getattr(ax, f"set_{which}lim")(np.nanmin(values) / 1.4, np.nanmax(values) * 1.4)
    plots.log_axis(ax, which)


def _colours(fibres: Sequence[pd.DataFrame]) -> dict:
    rises = np.unique(pd.concat([rows["rise_ms"] for rows in fibres]).dropna())
    return dict(zip(rises, plots.shades(rises.size), strict=True))


def _key(figure: Figure, colours: dict, **marks: str) -> None:
    """One legend for all panels. The colours are ordered, so a few stand for many rise times."""
    rises = np.array(list(colours))
    rises = rises[np.linspace(0, rises.size - 1, min(rises.size, 7)).round().astype(int)]
    handles = [
        Line2D([], [], color=colours[r], marker="o", label=f"{r:.3g} ms rise") for r in rises
    ]
    for label, marker in {"excluded": "o", **marks}.items():
        style = {"color": plots.GREY, "marker": marker, "mfc": "none", "ls": ""}
        handles.append(Line2D([], [], label=label.replace("_", " "), **style))  # type: ignore[arg-type]
    rows = -(-len(handles) // int(figure.get_figwidth() / 1.4))
    figure.legend(handles=handles, loc="outside upper center", ncols=-(-len(handles) // rows))


def _by_rise(ax: Axes, rows: pd.DataFrame, x: str, colours: dict, marker: str = "o-") -> None:
    for (rise_ms, _), own in rows.groupby(["rise_ms", "duration_ms"]):
        own, colour = own.sort_values("level_db"), colours[rise_ms]
        used, others = own[own["used"]], own[~own["used"]]
        ax.plot(used[x], used["latency_ms"], marker, color=colour, ms=3, lw=0.9)
        if len(others):
            ax.plot(others[x], others["latency_ms"], marker[0], color=colour, mfc="none", mew=0.8)


def latencies(fibres: Sequence[pd.DataFrame]) -> Figure:
    """Each fibre's latency against level and, below, against acceleration."""
    columns = min(len(fibres), 4)
    bands = -(-len(fibres) // columns)
    size = max(6.4, 2.5 * columns + 0.6), 4.6 * bands + 0.5
    figure, axes = plots.grid(2 * bands * columns, columns=columns, size=size)
    cells = np.array(axes).reshape(bands, 2, columns).transpose(0, 2, 1).reshape(-1, 2)
    colours = _colours(fibres)
    labels = {"level_db": "Level (dB SPL)", "log_acceleration": "log₁₀ acceleration (Pa/s²)"}
    for pair, rows in zip(cells, fibres, strict=False):
        pair[0].set_title(_name(rows, 20))
        timed = rows[rows["latency_ms"] > 0]
        for ax, (x, label) in zip(pair, labels.items(), strict=True):
            ax.set(xlabel=label, ylabel="Latency (ms)")
            if rows[x].isna().all():
                _nothing(ax, "no tones" if rows["level_db"].isna().all() else "no rise time")
                continue
            silent = rows.loc[~(rows["latency_ms"] > 0), x]
            edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
            ax.plot(silent, np.ones(len(silent)), "x", color=plots.GREY, **edge)
            if timed.empty:
                _nothing(ax, "no spikes")
                continue
            _by_rise(ax, timed, x, colours)
            _log_scale(ax, "y", timed["latency_ms"].to_numpy())
            if (spont_ms := rows["spont_latency_ms"].mean()) < ax.get_ylim()[1]:
                ax.axhline(spont_ms, color=plots.GREY, ls="-.", lw=0.8)
    for ax in cells[len(fibres) :].ravel():
        ax.remove()
    _key(figure, colours, no_latency="x")
    return figure


def fits(fibres: Sequence[pd.DataFrame], results: pd.DataFrame) -> Figure:
    """Measured against fitted latency: a row per fibre of `latency.fitted`, a column per model."""
    size = 10, 1.95 * len(fibres) + 1
    figure, axes = plots.grid(len(MODELS) * len(fibres), columns=len(MODELS), size=size)
    colours = _colours(fibres)
    for row, rows in zip(np.reshape(np.array(axes), (len(fibres), -1)), fibres, strict=True):
        own = rows[keys_of(rows)].iloc[:1].merge(results).set_index("model")
        row[0].set_ylabel(f"{_name(rows, 16)}\nMeasured (ms)")
        timed = rows[rows["latency_ms"] > 0]
        for ax, model, title in zip(row, MODELS, _MODEL_NAMES, strict=True):
            status, verdict = own.loc[model, ["status", "verdict"]]
            ax.set_title(title if verdict == VERDICTS[-1] else f"{title}: {verdict}")
            shown = timed[timed["model"] == model]
            if shown["scored_ms"].isna().all():
                _nothing(ax, fill(status, 18))
                continue
            if status != "ok":
                corner = {"transform": ax.transAxes, "va": "top", "size": 7, "in_layout": False}
                ax.text(0.03, 0.97, fill(status, 18), color=plots.COLOURS[1], **corner)
            limits = timed["latency_ms"].min() / 1.6, timed["latency_ms"].max() * 2
            inside = shown["predicted_ms"] < limits[1] / 1.15
            shown = shown.assign(x=shown["predicted_ms"].where(inside, limits[1] / 1.15))
            ax.plot(limits, limits, color="black", lw=0.8)
            _by_rise(ax, shown[inside], "x", colours)
            _by_rise(ax, shown[~inside], "x", colours, ">")
            ax.set(xlim=(min(limits[0], shown["x"].min() / 1.1), limits[1]), ylim=limits)
            plots.log_axis(ax, "xy")
            if 30 * limits[0] < limits[1] < 300 * limits[0]:  # 1, 2, 5 would crowd these panels
                ticks = np.outer(10.0 ** np.arange(-3, 6), [1, 3]).ravel()
                ticks = ticks[(ticks > limits[0]) & (ticks < limits[1])]
                ax.set(xticks=ticks, yticks=ticks)
    for ax in axes[-len(MODELS) :]:
        ax.set_xlabel("Fitted (ms)")
    _key(figure, colours, later_or_no_response_predicted=">")
    return figure


def _stacked(ax: Axes, counts: pd.DataFrame, colours: Sequence[str], width: float) -> None:
    below = np.zeros(len(counts))
    for (label, column), colour in zip(counts.items(), colours, strict=False):
        ax.bar(counts.index, column, width, bottom=below, color=colour, label=label)
        below = below + column.to_numpy()
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)


def exclusions(points: pd.DataFrame) -> Figure:
    """What became of the tones of all fibres, level by level."""
    figure, (ax,) = plots.grid(1, size=(7.5, 3))
    tones = points.dropna(subset="level_db")
    ax.set(xlabel="Level (dB SPL)", ylabel="Tones, over all fibres")
    if tones.empty:
        _nothing(ax, "no tones")
        return figure
    level = tones["level_db"] if tones["level_db"].nunique() <= 25 else tones["level_db"].round(-1)
    counts = pd.crosstab(level, tones["excluded"]).rename(columns={"": "used"})
    palette = ["#CCCCCC"] * ("used" in counts) + [*plots.COLOURS, plots.GREY]
    _stacked(ax, counts, palette, 0.8 * np.min(np.diff(counts.index), initial=10))
    ax.set_xlim(level.min() - 8, level.max() + 8)
    return figure


def comparison(results: pd.DataFrame, papers: pd.DataFrame) -> Figure:
    """What each model leaves unexplained, and how often it wins."""
    figure, ax = plots.panels("ABC", size=(10, 3.6), width_ratios=[3, 2, 2])
    rms = 100 * np.sqrt(results["log_variance"].to_numpy().reshape(-1, len(MODELS)))
    rms = rms[np.isfinite(rms).all(axis=1)]
    if len(rms):
        places, few = np.arange(len(MODELS)), len(rms) <= _FEW
        if few:
            ax["A"].plot(places, rms.T, "o-", color=plots.COLOURS[0], lw=0.6)
        else:
            spread = 0.6 * (np.arange(len(rms))[:, None] * 0.618 % 1 - 0.5)
            dots = (places + spread).ravel(), rms.ravel()
            ax["A"].plot(*dots, "o", ms=2.5, mew=0, alpha=max(0.25, min(1, 60 / len(rms))))
            ax["A"].hlines(np.median(rms, axis=0), places - 0.38, places + 0.38, "black", zorder=3)
        _log_scale(ax["A"], "y", rms)
        ax["A"].set_xticks(places, _MODEL_NAMES, **_SLANTED)
    else:
        _nothing(ax["A"], "no fibre could be compared")
    ax["A"].set_ylabel("RMS error of latency (%)")
    palette = [plots.COLOURS[0], plots.COLOURS[5], plots.COLOURS[4], "#CCCCCC"]
    for axis, table, title in [
        (ax["B"], results, "Evoked spikes"),
        (ax["C"], papers, "The papers' procedure"),
    ]:
        counts = pd.crosstab(table["model"], table["verdict"])
        counts = counts.reindex(index=list(MODELS), columns=list(VERDICTS), fill_value=0)
        _stacked(axis, counts.reset_index(drop=True), palette, 0.8)
        axis.set_xticks(range(len(MODELS)), _MODEL_NAMES, **_SLANTED)
        axis.set(ylabel="Fibres", title=title)
    ax["B"].legend().remove()
    return figure


def parameters(results: pd.DataFrame) -> Figure:
    """Each model's own parameter, with its interval, for the fibres in order of size."""
    figure, axes = plots.grid(len(_PARAMETERS), size=(10, 5.6))
    for ax, (model, name, label, log) in zip(axes, _PARAMETERS, strict=True):
        every = results[results["model"] == model]
        rows = every.dropna(subset=name).sort_values(name, kind="stable")
        ax.set(xlabel=label, title=f"{model.replace('_', ' ')}: {len(rows)} of {len(every)} fitted")
        if rows.empty:
            _nothing(ax, "no estimate")
            continue
        ends = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
        value, low, high = ends * (1e6 if name == "pc_pa" else 1)
        place, few = np.arange(len(rows)) + 1, len(every) <= _FEW
        width = np.clip(100 / len(rows), 0.3, 1.5)
        ax.hlines(place, low, high, color=plots.COLOURS[5], lw=width)
        ax.plot(value, place, "o", color="black", ms=4 if few else 1.5, mew=0)
        for mark in {"q": (1, 2), "pc_pa": (0,)}.get(name, ()):
            ax.axvline(mark, color=plots.GREY, ls=":", lw=0.8)
        if log:
            _log_scale(ax, "x", np.append([value, low, high], [1, 2] * (name == "q")))
        elif name == "pc_pa" and np.abs(value).max() > 300:
            ax.set_xscale("symlog", linthresh=10)
            left, right = ax.get_xlim()
            ax.set_xticks([t for t in (-1e6, -1e4, -100, 0, 100, 1e4, 1e6) if left <= t <= right])
        if len(labels := ax.get_xticks()) > 7 and log:
            left, right = ax.get_xlim()
            inside = labels[(labels >= left) & (labels <= right)]
            ax.set_xticks(inside[:: -(-inside.size // 4)])
        if few:
            ax.set_yticks(place, [_name(rows.iloc[[i]], 14) for i in range(len(rows))])
            ax.set_ylim(0.4, len(rows) + 0.6)
        else:
            ax.set_ylabel("Fibres, in order")
            ax.locator_params("y", integer=True)
    return figure


def bias(results: pd.DataFrame, papers: pd.DataFrame) -> Figure:
    """Each fibre's T₀ and q by the papers' procedure, over ours, against its spontaneous rate."""
    figure, ax = plots.panels("AB", size=(8, 3.2))
    for axis, model, name, label in [
        (ax["A"], "integration", "t0_pa_ms", "T₀"),
        (ax["B"], "free_exponent", "q", "q"),
    ]:
        own = results["model"] == model
        known = own & results["spont_per_s"].notna()
        ratio = (papers[name] / results[name])[known].dropna()
        lost = results["spont_per_s"][known & results[name].notna() & papers[name].isna()]
        title = f"{len(ratio)} of {own.sum()} fibres"
        if len(lost):
            title += f"\n×: {len(lost)} more, which that procedure cannot fit"
            axis.plot(lost, 0 * lost, "kx", transform=axis.get_xaxis_transform(), clip_on=False)
        axis.set_title(title)
        spont = results["spont_per_s"][ratio.index]
        axis.set(xlabel="Spontaneous rate (spikes/s)", ylabel=f"{label}, papers' procedure / ours")
        if ratio.empty:
            _nothing(axis, "no estimate")
            continue
        axis.axhline(1, color=plots.GREY, ls=":", lw=0.8)
        axis.plot(spont, ratio, "o", ms=5 if len(ratio) <= _FEW else 2.5, mew=0, alpha=0.7)
        _log_scale(axis, "y", np.append(ratio, 1))
    return figure
