"""Values given as parameters for columns that a file lacks."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError, unknown
from analysis_lib.readers.common.cells import as_name, repeated, rescaled
from analysis_lib.readers.common.headers import meaning
from analysis_lib.readers.common.raw import RawTable
from analysis_lib.readers.common.schema import Table
from analysis_lib.readers.step4_convert import values

Constants = dict[str, float | str]


def _value(key: str, column: str, scale: float, given: object) -> float | str:
    if column == "fibre":
        return as_name(given)
    if column == "polarity":
        if label := values.polarity(given):
            return label
        raise InputError(f"{key} must be condensation or rarefaction: got {given!r}.")
    if isinstance(given, str | int | float | np.number) and not isinstance(given, bool):
        with suppress(ValueError):
            if np.isfinite(number := float(given)):
                return rescaled(np.array([number]), scale).item()
    raise InputError(f"{key} must be one number: got {given!r}.")


def parse(given: Mapping[str, object], table: Table, notes: list[str]) -> Constants:
    """The constants in the library's names and units. None and "" mean not given."""
    constants: Constants = {}
    for key, value in given.items():
        if key == "n_trials":
            if table.kind != "spikes" and value not in (None, ""):
                notes.append(f"The parameter {key} is not used for {table.label}.")
            continue
        found = meaning(key)
        if found is None or found.unit is None:
            raise unknown("constant", key, (n for n in table.order if n not in table.observed))
        if value is None or (isinstance(value, str) and not value.strip()):
            continue
        if found.column in table.observed:
            raise InputError(f"{key} differs from row to row, so it must be a column of the file.")
        if found.column in constants:
            raise InputError(f"{found.column} is given twice. Keep one.")
        if found.column in table.order:
            constants[found.column] = _value(key, found.column, found.scale, value)
        else:
            notes.append(f"The parameter {key} is not used for {table.label}.")
    return constants


def apply(raw: RawTable, frame: pd.DataFrame, table: Table, constants: Constants) -> None:
    """Add each constant as a column, unless the file has that column."""
    for name, value in constants.items():
        if name in frame:
            column = frame[name].dropna()
            same = column == value if isinstance(value, str) else np.isclose(column, value, 1e-6, 0)
            if not same.all():
                at = np.argmin(same)
                raw.conflicts[name] = raw.question(
                    f"{name} is {column.iloc[at]} here, but the parameter {name} is {value}. Leave "
                    "the parameter out: it stands in for a missing column, and selects no rows.",
                    column.index[at],
                )
                continue
            if name in table.may_be_empty + table.dropped_if_empty or len(column) == len(frame):
                continue
        raw.stand_ins.add(name)
        frame[name] = repeated(value, len(frame)) if isinstance(value, str) else value
