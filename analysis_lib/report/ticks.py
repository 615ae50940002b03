"""Quicker drawing: matplotlib works out and measures each axis's ticks a dozen times a figure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure

# Private to matplotlib. Where one is missing, drawing is slower and the picture the same.
_REPEATED = ("_update_ticks", "_get_ticklabel_bboxes")


def _until_moved(method: Callable[..., Any], panels: list[Any]) -> Callable[..., Any]:
    last: list[Any] = [None, None]

    def remembering(*arguments: Any, **options: Any) -> Any:
        places = [
            (ax.bbox.get_points().tobytes(), ax.viewLim.get_points().tobytes()) for ax in panels
        ]
        if (key := (places, arguments, options)) != last[0]:
            last[:] = key, method(*arguments, **options)
        return last[1]

    return remembering


@contextmanager
def remembered(figure: Figure) -> Iterator[None]:
    """Within one drawing, reuse an axis's ticks until its panel moves or its limits change."""
    changed = []
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis) if ax.name == "rectilinear" else ():
            # A shared axis takes its ticks from the panel that owns the locator.
            owner = getattr(axis.get_major_locator().axis, "axes", ax)
            for name in _REPEATED:
                if hasattr(axis, name):
                    setattr(axis, name, _until_moved(getattr(axis, name), list({ax, owner})))
                    changed.append((axis, name))
    try:
        yield
    finally:
        for axis, name in changed:
            delattr(axis, name)
