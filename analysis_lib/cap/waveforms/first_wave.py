"""When the first wave comes in each series, however small it is beside the later ones.

Each series makes a guess on its template pooled with its neighbours', where a small wave stands
out. The guesses then serve as a prior for choosing among the series' own peaks. They only name the
wave: its latency is measured in each trace alone. Sizes are in units of noise, never in µV.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.cap.waveforms import direction, neighbours
from analysis_lib.cap.waveforms.filters import (
    STEP_MS,
    TINY,
    ahead,
    at,
    blurred,
    bridged,
    sampled,
    steps,
    summits,
)
from analysis_lib.cap.waveforms.response import SWING

CLEAR = 6.0  # times the noise, for a fall anywhere in a record; noise alone falls by about 2
_SEEN = 3.5  # and for a fall where other series say that it should be
_KNEE_MS = 0.25  # without this much of its slow part, a trace peaks wherever it turns down
_LARGE = 0.25  # of the largest fall: a wave of this size counts wherever it comes
_SMALL = 0.04  # and one of this size, if the next wave follows within `_TRAIN_MS`
_TRAIN_MS = 1.4
_SAME_MS = 0.55  # two peaks this close are one wave
_UNHEARD_OF = 0.02  # the prior for a time that no guess points at, where a clear guess gives 1
_EVIDENCE = -2.5, 2.0  # the log odds that a series' own peak can give; wave I can be lost
_EARLIER = 4.0  # the log odds against a wave that follows a large one
_MARGIN = 1.0  # the log odds by which the choice must beat every other wave


def falls(waves: np.ndarray) -> np.ndarray:
    """At each peak or shoulder, how far the trace then falls; elsewhere zero."""
    return summits(waves - blurred(waves, _KNEE_MS)) * (waves + ahead(-waves, SWING))


def _waves(upright: np.ndarray, allowed: np.ndarray, is_cap: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fall at each peak; and where that is surely a wave, its share of the largest.

    A summating potential is none: it has a steeper wave right behind it, or does not come back down.
    """
    fall = falls(upright) * allowed
    rise = upright + ahead(-upright, -SWING)
    fall *= ~is_cap[:, None] | (rise > _LARGE * fall)  # the corner before a trough is no N1
    steep = (fall > 0) * (upright + ahead(-upright, SWING // 2))
    fall *= 1.5 * steep > ahead(steep, SWING)
    share = fall / (fall.max(axis=1, keepdims=True) + TINY)
    wave = (fall > CLEAR) & (share > np.where(is_cap, _LARGE, _SMALL)[:, None])
    wave &= (share > _LARGE) | (fall > 0.9 * rise)
    train = wave & (share > _LARGE)
    for _ in range(3):
        train = wave & ahead(train, steps(_TRAIN_MS))
    return fall, share * train


def _bumps(
    owner: np.ndarray, place: np.ndarray, weight: np.ndarray, sd_ms: float, size: int
) -> Any:
    """For each owner, the sum of Gaussians that are `weight` high at its places."""
    counts = np.zeros((owner.max() + 1, size))
    np.add.at(counts, (owner, place.clip(0, size - 1)), weight)
    return np.abs(blurred(counts, sd_ms)) * sd_ms / STEP_MS * np.sqrt(2 * np.pi)


def locate(
    templates: np.ndarray,
    series: pd.DataFrame,
    allowed: np.ndarray,
    ringing: np.ndarray,
    inverted: bool | None,
) -> pd.DataFrame:
    """By series, which has an `ear` and a `rig`: whether it `is_cap`, is `inverted`, and that was
    `told`; the `place` of its first wave, whether that is `seen` there, and whether it is `sure`."""
    ear, size = series.ear.to_numpy(), templates.shape[1]
    others = neighbours.find(templates)
    is_cap, upward = direction.infer(templates, ear, series.rig.to_numpy(), others)
    allowed = allowed & ~(ringing & is_cap[:, None])
    up = upward > 0 if inverted is None else np.full(ear.size, inverted)
    sign = np.where(up, 1, -1)[:, None]
    others = others._replace(weight=others.weight * (others.sign * sign == sign[others.index, 0]))

    fall, share = _waves(sign * neighbours.pooled(templates, others), allowed, is_cap)
    guess = (share > 0).argmax(axis=1)
    # A guess counts in full only if the noise could not hide a smaller wave before it.
    clarity = share.any(axis=1) * np.minimum(at(fall, guess) * _LARGE / CLEAR, 1) ** 2
    places = np.column_stack([guess, guess[others.index] - others.lag])
    weights = np.column_stack([clarity / 2, others.weight * clarity[others.index]])
    prior = _bumps(np.arange(ear.size)[:, None], places, weights, 0.2, size)
    prior += _bumps(ear, guess, 2 * clarity / np.bincount(ear)[ear], 0.3, size)[ear]

    fall, share = _waves(sign * templates, allowed, is_cap)
    lost = np.where(is_cap, -10, _EVIDENCE[0])[:, None]  # a CAP always has its N1
    here = np.where(fall > 1, np.clip(fall - _SEEN, *_EVIDENCE), lost)
    against = np.minimum(_EARLIER * np.sqrt(share / _LARGE), fall - CLEAR + 1) * (share > 0)
    earlier = sampled(np.maximum.accumulate(against, axis=1), np.arange(size) - steps(0.4))
    odds = np.where(allowed, np.log(prior + _UNHEARD_OF) + here - earlier, -1e3)
    place = odds.argmax(axis=1)
    apart = np.abs(np.arange(size) - place[:, None]) > steps(_SAME_MS)
    margin = at(odds, place) - np.where(apart, odds, -1e3).max(axis=1)
    return pd.DataFrame(
        {
            "is_cap": is_cap,
            "inverted": up,
            "told": (np.abs(upward) > direction.TOLD) | (inverted is not None),
            "place": place,
            "seen": at(fall, place) > _SEEN,
            "sure": (margin > _MARGIN) & (is_cap | (at(prior, place) > 0.5)),
        },
        series.index,
    )


def located(
    blocks: list[xr.Dataset],
    window: tuple[float, float],
    inverted: bool | None,
    ears: Mapping[Any, Any],
) -> list[xr.Dataset]:
    """The blocks from `response.judge`, with the columns of `locate` and `n1_ms` by series."""
    sizes = [block.sizes["series"] for block in blocks]
    parts = [block[["template", "ringing"]] for block in blocks]
    joined = xr.concat(parts, "series", coords="minimal", compat="override", join="outer")
    time_ms, templates = joined.since_ms.to_numpy(), joined.template.to_numpy()
    start_ms = np.concatenate([block.cut_ms for block in blocks]).clip(window[0])
    allowed = ~np.isnan(templates) & (time_ms > start_ms[:, None]) & (time_ms < window[1])
    ringing = joined.ringing.to_numpy() == 1
    # Traces of one rig share their clock.
    clocks = pd.factorize(pd.Series([tuple(b.time_ms.data[[0, 1, -1]].round(3)) for b in blocks]))
    series = pd.DataFrame({"rig": np.repeat(clocks[0], sizes)})
    series["ear"] = pd.factorize(pd.Series([ears.get(x, x) for x in joined.fibre.data]))[0]
    # A series without a response has no say, and is labelled like the rest of its ear or rig.
    unheard = {"is_cap": 1, "inverted": bool(inverted), "told": 0, "place": 0, "seen": 0, "sure": 0}
    found, heard = pd.DataFrame(columns=list(unheard)), np.nan_to_num(templates).any(axis=1)
    if heard.any():
        found = locate(
            bridged(templates[heard]), series[heard], allowed[heard], ringing[heard], inverted
        )
    found = found.reindex(series.index).astype(float)
    for by in ("ear", "rig"):
        found = found.fillna(found[["is_cap", "inverted"]].groupby(series[by]).transform("mean"))
    found = found.fillna({name: float(value) for name, value in unheard.items()})
    columns = {"n1_ms": time_ms[found.pop("place").to_numpy(dtype=int)]}
    columns |= {name: found[name].to_numpy() > 0.5 for name in found}
    return [
        block.assign({name: ("series", each[end - size : end]) for name, each in columns.items()})
        for block, size, end in zip(blocks, sizes, np.cumsum(sizes), strict=True)
    ]
