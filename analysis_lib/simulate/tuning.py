"""Stand-in tuning curves. None of these is a measurement."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis_lib.errors import InputError, unknown
from analysis_lib.tuning import template_offset

__all__ = ["example_tables", "template_curve", "typed_curve"]

Floats = NDArray[np.float64]
CEILING_DB = 100.0

# Tip, tail and notch in dB SPL, and Q10 as a share of normal: well inside each row of Table I.
TYPES = {
    "normal": (15.0, 74.0, 78.0, 1.0),
    "I": (46.0, 88.0, 92.0, 1.0),
    "II": (46.0, 73.0, 77.0, 0.7),
    "III": (52.0, 52.0, 78.0, 0.7),
    "IV": (75.0, 75.0, 78.0, 1.0),
    "V": (78.0, 54.0, 80.0, 1.0),
}


def _measured(
    freq_khz: Floats, level_db: Floats, noise_db: float, rng: np.random.Generator | None
) -> tuple[Floats, Floats]:
    """Add the scatter of threshold tracking, and lose what the earphone could not reach."""
    if noise_db:
        if rng is None:
            raise InputError("noise_db needs rng, a numpy.random.Generator.")
        level_db = level_db + rng.normal(0, noise_db, len(level_db))
    reached = level_db <= CEILING_DB
    return freq_khz[reached], level_db[reached]


def template_curve(
    cf_khz: float,
    tip_db: float,
    *,
    alpha: float,
    beta_per_db: float,
    inflection_db: float = 7.0,
    tail_db: float = 76.0,
    shift: float = 0.0,
    high_slope_db_per_octave: float = 200.0,
    freq_khz: ArrayLike | None = None,
    noise_db: float = 0.0,
    rng: np.random.Generator | None = None,
) -> tuple[Floats, Floats]:
    """Frequencies and thresholds of a curve whose low side is LePage's template, up to a flat tail.

    A rounded tip leaves the template `inflection_db` above `tip_db`. `shift`, from 0 to below 1,
    moves the best frequency that share of the way from `cf_khz` to the inflection, as threshold
    loss does. By default the frequency steps are finest at the tip, as in a tracked curve.
    """
    if not 0 <= shift < 1 or inflection_db <= 0:
        raise InputError(
            f"Need 0 <= shift < 1 and inflection_db > 0, got {shift} and {inflection_db}."
        )
    join = float(template_offset(tip_db + inflection_db, alpha=alpha, beta_per_db=beta_per_db))
    best = shift * join
    if freq_khz is None:
        below = np.r_[join * np.arange(4) / 4, np.geomspace(join, max(1.1, 2 * join), 28)]
        offset = np.r_[(below[::-1] + best)[below[::-1] < 1.5], best - 0.012 * np.arange(1, 9)]
        freq_khz = cf_khz * 10**-offset
    freq = np.asarray(freq_khz, dtype=float)
    offset = np.log10(cf_khz / freq)
    power = max(1.0, (1 - shift) / (beta_per_db * inflection_db))  # no kink at the join
    rounded = inflection_db * np.clip((offset - best) / (join - best), 0, 1) ** power
    flank = np.log(np.maximum(offset / join, 1)) / beta_per_db
    above = np.maximum(best - offset, 0) / np.log10(2)
    low_side = np.minimum(tip_db + rounded + flank, max(tail_db, tip_db + inflection_db))
    return _measured(freq, low_side + high_slope_db_per_octave * above, noise_db, rng)


def typed_curve(
    ftc_type: str,
    cf_khz: float = 6.0,
    *,
    tip_db: float | None = None,
    tail_khz: float | None = None,
    noise_db: float = 0.0,
    rng: np.random.Generator | None = None,
) -> tuple[Floats, Floats]:
    """Frequencies and thresholds of a curve of Versnel's type "normal" or "I" to "V".

    Types IV and V have no tip: `cf_khz` is where their cut-off starts, and `tip_db` the threshold
    there. The tail's minimum is at `tail_khz`, by default the lower of 1 kHz and a quarter of CF.
    A `tip_db` that you give can move the curve into another type.
    """
    if ftc_type not in TYPES:
        raise unknown("ftc_type", ftc_type, TYPES)
    usual_tip, tail_db, notch_db, sharpness = TYPES[ftc_type]
    tip_db = usual_tip if tip_db is None else tip_db
    tail_khz = min(1.0, cf_khz / 4) if tail_khz is None else tail_khz
    if not 0 < tail_khz <= cf_khz / 2:
        raise InputError(
            f"tail_khz must be an octave or more below cf_khz, got {tail_khz} and {cf_khz}."
        )
    q10 = sharpness * 3 * cf_khz**0.25
    tail = np.log2(tail_khz / cf_khz)
    if ftc_type in ("IV", "V"):
        notch_db = max(notch_db, tail_db, tip_db)
        knots = [(tail / 2.5, notch_db), (0, tip_db), (1, tip_db + 100)]
    else:
        notch_db = max(notch_db, tail_db + 4, tip_db + 14)
        low, high = np.log2(1 - 0.6 / q10), np.log2(1 + 0.4 / q10)
        low = max(low, 0.7 * tail)
        notch = max(low * (notch_db - tip_db) / 10, 0.85 * tail, min(-0.9, 1.1 * low))
        knots = [(notch, notch_db), (low, tip_db + 10), (0, tip_db), (high, tip_db + 10)]
        knots.append((high + 1, tip_db + 210))
    climb_db = 2 if ftc_type == "IV" else 12
    octaves, levels = np.array([(tail - 1.5, tail_db + climb_db), (tail, tail_db), *knots]).T
    x = np.r_[np.arange(-1.125, tail - 1.5, -0.125)[::-1], np.arange(-24, 25) / 24]
    return _measured(cf_khz * 2**x, np.asarray(np.interp(x, octaves, levels)), noise_db, rng)


def example_tables() -> dict[str, pd.DataFrame]:
    """The example file of the `tuning_curves` analysis: sound, damaged and awkward curves."""
    rng = np.random.default_rng(1987)
    curves = {}
    for number, (cf_khz, tip_db, alpha) in enumerate(
        [(1.2, 18, 0.035), (2.5, 14, 0.025), (5, 12, 0.02), (9, 10, 0.015), (16, 16, 0.012)], 1
    ):
        curves[f"sim-normal-{number}"] = template_curve(
            cf_khz, tip_db, alpha=alpha, beta_per_db=0.05, noise_db=1.5, rng=rng
        )
    for kind in list(TYPES)[1:]:
        curves[f"sim-type-{kind}"] = typed_curve(kind, 7.0, noise_db=1.0, rng=rng)
    freq, level = template_curve(4, 15, alpha=0.02, beta_per_db=0.05, noise_db=3, rng=rng)
    curves["sim-stray-end"] = np.r_[freq, 1.05 * freq[-1]], np.r_[level, 2.0]
    freq, level = template_curve(11, 15, alpha=0.015, beta_per_db=0.05, noise_db=1, rng=rng)
    curves["sim-short-flank"] = freq[freq < 11.4], level[freq < 11.4]
    curves["sim-lost-early"] = np.array([3.0, 3.2, 3.4]), np.array([41.0, 55.0, 72.0])
    tables = [
        pd.DataFrame({"fibre": name, "freq_khz": freq.round(4), "threshold_db": level.round(1)})
        for name, (freq, level) in curves.items()
    ]
    return {"tuning_curves.csv": pd.concat(tables, ignore_index=True)}
