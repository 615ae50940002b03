"""The parameter tables of the two CAP models, and a user's changes to them."""

import math
from collections.abc import Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import printed
from analysis_lib.errors import InputError, unknown
from analysis_lib.parameters import choice, number

MODELS = ("1992", "1993")
FIBRE_TYPES = ("I", "II", "III", "IV", "V")
SR_CLASSES = ("high", "medium", "low")

# Each name leads to a number, or to an array over FIBRE_TYPES.
Values = dict[str, Any]

_POSITIVE = ("_khz", "b_low_per_ms", "b_high_per_ms", "steep_factor")
_RANGES = {
    "cfs_per_octave": (1, 1000),
    "spread_ms": (0, 10),
    "threshold_delays_peak": (0, 1),
    "early_periods": (1, 3),
}


@cache
def _rows(model: str) -> dict[str, list[Any]]:
    table = printed.load("versnel_1993_cap_model")
    return {**table.shared.rows, **table[model].rows}


def default_parameters(model: str = "1993") -> dict[str, Any]:
    """A fresh copy of the thesis's values, to change and pass on as `parameters`.

    A value that depends on the type of fibre is a dict by type, with NaN where none applies.
    """
    return {
        name: dict(zip(FIBRE_TYPES, map(float, value), strict=True))
        if isinstance(value, list)
        else float(value)
        for name, (value, _, _) in _rows(choice(model, "model", MODELS)).items()
    }


def parameter_table(
    model: str = "1993", *, parameters: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Every parameter with its symbol and meaning, in one column for each type of fibre."""
    model = choice(model, "model", MODELS)
    types = FIBRE_TYPES if model == "1993" else FIBRE_TYPES[:1]
    values = resolve(model, parameters)
    rows = {
        name: [symbol, *np.broadcast_to(values[name], len(types)), meaning]
        for name, (_, symbol, meaning) in _rows(model).items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["symbol", *types, "meaning"])
    return table.rename_axis("parameter")


def resolve(model: str, changes: Mapping[str, Any] | None) -> Values:
    """The model's values after `changes`, checked."""
    values: Values = {
        name: np.array(value, dtype=float) if isinstance(value, list) else float(value)
        for name, (value, _, _) in _rows(model).items()
    }
    if changes is None:
        return values
    if not isinstance(changes, Mapping):
        raise InputError(
            f'parameters must be a mapping such as {{"spread_ms": 0.2}}, not a '
            f"{type(changes).__name__}. Start from cap.default_parameters()."
        )
    for name, change in changes.items():
        if name not in values:
            raise unknown(f"parameter of the {model} model", name, values)
        values[name] = _changed(name, values[name], change)
    if values["min_cf_khz"] > values["max_cf_khz"]:
        raise InputError("min_cf_khz must not be above max_cf_khz.")
    for name, factor in (("a_high", "_per_s_db"), ("b_high", "_per_ms")):
        size, swing = values[name + factor], np.abs(values.get(f"{name}_m{factor}", 0))
        if np.any((swing >= size) & (swing > 0)):
            raise InputError(
                f"{name}{factor} must exceed the size of {name}_m{factor} for every type of fibre, "
                "or it would not be positive for one polarity."
            )
    return values


def _changed(name: str, old: Any, change: Any) -> Any:
    if np.ndim(old) == 0:
        if isinstance(change, Mapping):
            raise InputError(f"{name} is the same for all types of fibre: give one number.")
        return _checked(name, change)
    if not isinstance(change, Mapping):  # one number for every type that has a value
        return np.where(np.isnan(old), np.nan, _checked(name, change))
    new = old.copy()
    for fibre_type, value in change.items():
        index = FIBRE_TYPES.index(choice(fibre_type, f"fibre type for {name}", FIBRE_TYPES))
        if not (math.isnan(old[index]) and isinstance(value, Real) and math.isnan(value)):
            new[index] = _checked(name, value)
    return new


def _checked(name: str, value: Any) -> float:
    signed = "_m_" in name or name.endswith(("_m", "_shift_db")) or name.startswith("cr_")
    low, high = _RANGES.get(name, (-math.inf if signed else 0, math.inf))
    checked = number(int(value) if isinstance(value, bool) else value, name, low=low, high=high)
    if checked == 0 and name.endswith(_POSITIVE):
        raise InputError(f"{name} must be above 0.")
    return checked
