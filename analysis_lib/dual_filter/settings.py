"""What describes one fibre, and what all fibres share."""

from bisect import bisect_left
from dataclasses import dataclass, field, fields
from functools import cache
from math import inf, sqrt
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib import parameters, printed
from analysis_lib.errors import InputError

_DSAM = "not in the thesis: the DSAM library's default for Shamma et al. (1986)"


@cache
def thesis() -> Any:
    """The printed values that the model uses."""
    return printed.load("versnel_1993_ch6_dual_filter")


def normal_q10(cf_khz: ArrayLike) -> np.ndarray:
    """The thesis's regression of Q10 on CF in normal guinea pigs."""
    line = thesis().normal_q10
    return line.at_1_khz * np.asarray(cf_khz, dtype=float) ** line.exponent


def onset_ms(freq_khz: float) -> float:
    """Table 1's travelling-wave delay α1."""
    table = thesis().table1
    return table.onset_ms * freq_khz**table.onset_exponent


def _synaptic_delay_ms() -> float:
    earliest = thesis().earliest_response
    low, high = earliest.cf_khz
    return earliest.onset_ms - onset_ms(sqrt(low * high))


def _value(default: Any, source: str = "", low: float = -inf, high: float = inf) -> Any:
    how = {"default_factory": default} if callable(default) else {"default": default}
    return field(**how, metadata={"source": source, "low": low, "high": high})


def _check(settings: Any) -> None:
    """Turn each field that has limits into a float within them."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        if "low" in item.metadata and not (value is None and item.default is None):
            limits = {side: item.metadata[side] for side in ("low", "high")}
            object.__setattr__(settings, item.name, parameters.number(value, item.name, **limits))


@dataclass(frozen=True)
class Fibre:
    """One fibre. With only a CF it is a normal one; thresholds are for tones, in dB SPL.

    `threshold_db` defaults to chapter II's mean for the fibre's class of spontaneous rate, and
    `q10` to `normal_q10`. A tail filter is added when `tail_khz` and `tail_db` are given.
    `extra_delay_ms` adds to the model's delay, for scatter between fibres.
    """

    cf_khz: float = field(metadata={"low": 0.05, "high": 50})
    spont_per_s: float = _value(60.0, low=0)
    threshold_db: float | None = _value(None, low=-50, high=200)
    q10: float | None = _value(None, low=0.2, high=100)
    tail_khz: float | None = _value(None, low=0.05, high=50)
    tail_db: float | None = _value(None, low=-50, high=200)
    tail_q10: float = _value(1.0, low=0.2, high=100)  # chapter VI found 0.5 to 2
    extra_delay_ms: float = _value(0.0)

    def __post_init__(self) -> None:
        _check(self)
        if (self.tail_khz is None) != (self.tail_db is None):
            raise InputError("A tail needs both tail_khz and tail_db; only one was given.")
        if self.tail_khz is not None and self.tail_khz >= self.cf_khz:
            raise InputError(
                f"tail_khz must lie below cf_khz; got {self.tail_khz:g} and {self.cf_khz:g}."
            )

    @property
    def tip_db(self) -> float:
        """The threshold at CF: the one given, or the normal one."""
        normal = thesis().normal_threshold
        usual = normal.threshold_db[bisect_left(normal.spont_limits_per_s, self.spont_per_s)]
        return float(usual) if self.threshold_db is None else self.threshold_db

    @property
    def tip_q10(self) -> float:
        """The Q10 of the tip: the one given, or the normal one."""
        return float(normal_q10(self.cf_khz)) if self.q10 is None else self.q10


@dataclass(frozen=True)
class HairCell:
    """The inner hair cell of Shamma et al. (1986). The thesis prints none of these values."""

    cilia_ms: float = _value(0.3, _DSAM, low=0.001)
    gamma_per_nm: float = _value(0.01, _DSAM, low=0)
    beta: float = _value(0.25, _DSAM, low=1e-6)
    max_ns: float = _value(4.18, _DSAM, low=0)
    rest_ns: float = _value(4.3, _DSAM, low=0)
    potassium_ns: float = _value(10.7, _DSAM, low=0.001)
    capacitance_pf: float = _value(6.21, _DSAM, low=0.001)
    endocochlear_mv: float = _value(100.0, _DSAM)
    potassium_mv: float = _value(-84.0, _DSAM)
    reversal_correction: float = _value(0.04, _DSAM, low=0, high=1)

    def __post_init__(self) -> None:
        _check(self)
        if self.rest_ns < self.max_ns * self.beta / (1 + self.beta):
            raise InputError(
                "rest_ns must be at least max_ns × beta / (1 + beta), the part of it that is "
                f"transduction channels; got {self.rest_ns:g}."
            )


@dataclass(frozen=True)
class Model:
    """What all fibres share. `sources()` lists each value and where it comes from.

    The chapter can be read in two ways on the tail filter's timing. `tail_onset_at` and
    `tail_phase_at` say whether α2 and φ02 are evaluated at the "cf" or at the "tail" frequency.
    """

    click_nm_ms: float = _value(
        93.1,
        "not in the thesis: set so that a normal 6.9 kHz fibre's peak is 100 spikes/s above rest "
        "for a click 10 dB below its tone threshold (chapter V's typical difference)",
        low=0,
    )
    rate_per_s_per_mv: float = _value(
        524.0,
        "not in the thesis: set so that the same fibre peaks at chapter II's mean of 1500 "
        "spikes/s for a condensation click at 51 dB nSL",
        low=0,
    )
    low_pass_khz: float = _value(lambda: thesis().low_pass.cut_off_khz, "chapter VI", low=0.001)
    delay_ms: float = _value(
        _synaptic_delay_ms,
        "not in chapter VI: chapter II's earliest response at 6 to 12 kHz, less α1 there",
        low=0,
    )
    dead_ms: float = _value(
        lambda: thesis().refractory.dead_ms, "not in chapter VI: chapter VII", low=0.05, high=10
    )
    recovery_ms: float = _value(1.0, "not in the thesis: a round value", low=0, high=10)
    tail_onset_at: str = field(
        default="cf", metadata={"source": "chapter VI's text; its Table 1 has the tail frequency"}
    )
    tail_phase_at: str = field(
        default="tail", metadata={"source": "chapter VI's Table 1; its text relates φ02 to CF"}
    )
    tail_shift_cycles: float = _value(0.0, "chapter VI has none: an addition to φ02, to explore")
    hair_cell: HairCell = field(default_factory=HairCell)

    def __post_init__(self) -> None:
        _check(self)
        for name in ("tail_onset_at", "tail_phase_at"):
            parameters.choice(getattr(self, name), name, ("cf", "tail"))

    def sources(self) -> pd.DataFrame:
        """Every value, and its source. One that you changed says so."""
        rows = {}
        for own, usual in ((self, Model()), (self.hair_cell, HairCell())):
            for item in fields(own):
                if "source" in item.metadata:
                    value = getattr(own, item.name)
                    changed = value != getattr(usual, item.name)
                    rows[item.name] = value, "changed" if changed else item.metadata["source"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "source"])
        return table.rename_axis("parameter")
