"""A drawing of the ear, and of the path from sound to spikes. Nothing in it is to scale."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, FancyBboxPatch
from scipy import interpolate

from analysis_lib import plots
from analysis_lib.plots.diagrams import arrow

Point = tuple[float, float]
_INK, _SKIN, _BONE, _FLUID, _NERVE = "#333333", "#F2D5BF", "#FFFFFF", "#BFE0F5", plots.COLOURS[4]
_SOUND, _MEMBRANE = plots.COLOURS[:2]


def draw_ear() -> Figure:
    """Three panels: the whole ear, the cochlea unrolled, and the cells at one place in it."""
    figure, ax = plots.panels("AA;BC", size=(8.4, 6), height_ratios=[3.7, 3])
    for panel, draw, title, size in [
        (ax["A"], _whole_ear, "From the air to the nerve", (12, 4.2)),
        (ax["B"], _unrolled, "The cochlea unrolled: each frequency has its place", (6, 3.4)),
        (ax["C"], _cells, "One place, magnified: motion becomes spikes", (6, 3.4)),
    ]:
        draw(panel)
        panel.set(title=title, xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
        panel.axis("off")
    return figure


def _smooth(points: Sequence[Point], *, closed: bool = False) -> np.ndarray:
    """The x and y of a curve through `points`."""
    path = np.array([*points, *points[:closed]])
    ends = "periodic" if closed else "natural"
    spline = interpolate.CubicSpline(np.arange(len(path)), path, bc_type=ends)
    return spline(np.linspace(0, len(path) - 1, 12 * len(path))).T


def _tube(ax: Axes, curve: np.ndarray, width: float, colour: str) -> None:
    for extra, shade in [(1.8, _INK), (0, colour)]:
        ax.plot(*curve, color=shade, lw=width + extra, solid_capstyle="round")


def _label(ax: Axes, text: str, at: Point, part: Point) -> None:
    line = {"arrowstyle": "-", "color": _INK, "lw": 0.6, "shrinkB": 0}
    ax.annotate(text, part, at, ha="center", va="center", arrowprops=line)


def _whole_ear(ax: Axes) -> None:
    for radius in (0.5, 0.8, 1.1, 1.4):
        angle = np.linspace(-0.5, 0.5, 20)
        ax.plot(radius * np.cos(angle), 2 + radius * np.sin(angle), color=_SOUND)
    ax.text(0.85, 0.95, "Sound", ha="center", color=_SOUND)
    pinna = [(3.0, 2.5), (2.9, 3.4), (2.3, 3.8), (1.75, 3.3), (1.75, 2.3), (2.1, 1.4), (2.3, 0.7)]
    pinna += [(2.75, 0.7), (2.95, 1.4)]
    ax.fill(*_smooth(pinna, closed=True), fc=_SKIN, ec=_INK)
    fold = [(2.75, 3.05), (2.35, 3.45), (2.02, 3.0), (2.1, 2.1), (2.45, 1.4)]
    ax.plot(*_smooth(fold), color=_INK, lw=0.8)
    x, y = _smooth([(2.6, 2.0), (3.4, 2.1), (4.3, 2.05), (5.1, 2.0)])
    ax.fill_between(x[8:], y[8:] - 0.45, y[8:] + 0.45, color=_SKIN, lw=0)
    ax.fill_between(x, y - 0.27, y + 0.27, color="white")
    ax.plot(x, y - 0.27, x, y + 0.27, color=_INK, lw=1)
    arrow(ax, (3.0, 2.05), (4.6, 2.05))
    ax.add_patch(Ellipse((5.95, 2.25), 1.75, 1.9, fc="#EEEEEE", ec=_INK, lw=0.6, zorder=0))
    ax.plot(*_smooth([(5.1, 2.45), (5.22, 2.0), (5.1, 1.55)]), color=_MEMBRANE, lw=3)
    _tube(ax, _smooth([(5.28, 2.05), (5.42, 2.45), (5.62, 2.78)]), 4, _BONE)
    _tube(ax, _smooth([(5.72, 2.8), (5.98, 2.65), (6.14, 2.3)]), 5, _BONE)
    _tube(ax, np.array([(6.2, 2.28), (6.8, 2.44), (6.8, 2.12), (6.2, 2.28)]).T, 2, _BONE)

    for offset in np.linspace(-1, 1, 5):
        strand = [(8.5, 1.9 + 0.3 * offset), (9.8, 1.85 + 0.13 * offset), (11.2, 2 + 0.13 * offset)]
        ax.plot(*_smooth(strand), color=_NERVE, lw=2)
    arrow(ax, (11.25, 2.02), (11.85, 2.1))
    turn = np.linspace(0, 1, 240)
    coil = 8.4 + 1.9j + (1.12 - turn) * np.exp(1j * np.pi * (0.62 - 5 * turn))
    entry = np.array([(6.98, 2.28), (7.4, 2.6)]).T
    spiral = np.hstack([entry, [coil.real, coil.imag]])
    _tube(ax, spiral, 13, _FLUID)
    ax.plot(*spiral, color=_MEMBRANE, lw=1)

    _label(ax, "Outer ear", (0.9, 3.7), (1.85, 3.3))
    _label(ax, "Ear canal", (3.8, 0.8), (3.8, 1.85))
    _label(ax, "1  Eardrum", (5.2, 0.6), (5.15, 1.6))
    _label(ax, "2  Three small bones\n(the middle ear)", (5.4, 3.75), (5.8, 2.85))
    _label(ax, "3  Cochlea, filled with fluid\n(the inner ear)", (8.7, 3.75), (8.6, 3.05))
    _label(ax, "Auditory nerve,\nto the brain", (10.8, 0.9), (10.5, 1.8))


def _unrolled(ax: Axes) -> None:
    frame = FancyBboxPatch((0.6, 1.2), 4.8, 1.0, "round,pad=0.3", fc=_FLUID, ec=_INK)
    ax.add_patch(frame)
    x = np.linspace(0.3, 5.5, 400)
    for place, name in [(1.5, "High tone"), (3.1, "Middle"), (4.7, "Low tone")]:
        size = 0.6 * np.exp(-(((x - place) / np.where(x < place, 0.5, 0.2)) ** 2))
        ax.fill_between(x, 1.7 - size, 1.7 + size, color=_MEMBRANE, alpha=0.3, lw=0)
        ax.text(place, 2.65, name, ha="center")
    ax.plot(x, np.full(x.size, 1.7), color=_MEMBRANE, lw=2)
    ax.text(0.3, 0.72, "Base\n(entrance)", va="top")
    ax.text(5.7, 0.72, "Apex\n(far end)", va="top", ha="right")
    _label(ax, "4  Basilar membrane\n(shaded: its motion)", (3.0, 0.42), (2.05, 1.68))


def _cells(ax: Axes) -> None:
    ax.plot([0.2, 3.7], [0.85, 0.85], color=_MEMBRANE, lw=3)
    cells = [(0.7, 0.3, "#D9EFE6"), (1.15, 0.3, "#D9EFE6"), (1.6, 0.3, "#D9EFE6")]
    for x, width, colour in [*cells, (2.8, 0.75, "#7FCEB5")]:
        ax.add_patch(Ellipse((x, 1.6), width, 1.35, fc=colour, ec=_INK, zorder=3))
        for hair in (-1, 0, 1):
            root = x + 0.07 * hair
            ax.plot([root, root - 0.07], [2.1, 2.5 - 0.06 * hair], color=_INK, lw=1)
    _tube(ax, _smooth([(3.27, 1.3), (3.9, 1.22), (4.7, 1.3), (5.7, 1.3)]), 3, _NERVE)
    ax.add_patch(Ellipse((3.27, 1.3), 0.2, 0.34, fc=_NERVE, ec=_INK, zorder=3))
    ax.plot([3.02, 2.93, 2.97], [1.33, 1.42, 1.22], "o", color="white", ms=2.5, zorder=4)
    ax.hlines(1.65, 4.1, 5.7, color=_INK, lw=1)
    ax.vlines([4.3, 4.5, 5.05, 5.3, 5.45], 1.65, 2.15, color=_INK)
    ax.text(4.9, 2.3, "Spikes", ha="center")
    _label(ax, "Outer hair cells", (0.9, 3.0), (1.05, 1.95))
    _label(ax, "Cilia", (2.15, 2.62), (2.68, 2.4))
    _label(ax, "5  Inner hair cell", (3.6, 3.0), (3.0, 2.1))
    _label(ax, "Basilar membrane", (1.2, 0.35), (1.2, 0.82))
    _label(ax, "6  Synapse", (3.35, 0.35), (3.18, 1.15))
    _label(ax, "7  Nerve fibre", (5.15, 0.35), (5.0, 1.24))
