"""Stand-in ears with a known type of fibre damage, as a rig would record their click CAPs."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from analysis_lib import cap
from analysis_lib.cap import damage
from analysis_lib.cap.damage import prior
from analysis_lib.cap.damage.prior import MODEL, PRINTED, deviates
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.parameters import number

__all__ = ["AUDIOGRAMS", "cohort", "ear", "example_tables"]

AUDIOGRAMS: dict[str, list[list[float]]] = dict(PRINTED.audiograms.bands)
LEVELS_DB = (11, 21, 31, 41, 51, 61, 71)
TIME_MS = np.arange(-12, 100) * 0.08
# Parameters without a printed spread. The reference ears imitate the first four.
_IMITATED = ("r_", "c4_", "saturation_", "spread_")
_UNFORESEEN = (*_IMITATED, "tail_", "c1_", "c3_", "d_", "medium_sr_", "low_sr_")


def _varied(sd: prior.Spreads, rng: np.random.Generator) -> dict[str, Any]:
    """Table IA with each type's latencies, growth and synchronisation moved independently."""
    p = cap.default_parameters()
    changed = {name: p[name] for name in p if name.startswith(("t2_", "cr_", "a_", "b_"))}
    for kind in FIBRE_TYPES:
        late, lead, low, high, sharp = deviates(rng, 5)
        decay = math.exp(-p["c3_per_db"][kind] * PRINTED.fibres.level_db)
        changed["t2_ms"][kind] += sd.latency_ms * late / decay
        for name in changed:
            if name.startswith("cr_"):
                changed[name][kind] += sd.latency_ms * lead
            elif name.startswith("a_"):
                changed[name][kind] *= math.exp(sd.peak_rate * (low if "low" in name else high))
            elif name.startswith("b_"):
                changed[name][kind] *= math.exp(sd.synchronisation * sharp)
    return changed


def _unforeseen(spread: float, rng: np.random.Generator) -> dict[str, Any]:
    """Parameters for which the thesis gives no spread, moved by factors of log SD `spread`."""
    changed = {}
    for start in _UNFORESEEN:
        factors = np.exp(spread * deviates(rng, 5))
        for name in (name for name in MODEL if name.startswith(start)):
            by_type = dict(zip(FIBRE_TYPES, MODEL[name] * factors, strict=True))
            changed[name] = by_type if np.ndim(MODEL[name]) else by_type["I"]
    return changed


def _varied_unit_response(rng: np.random.Generator, sd: prior.Spreads) -> cap.UnitResponse:
    """Other widths, with the same negative peak and lobes that still balance."""
    usual, (n, p) = cap.UnitResponse(), np.exp(deviates(rng, 2) * [sd.sigma_n, sd.sigma_p])
    widths = {"sigma_n_ms": usual.sigma_n_ms * n, "sigma_p_ms": usual.sigma_p_ms * p}
    return replace(usual, u_p_uv=usual.u_p_uv * n / p, **widths)


def ear(
    losses: Iterable[cap.Loss],
    *,
    rng: np.random.Generator,
    levels_db: Iterable[float] = LEVELS_DB,
    variability: float = 1.0,
    unforeseen: float = 0.0,
    noise_uv: float = PRINTED.noise.criterion_uv,
    gain: float = 1.0,
    delay_ms: float = 0.0,
    microphonic_uv: float = 200.0,
) -> xr.DataArray:
    """One ear's CAPs, from a full run of the model with parameters of its own.

    `variability` multiplies the thesis's spreads between animals; 0 gives the model as printed.
    `unforeseen` is a relative spread, up to 0.3, in ten parameters for which it prints none.
    Each trace gets an offset, noise, and a 3 kHz microphonic of `microphonic_uv` at 71 dB nSL.
    """
    sd, levels = prior.spreads(variability), np.array(list(levels_db), dtype=float)
    since_ms, unforeseen = TIME_MS - delay_ms, number(unforeseen, "unforeseen", low=0, high=0.3)
    clean = cap.simulate(
        levels + sd.threshold_db * deviates(rng),
        losses=[
            replace(band, shift_db=max(band.shift_db + sd.threshold_db * deviates(rng), 0))
            for band in losses
        ],
        parameters=_varied(sd, rng) | (_unforeseen(unforeseen, rng) if unforeseen else {}),
        unit_response=_varied_unit_response(rng, sd),
        time_ms=since_ms,
    ).to_numpy()
    after_ms = np.maximum(since_ms, 0)
    ringing = np.outer([1, -1], np.sin(2 * np.pi * 3 * after_ms) * np.exp(-after_ms / 0.25))
    microphonic = microphonic_uv * 10 ** ((levels[:, None, None] - 71) / 20) * ringing
    band = scipy.signal.butter(2, 3.0, fs=12.5, output="sos")
    noise = scipy.signal.sosfilt(band, rng.standard_normal(clean.shape))
    offset_uv = rng.normal(0, 20, (levels.size, 2, 1))
    coords = {"level_db": levels, "polarity": ["condensation", "rarefaction"], "time_ms": TIME_MS}
    recorded = gain * (clean + microphonic) + noise_uv * noise / noise.std() + offset_uv
    return xr.DataArray(recorded, coords, tuple(coords), "voltage_uv", {"units": "µV"})


def cohort(
    audiogram: Any,
    ears_per_type: int,
    *,
    rng: np.random.Generator,
    mixed: float = 0.0,
    **options: Any,
) -> xr.DataArray:
    """Ears of each type along `fibre`, with their `true_type`, `true_gain` and `true_delay_ms`.

    Gains lie from 0.5 to 2 and delays from 0 to 1 ms. Up to 3 kHz the ears of type IV have types
    II and III in turn. In each ear a share `mixed` of the damaged fibres, up to half, has one other
    type, drawn at random. The `options` go to `ear`.
    """
    mixed = number(mixed, "mixed", low=0, high=0.5)
    kinds = np.repeat(FIBRE_TYPES, ears_per_type)
    gains, delays_ms = 2 ** rng.uniform(-1, 1, kinds.size), rng.uniform(0, 1, kinds.size)
    ears = []
    for at, kind in enumerate(kinds):
        losses = damage.losses(audiogram, kind, "III" if kind == "IV" and at % 2 else None)
        rig = {"gain": gains[at], "delay_ms": delays_ms[at], **options}
        twin = copy.deepcopy(rng)  # the same draws give the same ear and noise with another type
        waves = ear(losses, rng=rng, **rig)
        if mixed:
            other = damage.losses(audiogram, rng.choice([k for k in FIBRE_TYPES if k != kind]))
            waves += mixed * (ear(other, rng=twin, **rig) - waves)
        ears.append(waves)
    truth = {"true_type": kinds, "true_gain": gains, "true_delay_ms": delays_ms}
    coords = {"fibre": np.arange(kinds.size), **ears[0].coords}
    stacked = xr.DataArray(np.array(ears), coords, ("fibre", *ears[0].dims), "voltage_uv")
    return stacked.assign_coords({name: ("fibre", values) for name, values in truth.items()})


def example_tables() -> dict[str, pd.DataFrame]:
    """The example file: three ears with the thesis's high- and mid-frequency loss."""
    rng, audiogram = np.random.default_rng(0), AUDIOGRAMS["high and mid"]
    rigs = {"I": (1.4, 0.2), "II": (1.0, 0.5), "V": (0.7, 0.3)}
    ears = {
        f"sim-{kind}": ear(damage.losses(audiogram, kind), rng=rng, gain=gain, delay_ms=delay_ms)
        for kind, (gain, delay_ms) in rigs.items()
    }
    table = pd.concat({name: one.to_dataframe() for name, one in ears.items()}, names=["fibre"])
    return {"damage_type.csv": table.reset_index().astype({"level_db": int}).round(2)}
