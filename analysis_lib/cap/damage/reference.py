"""Reference ears of each type, made from a few runs of the CAP model.

A CAP is a sum over groups of fibres. The discharges of four groups (healthy and damaged, low and
high CF) are tabulated against level and threshold shift, as spectra. An ear's own sensitivity and
audiogram are then a look-up, and its latencies, peak shapes and unit response are filters.

All is in double precision: in single, the results differ between processors from the fifth digit.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis_lib.cap.damage import prior
from analysis_lib.cap.damage.prior import MODEL, Bands, Candidate
from analysis_lib.cap.model import fibres, nerve, summation
from analysis_lib.cap.model.loss import Loss, in_band
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.cap.unit_response import UnitResponse

LEARN, HELD = 1000, 500  # the ears that give the shapes, and those that calibrate the answer
EARS = LEARN + HELD
PERIOD_MS = 12.0
OMEGA = 2 * np.pi * np.arange(1, 37) / PERIOD_MS  # in radians per ms, up to 3 kHz
SMOOTHING = np.exp(-((0.12 * OMEGA) ** 2) / 2)  # a Gaussian of 0.12 ms, on data and model alike
# The share of the condensation and the rarefaction response in a trace.
MIXTURES = {"condensation": (1.0, 0.0), "rarefaction": (0.0, 1.0), "alternating": (0.5, 0.5)}

_TIME_MS = np.arange(-20, 100) / 10
_UNIT_MS = np.arange(-60, 140) / 40
_STEP_DB = 5.0
_OUR_SD = 0.15  # where the thesis prints no spread: of a logarithm, or in ms for the second peak
_CF = fibres.characteristic_frequencies(MODEL)
_LOW = _CF <= prior.LOW_CF_KHZ

Conditions = tuple[tuple[float, str], ...]  # the level in dB nSL and the polarity of each trace
Draw = Callable[[], np.ndarray]  # for each ear, a new deviation in units of a spread


def spectrum(time_ms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The Fourier transform of the last axis at OMEGA."""
    return (values * np.gradient(time_ms)) @ _delay(time_ms[:, None])


def waveform(spectra: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
    """The inverse of `spectrum`, without the mean."""
    phase = np.outer(OMEGA, time_ms)
    basis = np.stack([np.cos(phase), -np.sin(phase)], axis=1).reshape(-1, time_ms.size)
    flat = np.ascontiguousarray(spectra).reshape(-1, OMEGA.size).view(float)
    return (flat @ basis * (2 / PERIOD_MS)).reshape(*spectra.shape[:-1], -1)


def _table(levels_db: np.ndarray, chosen: np.ndarray, losses: list[Loss]) -> np.ndarray:
    """The spectrum of the chosen CFs' discharges, over level, PSTH peak, polarity and frequency.

    One CF in five stands for all, which is ample under the spread of latencies.
    """
    cf = _CF[chosen]
    if not cf.size:
        return np.zeros((levels_db.size, 2, 2, OMEGA.size))
    some = cf[np.linspace(0, cf.size, 2 * math.ceil(cf.size / 5) + 1)[1::2].astype(int)]
    peaks = nerve.fibre_peaks(levels_db, some, "1993", losses, MODEL)
    batches, spectra = nerve.peak_batches(peaks, some, "1993", MODEL), []
    for one_peak in (batches[:2], batches[2:]):
        first, counts = summation.histogram(one_peak, 2 * levels_db.size, MODEL["spread_ms"])
        bins = np.fft.rfft(counts, round(PERIOD_MS / summation.STEP_MS))[:, 1 : OMEGA.size + 1]
        spectra.append(bins.reshape(-1, 2, OMEGA.size) * _delay(first * summation.STEP_MS))
    return np.stack(spectra, axis=1) * cf.size / some.size


def _delay(time_ms: np.ndarray | float) -> np.ndarray:
    return np.exp(-1j * OMEGA * time_ms)


def _gamma_peak(synchronisation_per_ms: np.ndarray) -> np.ndarray:
    """The spectrum of a high-CF PSTH peak of height 1 at time 0, up to a constant."""
    beta_ms = 2 * math.exp(-2) / synchronisation_per_ms
    return beta_ms * np.exp(2j * OMEGA * beta_ms) / (1 + 1j * OMEGA * beta_ms) ** 3


class _Group:
    """How the healthy or the damaged fibres of each reference ear differ from the model's."""

    def __init__(self, levels_db: np.ndarray, sd: prior.Spreads, draw: Draw) -> None:
        late, lead, sharp, second, interval, *by_cf = (draw()[:, None, None] for _ in range(9))
        above_db = levels_db[..., None] - prior.PRINTED.fibres.level_db
        delayed = _delay(sd.latency_ms * late * np.exp(-MODEL["c3_per_db"][0] * above_db))
        self.low, self.high = (  # over ear, level and frequency
            delayed * np.exp(sd.peak_rate * size + _OUR_SD * growth * above_db / 30)
            for size, growth in (by_cf[:2], by_cf[2:])
        )
        self.second, self.interval = np.exp(_OUR_SD * second), _delay(_OUR_SD * interval)
        self.polarity = _delay(sd.latency_ms * lead * [[0], [1]])
        self.sharper = np.exp(sd.synchronisation * sharp)

    def vary(self, discharges: np.ndarray, low: bool, fibre_type: str) -> np.ndarray:
        """The sum of both PSTH peaks, over ear, level, polarity and frequency."""
        second = self.second if low else self.second * self.interval
        both = discharges[:, :, 0] + discharges[:, :, 1] * second[:, None]
        if low:
            return both * self.low[:, :, None]
        usual = MODEL["b_high_per_ms"][FIBRE_TYPES.index(fibre_type)]
        shape = self.polarity * _gamma_peak(usual * self.sharper) / _gamma_peak(usual)
        return both * self.high[:, :, None] * shape[:, None]


def _log_uniform(rng: np.random.Generator, *ranges: tuple[float, float]) -> np.ndarray:
    """For each range, a column with one draw for each ear."""
    low, high = np.log(ranges).T
    return np.exp(rng.uniform(low, high, (EARS, len(ranges)))).T[..., None]


def _microphonic(levels_db: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Damped ringing from time 0 that follows the click, per µV of N1, over ear and level.

    The thesis prints nothing about it, so the ranges are wide: 1 to 6 kHz, a decay of 0.1 to
    0.4 ms, 0.1 to 3 times N1 at the loudest click, and growth from compressed to linear.
    """
    khz, decay_ms, size, growth = _log_uniform(rng, (1, 6), (0.1, 0.4), (0.1, 3), (0.3, 1))
    turn = 2 * np.pi * khz
    ringing = turn / ((1 / decay_ms + 1j * OMEGA) ** 2 + turn**2) * rng.choice([-1, 1], (EARS, 1))
    sizes = size * 10 ** (growth * (levels_db - levels_db.max()) / 20)
    return sizes[..., None] * (ringing * SMOOTHING)[:, None]


def _allowances(levels_db: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What recordings have and the model lacks, as a filter over ear, level and frequency.

    Real CAPs grow faster above 50 dB nSL (chapter VII), and amplifiers have filters. The ranges
    are ours: 0.9 to 1.8 times the model at 71 dB, and corners of 10 to 300 Hz and 3 to 30 kHz.
    """
    growth, low_khz, high_khz = _log_uniform(rng, (0.9, 1.8), (0.01, 0.3), (3, 30))[..., None]
    khz = 1j * OMEGA / (2 * np.pi)
    amplifier = khz / (khz + low_khz) * high_khz / (khz + high_khz)
    return growth ** (np.maximum(levels_db[:, None] - 50, 0) / 21) * amplifier


def _unit_responses(sd: prior.Spreads, draw: Draw) -> np.ndarray:
    """Spectra over ear and frequency, with the scatter of latencies. The lobes need not balance."""
    usual = UnitResponse()
    wider_n, wider_p, balance, scatter = (
        np.exp(spread * draw()[:, None]) for spread in (sd.sigma_n, sd.sigma_p, _OUR_SD, _OUR_SD)
    )
    lag_ms = _UNIT_MS - usual.t0_ms
    units = usual(usual.t0_ms + lag_ms / np.where(lag_ms < 0, wider_n, wider_p))
    units *= np.where(lag_ms < 0, 1, balance * wider_n / wider_p)
    scatter_ms = MODEL["spread_ms"] * scatter
    return spectrum(_UNIT_MS, units) * np.exp(-((scatter_ms * OMEGA) ** 2) / 2)


class Reference(NamedTuple):
    """Smoothed spectra over ear, trace and frequency, with a gain of 1 and no delay."""

    ears: dict[Candidate | None, np.ndarray]  # None is an ear without any loss
    microphonic: np.ndarray
    noise: np.ndarray  # its waveform has an rms of 1


@lru_cache(maxsize=1)
def reference(bands: Bands, conditions: Conditions, variability: float, seed: int) -> Reference:
    """The same ears with each candidate type, so that only the type sets the candidates apart."""
    rng, sd = np.random.default_rng(seed), prior.spreads(variability)
    levels, level_of = np.unique([level for level, _ in conditions], return_inverse=True)
    mixture = np.array([MIXTURES[polarity] for _, polarity in conditions])
    # Nobody knows how far real ears stray. Ours stray by a half to 2.5 times the spreads, and
    # those that calibrate the answer by twice.
    oddness = np.concatenate([rng.uniform(0.5, 2.5, LEARN), np.full(HELD, 2)])

    def draw() -> np.ndarray:
        return oddness * prior.deviates(rng, EARS)

    def error_db() -> np.ndarray:
        return _STEP_DB * np.round(sd.threshold_db * draw()[:, None] / _STEP_DB)

    heard_db = np.maximum(levels + error_db(), 0)
    grid_db = np.unique(heard_db)
    at_level = np.searchsorted(grid_db, heard_db)
    shifts_db = {band: np.maximum(band.shift_db + error_db(), 0) for band in bands}
    healthy, damaged = _Group(heard_db, sd, draw), _Group(heard_db, sd, draw)
    unit = _unit_responses(sd, draw)[:, None] * _allowances(levels, rng)[:, level_of] * SMOOTHING

    def undamaged(chosen: np.ndarray) -> np.ndarray:
        low, high = (_table(grid_db, chosen & cfs, [])[at_level] for cfs in (_LOW, ~_LOW))
        return healthy.vary(low, True, "I") + healthy.vary(high, False, "I")

    def shifted(band: Loss, fibre_type: str) -> np.ndarray:
        edges = band.low_khz, band.high_khz
        steps_db = np.unique(shifts_db[band])
        cfs = in_band(_CF, *edges, MODEL)
        table = np.array([_table(grid_db, cfs, [Loss(*edges, db, fibre_type)]) for db in steps_db])
        return table[np.searchsorted(steps_db, shifts_db[band]), at_level]

    @lru_cache
    def impaired(low: bool, fibre_type: str) -> np.ndarray | int:
        own = [band for band in bands if prior.is_low(band) == low]
        discharges = sum(shifted(band, fibre_type) for band in own)
        return damaged.vary(np.asarray(discharges), low, fibre_type) if own else 0

    def traces(discharges: np.ndarray) -> np.ndarray:
        one, other = discharges[:, level_of, 0], discharges[:, level_of, 1]
        return (one * mixture[:, :1] + other * mixture[:, 1:]) * unit

    lost = np.any([in_band(_CF, band.low_khz, band.high_khz, MODEL) for band in bands], axis=0)
    rest, kinds = undamaged(~lost), prior.candidates(bands)
    pure = np.array([traces(rest + impaired(False, c[0]) + impaired(True, c[1])) for c in kinds])
    # An ear too deaf to answer is never ranked, so one that does answer takes its place.
    answers = pure.any(axis=(0, 2, 3))
    pure[:, ~answers] = pure[:, rng.choice(np.flatnonzero(answers), EARS - answers.sum())]
    ears: dict[Candidate | None, np.ndarray] = dict(zip(kinds, _mixed(pure, rng), strict=True))
    ears[None] = traces(rest + undamaged(lost))
    microphonic = _microphonic(levels, rng)[:, level_of] * (mixture[:, :1] - mixture[:, 1:])
    return Reference(ears, microphonic, _noise(len(conditions), rng))


def _mixed(ears: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give every third ear of each candidate up to 40% of another candidate's fibres."""
    some = np.arange(0, EARS, 3)
    share = rng.uniform(0, 0.4, (some.size, 1, 1))
    other = (np.arange(len(ears))[:, None] + rng.integers(1, len(ears), some.size)) % len(ears)
    ears[:, some] += share * (ears[other, some] - ears[:, some])
    return ears


def _noise(traces: int, rng: np.random.Generator) -> np.ndarray:
    """Half the nerve's spontaneous activity and half white, before smoothing."""
    nerve = np.abs(spectrum(_UNIT_MS, UnitResponse()(_UNIT_MS))) ** 2
    size = np.sqrt(1 + nerve / nerve.mean()) * SMOOTHING
    size *= PERIOD_MS / 2 / np.linalg.norm(size)
    real, imaginary = rng.standard_normal((2, EARS, traces, OMEGA.size))
    return (real + 1j * imaginary) * size


@lru_cache(maxsize=32)
def templates(bands: Bands, conditions: Conditions) -> dict[Candidate, np.ndarray]:
    """The smoothed spectra of the thesis's own model, over trace and frequency."""
    levels, level_of = np.unique([level for level, _ in conditions], return_inverse=True)
    mixture = np.array([MIXTURES[polarity] for _, polarity in conditions])
    spectra = {}
    for candidate in prior.candidates(bands):
        waves = nerve.simulate(levels, losses=prior.typed(bands, candidate), time_ms=_TIME_MS)
        mixed = np.einsum("cpt,cp->ct", waves.to_numpy()[level_of], mixture)
        spectra[candidate] = spectrum(_TIME_MS, mixed) * SMOOTHING
    return spectra
