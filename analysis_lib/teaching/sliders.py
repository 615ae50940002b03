"""Figures that follow sliders. Axes, labels and stamp are drawn once; a move paints only data."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets
from IPython.display import display
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from analysis_lib.errors import InputError
from analysis_lib.report import figures, fingerprint


class Slider:
    """A slider that steps through `values`, numbers or words, and starts at `start`."""

    def __init__(self, label: str, values: Iterable[Any], start: Any) -> None:
        self.label, self.values, self.start = label, list(values), start
        if start not in self.values:
            raise InputError(
                f"The slider {label!r} starts at {start!r}, which is not a value of it."
            )

    def widget(self) -> widgets.SelectionSlider:
        return widgets.SelectionSlider(
            options=[(v if isinstance(v, str) else f"{v:g}", v) for v in self.values],
            value=self.start,
            description=self.label,
            style={"description_width": "15em"},
            layout={"width": "38em", "max_width": "98%"},
        )


class Explorer:
    """The widgets behind `explore`. Where they cannot run, it shows the first picture."""

    def __init__(
        self,
        figure: Figure,
        axes: Mapping[str, Axes],
        draw: Callable[..., str | None],
        basis: str | Mapping[str, str],
        sliders: Mapping[str, Slider],
        credit: str = "",
    ) -> None:
        self._figure, self._axes, self._draw = figure, axes, draw
        self._drawn: list[Artist] = []
        self._frame: list[object] = []
        self.controls = {name: slider.widget() for name, slider in sliders.items()}
        text = self._redraw()
        if any(ax.get_legend_handles_labels()[0] for ax in figure.axes):
            figure.legend(loc="outside upper center", ncols=5)
        figures.stamp(figure, basis, heading="Nervebook, a picture with sliders", credit=credit)
        self._still = figures.as_png(figure)
        labels = "; ".join(slider.label for slider in sliders.values())
        self._fingerprint = fingerprint.take(f"Sliders ({labels})", figure)
        figure.set_layout_engine("none")
        for ax in figure.axes:
            ax.set_autoscale_on(False)
        self._canvas = FigureCanvasAgg(figure)
        self.image = widgets.Image(value=self._paint(), layout={"max_width": "100%"})
        self.readout = widgets.HTML(html.escape(text))
        self._box = widgets.VBox(
            [*self.controls.values(), self.readout, self.image],
            layout={"align_items": "flex-start"},
        ).add_class("nervebook-explorer")
        self._text = f"<Sliders, {' + '.join(figures.bases_of(basis))}: {labels}> {text}".strip()
        for control in self.controls.values():
            control.observe(self._move, "value")

    def __repr__(self) -> str:
        return self._text

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        still = base64.b64encode(self._still).decode()
        stored = {"image/png": still, "text/plain": self._text, fingerprint.MIME: self._fingerprint}
        return self._box._repr_mimebundle_() | stored

    def _artists(self) -> list[Artist]:
        return [artist for ax in self._figure.axes for artist in ax.get_children()]

    def _redraw(self) -> str:
        """Replace whatever the last call of `draw` added to the axes."""
        for artist in self._drawn:
            artist.remove()
        for ax in self._figure.axes:
            ax.set_prop_cycle(None)
            ax.containers.clear()
        fixed = set(self._artists())
        try:
            values = {name: control.value for name, control in self.controls.items()}
            return str(self._draw(self._axes, **values) or "")
        finally:
            self._drawn = [artist for artist in self._artists() if artist not in fixed]

    def _paint(self) -> bytes:
        frame: list[object] = [
            (ax.get_xlim(), ax.get_ylim(), ax.get_xlabel(), ax.get_ylabel(), ax.get_title("left"))
            for ax in self._figure.axes
        ]
        if frame != self._frame:  # the first picture, or `draw` has changed an axis
            for artist in self._drawn:
                artist.set_animated(True)  # which leaves it out of the background
            self._canvas.draw()
            self._frame, self._background = frame, self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._background)
        for artist in sorted(self._drawn, key=Artist.get_zorder):
            self._figure.draw_artist(artist)
        pixels = Image.frombuffer(
            "RGBA", self._canvas.get_width_height(), self._canvas.buffer_rgba()
        )
        buffer = io.BytesIO()
        pixels.convert("RGB").save(buffer, "png", compress_level=1)
        return buffer.getvalue()

    def _move(self, _change: object) -> None:
        try:
            text = html.escape(self._redraw())
            self.image.value = self._paint()
        except Exception as error:  # JupyterLab would hide it in its log, and leave a stale plot
            cause = html.escape(f"{type(error).__name__}: {error}")
            text = f'<b role="alert">The picture is out of date. {cause}</b>'
        self.readout.value = text


def explore(
    figure: Figure,
    axes: Mapping[str, Axes],
    draw: Callable[..., str | None],
    *,
    basis: str | Mapping[str, str],
    credit: str = "",
    **sliders: Slider,
) -> None:
    """Show `figure` under sliders, and call `draw(axes, name=value, ...)` whenever one moves.

    `draw` just plots: what it added last time is removed first. Text that it returns is shown
    above the picture, and its `label`s make the legend. Set the axes' limits beforehand, since
    they do not follow the data. `basis` and `credit` are stamped on it, as by `Report.figure`.

    Without a kernel, the first picture is shown.

    >>> from analysis_lib import plots
    >>> from analysis_lib.teaching import Slider, explore, tone
    >>> def draw(ax, level_db):
    ...     ax["A"].plot(pressure_pa := tone(0.1, level_db))
    ...     return f"{pressure_pa.max():.3f} Pa"
    >>> fig, ax = plots.panels()
    >>> _ = ax["A"].set(xlabel="Sample", ylabel="Pressure (Pa)", ylim=(-0.3, 0.3))
    >>> explore(fig, ax, draw, basis="model", level_db=Slider("Level (dB SPL)", [60, 70, 80], 70))
    <Sliders, model: Level (dB SPL)> 0.089 Pa
    """
    if not sliders or not all(isinstance(slider, Slider) for slider in sliders.values()):
        raise InputError('Give one or more sliders, such as level_db=Slider("Level", [0, 10], 0).')
    display(Explorer(figure, axes, draw, basis, sliders, credit))
