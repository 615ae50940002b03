"""What a format is given, a `File`, and what it hands on, a `RawTable`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.cells import as_name

OPEN_ROW = "the last row has no line end. If the file was cut off, its last value is short."


class Question(InputError):
    """A file can mean two things, and the message names the parameter that settles it.

    It stops a cohort, which would go on without a file that is merely bad.
    """


@dataclass(frozen=True)
class File:
    """One of the files that a source names."""

    path: Path
    name: str  # in messages
    stem: str  # the name of its fibre, if it gives none
    prefix: str  # goes before the names of its parts, if it is one of a study's files
    given: Mapping[str, object] = field(default_factory=dict)  # the reader's constants
    copy_of: str = ""  # the name of a file with the same bytes, nearer the top of the folder
    namesake: str = ""  # that of a file of the same name, in a folder above this one

    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(2048)

    def read_bytes(self) -> bytes:
        limits.check_bytes(self.name, self.path.stat().st_size)
        return self.path.read_bytes()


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
    every_trial: bool = False  # the format has no way to leave out a trial without spikes
    # In place of `load`, after it, for columns that are only looked at. It may leave some out.
    peek: Callable[[list[int]], pd.DataFrame] | None = None
    # Set by `load`: the element of an array that each row came from, the outermost array first.
    elements: list[pd.Categorical] = field(default_factory=list)
    in_arrays: bool = False  # so `load` may set them, and trials need no numbers
    origins_s: np.ndarray | None = None  # for each row, its time 0 on a session's clock
    # {(fibre, header): value} of columns such as `animal`, on which other files must agree.
    sources: dict[tuple[str, str], str] = field(default_factory=dict)
    # The constants that stood in for a column, and those that a column contradicts.
    stand_ins: set[str] = field(default_factory=set)
    conflicts: dict[str, Question] = field(default_factory=dict)

    def found_in(self, position: int, fibres: pd.Series, cells: pd.Series) -> None:
        firsts = cells.groupby(fibres.array, observed=True).first().dropna()
        header = self.headers[position].strip()
        self.sources |= {(fibre, header): as_name(cell) for fibre, cell in firsts.items()}

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def error(self, message: str, row: object = None) -> InputError:
        place = self.name if row is None else f"{self.name}, row {row}"
        return InputError(f"{place}: {message}")

    def question(self, message: str, row: object = None) -> Question:
        return Question(*self.error(message, row).args)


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
