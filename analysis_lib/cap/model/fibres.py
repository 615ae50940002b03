"""The peaks of every fibre's model PSTH: the appendices of chapters III and VII, on arrays.

Arrays broadcast over (level, polarity, spontaneous-rate class, CF).
"""

from typing import NamedTuple

import numpy as np

from analysis_lib.cap.model.tables import SR_CLASSES, Values

POLARITIES = ("condensation", "rarefaction")
_M = np.array([1.0, -1.0])[:, None, None]


class Peaks(NamedTuple):
    """The dominant peak, and the second peak relative to it. Rates are per ms."""

    latency_ms: np.ndarray
    rate_per_ms: np.ndarray
    synchronisation_per_ms: np.ndarray
    interval_ms: np.ndarray
    second_ratio: np.ndarray


def characteristic_frequencies(p: Values) -> np.ndarray:
    """The CF points in kHz, evenly spaced in octaves from the lowest."""
    steps = np.log2(p["max_cf_khz"] / p["min_cf_khz"]) * p["cfs_per_octave"]
    return p["min_cf_khz"] * 2 ** (np.arange(int(steps + 1e-9) + 1) / p["cfs_per_octave"])


def _after_sr_shift(levels_db: np.ndarray, p: Values) -> np.ndarray:
    shifts_db = np.array([p[f"{sr}_sr_shift_db"] for sr in SR_CLASSES])
    return levels_db[:, None, None, None] - shifts_db[:, None]


def _high_cf_rise_db(cf: np.ndarray, p: Values) -> np.ndarray:
    return p["d_high_db_per_octave"] * np.maximum(np.log2(cf / p["high_corner_khz"]), 0)


def peaks_1992(levels_db: np.ndarray, cf: np.ndarray, shift_db: np.ndarray, p: Values) -> Peaks:
    """Chapter III, steps iii to vi. A threshold shift acts as a softer click."""
    low = cf <= p["low_cf_khz"]
    level = _after_sr_shift(levels_db, p) - shift_db
    loud = levels_db[:, None, None, None] - shift_db > p["loud_db"]
    c1 = np.where(
        loud, p["c1_loud_ms"] + p["c1_loud_m_ms"] * _M, p["c1_soft_ms"] + p["c1_soft_m_ms"] * _M
    )
    c2 = np.where(loud, p["c2_loud"], p["c2_soft"] + p["c2_soft_m"] * _M)
    latency = c1 * np.minimum(cf, p["low_cf_khz"]) ** -c2 + _neural_delay_ms(level, p)

    constant = np.where(low, p["b_low_per_ms"], p["b_high_per_ms"])
    synchronisation = np.where(low & (cf <= p["half_period_khz"]), np.pi * cf, constant)
    growth = np.where(low, p["a_low_per_s_db"] / 1000, p["a_high_per_s_db"] / 1000)
    saturation = np.where(low, p["saturation_low_db"], p["saturation_high_db"])
    rate = growth * np.clip(level - _high_cf_rise_db(cf, p), 0, saturation)
    none = np.zeros(1)
    return Peaks(latency, np.minimum(rate, synchronisation), synchronisation, none, none)


def peaks_1993(
    levels_db: np.ndarray, cf: np.ndarray, shift_db: np.ndarray, kind: np.ndarray, values: Values
) -> Peaks:
    """Chapter VII, steps iv to vii, with the section on regions of hearing loss."""
    p = {name: v[kind] if isinstance(v, np.ndarray) else v for name, v in values.items()}
    low = cf <= p["low_cf_khz"]
    level = _after_sr_shift(levels_db, p)
    high_rise_db = np.minimum(_high_cf_rise_db(cf, p), p["tail_db"])
    low_rise_db = p["d_low_db_per_octave"] * np.maximum(np.log2(p["low_corner_khz"] / cf), 0)
    rise_db = high_rise_db + low_rise_db

    steep = np.where(high_rise_db >= p["steep_from_db"], p["steep_factor"], 1)
    growth = np.where(low, p["a_low_per_s_db"], p["a_high_per_s_db"] + p["a_high_m_per_s_db"] * _M)
    saturation = np.where(low, p["saturation_low_db"], p["saturation_high_db"])
    rate = growth / 1000 * np.clip(steep * (level - rise_db - shift_db), 0, saturation)

    exponent = np.where(cf <= p["half_period_khz"], 1, p["synchronisation_exponent"])
    constant = p["b_high_per_ms"] + p["b_high_m_per_ms"] * _M
    synchronisation = np.maximum(np.where(low, np.pi * cf**exponent, constant), rate)

    # Only type I is delayed by its threshold shift: that is the difference between M1 and M2.
    level = level - np.where(kind == 0, shift_db + p["threshold_delays_peak"] * rise_db, 0)
    lead_db = np.array([p[f"lead_{band}_db"] for band in ("500_hz", "1_khz", "2_khz", "3_khz")])
    j = np.where(level > lead_db[np.searchsorted([0.5, 1, 2], cf)], -1, 1)
    t1 = _by_level("c1", level, p) * np.minimum(cf, p["low_cf_khz"]) ** -p["c2"]
    rarefaction_ms = np.where(low, j / (2 * cf), _by_level("cr", level, p))
    latency = t1 + _neural_delay_ms(level, p) + (_M < 0) * rarefaction_ms

    ratio = np.where(low, p["r_low"], p["r_high"])
    early = (_M < 0) & (j > 0)
    cycles = cf * p["refractory_ms"]
    two_spikes = (1 + ratio) * rate > synchronisation  # more than one expected in the two peaks
    periods = np.where(two_spikes & (cycles > 1), np.minimum(np.floor(cycles) + 1, 3), 1)
    # As printed, an early peak skips periods too, and then comes before the synaptic delay is over.
    periods = np.where(early, -np.minimum(periods, np.floor(p["early_periods"])), periods)
    fixed = np.where(low, p["interval_low_ms"], p["c4_ms"] + p["c4_m_ms"] * _M)
    interval = np.where(low & (p["interval_low_ms"] == 0), periods / cf, fixed)
    return Peaks(latency, rate, synchronisation, interval, ratio)


def _neural_delay_ms(level: np.ndarray, p: Values) -> np.ndarray:
    # No fibre answers below an effective level of 0, so the delay stops growing there.
    return p["t2_ms"] * np.exp(-p["c3_per_db"] * np.maximum(level, 0))


def _by_level(name: str, level: np.ndarray, p: Values) -> np.ndarray:
    """The table's value for this level. Types IV and V have none for soft clicks: use the next."""
    soft, loud, loudest = (p[f"{name}_{band}_ms"] for band in ("soft", "loud", "loudest"))
    below = np.where(level > p["loud_db"], loud, np.where(np.isnan(soft), loud, soft))
    return np.where(level > p["loudest_db"], loudest, below)
