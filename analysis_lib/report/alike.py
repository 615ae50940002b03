"""Whether two outputs differ only as much as two processors make them."""

import csv
import io
import math
from pathlib import Path

from PIL import Image, ImageChops

_FAINT = 48  # of 255: a pixel that falls into a neighbouring colour of the palette
_LAST_DIGIT = 1.001e-5  # one step in the sixth significant digit
_NOISE = 1e-12  # what is left of a zero


def images(old: bytes, new: bytes) -> bool:
    try:
        one, other = (Image.open(io.BytesIO(data)).convert("RGB") for data in (old, new))
    except (OSError, SyntaxError):
        return False
    if one.size != other.size:
        return False
    return max(ImageChops.difference(one, other).tobytes()) <= _FAINT


def _cells(old: str, new: str) -> bool:
    if old == new:
        return True
    try:
        one, other = float(old), float(new)
    except ValueError:
        return False
    if one.is_integer() and other.is_integer():  # counts and names are exact, but −0 is 0
        return one == other == 0
    return math.isclose(one, other, rel_tol=_LAST_DIGIT, abs_tol=_NOISE)


def _tables(old: bytes, new: bytes) -> bool:
    rows = (csv.reader(io.StringIO(data.decode(), newline="")) for data in (old, new))
    try:
        return all(
            _cells(*cells) for pair in zip(*rows, strict=True) for cells in zip(*pair, strict=True)
        )
    except (ValueError, csv.Error):  # other shapes, or not text
        return False


def files(old: Path, new: Path) -> bool:
    if not (old.is_file() and new.is_file()):
        return False
    one, other = old.read_bytes(), new.read_bytes()
    compare = {".png": images, ".csv": _tables}.get(new.suffix)
    return one == other or bool(compare and compare(one, other))
