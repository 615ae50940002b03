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

from analysis_lib.cap.waveforms import direction, filters, neighbours
from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, ahead, at, blurred, sampled, steps

CLEAR = 6.0  # times the noise, for a fall anywhere in a record; noise alone falls by about 2
_SEEN = 3.5  # and for a fall where other series say that it should be
_SWING = steps(0.7)  # a wave rises, and falls, within this time
_KNEE_MS = 0.3  # without this much of its slow part, a trace peaks wherever it turns down
_LARGE = 0.25  # of the largest fall: a wave of this size counts wherever it comes
_LARGE_IN_CAP = 0.35  # a CAP starts with a large wave; what comes before it is microphonic
_SMALL = 0.01  # and one of this size, if the next wave follows within `_TRAIN_MS`
_TRAIN_MS = 2.3  # as from a human wave I to wave III
_SAME_MS = 0.6  # two peaks this close are one wave
_UNHEARD_OF = 0.02  # the prior for a time that no guess points at, where a clear guess gives 1
_EVIDENCE = -2.5, 2.0  # the log odds that a series' own peak can give; wave I can be lost
_EARLIER = 4.0  # the log odds against a wave that follows a large one
_MARGIN = 1.0  # the log odds by which the choice must beat every other wave

Window = tuple[float, float]


def falls(waves: np.ndarray, is_cap: np.ndarray) -> np.ndarray:
    """The size of each wave, at its peak; elsewhere zero.

    Wave I can be a mere shoulder, so its size is how far the trace then falls. A CAP's N1 is a true
    peak, whose size is its height unless it hardly falls.
    """
    fall, height = waves + ahead(-waves, _SWING), waves - blurred(waves, 1.5)
    of_cap = filters.summits(waves) * np.minimum(1.5 * height, 3 * fall).clip(0)
    return np.where(is_cap, of_cap, filters.summits(waves - blurred(waves, _KNEE_MS)) * fall)


def _waves(upright: np.ndarray, allowed: np.ndarray, is_cap: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fall at each peak; and where that is surely a wave, its share of the largest.

    A summating potential is none: it has a steeper wave right behind it. Nor is a corner that does
    not rise, if it is small or the record starts there.
    """
    fall, rise = falls(upright, is_cap[:, None]) * allowed, upright + ahead(-upright, -_SWING)
    steep = (fall > 0) * (upright + ahead(-upright, _SWING // 2))
    fall *= is_cap[:, None] | (1.5 * steep > ahead(steep, steps(_SAME_MS)))
    share = fall / (fall.max(axis=1, keepdims=True) + TINY)
    rises, is_inside = rise > 0.15 * fall, np.arange(fall.shape[1]) > steps(0.5)
    large = np.where(is_cap[:, None], share > _LARGE_IN_CAP, (share > _LARGE) & (rises | is_inside))
    train = (fall > CLEAR) & large
    small = (fall > CLEAR) & (share > _SMALL) & rises & ~is_cap[:, None]
    for _ in range(2):
        train |= small & ahead(train, steps(_TRAIN_MS))
    return fall, share * train


def _bumps(
    owner: np.ndarray, place: np.ndarray, weight: np.ndarray, sd_ms: float, size: int
) -> np.ndarray:
    """For each owner, the sum of Gaussians that are `weight` high at its places."""
    counts = np.zeros((owner.max() + 1, size))
    np.add.at(counts, (owner, place.clip(0, size - 1)), weight)
    return np.abs(blurred(counts, sd_ms)) * sd_ms / STEP_MS * np.sqrt(2 * np.pi)


def _prior(
    upright: np.ndarray, allowed: np.ndarray, is_cap: np.ndarray, ear: np.ndarray
) -> np.ndarray:
    """How strongly the guesses of a series, its neighbours and its ear point at each time."""
    like, size = neighbours.find(upright, either_way=False), upright.shape[1]
    fall, share = _waves(neighbours.pooled(upright, like), allowed, is_cap)
    guess = (share > 0).argmax(axis=1)
    own_fall, own_share = _waves(upright, allowed, is_cap)  # a clear wave needs no other's word
    own = (own_share > 0).argmax(axis=1)
    leads = (own < guess) & (at(own_share, own) > _LARGE) & (at(own_fall, own) > CLEAR / _LARGE)
    guess, fall = np.where(leads, own, guess), np.where(leads[:, None], own_fall, fall)
    # A guess counts in full only if the noise could not hide a large wave before it.
    clarity = share.any(axis=1) * np.minimum(at(fall, guess) * _LARGE / CLEAR, 1) ** 2
    places = np.column_stack([guess, guess[like.others] - like.lag])
    weights = np.column_stack([clarity / 2, like.weight * clarity[like.others]])
    of_like = _bumps(np.arange(ear.size)[:, None], places, weights, 0.2, size)
    return of_like + _bumps(ear, guess, 2 * clarity / np.bincount(ear)[ear], 0.3, size)[ear]


def _choose(
    upright: np.ndarray, allowed: np.ndarray, is_cap: np.ndarray, ear: np.ndarray
) -> dict[str, np.ndarray]:
    """Each first wave's `place`, whether the series has a wave there, and whether it is `sure`."""
    prior, places = _prior(upright, allowed, is_cap, ear), np.arange(upright.shape[1])
    fall, share = _waves(upright, allowed, is_cap)
    lost = np.where(is_cap, -10, _EVIDENCE[0])[:, None]  # a CAP always has its N1
    here = np.where(fall > 1, np.clip(fall - _SEEN, *_EVIDENCE), lost)
    against = np.minimum(_EARLIER * np.sqrt(share / _LARGE), fall - CLEAR + 1) * (share > 0)
    earlier = sampled(np.maximum.accumulate(against, axis=1), places - steps(0.4))
    odds = np.where(allowed, np.log(prior + _UNHEARD_OF) + here - earlier, -1e3)
    place = odds.argmax(axis=1)
    rivals = np.where(np.abs(places - place[:, None]) > steps(_SAME_MS), odds, -1e3)
    sure = (at(odds, place) > rivals.max(axis=1) + _MARGIN) & (is_cap | (at(prior, place) > 0.5))
    return {"place": place, "seen": at(fall, place) > _SEEN, "sure": sure}


def _locate(study: xr.Dataset, window: Window, inverted: bool | None) -> pd.DataFrame:
    """The first wave of series that all have a response."""
    time_ms, ear = study.since_ms.to_numpy(), study.ear.to_numpy()
    allowed = (time_ms > study.cut_ms.to_numpy().clip(window[0])[:, None]) & (time_ms < window[1])
    allowed &= study.template.notnull().to_numpy()
    templates, soft = (filters.bridged(x.to_numpy()) for x in (study.template, study.soft_template))
    is_cap, upward = direction.infer(templates, soft, ear, study.rig.to_numpy(), inverted)
    told = (np.abs(upward) > direction.TOLD) | (inverted is not None)
    up = upward > 0 if inverted is None else np.full(ear.size, inverted)
    found = _choose(np.where(up, 1, -1)[:, None] * templates, allowed, is_cap, ear)
    return pd.DataFrame({"is_cap": is_cap, "inverted": up, "told": told} | found, dtype=float)


def located(
    blocks: list[xr.Dataset], window: Window, inverted: bool | None, ears: Mapping[Any, Any]
) -> list[xr.Dataset]:
    """The blocks from `response.judged`, and by series: whether it `is_cap`, is `inverted`, and
    that could be `told`; its first wave's time, `n1_ms`; and whether that is `seen` and `sure`."""
    sizes = [block.sizes["series"] for block in blocks]
    parts = [block[["template", "soft_template", "cut_ms"]] for block in blocks]
    study = xr.concat(parts, "series", coords="minimal", compat="override", join="outer")
    clocks = [str(block.time_ms.data[[0, 1, -1]].round(3)) for block in blocks]  # one for each rig
    names = {"ear": [ears.get(x, x) for x in study.fibre.data], "rig": np.repeat(clocks, sizes)}
    codes = {name: pd.factorize(pd.Series(each))[0] for name, each in names.items()}
    study = study.assign({name: ("series", each) for name, each in codes.items()})
    heard = np.flatnonzero(np.nan_to_num(study.template.data).any(axis=1))
    unheard = {"is_cap": 1, "inverted": bool(inverted), "told": 0, "place": 0, "seen": 0, "sure": 0}
    found = pd.DataFrame(np.nan, range(sum(sizes)), list(unheard))
    if heard.size:
        found.update(_locate(study.isel(series=heard), window, inverted).set_axis(heard))
    # A series without a response has no say, and is labelled like the rest of its ear or rig.
    for owner in codes.values():
        found = found.fillna(found[["is_cap", "inverted"]].groupby(owner).transform("mean"))
    found = found.fillna({name: float(value) for name, value in unheard.items()})
    columns = {"n1_ms": study.since_ms.data[found.pop("place").to_numpy(dtype=int)]}
    columns |= {str(name): found[name].to_numpy() > 0.5 for name in found}
    return [
        block.assign({name: ("series", each[end - size : end]) for name, each in columns.items()})
        for block, size, end in zip(blocks, sizes, np.cumsum(sizes), strict=True)
    ]
