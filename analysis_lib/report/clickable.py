"""A picture of stacked traces that reports where it is clicked, made of plain widgets.

An invisible slider lies over each row, and a click on a slider's track sets its value.
"""

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis_lib.report import figures

STYLE = """
.nervebook-picture { position: relative; overflow: hidden; }
.nervebook-picture > * { margin: 0; }
.nervebook-picture .widget-slider { position: absolute; cursor: crosshair; }
.nervebook-picture .widget-slider:hover { background: rgba(0, 114, 178, 0.08); }
.nervebook-picture .widget-slider * {
    opacity: 0; height: 100% !important; margin: 0 !important; padding: 0 !important;
    border: 0 !important; cursor: inherit !important;
}
.nervebook-picture .noUi-origin { display: none; }
"""


class Clickable:
    """Row k of the axes lies at y = k. A click calls `clicked(k, x)`."""

    def __init__(self, clicked: Callable[[int, float], None]) -> None:
        self._clicked, self._limits = clicked, (0.0, 1.0)
        self.image = widgets.Image(layout={"max_width": "100%"})
        self.rows: list[widgets.FloatSlider] = []
        self.box = widgets.Box([self.image]).add_class("nervebook-picture")

    def show(self, figure: Figure, ax: Axes, n_rows: int, *, lean: float) -> None:
        """Each row takes the clicks within 0.5 of y = k + `lean`."""
        self.image.value = figures.as_png(figure)  # which also settles the layout
        self._limits = left, right = ax.get_xlim()
        while len(self.rows) < n_rows:
            self.rows.append(widgets.FloatSlider(max=1, step=0.001, readout=False))
            self.rows[-1].continuous_update = False
            self.rows[-1].observe(self._moved, "value")
        to_shares = ax.transData + figure.transFigure.inverted()
        for k, row in enumerate(self.rows[:n_rows]):
            corners = [(left, k + lean - 0.5), (right, k + lean + 0.5)]
            (x0, y0), (x1, y1) = to_shares.transform(corners)
            shares = {"left": x0, "bottom": y0, "width": x1 - x0, "height": y1 - y0}
            with row.layout.hold_sync():
                for side, share in shares.items():
                    setattr(row.layout, side, f"{share:.2%}")
        self.box.children = [self.image, *self.rows[:n_rows]]

    def _moved(self, change: dict[str, Any]) -> None:
        row = change["owner"]
        if share := row.value:
            row.value = 0  # or a second click on the same spot would change nothing
            left, right = self._limits
            self._clicked(self.rows.index(row), left + share * (right - left))
