"""What the tables of this package share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError

TONE = ("level_db", "rise_ms", "duration_ms")


def require(table: pd.DataFrame, names: Iterable[str]) -> None:
    if missing := [name for name in ("fibre", *names) if name not in table]:
        raise InputError(
            f"The table lacks {', '.join(missing)}; it has {', '.join(map(str, table.columns))}. "
            "A column that is constant can be given to the reader, such as rise_ms=2.5."
        )


def keys_of(table: pd.DataFrame) -> list[str]:
    """Tones of different frequencies are never pooled: each counts as a fibre of its own."""
    return [name for name in ("fibre", "freq_khz") if name in table]


def with_intervals(names: Iterable[str]) -> list[str]:
    """Each name, followed by those of the two ends of its interval."""
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def fibres_of(table: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """The number of each row's fibre, and the fibres in order of appearance."""
    keys = keys_of(table)
    owner = table.groupby(keys, sort=False, dropna=False).ngroup().to_numpy(dtype=int)
    return owner, table[keys].iloc[np.unique(owner, return_index=True)[1]].reset_index(drop=True)
