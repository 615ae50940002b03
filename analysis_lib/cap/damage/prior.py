"""What is assumed before a CAP is seen: the audiogram, the candidate types, and how ears differ."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from functools import cache
from typing import Any

import numpy as np

from analysis_lib import printed
from analysis_lib.cap.model import fibres
from analysis_lib.cap.model.loss import Loss, as_losses, in_band
from analysis_lib.cap.model.tables import resolve
from analysis_lib.errors import InputError
from analysis_lib.parameters import literal

PRINTED = printed.load("versnel_1993_spreads")
MODEL = resolve("1993", None)
LOW_CF_KHZ: float = MODEL["low_cf_khz"]
_LIMIT_SD = 2.0  # no draw lies farther out: the thesis's own limit of normal

Bands = tuple[Loss, ...]
# A candidate is a type, and the type that stands for it up to 3 kHz. Tables IIA and IIC pair IV
# with II and with III.
Candidate = tuple[str, str]
_CANDIDATES = [("I", "I"), ("II", "II"), ("III", "III"), ("IV", "II"), ("IV", "III"), ("V", "III")]


def as_bands(audiogram: Any) -> Bands:
    """The bands that have a shift, checked, and split where they cross 3 kHz."""
    given = literal(audiogram)
    given = [given] if isinstance(given, Loss) else given
    problem = InputError(
        "An audiogram is a list of [low_khz, high_khz, shift_db] bands, such as "
        f"[[1.5, 3, 30], [3, 34, 40]], or [] for no loss; got {audiogram!r}."
    )
    if not isinstance(given, list | tuple | np.ndarray):
        raise problem
    rows = [astuple(band)[:3] if isinstance(band, Loss) else band for band in given]
    if not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 3 for row in rows):
        raise problem
    cf, bands = fibres.characteristic_frequencies(MODEL), []
    for band in as_losses([Loss(*row) for row in rows]):
        low, high = band.low_khz, min(band.high_khz, MODEL["max_cf_khz"])
        edges = (low, min(high, LOW_CF_KHZ)), (max(low, LOW_CF_KHZ), high)
        parts = [Loss(*pair, band.shift_db) for pair in edges if in_band(cf, *pair, MODEL).any()]
        if not parts:
            raise InputError(
                f"The band from {band.low_khz:g} to {band.high_khz:g} kHz holds no fibre: the "
                f"model's CFs run from {cf[0]:g} to {MODEL['max_cf_khz']:g} kHz."
            )
        bands += parts if band.shift_db else []
    return tuple(bands)


def is_low(band: Loss) -> bool:
    return band.high_khz <= LOW_CF_KHZ


def candidates(bands: Bands) -> list[Candidate]:
    """The candidates that this audiogram allows. Types IV and V need a loss above 3 kHz."""
    if all(map(is_low, bands)):
        return _CANDIDATES[:3]
    return [c for c in _CANDIDATES if c != ("IV", "III") or any(map(is_low, bands))]


def typed(bands: Iterable[Loss], candidate: Candidate) -> list[Loss]:
    return [Loss(b.low_khz, b.high_khz, b.shift_db, candidate[is_low(b)]) for b in bands]


@dataclass(frozen=True)
class Spreads:
    """Standard deviations between ears. Those without a unit are of natural logarithms."""

    threshold_db: float
    latency_ms: float
    peak_rate: float
    synchronisation: float
    sigma_n: float
    sigma_p: float


@cache
def spreads(variability: float = 1.0) -> Spreads:
    """Our estimates of the spreads between animals, from the thesis's, times `variability`.

    Only that of the threshold is printed as such. The others are printed over the fibres of all
    animals. Chapter IV says for unit responses how much of that lies within an animal, and we take
    the rest for all of them.
    """
    share = variability * math.sqrt(1 - np.mean(PRINTED.animals.pooled_over_within) ** -2)
    fibre, unit = PRINTED.fibres, PRINTED.unit_response
    pairs = fibre.peak_rate_per_ms, fibre.synchronisation_per_ms, unit.sigma_n_ms, unit.sigma_p_ms
    return Spreads(
        variability * PRINTED.threshold.two_sd_db / 2,
        share * fibre.neural_delay_ms[1],
        *(math.sqrt(math.log1p((share * sd / mean) ** 2)) for mean, sd in pairs),
    )


def deviates(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return np.clip(rng.standard_normal(shape), -_LIMIT_SD, _LIMIT_SD)
