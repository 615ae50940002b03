"""Boxes and arrows, for block diagrams."""

from matplotlib.axes import Axes

__all__ = ["arrow", "box"]


def box(ax: Axes, x: float, y: float, text: str) -> None:
    """A labelled box centred on (x, y)."""
    frame = {"boxstyle": "round,pad=0.5", "facecolor": "#EAF3F9", "edgecolor": "#333333"}
    ax.text(x, y, text, ha="center", va="center", bbox=frame, zorder=3)


def arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    """An arrow between two points."""
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": "#333333"}, zorder=2)
