"""Whether two outputs differ only as much as two processors make them.

The limits are measured ones with a margin: see "Every number is checked" in docs/evidence.md.
"""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

RELATIVE = 1e-5  # two processors may move a number by this share of its size plus its `floor`
_NOISE = 1e-12  # what is left of a zero
_CANCELLED = 1e-4  # of a swing to both sides of zero: smaller values are differences of large ones
_FAINT = 64  # of 255: a pixel on an edge falls into a neighbouring colour of the palette
_FEW = 3000  # the same steps, summed over a picture


def floor(series: np.ndarray) -> float:
    """The size below which the numbers of a series have no digits of their own."""
    finite = series[np.isfinite(series)]
    swing = min(finite.max(initial=0), -finite.min(initial=0))
    return _NOISE / RELATIVE + _CANCELLED * float(swing)


def images(old: bytes, new: bytes) -> bool:
    """Whether only a few pixels differ, and faintly. A pale band that moved changes many."""
    try:
        one, other = (Image.open(io.BytesIO(data)).convert("RGBA") for data in (old, new))
    except (OSError, SyntaxError):
        return False
    if one.size != other.size:
        return False
    steps = np.abs(np.asarray(one, dtype=np.int16) - np.asarray(other)).max(axis=2)
    return bool(steps.max() <= _FAINT and steps.sum() <= _FEW)


def _cells(old: str, new: str, smallest: float) -> bool:
    try:
        one, other = float(old), float(new)
    except ValueError:
        return False
    if (old, new) != (f"{one:.6g}", f"{other:.6g}"):  # a label such as 1.10, or typed by a person
        return False
    if not np.isfinite([one, other]).all():
        return False
    if one.is_integer() and other.is_integer():  # counts and names are exact, but −0 is 0
        return one == other
    size = min(abs(one), abs(other))
    last_digit = 10 ** (np.floor(np.log10(size)) - 5) if size else 0
    return abs(one - other) <= last_digit + RELATIVE * (size + smallest)


def _columns(old: tuple[str, ...], new: tuple[str, ...]) -> bool:
    changed = [(one, other) for one, other in zip(old, new, strict=True) if one != other]
    if not changed:
        return True
    smallest = floor(pd.to_numeric(pd.Series(new), errors="coerce").to_numpy(float))
    return all(_cells(*pair, smallest) for pair in changed)


def _tables(old: bytes, new: bytes) -> bool:
    of_numbers = b"0123456789.e+-"
    if old.translate(None, of_numbers) != new.translate(None, of_numbers):
        return False  # other text, rows, quotes or line ends
    try:
        rows = (csv.reader(io.StringIO(data.decode(), newline="")) for data in (old, new))
        one, other = (zip(*table, strict=True) for table in rows)
        return all(_columns(*pair) for pair in zip(one, other, strict=True))
    except (ValueError, csv.Error):  # other shapes, or not text
        return False


def files(old: Path, new: Path) -> bool:
    if not (old.is_file() and new.is_file()):
        return False
    one, other = old.read_bytes(), new.read_bytes()
    compare = {".png": images, ".csv": _tables}.get(new.suffix)
    return one == other or bool(compare and compare(one, other))
