"""The numbers behind a figure, read back from what was drawn."""

from collections import Counter
from collections.abc import Iterator
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

COLUMNS = ("panel", "series", "x", "y", "z")
COLOUR_BAR = "<colorbar>"  # matplotlib's label for its axes
Series = tuple[Any, str, np.ndarray]  # the artist, what sort it is, and its x, y or x, y, z


def _apart(pieces: list[np.ndarray]) -> np.ndarray:
    """Several outlines as one, with an empty row between them."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([part for piece in pieces for part in (gap, piece)][1:] or [gap[:0]])


def _grid(x: np.ndarray, y: np.ndarray, z: Any) -> np.ndarray:
    return np.column_stack([x.ravel(), y.ravel(), np.ma.filled(z.astype(float), np.nan).ravel()])


def _in_data_units(ax: Axes, xy: np.ndarray, transform: Any) -> np.ndarray:
    """Blank a coordinate that is a share of the panel, such as the ends of an `axhline`."""
    return np.where(transform.contains_branch_seperately(ax.transData), xy, np.nan)


def _collection(ax: Axes, item: Collection) -> Series:
    if isinstance(item, QuadMesh):
        corners = np.asarray(item.get_coordinates())
        centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
        return item, "map", _grid(centres[..., 0], centres[..., 1], item.get_array())
    if item.get_offset_transform() == ax.transData:
        points: Any = np.ma.filled(np.ma.asarray(item.get_offsets(), dtype=float), np.nan)
        shade = item.get_array()
        return item, "points", points if shade is None else _grid(*points.T, shade)  # type: ignore[call-arg]
    outlines = _apart([np.asarray(path.vertices) for path in item.get_paths()])
    return item, "outline", _in_data_units(ax, outlines, item.get_transform())


def series(ax: Axes) -> Iterator[Series]:
    for line in ax.lines:
        xy = _in_data_units(ax, np.asarray(line.get_xydata()), line.get_transform())
        yield line, "points" if line.get_linestyle() == "None" else "line", xy
    for item in ax.collections:
        yield _collection(ax, item)
    bars = [container for container in ax.containers if isinstance(container, BarContainer)]
    for container in bars:
        centres = np.array([bar.get_center() for bar in container]).reshape(-1, 2)
        centres[:, int(container.orientation != "horizontal")] = container.datavalues
        named = container if not container or container[0].get_label()[:1] == "_" else container[0]
        yield named, "bars", centres
    in_bars = {id(bar) for container in bars for bar in container}
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            values, edges, _ = patch.get_data()
            steps = np.column_stack([(edges[1:] + edges[:-1]) / 2, values])
            yield patch, "bars", steps if patch.orientation == "vertical" else steps[:, ::-1]
        elif id(patch) not in in_bars:
            outline = patch.get_patch_transform().transform(patch.get_path().vertices)
            yield patch, "outline", _in_data_units(ax, outline, patch.get_data_transform())
    for image in ax.images:
        z: Any = np.ma.asarray(image.get_array())
        if z.ndim == 2:
            left, right, *ends = image.get_extent()
            first, last = ends[::-1] if image.origin == "upper" else ends
            x = np.linspace(left, right, 2 * z.shape[1] + 1)[1::2]
            y = np.linspace(first, last, 2 * z.shape[0] + 1)[1::2]
            yield image, "map", _grid(*np.meshgrid(x, y), z)


def _with_insets(ax: Any) -> Iterator[Axes]:
    yield ax
    for child in ax.child_axes:
        yield from _with_insets(child)


def panels(figure: Figure) -> Iterator[tuple[str, Axes]]:
    """Each axes under its letter; a twin or an inset counts as part of its panel."""
    names: dict[Any, str] = {}
    for ax in figure.axes:
        if ax.get_label() != COLOUR_BAR:
            label, place = str(ax.get_label()), ax.get_subplotspec() or id(ax)
            default = label if label in set(ascii_uppercase) else str(len(names) + 1)
            name = names.setdefault(place, default)
            yield from ((name, each) for each in _with_insets(ax))


def numbers(figure: Figure) -> pd.DataFrame:
    """One row for each plotted point. `z` is there only if something is coloured by a value."""
    letters, labels, blocks = [], [], []
    seen: Counter[tuple[str, str]] = Counter()
    for panel, ax in panels(figure):
        for artist, sort, points in series(ax):
            if np.isfinite(points).any():
                label = str(artist.get_label() or "_")
                # Undo `plots.plain`, so that a user's text comes back as it was.
                name = (
                    sort if label.startswith("_") else " ".join(label.split()).replace(r"\$", "$")
                )
                seen[panel, name] += 1
                letters.append(panel)
                labels.append(name if seen[panel, name] == 1 else f"{name} ({seen[panel, name]})")
                blocks.append(points)
    sizes = [len(block) for block in blocks]
    values = np.full((sum(sizes), max((block.shape[1] for block in blocks), default=2)), np.nan)
    for block, end in zip(blocks, np.cumsum(sizes), strict=True):
        values[end - len(block) : end, : block.shape[1]] = block
    names = {"panel": letters, "series": labels}
    columns = {key: pd.Categorical(texts).repeat(sizes) for key, texts in names.items()}
    return pd.DataFrame(columns | dict(zip(COLUMNS[2:], values.T, strict=False)))
