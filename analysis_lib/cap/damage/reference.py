"""Hundreds of reference ears of each type, made from a few runs of the CAP model.

A CAP is a sum over groups of fibres. The discharges of four groups (healthy and damaged, low and
high CF) are tabulated against level and threshold shift, as spectra. An ear's own sensitivity and
audiogram are then a look-up, and its latencies, peak shapes and unit response are filters.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis_lib.cap.damage import prior
from analysis_lib.cap.damage.prior import MODEL, Bands, Candidate
from analysis_lib.cap.model import fibres, nerve, summation
from analysis_lib.cap.model.loss import Loss, in_band
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.cap.unit_response import UnitResponse

EARS = 600
PERIOD_MS = 12.0
OMEGA = 2 * np.pi * np.arange(1, 37) / PERIOD_MS  # in radians per ms, up to 3 kHz
SMOOTHING = np.exp(-((0.12 * OMEGA) ** 2) / 2)  # a Gaussian of 0.12 ms, on data and model alike
# The share of the condensation and the rarefaction response in a trace.
MIXTURES = {"condensation": (1.0, 0.0), "rarefaction": (0.0, 1.0), "alternating": (0.5, 0.5)}

_TIME_MS = np.arange(-20, 100) / 10
_UNIT_MS = np.arange(-50, 100) / 40
_LEVEL_STEP_DB = 5.0
_SHIFT_STEPS = np.linspace(-prior.LIMIT_SD, prior.LIMIT_SD, 5)
_CF = fibres.characteristic_frequencies(MODEL)

Conditions = tuple[tuple[float, str], ...]  # the level in dB nSL and the polarity of each trace


def spectrum(time_ms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The Fourier transform of the last axis at OMEGA."""
    return values @ _transform(time_ms.tobytes())


@lru_cache(maxsize=4)
def _transform(times: bytes) -> np.ndarray:
    time_ms = np.frombuffer(times)
    return np.gradient(time_ms)[:, None] * np.exp(-1j * np.outer(time_ms, OMEGA))


def waveform(spectra: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
    """The inverse of `spectrum`, without the mean."""
    phase = np.outer(OMEGA, time_ms)
    flat = spectra.reshape(-1, OMEGA.size)
    basis = np.vstack([np.cos(phase), -np.sin(phase)]).astype(flat.real.dtype)
    return (np.hstack([flat.real, flat.imag]) @ basis * (2 / PERIOD_MS)).reshape(
        *spectra.shape[:-1], -1
    )


def _table(levels_db: np.ndarray, chosen: np.ndarray, losses: list[Loss]) -> np.ndarray:
    """The spectrum of the chosen CFs' discharges, over level, polarity and frequency.

    One CF in five stands for all, which is ample under the spread of latencies.
    """
    cf = _CF[chosen]
    if not cf.size:
        return np.zeros((levels_db.size, 2, OMEGA.size), np.complex64)
    some = cf[np.linspace(0, cf.size, 2 * math.ceil(cf.size / 5) + 1)[1::2].astype(int)]
    peaks = nerve.fibre_peaks(levels_db, some, "1993", losses, MODEL)
    batches = nerve.peak_batches(peaks, some, "1993", MODEL)
    first, counts = summation.histogram(batches, 2 * levels_db.size, MODEL["spread_ms"])
    size = round(PERIOD_MS / summation.STEP_MS)
    spectra = np.fft.rfft(counts, size)[:, 1 : OMEGA.size + 1]
    spread = np.exp(-1j * OMEGA * first * summation.STEP_MS - (MODEL["spread_ms"] * OMEGA) ** 2 / 2)
    return (spectra * spread * cf.size / some.size).reshape(-1, 2, OMEGA.size).astype(np.complex64)


def _gamma_peak(synchronisation_per_ms: np.ndarray) -> np.ndarray:
    """The spectrum of a high-CF PSTH peak of height 1 at time 0, up to a constant."""
    beta_ms = 2 * math.exp(-2) / synchronisation_per_ms[..., None]
    return beta_ms * np.exp(2j * OMEGA * beta_ms) / (1 + 1j * OMEGA * beta_ms) ** 3


class _Group:
    """How the healthy or the damaged fibres of each reference ear differ from the model's."""

    def __init__(self, levels_db: np.ndarray, sd: prior.Spreads, rng: np.random.Generator) -> None:
        late, lead, low, high, sharp = prior.deviates(rng, 5, EARS, 1)
        above_db = np.maximum(levels_db, 0) - prior.PRINTED.fibres.level_db
        late_ms = sd.latency_ms * late * np.exp(-MODEL["c3_per_db"][0] * above_db)
        delayed = np.exp(-1j * OMEGA * late_ms[..., None, None]).astype(np.complex64)
        self.low = delayed * np.exp(sd.peak_rate * low).astype(np.float32)[..., None, None]
        self.high = delayed * np.exp(sd.peak_rate * high).astype(np.float32)[..., None, None]
        self.polarity = np.exp(-1j * OMEGA * (sd.latency_ms * lead * [0, 1])[..., None])
        self.sharper = np.exp(sd.synchronisation * sharp)

    def filter(self, low: bool, fibre_type: str) -> np.ndarray:
        if low:
            return self.low
        usual = MODEL["b_high_per_ms"][[FIBRE_TYPES.index(fibre_type)]]
        shape = self.polarity * _gamma_peak(usual * self.sharper) / _gamma_peak(usual)
        return self.high * shape[:, None].astype(np.complex64)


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
    return (sizes[..., None] * (ringing * SMOOTHING)[:, None]).astype(np.complex64)


def _allowances(levels_db: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What recordings have and the model lacks, as a filter over ear, level and frequency.

    Real CAPs grow faster above 50 dB nSL (chapter VII), and amplifiers have filters. The ranges
    are ours: 0.9 to 1.8 times the model at 71 dB, and corners of 10 to 300 Hz and 3 to 30 kHz.
    """
    growth, low_khz, high_khz = _log_uniform(rng, (0.9, 1.8), (0.01, 0.3), (3, 30))[..., None]
    khz = 1j * OMEGA / (2 * np.pi)
    amplifier = khz / (khz + low_khz) * high_khz / (khz + high_khz)
    return growth ** (np.maximum(levels_db[:, None] - 50, 0) / 21) * amplifier


def _unit_responses(sd: prior.Spreads, rng: np.random.Generator) -> np.ndarray:
    """Spectra over ear and frequency. The two lobes may be out of balance by some 20%."""
    units = np.array([prior.varied_unit_response(rng, sd)(_UNIT_MS) for _ in range(EARS)])
    units *= np.where(units > 0, np.exp(0.2 * prior.deviates(rng, EARS, 1)), 1)
    return spectrum(_UNIT_MS, units)


class Reference(NamedTuple):
    """Smoothed spectra over ear, trace and frequency, with a gain of 1 and no delay."""

    ears: dict[Candidate | None, np.ndarray]  # None is an ear without any loss
    microphonic: np.ndarray
    noise: np.ndarray  # its waveform has an rms of 1


@lru_cache(maxsize=4)
def reference(bands: Bands, conditions: Conditions, variability: float, seed: int) -> Reference:
    """The same ears with each candidate type, so that only the type sets the candidates apart."""
    rng, sd = np.random.default_rng(seed), prior.spreads(variability)
    levels, level_of = np.unique([level for level, _ in conditions], return_inverse=True)
    mixture = np.array([MIXTURES[polarity] for _, polarity in conditions], np.float32)
    keener_db = sd.threshold_db * prior.deviates(rng, EARS, 1)
    heard_db = np.maximum(levels + _LEVEL_STEP_DB * np.round(keener_db / _LEVEL_STEP_DB), 0)
    grid_db = np.unique(heard_db)
    at_level = np.searchsorted(grid_db, heard_db)
    at_shift = {
        band: np.abs(prior.deviates(rng, EARS, 1, 1) - _SHIFT_STEPS).argmin(axis=-1)
        for band in bands
    }
    healthy, damaged = _Group(heard_db, sd, rng), _Group(heard_db, sd, rng)
    unit = _unit_responses(sd, rng)[:, None] * _allowances(levels, rng)[:, level_of]
    unit = (unit * SMOOTHING).astype(np.complex64)

    lost = np.zeros(_CF.size, dtype=bool)
    for band in bands:
        lost |= in_band(_CF, band.low_khz, band.high_khz, MODEL)
    side = {True: _CF <= prior.LOW_CF_KHZ, False: _CF > prior.LOW_CF_KHZ}

    def undamaged(chosen: np.ndarray) -> np.ndarray:
        low, high = (
            healthy.filter(low, "I") * _table(grid_db, chosen & cfs, [])[at_level]
            for low, cfs in side.items()
        )
        return low + high

    def shifted(band: Loss, fibre_type: str) -> np.ndarray:
        edges = band.low_khz, band.high_khz
        shifts_db = np.maximum(band.shift_db + sd.threshold_db * _SHIFT_STEPS, 0)
        cfs = in_band(_CF, *edges, MODEL)
        table = np.array([_table(grid_db, cfs, [Loss(*edges, db, fibre_type)]) for db in shifts_db])
        return table[at_shift[band], at_level]

    @lru_cache
    def impaired(low: bool, fibre_type: str) -> np.ndarray | int:
        own = [shifted(band, fibre_type) for band in bands if prior.is_low(band) == low]
        return damaged.filter(low, fibre_type) * sum(own) if own else 0

    def traces(discharges: np.ndarray) -> np.ndarray:
        one, other = discharges[:, level_of, 0], discharges[:, level_of, 1]
        return (one * mixture[:, :1] + other * mixture[:, 1:]) * unit

    rest = undamaged(~lost)
    ears: dict[Candidate | None, np.ndarray] = {
        c: traces(rest + impaired(False, c[0]) + impaired(True, c[1]))
        for c in prior.candidates(bands)
    }
    ears[None] = traces(rest + undamaged(lost))
    microphonic = _microphonic(levels, rng)[:, level_of] * (mixture[:, :1] - mixture[:, 1:])
    return Reference(ears, microphonic, _noise(len(conditions), rng))


def _noise(traces: int, rng: np.random.Generator) -> np.ndarray:
    """Half the nerve's spontaneous activity and half white, before smoothing."""
    nerve = np.abs(spectrum(_UNIT_MS, UnitResponse()(_UNIT_MS))) ** 2
    size = np.sqrt(1 + nerve / nerve.mean()) * SMOOTHING
    size *= PERIOD_MS / 2 / np.linalg.norm(size)
    real, imaginary = rng.standard_normal((2, EARS, traces, OMEGA.size), np.float32)
    return (real + 1j * imaginary) * size.astype(np.float32)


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
