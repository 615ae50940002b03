"""Round-window waveforms: level series with their picks, and unit responses with their fits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from analysis_lib.cap.corrections import ABSENT
from analysis_lib.cap.unit_response import UnitResponseFit
from analysis_lib.cap.waveforms import DOUBTED
from analysis_lib.cap.waveforms.overruled import REJECTED
from analysis_lib.cap.waveforms.response import UNLIKE
from analysis_lib.plots import COLOURS, GREY

__all__ = ["draw_picks", "draw_series", "draw_unit_response", "picks_legend"]

POLARITY_COLOURS = {"condensation": COLOURS[0], "rarefaction": COLOURS[1]}
_MARKS = {"n1": ("^", -1), "p1": ("v", +1), "n2": ("s", -1)}


def _places(picks: Any, zero: float, scale: float) -> Iterator[tuple[str, float, float]]:
    """The marker, time and height of each peak that a trace has."""
    scale *= -1 if getattr(picks, "inverted", False) else 1
    for name, (marker, sign) in _MARKS.items():
        if not np.isnan(time_ms := getattr(picks, f"{name}_latency_ms")):
            yield marker, time_ms, zero + scale * sign * getattr(picks, f"{name}_amplitude_uv")


def draw_picks(
    ax: Axes, picks: pd.Series, *, colour: str = "black", zero: float = 0.0, scale: float = 1.0
) -> None:
    """Mark N1, P1 and N2 on a trace that is drawn as `zero` + `scale` × (voltage − baseline)."""
    for marker, time_ms, height in _places(picks, zero, scale):
        ax.plot(time_ms, height, marker, color=colour, mfc="white", ms=4.5)


def joined(pieces: Iterable[ArrayLike]) -> np.ndarray:
    """Several lines' coordinates as those of one, with gaps: one artist draws much faster."""
    return np.concatenate([np.append(piece, np.nan) for piece in pieces])[:-1]


def picks_legend(figure: Figure, polarities: list[str], *, doubts: bool = False) -> None:
    """One legend, above the panels, for the marks and the colours of the polarities."""
    handles = [
        Line2D([], [], ls="", marker=marker, color="black", mfc="white", label=name.upper())
        for name, (marker, _) in _MARKS.items()
    ]
    handles += [
        Line2D([], [], color=POLARITY_COLOURS.get(name, "black"), label=name)
        for name in polarities
        if name != "unknown"
    ]
    handles += [Line2D([], [], ls="", marker="$?$", color="black", label="N1 doubted")] * doubts
    figure.legend(handles=handles, loc="outside upper right", ncols=len(handles))


def draw_series(
    ax: Axes,
    traces: pd.DataFrame,
    results: pd.DataFrame,
    thresholds: pd.DataFrame,
    *,
    magnify: bool = True,
) -> None:
    """One level series, stacked, less the baselines, with the picks and the `thresholds` marked.

    With `magnify`, each row has its own scale, so that small responses can be checked: the number
    on its right is its largest excursion. Rows without a response are magnified no more than the
    weakest with one. Otherwise all rows share a scale, which the label of the y axis gives.
    """
    traces = traces.dropna(subset=["time_ms", "voltage_uv"])
    picks_at = {(row.level_db, row.polarity): row for row in results.itertuples()}
    latencies = results.n1_latency_ms.dropna()
    if len(latencies):
        traces = traces[traces.time_ms.between(latencies.min() - 8, latencies.max() + 8)]
    rows: dict[float, list[tuple[Any, np.ndarray, np.ndarray]]] = {}
    for key, trace in traces.groupby(["level_db", "polarity"], observed=True):
        picks, time_ms = picks_at[key], trace.time_ms.to_numpy()
        baseline = picks.baseline_uv + picks.drift_uv_per_ms * (time_ms - picks.n1_latency_ms)
        baseline = np.nan_to_num(baseline, nan=trace.voltage_uv.median())
        rows.setdefault(picks.level_db, []).append(
            (picks, time_ms, trace.voltage_uv.to_numpy() - baseline)
        )
    peaks = {level: max(np.abs(v).max() for *_, v in row) for level, row in rows.items()}
    spoilt = set(results.level_db[results.status == UNLIKE])
    largest_uv = max((peaks[level] for level in peaks.keys() - spoilt), default=0)
    heard = results.response.fillna(False) & ~results.status.isin([ABSENT, REJECTED])
    heard = set(results.level_db[heard | results.n1_latency_ms.notna()]) & peaks.keys()
    weakest = min((peaks[level] for level in heard), default=max(peaks.values(), default=0))
    step_uv = float(f"{largest_uv / max(1, len(rows) / 10):.2g}") or 1.0
    lines, marks = defaultdict(list), defaultdict(list)
    for zero, (level, row) in enumerate(rows.items()):
        scale = 0.55 / (max(peaks[level], weakest) or 1) if magnify else 1 / step_uv
        if level in spoilt and not magnify:  # a burst of noise must not flatten the others
            scale = min(scale, 1 / (peaks[level] or 1))
        for picks, time_ms, voltage in row:
            colour, heights = POLARITY_COLOURS.get(picks.polarity, "black"), zero + scale * voltage
            lines[colour, 1 if level in heard else 0.5].append((time_ms, heights))
            for marker, *place in _places(picks, zero, scale):
                marks[colour, marker].append(place)
            if picks.status.startswith(DOUBTED):
                at = picks.n1_latency_ms, np.interp(picks.n1_latency_ms, time_ms, heights)
                ax.annotate("?", at, (-9, -3), textcoords="offset points", size=8, color=colour)
        if magnify:
            reason = " ".join(row[0][0].status.split(" or ")[0].split()[:3])
            label = f"{peaks[level]:.3g} µV" if level in heard else reason
            ax.text(1.01, zero, label, transform=ax.get_yaxis_transform(), size=7, va="center",
                    color="black" if level in heard else GREY)  # fmt: skip
    for (colour, alpha), pieces in lines.items():
        ax.plot(*map(joined, zip(*pieces, strict=True)), color=colour, lw=0.8, alpha=alpha)
    for (colour, marker), places in marks.items():
        ax.plot(*np.transpose(places), marker, color=colour, mfc="white", ms=4.5)
    ax.grid(axis="y", color="#dddddd", lw=0.6)
    ax.set_axisbelow(True)
    ax.set_yticks(range(len(rows)), [f"{level:.4g}" for level in rows])
    ylabel = "Level (dB)" + ("" if magnify else f"; rows are {step_uv:g} µV apart")
    ax.set(xlabel="Time (ms)", ylabel=ylabel)
    if magnify:
        ax.set_ylim(-0.7, len(rows) - 0.3)
    if rows:
        for level in thresholds.threshold_db.dropna().unique():
            at = np.interp(level, list(rows), range(len(rows)))
            ax.axhspan(at - 0.3, at + 0.3, color=COLOURS[2], alpha=0.2, lw=0, zorder=0)


def draw_unit_response(
    ax: Axes, average: xr.DataArray, fit: UnitResponseFit | None = None, *, title: str = ""
) -> None:
    """A spike-triggered average, and its fit as a dotted line."""
    ax.axhline(0, color="#dddddd", lw=0.6, zorder=0)
    ax.plot(average.time_ms, average, lw=0.9)
    if fit is not None and fit.response is not None:
        fine_ms = np.linspace(float(average.time_ms[0]), float(average.time_ms[-1]), 600)
        ax.plot(fine_ms, fit.response(fine_ms) + fit.offset_uv, ":", color="black")
    parts = [title, f"K = {average.n_spikes:,}" if "n_spikes" in average.attrs else ""]
    ax.set(xlabel="Time from spike (ms)", ylabel="Potential (µV)")
    ax.set_title(", ".join(filter(None, parts)))
