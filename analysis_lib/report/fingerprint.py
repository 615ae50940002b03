"""A few bytes that stand for all the numbers of a figure or table, in a notebook's outputs.

Each panel or column gets a checksum of what must be exact (text, counts, the places of gaps), and
two sums of its other numbers with fixed random weights. Any number that moves shifts the sums. They
are compared with a tolerance, since a checksum of rounded numbers would flip at a rounding's edge.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from analysis_lib.report import alike, drawn
from analysis_lib.report.tables import with_index

MIME = "application/vnd.nervebook.numbers+json"
_STEPS = 10  # the sums are whole numbers, and the tolerance is this many of them

Fingerprint = dict[str, str]  # "of" names the figure or table; the other keys are its parts


def show(what: str, content: pd.DataFrame | Figure, bundle: dict[str, str] | None = None) -> None:
    """Show `bundle`, or nothing that a reader sees, with the fingerprint of a table or figure."""
    unseen = {"text/html": "", "text/plain": f"<{what}>"}
    display({**(bundle or unseen), MIME: take(what, content)}, raw=True)


def take(what: str, content: pd.DataFrame | Figure) -> Fingerprint:
    """The fingerprint of a table, or of a figure that has been drawn."""
    parts = defaultdict(list)
    for part, item in drawn.contents(content) if isinstance(content, Figure) else _columns(content):
        parts[part].append(item)
    return {"of": what} | {part: _condensed(items) for part, items in parts.items()}


def _columns(table: pd.DataFrame) -> Iterator[tuple[str, drawn.Item]]:
    table = with_index(table)
    yield "header", repr([str(name) for name in table.columns])
    for name, column in table.items():
        part = f"column {name}"
        if column.dtype.kind == "f":
            yield part, column.to_numpy(float, na_value=np.nan)
            continue
        cells = column.astype(object).where(column.notna(), "").tolist()
        yield part, repr([None if _is_float(cell) else str(cell) for cell in cells])
        yield part, np.array([cell for cell in cells if _is_float(cell)], dtype=float)


def _is_float(cell: object) -> bool:
    return isinstance(cell, float | np.floating)


def _condensed(items: list[drawn.Item]) -> str:
    checksum, scaled = 0, [np.empty(0)]
    for item in items:
        if isinstance(item, str):
            exact = ascii(item).encode()
        else:
            finite = np.isfinite(item)
            gaps = np.nan_to_num(np.where(finite, 0, item), nan=1, posinf=2, neginf=3)
            exact = gaps.astype(np.uint8).tobytes() + b";"
            scaled.append(_on_relative_scale(item[finite]))
        checksum = zlib.crc32(exact, checksum)
    return " ".join([f"{checksum:08x}", *map(str, _sums(np.concatenate(scaled)))])


def _on_relative_scale(series: np.ndarray) -> np.ndarray:
    """A logarithm that passes through zero, so that 1% counts the same in large and small."""
    floor = alike.floor(series)
    series = series.clip(-1e300, 1e300)  # or the division could overflow
    return np.arcsinh(series / floor) + np.log(floor)  # the floor alone would hide a common factor


def _sums(values: np.ndarray) -> list[int]:
    if not values.size:
        return []
    # Of numpy's random numbers, only the raw ones are the same in every version.
    uniform = np.random.PCG64(0).random_raw((values.size, 2)) / 2.0**64 - 0.5
    weights = uniform + np.copysign(0.5, uniform)  # 0.5 to 1 in size, so that every number counts
    tolerance = alike.RELATIVE * np.sqrt(values.size)  # errors with random signs add as squares
    return [round(total) for total in (values @ weights / tolerance * _STEPS).tolist()]


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    """A sentence on each part that differs by more than two processors could explain."""
    found = []
    for part in sorted((old.keys() | new.keys()) - {"of"}):
        if part not in old or part not in new:
            found.append(f"{new['of']}: {part} is {'new' if part in new else 'gone'}.")
        elif change := _change(old[part], new[part]):
            found.append(f"{new['of']}, {part}: {change}.")
    return found


def _change(old: str, new: str) -> str:
    (old_checksum, *old_sums), (new_checksum, *new_sums) = old.split(), new.split()
    if old_checksum != new_checksum:
        return "a text, a count, a missing value or the number of values has changed"
    moves = (abs(int(one) - int(other)) for one, other in zip(old_sums, new_sums, strict=True))
    moved = max(moves, default=0) > _STEPS
    return "numbers have moved by more than two processors could explain" if moved else ""


def bundles(outputs: Iterable[Mapping[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The outputs' bundles that hold a fingerprint, by the name of their figure or table."""
    found = defaultdict(list)
    for output in outputs:
        if MIME in output.get("data", {}):
            found[output["data"][MIME]["of"]].append(output["data"])
    return found


def compare(stored: Iterable[Mapping[str, Any]], made: Iterable[Mapping[str, Any]]) -> list[str]:
    """What differs between the figures and tables in a cell's stored outputs and its new ones."""
    before, now = bundles(stored), bundles(made)
    found = []
    for what in before | now:
        for old, new in zip_longest(before[what], now[what]):
            if old is None:
                found.append(f"{what} is new: the notebook stores no numbers for it.")
            elif new is None:
                found.append(f"{what} is gone.")
            else:
                found += differences(old[MIME], new[MIME])
    return found
