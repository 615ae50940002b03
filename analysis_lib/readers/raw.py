"""What every file format hands to the shared path: headers, and cells on request."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd

from analysis_lib.errors import InputError

__all__: list[str] = []


@dataclass
class RawTable:
    """A table as the file holds it.

    `load` takes {position: whether the column is text} and gives those columns, labelled by
    position and indexed by the row numbers that the user sees.
    """

    name: str
    headers: list[str]
    load: Callable[[Mapping[int, bool]], pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    fixed_layout: bool = False  # the format names the columns, so the user's mapping is not used
    own_columns: tuple[str, ...] = ()  # the format has already dealt with their mapping
    last_row_open: bool = False  # the text ends without a line end

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def error(self, message: str, row: object = None) -> InputError:
        place = self.name if row is None else f"{self.name}, row {row}"
        return InputError(f"{place}: {message}")


def from_frame(name: str, frame: pd.DataFrame, *, first_row: int = 1) -> RawTable:
    """A raw table whose cells are already in memory."""
    cells = frame.set_axis(range(frame.shape[1]), axis=1)
    cells.index = pd.RangeIndex(first_row, first_row + len(frame))
    return RawTable(name, [str(h) for h in frame.columns], lambda wanted: cells[list(wanted)])


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Around a parser of binary files, which meets damage with almost any exception."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name}: this {kind} is cut off or damaged ({str(error)[:120] or repr(error)}). "
            "Copy or save it again."
        ) from None


def counted(n: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def shown(value: object) -> str:
    """A user's text in quotes, cut to a length that fits in a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    """The first few values in quotes, and a count of the rest."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(shown(item) for item in items[:most]) + rest
