"""Small conversions that formats need as well as the later steps."""

import unicodedata

import numpy as np
import pandas as pd

EMPTY = ("", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NULL", "null", "None")


def _to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    """The floats nearest to `values` written with so many significant digits."""
    with np.errstate(all="ignore"):
        power = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.rint(values * power) / power


def rescaled(values: np.ndarray, scale: float) -> np.ndarray:
    """`values * scale`, as if the decimal point had been moved: 0.0003 s is exactly 0.3 ms."""
    if scale == 1:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        product = values * scale
        short = _to_digits(product, 14)
        return np.where(np.abs(short - product) <= 1e-15 * np.abs(product), short, product)


def widened(values: np.ndarray) -> np.ndarray:
    """As float64. Single precision becomes the decimal it stands for: 0.3, not 0.30000001."""
    wide = values.astype(float, copy=False)
    if values.dtype == np.float32:
        exact = wide
        for digits in (7, 6):
            short = _to_digits(exact, digits)
            wide = np.where(short.astype(np.float32) == values, short, wide)
    return wide


def as_name(cell: object) -> str:
    """A name as typed. MATLAB and spreadsheets hold the name 7 as the float 7.0."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ").strip()


def repeated(label: str, n: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(n, dtype=np.int8), pd.Index([label], dtype=str))
