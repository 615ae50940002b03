"""Hearing loss as bands of CF, each with a threshold shift and a type of fibre."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis_lib.cap.model.tables import FIBRE_TYPES, Values
from analysis_lib.errors import InputError
from analysis_lib.parameters import choice, number


@dataclass(frozen=True)
class Loss:
    """Fibres with `low_khz` < CF ≤ `high_khz` have thresholds raised by `shift_db`.

    Type "I" answers as a normal fibre does to a softer click (the thesis's M1). Types "II" to "V"
    have their own parameters, and the shift changes only their amplitude (M2).

    Bands may touch but not overlap. They may reach past the model's CFs (from 0, or to infinity),
    and one that starts at the lowest CF includes it. Type IV has no parameters up to 3 kHz and is
    refused there. Type V has them and is accepted, though the thesis uses it only above 3 kHz.

    A reversed or empty band, one without fibres and a negative shift are refused too.
    """

    low_khz: float
    high_khz: float
    shift_db: float
    fibre_type: str = "I"

    def __post_init__(self) -> None:
        open_ended = isinstance(self.high_khz, float) and self.high_khz == math.inf
        checked = {
            "low_khz": number(self.low_khz, "low_khz", low=0),
            "high_khz": math.inf if open_ended else number(self.high_khz, "high_khz", low=0),
            "shift_db": number(self.shift_db, "shift_db (the rise in threshold)", low=0),
            "fibre_type": choice(self.fibre_type, "fibre_type", FIBRE_TYPES),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.low_khz >= self.high_khz:
            raise InputError(
                f"low_khz must be below high_khz; got {self.low_khz:g} and {self.high_khz:g}."
            )


def as_losses(losses: Loss | Iterable[Loss]) -> list[Loss]:
    """The bands in order of frequency, checked for overlap."""
    bands = list(losses) if isinstance(losses, Iterable) else [losses]
    if not all(isinstance(band, Loss) for band in bands):
        raise InputError(f"losses must be a list such as [cap.Loss(3, 34, 40)], not {losses!r}.")
    bands.sort(key=lambda band: band.low_khz)
    for lower, upper in pairwise(bands):
        if upper.low_khz < lower.high_khz:
            raise InputError(f"{lower} and {upper} overlap. Give each CF one shift and one type.")
    return bands


def in_band(cf_khz: np.ndarray, low_khz: float, high_khz: float, values: Values) -> np.ndarray:
    """Which CFs lie above `low_khz` and up to `high_khz`; the model's lowest CF is never lost."""
    lowest = values["min_cf_khz"]
    if high_khz <= lowest:
        return np.zeros(cf_khz.shape, dtype=bool)
    return ((cf_khz > low_khz) | (low_khz <= lowest)) & (cf_khz <= high_khz)


def damage(
    cf_khz: np.ndarray, losses: list[Loss], model: str, values: Values
) -> tuple[np.ndarray, np.ndarray]:
    """The threshold shift of each CF, and the index of its type in FIBRE_TYPES."""
    shift_db, kind = np.zeros(cf_khz.shape), np.zeros(cf_khz.shape, dtype=int)
    for loss in losses:
        inside = in_band(cf_khz, loss.low_khz, loss.high_khz, values)
        index = FIBRE_TYPES.index(loss.fibre_type)
        if index and model == "1992":
            raise InputError(f'{loss} needs model="1993": the 1992 model has only type I.')
        reaches_low_cfs = (cf_khz[inside] <= values["low_cf_khz"]).any()
        needed = ("a_low_per_s_db", "saturation_low_db") if index and reaches_low_cfs else ()
        if any(math.isnan(values[name][index]) for name in needed):
            raise InputError(
                f"{loss}: the thesis defines type {loss.fibre_type} only above "
                f"{values['low_cf_khz']:g} kHz. Split the band; below that it uses type II or III."
            )
        shift_db[inside], kind[inside] = loss.shift_db, index
    return shift_db, kind
