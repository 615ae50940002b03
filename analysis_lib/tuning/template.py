"""LePage's template, log10(cf/f) = α·exp(β·S), and what follows from it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis_lib.errors import InputError

Floats = NDArray[np.float64]
DECADES_PER_OCTAVE = float(np.log10(2))


def positive(name: str, value: ArrayLike) -> Floats:
    """`value` as floats, refused if any is zero or negative. Empty (NaN) values pass."""
    array = np.asarray(value, dtype=float)
    if np.any(array <= 0):
        raise InputError(f"{name} must be above 0, got {np.nanmin(array):g}.")
    return array


def template_offset(level_db: ArrayLike, *, alpha: ArrayLike, beta_per_db: ArrayLike) -> Floats:
    """Eq. 1: log10(cf/f) of the tone below CF that reaches threshold at `level_db` SPL."""
    beta = positive("beta_per_db", beta_per_db)
    return positive("alpha", alpha) * np.exp(beta * np.asarray(level_db, dtype=float))


def template_level_db(
    freq_khz: ArrayLike, *, cf_khz: float, alpha: float, beta_per_db: float
) -> Floats:
    """Eq. 1 solved for threshold. NaN at and above CF, where the template says nothing."""
    offset = np.log10(positive("cf_khz", cf_khz) / positive("freq_khz", freq_khz))
    ratio = np.where(offset > 0, offset, np.nan) / positive("alpha", alpha)
    return np.log(ratio) / positive("beta_per_db", beta_per_db)


def distance_mm(
    level_db: ArrayLike, *, alpha: ArrayLike, beta_per_db: ArrayLike, mm_per_octave: float
) -> Floats:
    """Eqs. 2 and 3: how far basal of a tone's own place it reaches threshold at `level_db`."""
    octaves = template_offset(level_db, alpha=alpha, beta_per_db=beta_per_db) / DECADES_PER_OCTAVE
    return positive("mm_per_octave", mm_per_octave) * octaves


def pressure_exponent(beta_per_db: ArrayLike) -> Floats:
    """The power of sound pressure in Eq. 3: 20·β/ln 10. A square-root law is 0.5."""
    return 20 / np.log(10) * np.asarray(beta_per_db, dtype=float)


def q10_ceiling(threshold_db: ArrayLike, *, alpha: ArrayLike, beta_per_db: ArrayLike) -> Floats:
    """The Q10 of a fibre on the template whose high-frequency side is a vertical wall at CF."""
    level_db = np.asarray(threshold_db, dtype=float) + 10
    return 1 / (1 - 10 ** -template_offset(level_db, alpha=alpha, beta_per_db=beta_per_db))
