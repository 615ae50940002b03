"""Click PSTHs, drawn as the thesis draws them."""

import xarray as xr
from matplotlib.axes import Axes

from analysis_lib import spikes
from analysis_lib.plots import COLOURS

__all__ = ["POLARITY_COLOURS", "compound", "histogram"]

POLARITY_COLOURS = {"condensation": COLOURS[0], "rarefaction": COLOURS[1]}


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
