"""Stamping a figure with its basis, and turning it into bytes that repeat from run to run."""

import hashlib
import io
import re
import textwrap
from collections.abc import Mapping

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from analysis_lib.errors import unknown
from analysis_lib.plots import plain
from analysis_lib.report import ticks
from analysis_lib.report.basis import BASES

COLUMNS = ("figure", "basis", "file", "note", "data")
FORMATS = ("png", "pdf", "svg")
DPI = 110
_LINE_INCHES = 0.15


def bases_of(basis: str | Mapping[str, str]) -> list[str]:
    """The bases in a figure, the most cautious first. "measured+model" names two in one panel."""
    texts = [basis] if isinstance(basis, str) else basis.values()
    names = {name.strip() for text in texts for name in text.split("+")}
    drawn = [name for name in BASES if name != "not drawn"]
    if strange := names.difference(drawn):
        raise unknown("basis", min(strange), drawn)
    return [name for name in drawn if name in names]


def stamp(figure: Figure, basis: str | Mapping[str, str], *, heading: str, credit: str) -> None:
    """Write the basis under the figure and, where panels differ, above each panel."""
    names = bases_of(basis)
    if not isinstance(basis, str):
        axes = {str(ax.get_label()): ax for ax in figure.axes if len(str(ax.get_label())) == 1}
        if sorted("".join(basis)) != sorted(axes):
            raise ValueError(f"Give each of the panels {sorted(axes)} one basis, not {basis}.")
        for letters, text in basis.items():
            for letter in letters:
                rise = 17 if axes[letter].get_title("left") else 6
                axes[letter].annotate(
                    " + ".join(bases_of(text)).upper(), (1, 1), (0, rise),
                    xycoords="axes fraction", textcoords="offset points", ha="right",
                    size=7, weight="bold", color=BASES[bases_of(text)[0]].colour,
                )  # fmt: skip
    width, height = figure.get_size_inches()
    lines = [
        (f"{name.upper()}: {BASES[name].meaning}", BASES[name].colour, "bold") for name in names
    ]
    for line in textwrap.wrap(f"{heading}. {credit}".strip(), int(width * 17)):
        lines.append((plain(line), "#555555", "normal"))
    strip = _LINE_INCHES * len(lines) + 0.08
    figure.set_size_inches(width, height + strip)
    for index, (text, colour, weight) in enumerate(reversed(lines)):
        position = 0.08 / width, (0.07 + _LINE_INCHES * index) / (height + strip)
        figure.text(*position, text, size=7, color=colour, weight=weight)
    share = strip / (height + strip)
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))


def as_png(figure: Figure) -> bytes:
    """A 256-colour PNG, a third of the size of a true-colour one."""
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    with ticks.remembered(figure):
        canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    reduced = image.quantize(255, Image.Quantize.FASTOCTREE)
    # The octree would tint the background with its pale neighbours: white gets its own entry.
    palette = (reduced.getpalette() or []) + [255] * 768
    reduced.putpalette(palette[:765] + [255, 255, 255])
    reduced.paste(255, mask=image.convert("L").point([0] * 255 + [255]))
    buffer = io.BytesIO()
    reduced.save(buffer, "png", dpi=(DPI, DPI))
    return buffer.getvalue()


def _settle_layout(figure: Figure) -> None:
    """Fix the panels in place. The layout's last digits vary, and SVG makes its ids from them."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    for ax in figure.axes:
        corners = ax.get_position(original=True).get_points()
        # In binary steps: a margin is a short decimal, which could lie on a decimal step's edge.
        ax.set_position(Bbox((corners * 2**20).round() / 2**20))


def as_vector(figure: Figure, figure_format: str) -> bytes:
    """PDF or SVG without a date, and with text that can be edited."""
    _settle_layout(figure)
    buffer = io.BytesIO()
    date = "CreationDate" if figure_format == "pdf" else "Date"
    with rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "nervebook"}):
        figure.savefig(buffer, format=figure_format, metadata={date: None})
    return buffer.getvalue()


def file_stem(figure: str) -> str:
    """A file name that is safe on every system; a checksum keeps altered names apart."""
    if figure.isascii() and figure.isdecimal():
        return f"fig{int(figure):02d}"
    safe = re.sub(r"[^a-z0-9_]+", "_", figure.lower())[:60].strip("_")
    if safe and safe == figure and not re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d|fig\d+", safe):
        return safe
    return f"{safe or 'figure'}-{hashlib.sha256(figure.encode()).hexdigest()[:8]}"
