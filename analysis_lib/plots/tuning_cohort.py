"""The figures of the tuning-curve analysis, readable from one fibre to thousands."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis_lib import parameters, plots
from analysis_lib.plots.tuning import draw_fibre, draw_intervals, fibre_key, freq_axis

_ON_A_PAGE = 16
_LABELS = {
    "threshold_db": "Threshold (dB SPL)",
    "q10": "Q10",
    "alpha": "α",
    "beta_per_db": "β (1/dB)",
}


def pages(
    points: pd.DataFrame, results: pd.DataFrame, drawn: object, most: object, close_up: bool = False
) -> Iterator[tuple[int, Figure]]:
    """Figures of the fibres named in `drawn`, or of `most` spread over CF, each with its count."""
    rows = results.set_index("fibre")
    if not (names := parameters.names(drawn, "drawn", rows.index)):
        count = min(parameters.whole(most, "fibres_shown", low=1), len(rows))
        ranked = rows.sort_values("cf_khz", kind="stable").index
        names = list(ranked[np.linspace(0, len(ranked) - 1, count).round().astype(int)])
    for start in range(0, len(names), _ON_A_PAGE):
        on_page = names[start : start + _ON_A_PAGE]
        figure, axes = plots.grid(len(on_page), columns=4, sharey=not close_up)
        for place, (ax, name) in enumerate(zip(axes, on_page, strict=True)):
            draw_fibre(ax, points[points["fibre"] == name], rows.loc[name], close_up)
            label = name if len(name) <= 28 else f"{name[:13]}…{name[-14:]}"
            faults = (
                text for text in rows.loc[name, ["status", "template_status"]] if text != "ok"
            )
            status = next(faults, "ok").split(":")[0][:28]
            if close_up and rows.loc[name, "status"] == "ok":
                status = f"Q10 {rows.loc[name, 'q10']:.1f}"
            ax.set_title(f"{plots.plain(label)}\n{plots.plain(status)}")
            ax.set_xlabel("Frequency (kHz)" if place >= len(axes) - 4 else "")
            ax.set_ylabel("" if place % 4 else "Threshold (dB SPL)")
        figure.legend(
            handles=fibre_key(close_up), loc="outside upper center", ncols=4 if on_page[1:] else 2
        )
        yield len(on_page), figure


def against_cf(results: pd.DataFrame) -> Figure:
    """Threshold, Q10, α and β of every fibre, with their intervals."""
    figure, ax = plots.panels("AB;CD", sharex=True)
    for panel, (column, label) in zip(ax.values(), _LABELS.items(), strict=True):
        draw_intervals(panel, results, "cf_khz", column)
        values = results[column].dropna()
        panel.set(ylabel=label, title=f"{len(values)} of {len(results)} fibres")
        if len(values) and column in ("q10", "alpha"):
            panel.set_ylim(values.min() / 2, values.max() * 2)
            plots.log_axis(panel, "y")
    if results["cf_khz"].notna().any():
        ax["D"].set_xlim(results["cf_khz"].min() / 1.3, results["cf_khz"].max() * 1.3)
        freq_axis(ax["D"])
    for letter in "CD":
        ax[letter].set_xlabel("CF (kHz)")
    return figure
