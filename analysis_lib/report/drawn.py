"""All that a figure states: its plotted series, and the words and numbers around them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import AxLine, Line2D
from matplotlib.patches import Patch, Rectangle, StepPatch
from matplotlib.quiver import Quiver
from matplotlib.table import Table
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator

from analysis_lib.report import plotted

Item = str | np.ndarray  # a text, or one series of floats


def contents(figure: Figure) -> Iterator[tuple[str, Item]]:
    """Each text and series, with the part of the figure that it is in. Style is left out."""
    for panel, ax in plotted.panels(figure):
        yield from ((f"panel {panel}", _as_item(item)) for item in _panel(ax))
    for artist in figure.get_children():
        if artist is not figure.patch:
            yield from (("margins", _as_item(item)) for item in _details(artist))
    for ax in figure.axes:
        if ax.get_label() == plotted.COLOUR_BAR:
            yield "margins", ax.get_xlabel() + ax.get_ylabel()


def _as_item(item: Any) -> Item:
    if isinstance(item, str):
        return item
    return np.ma.filled(np.ma.asarray(item, dtype=float), np.nan).ravel()


def _panel(ax: Axes) -> Iterator[Any]:
    axes: list[Axis] = [ax.xaxis, ax.yaxis]
    for axis in axes:
        yield from (axis.get_label_text(), axis.get_scale())
        yield from _along(axis, axis.get_view_interval())
        if isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
            places = axis.get_majorticklocs()
            yield from (places, *axis.get_major_formatter().format_ticks(list(places)))
    if not isinstance(ax, Axes):  # a secondary axis, which holds nothing but its scale
        return
    yield from (ax.get_title(side) for side in ("left", "center", "right"))
    for artist, _, points in plotted.series(ax):
        label = str(artist.get_label())
        yield f"{'' if label.startswith('_') else label} {getattr(artist, 'get_visible', bool)()}"
        for axis, values in zip(axes, points.T, strict=False):
            yield from _along(axis, values)
        yield points[:, 2:]
    others = *ax.lines, *ax.collections, *ax.patches, *ax.images, *ax.texts, *ax.tables, *ax.artists
    for artist in (*others, ax.get_legend()):
        yield from _details(artist, ax)


def _along(axis: Axis, values: Any) -> Iterator[Any]:
    yield values
    if axis.get_scale() == "log":  # what shows there counts however small it is
        bottom = max(min(axis.get_view_interval()), np.finfo(float).tiny)
        yield 1 / np.maximum(values, bottom)


def _details(artist: Artist | None, ax: Axes | None = None) -> Iterator[Any]:
    """What `plotted.series` leaves out. No place that the layout decides is among it."""
    item: Any = artist
    match artist:
        case Annotation():
            x, y = item.xy  # which may be names or dates
            yield from (item.get_text(), item.convert_xunits(x), item.convert_yunits(y))
            yield item.get_unitless_position()
        case Text():
            yield from (item.get_text(), item.get_unitless_position() if ax else ())
        case Legend():
            yield from (text.get_text() for text in (item.get_title(), *item.get_texts()))
        case Table():
            yield from (cell.get_text().get_text() for cell in item.get_celld().values())
        case AxLine():
            yield from (item.get_xy1(), item.get_xy2() or item.get_slope())
        case Line2D() if not ax or item.get_transform() != ax.transData:
            yield from item.get_xydata().T
        case AxesImage():
            yield from (item.get_array(), item.get_extent(), item.get_clim())
        case Collection():
            yield from _collection(item)
        case StepPatch():
            yield from (part for part in item.get_data() if part is not None)
        case Rectangle():  # a bar's width and foot
            yield from item.get_bbox().get_points().T
        case Patch() if not ax or item.get_data_transform() != ax.transData:
            yield from item.get_patch_transform().transform(item.get_path().vertices).T
        case SubFigure():
            for child in (*item.texts, *item.legends):
                yield from _details(child)


def _collection(item: Any) -> Iterator[Any]:
    if item.get_array() is not None:  # coloured by a value
        yield from (item.get_array(), item.get_clim())
    match item:
        case QuadMesh():
            yield from np.transpose(item.get_coordinates())
        case ContourSet():
            yield item.levels
        case Quiver():
            yield from (item.U, item.V)
        case PathCollection():
            yield item.get_sizes()
    if not item.axes or item.get_offset_transform() != item.axes.transData:
        yield from np.transpose(item.get_offsets())
