"""Stand-ins for the noise-damaged fibres of Versnel (1993), chapter V, as dual-filter fibres.

The chapter prints some properties of its example fibres, and group means. The rest is assumed
here. None of these fibres is a measurement.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import printed, tuning
from analysis_lib.dual_filter import Fibre, normal_q10, tuning_curve
from analysis_lib.errors import InputError, unknown

__all__ = ["draw", "example", "population", "shape"]

TYPES = ("normal", "I", "II", "III", "IV", "V")

# Assumed, where the chapter prints nothing.
SPONT_PER_S = {"low": (0, 5), "medium": (5, 30), "high": (30, 110)}
CF_KHZ = {"low": (1.5, 3), "high": (3, 12)}
LOWEST_TYPE_I_KHZ = 0.5
SENSITIVE_TAIL_DB = (45, 65)  # types III and V; Table I gives the upper end
FLAT_TAIL_Q10 = 0.5  # types II and IV: the lowest that chapter VI found
NO_TIP_Q10 = 1.0  # types IV and V: too broad to be a tip by Table I
LEAST_TIP_Q10 = 2.2  # a gammatone with less than about 2 is no tip by Table I
EXAMPLE_TAIL_KHZ = 0.7
EXAMPLE_TAIL_DB = 50.0  # Fig. 4F's: the one sensitive tail whose level is printed
NO_TIP_KHZ = 8.0
MEASURED_KHZ = np.geomspace(0.1, 20, 93)  # twelve steps an octave
CEILING_DB = 100.0


@cache
def _chapter() -> Any:
    return printed.load("versnel_1993_ch5_abnormal_fibres")


def _q10(ftc_type: str, cf_khz: float) -> tuple[float, float]:
    """Fig. 3's mean and SD. Below its bands, the share of the normal Q10 is the lowest band's."""
    fig3 = _chapter().fig3
    low, middle, _ = fig3.bands_khz
    mean, sd, _ = fig3.q10[ftc_type][cf_khz > middle]
    scale = float(normal_q10(cf_khz) / normal_q10(np.sqrt(low * middle))) if cf_khz < low else 1
    return mean * scale, sd * scale


def shape(fibre: Fibre) -> tuning.Shape:
    """The tip, tail and type of the model's tuning curve, as far as an earphone could reach."""
    threshold_db = tuning_curve(fibre, MEASURED_KHZ)
    reached = threshold_db <= CEILING_DB
    return tuning.shape(MEASURED_KHZ[reached], threshold_db[reached])


def example(name: str) -> Fibre:
    """The fibre of one of chapter V's figures: "1A", "1B", "4A" to "4I", or "7".

    What the chapter does not print is the mean of the fibre's type, or assumed.
    """
    chapter = _chapter()
    if name not in chapter.examples:
        raise unknown("example", name, chapter.examples)
    known = dict(chapter.examples[name])
    ftc_type, values = known.pop("type"), {"cf_khz": known.get("cf_khz", NO_TIP_KHZ)}
    if ftc_type != "normal":
        values["threshold_db"] = chapter.fig3.threshold_db[ftc_type][0]
    if ftc_type in ("II", "III"):
        values["q10"] = _q10(ftc_type, values["cf_khz"])[0]
    if ftc_type in ("IV", "V"):
        values.update(q10=NO_TIP_Q10, spont_per_s=np.mean(SPONT_PER_S["medium"]))
    if ftc_type in ("II", "IV"):
        tail_db = chapter.normal.tail_db[0]
        values.update(tail_khz=EXAMPLE_TAIL_KHZ, tail_db=tail_db, tail_q10=FLAT_TAIL_Q10)
    if ftc_type in ("III", "V"):
        values.update(tail_db=EXAMPLE_TAIL_DB)
    if name == "4F":  # a broader tail would bury its tip, and make it type V
        values.update(tail_q10=1.5)
    if name == "4H":  # its tail is at a normal level, so only a deep notch makes it type V
        values.update(tail_db=chapter.normal.tail_db[0] - chapter.normal.tail_db[1], tail_q10=1.5)
    return Fibre(**{**values, **known})


def draw(
    ftc_type: str,
    count: int,
    *,
    cf_khz: tuple[float, float],
    rng: np.random.Generator,
    spont: str = "high",
) -> list[Fibre]:
    """Fibres of one type and class of spontaneous rate, with CFs even on a log scale.

    Thresholds and Q10s scatter as in Fig. 3's caption. Tails follow chapter VI: 0.5 to 1 kHz,
    but 1.5 octaves or more below CF, and a Q10 of 0.5 to 2. An abnormal fibre is drawn again
    until Table I gives its tuning curve the type asked for (type I may have a sloping tail).
    """
    if ftc_type not in TYPES:
        raise unknown("ftc_type", ftc_type, TYPES)
    if spont not in SPONT_PER_S:
        raise unknown("spont", spont, SPONT_PER_S)
    if not 0 < cf_khz[0] <= cf_khz[1]:
        raise InputError(f"cf_khz must be (low, high), both above 0; got {cf_khz!r}.")
    chapter, limits = _chapter(), printed.load("versnel_1993_tuning_types").criteria
    tails = printed.load("versnel_1993_ch6_dual_filter").tails
    abnormal_db = limits.normal_threshold_db + limits.raised_by_db

    def bounded(mean: float, sd: float, low: float = -np.inf, high: float = np.inf) -> float:
        while not low < (value := rng.normal(mean, sd)) < high:
            pass
        return value

    def log_even(low: float, high: float) -> float:
        return low * (high / low) ** rng.random()

    def one() -> Fibre:
        cf = log_even(*cf_khz)
        values = {"cf_khz": cf, "spont_per_s": rng.uniform(*SPONT_PER_S[spont])}
        mean_db, sd_db, _ = chapter.fig3.threshold_db[ftc_type]
        if ftc_type == "normal":
            return Fibre(**values, threshold_db=rng.normal(Fibre(**values).tip_db, sd_db))
        values["threshold_db"] = bounded(mean_db, sd_db, abnormal_db)
        if ftc_type in ("IV", "V"):
            values["q10"] = NO_TIP_Q10
        else:
            mean, sd = _q10(ftc_type, cf)
            values["q10"] = bounded(max(mean, LEAST_TIP_Q10), sd, LEAST_TIP_Q10)
        if ftc_type != "I":
            values["tail_khz"] = min(log_even(*tails.freq_khz), cf / 2**1.5)
        if ftc_type in ("II", "IV"):
            mean_db, sd_db, _ = chapter.normal.tail_db
            values["tail_db"] = bounded(mean_db, sd_db, limits.low_tail_db, limits.high_tail_db)
            values["tail_q10"] = FLAT_TAIL_Q10
        if ftc_type in ("III", "V"):
            values.update(tail_db=rng.uniform(*SENSITIVE_TAIL_DB), tail_q10=log_even(*tails.q10))
        return Fibre(**values)

    def typed() -> Fibre:
        for _ in range(200):
            fibre = one()
            if ftc_type == "normal":
                return fibre
            found = shape(fibre).ftc_type
            if found == ftc_type or (ftc_type == "I" and "sloping" in found):
                return fibre
        raise InputError(f"Table I finds no type {ftc_type} at CFs of {cf_khz!r} kHz.")

    return [typed() for _ in range(count)]


def population(rng: np.random.Generator) -> pd.DataFrame:
    """One `fibre` for each that Table II counts, with its `ftc_type` and its two classes."""
    rows = []
    for cf_class, classes in _chapter().table2.counts.items():
        for spont, counts in classes.items():
            for ftc_type, count in zip(TYPES[1:], counts, strict=True):
                low, high = CF_KHZ[cf_class]
                low = LOWEST_TYPE_I_KHZ if (ftc_type, cf_class) == ("I", "low") else low
                fibres = draw(ftc_type, count, cf_khz=(low, high), rng=rng, spont=spont)
                rows += [(ftc_type, cf_class, spont, fibre) for fibre in fibres]
    return pd.DataFrame(rows, columns=["ftc_type", "cf_class", "spont_class", "fibre"])
