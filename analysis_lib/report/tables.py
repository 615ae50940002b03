"""Tables for people: rounded for the screen, and as CSV that a spreadsheet cannot execute."""

import html
import math
import re
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

__all__ = ["show"]

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def rounded(value: Any, digits: int = 3) -> str:
    """A number to `digits` significant digits (whole part kept); missing values are empty."""
    if getattr(value, "shape", None) == ():  # a numpy or xarray scalar
        value = value.item()
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if abs(number) < 1e-12:  # rounding noise, which differs between processors
        return "0"
    return f"{number:.0f}" if 10 ** (digits - 1) <= abs(number) < 1e7 else f"{number:.{digits}g}"


def show(table: Any = None, /, *, digits: int = 3, max_rows: int = 60, **values: Any) -> None:
    """Show a table, or named numbers, rounded, where readers and nbval both see them."""
    for name, value in values.items():
        items = np.ravel(np.asarray(value, dtype=object))
        print(f"{name}: {', '.join(rounded(item, digits) or 'none' for item in items)}")
    if table is None:
        return
    frame = pd.DataFrame(table.to_pandas() if hasattr(table, "to_pandas") else table)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(
            names=[n or " " * (i + 1) for i, n in enumerate(frame.index.names)]
        )
    head = [" ".join(map(str, c)) if isinstance(c, tuple) else rounded(c) for c in frame.columns]
    rows = [[rounded(v, digits) for v in row] for row in frame.head(max_rows).itertuples(False)]
    display({"text/plain": _text([head, *rows]), "text/html": _html(head, rows)}, raw=True)
    if len(frame) > max_rows:
        print(f"The first {max_rows} of {len(frame)} rows.")


def show_folded(frame: pd.DataFrame, summary: str) -> None:
    """Show a table of text behind one line that opens it."""
    head, rows = list(frame.columns), frame.to_numpy().tolist()
    page = f"<details><summary>{html.escape(summary)}</summary>{_html(head, rows)}</details>"
    display({"text/plain": f"{summary}\n{_text([head, *rows])}", "text/html": page}, raw=True)


def _text(rows: list[list[str]]) -> str:
    widths = [min(40, max(map(len, column))) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _html(head: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str], tag: str) -> str:
        # A span of its own keeps a dollar sign from MathJax.
        texts = (html.escape(cell).replace("$", "<span>$</span>") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "\n".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(head, 'th')}</thead><tbody>\n{body}\n</tbody></table>"


def _inert(value: Any) -> Any:
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with the columns that are written: a named index is among them."""
    return frame.reset_index() if any(frame.index.names) else frame.copy()


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    frame = with_index(frame)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        texts = frame[column]  # a categorical one maps each of its values once
        frame[column] = (texts if texts.dtype == "category" else texts.astype(object)).map(_inert)
    frame.rename(columns=_inert).to_csv(path, index=False, float_format="%.6g", lineterminator="\n")
