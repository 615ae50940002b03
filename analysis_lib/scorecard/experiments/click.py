"""The thesis's click, and the level that counts as 0 dB nSL in a model's ear."""

import numpy as np
import scipy

from analysis_lib import printed
from analysis_lib.acoustics import peak_pressure_pa
from analysis_lib.scorecard.fibre import SAMPLE_RATE_HZ, STEP_MS, Fibre, count, silence, track
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import PRINTED

CHAPTER_2 = printed.load("versnel_1993_ch2_click_responses")
CHAPTER_3 = printed.load("versnel_1993_ch3_intensity")
_TABLES = printed.load("versnel_1993_cap_model")
NERVE = {name: row[0] for part in ("shared", "1992") for name, row in _TABLES[part].rows.items()}

SIGNS = {"condensation": 1, "rarefaction": -1}
STANDARD_DB = CHAPTER_2.methods.level_db
LEVELS_DB = CHAPTER_3.methods.levels_db[:-1]  # its slopes are for 0 to 60 dB nSL
HIGH_CFS_KHZ = CHAPTER_3.fig2.cf_khz[:2]
SPONT_PER_S = {"high": 60, "medium": 15, "low": 2}
WINDOW_MS = (-3, 9)
_RESPONSE_MS, _SWEEPS = 5, 1000


def click(level_db: float, sign: int) -> np.ndarray:
    """A pulse as high as a tone of `level_db` SPL is from peak to peak, through the earphone."""
    pulse = silence(1)
    pulse[: round(CHAPTER_3.methods.click_ms / STEP_MS)] = sign * 2 * peak_pressure_pa(level_db)
    corner_hz = 1000 * PRINTED.versnel.earphone_khz  # above it, about 50 dB an octave
    earphone = scipy.signal.butter(8, corner_hz, fs=SAMPLE_RATE_HZ, output="sos")
    return scipy.signal.sosfilt(earphone, pulse)


def _softest_db(fibre: Fibre) -> float:
    area = NERVE["a_high_per_s_db"] / 1000 * LEVELS_DB[0] / NERVE["b_high_per_ms"]
    needed = area + fibre.resting_per_s() * _RESPONSE_MS / 1000

    def excess(level_db: float) -> float:
        return count(fibre.hear(click(level_db, 1), _SWEEPS), 0, _RESPONSE_MS) - needed

    level_db = track(excess, PRINTED.versnel.standard_click_db - STANDARD_DB + LEVELS_DB[0])
    if np.isnan(level_db):
        raise fibre.no_threshold(f"clicks, within {_RESPONSE_MS} ms,")
    return level_db


def zero_db(lab: Lab) -> float:
    """0 dB nSL, in dB SPL.

    The thesis's CAP of 1 µV would drown in the noise of a few simulated fibres. Instead, its
    softest click is put where a sensitive fibre of high CF adds as many spikes as chapter III says.
    """
    cases = [(cf_khz, SPONT_PER_S["high"]) for cf_khz in HIGH_CFS_KHZ]
    return float(np.mean(lab.each("Click thresholds", _softest_db, cases))) - LEVELS_DB[0]


def times_ms(fibre: Fibre, level_db: float, polarity: str, sweeps: int) -> np.ndarray:
    return np.concatenate(fibre.hear(click(level_db, SIGNS[polarity]), sweeps))
