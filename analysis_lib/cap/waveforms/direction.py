"""Whether an ear gives CAPs or brainstem responses, and which way its first wave points.

Templates are laid out as in `neighbours`.
"""

from typing import Any

import numpy as np
import pandas as pd

from analysis_lib.cap.waveforms import filters, neighbours
from analysis_lib.cap.waveforms.filters import STEP_MS, TINY, ahead, at, sampled, steps

TOLD = 0.35  # the evidence from which a direction counts as known; one clear series gives 1
_CUSTOM = 0.25
_SAID = {None: 0, False: -0.9, True: 0.5}  # a known direction hints at the kind of response
_STEEP = 7.0  # times the noise, for an edge anywhere in a record
_BRIEF = 0.92  # of a CAP's steep slopes lie within 2.1 ms; real brainstem responses have 0.5 to 0.9
# An edge that starts this far from the baseline, as a share of its height, ends an earlier wave.
_LEAD = 0.16  # real wave Is give 0.3, and a filter's ringing 0.1
_LEAD_IN_CAP = 0.3, 0.48  # a trough; and a peak, which is more often a summating potential


def _first_edge(templates: np.ndarray, upward: float) -> tuple[np.ndarray, ...]:
    """Where the first steep edge lies, and how far the trace rises in the 0.5 ms around it.

    It must be 0.3 of the next edge or, if it rises, the share `upward`.
    """
    places, half = np.arange(templates.shape[1]), steps(0.25)
    edges = sampled(templates, places + half) - sampled(templates, places - half)
    sizes, share = np.abs(edges), np.where(edges > 0, upward, 0.3)
    least = np.maximum(_STEEP, 0.04 * sizes.max(axis=1, keepdims=True))
    steep = filters.summits(sizes) & (sizes > least) & (sizes > share * ahead(sizes, steps(0.8)))
    place = np.where(steep.any(axis=1), steep.argmax(axis=1), sizes.argmax(axis=1))
    return place, at(edges, place)


def _starts_upward(templates: np.ndarray, is_cap: bool) -> np.ndarray:
    """Each template's own evidence, from −1 to 1, if it is a response of that kind."""
    place, edge = _first_edge(templates, 0.45 if is_cap else 0.3)
    since_ms = STEP_MS * (np.arange(templates.shape[1]) - place[:, None])
    before = (since_ms > -3) & (since_ms <= np.maximum(-1, since_ms[:, :1]))
    before |= is_cap  # a CAP can start at once, and leaves most of the record at rest
    lead = (filters.median(templates, before) - at(templates, place - steps(0.25))) / (edge + TINY)
    leaves = (np.where(edge > 0, *_LEAD_IN_CAP) if is_cap else _LEAD) - lead
    clarity = np.clip(np.abs(edge) / (_STEEP - 1) - 1, 0, 1)
    # The more the trace swings before the edge, the less its start says.
    just_before = (since_ms > -2) & (since_ms < -0.7)
    restless = 2 + 3 * filters.rms(filters.centred(templates, just_before), just_before)
    return clarity * np.sign(edge) * np.tanh(leaves / (0.06 + restless / (np.abs(edge) + TINY)))


def _brevity(templates: np.ndarray) -> np.ndarray:
    """From +1 if the response is over in 2 ms, and the record shows that, to −1 if it is long."""
    slopes = np.abs(np.gradient(templates, axis=-1))
    gentle = (0.1 * slopes.max(axis=1, keepdims=True)) ** 2 + 0.5  # slow waves, and the noise
    power = np.maximum(slopes**2 - gentle, 0).cumsum(axis=1)
    most = (sampled(power, np.arange(power.shape[1]) + steps(2.1)) - power).max(axis=1)
    start, end = (power > 0.05 * power[:, -1:]).argmax(1), (slopes > 0).cumsum(1).argmax(1)
    brevity = np.tanh((most / (power[:, -1] + TINY) - _BRIEF) / 0.04)
    return np.where(end - start > steps(3.3), brevity, np.minimum(brevity, -0.3))


def infer(
    templates: np.ndarray, soft: np.ndarray, ear: np.ndarray, rig: np.ndarray, inverted: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """By series, whether its ear's responses are CAPs, and the evidence that they start upwards.

    Each series of an ear votes, also by its `soft` half, and so do its neighbours. The other ears
    of the rig set the prior. Without them, custom does (wave I up, a CAP's N1 down), but never
    enough to decide.
    """
    others, weight, signs, _ = neighbours.find(templates, either_way=True)
    weight = weight * (ear[others] != ear[:, None])
    weight = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1)
    count = np.sqrt(np.bincount(ear)[ear]).clip(max=2)  # an ear's series share its shape

    def polled(own: np.ndarray, weights: np.ndarray) -> pd.Series:
        votes = own + np.vecdot(own[others], weights)
        return count * pd.Series(votes).groupby(ear).transform("mean")

    def with_prior(votes: pd.Series, peers: list[np.ndarray], most: float, custom: Any) -> Any:
        n = votes.groupby(peers).transform("size") - votes.groupby([rig, ear]).transform("size")
        trust, usual = n / (n + 5), votes.groupby(peers).transform("mean").clip(-1, 1)
        return (votes + trust * most * usual + (1 - trust) * custom).to_numpy()

    brief = _brevity(templates)  # a CAP resembles waves I and II: only its doubt is left to others
    brevity = with_prior(polled(brief, weight * (1 - brief**2)[:, None]), [rig], 0.8, -0.1)
    is_cap = brevity > _SAID[inverted]
    chance = np.clip((1 + brevity) / 2, 0, 1)  # of a CAP: the two kinds can read one start apart
    whole, softer = (
        chance * _starts_upward(x, True) + (1 - chance) * _starts_upward(x, False)
        for x in (templates, soft)
    )
    own = 0.8 * whole + 0.4 * softer  # the softer half is noisier, but has less microphonic
    votes = polled(own, weight * signs)
    upward = with_prior(votes, [rig, is_cap], 1.3, _CUSTOM * (1 - 2 * chance))
    is_cap |= (upward < -TOLD) & (brevity > _SAID[False])
    return is_cap, np.where(votes * np.sign(upward) < -2 * TOLD, 0, upward)  # it may be swapped
