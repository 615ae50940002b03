"""Tuning curves of known tip and template, measured by `tuning_curves`."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import lfilter

from analysis_lib.analyses.tuning_curves import analyse
from tests.recovery.score import Condition, beside_truth

CEILING_DB = 95  # the earphone gives no more

# The rise in dB at a distance from CF that is 1 where the rise is 10 dB.
FLANKS = {
    "V": lambda u: 10 * u,
    "roex": lambda u: 10 / np.log(10) * (3.88972 * u - np.log1p(3.88972 * u)),
    "parabola": lambda u: 10 * u**2,
    "resonance": lambda u: 30 * np.log10(1 + (10 ** (1 / 3) - 1) * u**2),
    "power 1.4": lambda u: 10 * u**1.4,
    "bent V": lambda u: 70 * (1 - (6 / 7) ** u),
}


def filter_fibre(rng, flank, q10, tail_db=(45, 60)):
    """A lopsided tip, and a tail with a slow ripple. Half are shaped in Hz, half in octaves."""
    tip_db, tail, low_share = rng.uniform(0, 30), rng.uniform(*tail_db), rng.uniform(0.5, 0.72)
    scale = np.log if rng.random() < 0.5 else lambda ratio: ratio - 1
    low, high = scale(1 - low_share / q10), scale(1 + (1 - low_share) / q10)
    phase = rng.uniform(0, 2 * np.pi)

    def level_db(ratio):
        rise = FLANKS[flank](np.maximum(scale(ratio) / low, scale(ratio) / high))
        limit = tail + 2 * np.sin(4 * np.log(ratio) + phase)
        return tip_db + np.where(ratio < 1, np.minimum(rise, limit), rise)

    return level_db, {"threshold_db": tip_db, "q10": q10}


def chirp_fibre(rng, q10):
    """A gammachirp, whose tip is lopsided but has no kink, in parallel with a tail."""
    tip_db, tail_db, chirp = rng.uniform(0, 30), rng.uniform(38, 55), rng.uniform(1, 3)

    def gain_db(u):
        return 40 * np.log10(1 + u**2) + 20 / np.log(10) * chirp * np.arctan(u)

    def rise_db(u):
        return gain_db(u - chirp / 4) - gain_db(-chirp / 4)

    band = np.ptp([brentq(lambda u: rise_db(u) - 10, 0, end) for end in (-9, 9)])

    def level_db(ratio):
        paths_db = rise_db((ratio - 1) * band * q10), tail_db + 150 * np.log2(ratio).clip(0)
        return tip_db - 10 * np.log10(sum(10 ** (-path / 10) for path in paths_db))

    return level_db, {"threshold_db": tip_db, "q10": q10}


def template_fibre(rng, high_flank="roex", tips_db=(5, 25)):
    """LePage's template from 7 dB above a rounded tip up to the tail, and a steep high side."""
    tip_db, beta, join = rng.uniform(*tips_db), rng.uniform(0.04, 0.06), rng.uniform(0.03, 0.06)
    alpha, tail_db = join * np.exp(-beta * (tip_db + 7)), rng.uniform(72, 80)
    high = rng.uniform(0.04, 0.08)

    def level_db(ratio):
        away = np.maximum(-np.log10(ratio) / join, 0)
        low_side = 7 * np.minimum(away, 1) ** (1 / (7 * beta)) + np.log(np.maximum(away, 1)) / beta
        high_side = FLANKS[high_flank](np.maximum(ratio - 1, 0) / high)
        return np.minimum(tip_db + low_side, tail_db) + high_side

    low = brentq(lambda ratio: level_db(ratio) - tip_db - 10, 0.3, 1)
    tip = {"threshold_db": tip_db, "q10": 1 / (1 + high - low)}
    return level_db, tip | {"alpha": alpha, "beta_per_db": beta, "original_cf_khz": None}


TEMPLATES = {
    "template": template_fibre,
    "template with a V above CF": partial(template_fibre, high_flank="V"),
    "raised template": partial(template_fibre, tips_db=(36, 42)),
}


def record(rng, level_db, per_octave, noise_db, step_db=0, strays=0, empty=0, memory=0):
    """Frequencies over CF, on a grid that knows nothing of CF, and their thresholds."""
    ratio = 2 ** ((np.arange(-3.5 * per_octave, 2 * per_octave) + rng.random()) / per_octave)
    level = level_db(ratio)
    # Tracking scatters with heavier tails than a Gaussian, and now and then loses its way.
    scatter = noise_db * rng.standard_t(10, len(ratio)) * np.sqrt(0.8)
    level += lfilter([np.sqrt(1 - memory**2)], [1, -memory], scatter)  # a track starts at the last
    lost = (rng.random(len(ratio)) < strays) & (level < CEILING_DB)
    level += lost * rng.choice([-1, 1], len(ratio)) * rng.uniform(12, 35, len(ratio))
    if empty:
        level[rng.random(len(ratio)) < empty] = np.nan
    if step_db:
        level = step_db * np.round(level / step_db)
    return ratio, np.where(level <= CEILING_DB, level, np.nan)


def trial(fibre, protocol, rng, n_fibres):
    curves, truths = [], []
    for number in range(n_fibres):
        level_db, truth = fibre(rng)
        ratio, level = record(rng, level_db, **protocol)
        cf_khz = 2 ** rng.uniform(0, 3.5)
        points = {"fibre": f"{number:05d}", "freq_khz": cf_khz * ratio, "threshold_db": level}
        curves.append(pd.DataFrame(points))
        truths.append(
            {"cf_khz": cf_khz} | {k: cf_khz if v is None else v for k, v in truth.items()}
        )
    results = analyse(pd.concat(curves))["results"]
    return beside_truth(results, **pd.DataFrame(truths))


def condition(flank, q10, per_octave, noise_db, *, usable=True, quick=False, tail_db=0, **faults):
    protocol = {"per_octave": per_octave, "noise_db": noise_db, **faults}
    name = f"{flank}{f', Q10 {q10}' * bool(q10)}, {per_octave}/octave, {noise_db} dB"
    name += ", 5 dB steps" * ("step_db" in faults) + ", strays" * ("strays" in faults)
    name += ", some empty" * ("empty" in faults) + ", correlated" * ("memory" in faults)
    fibre = partial(filter_fibre, flank=flank, q10=q10) if q10 else TEMPLATES[flank]
    if flank == "gammachirp":
        fibre = partial(chirp_fibre, q10=q10)
    if tail_db:
        name, fibre = f"{name}, low tail", partial(fibre, tail_db=tail_db)
    return Condition(name, partial(trial, fibre, protocol), usable, quick)


CONDITIONS = [
    condition("resonance", 10, 16, 2, quick=True),
    condition("roex", 10, 16, 2),
    condition("parabola", 10, 16, 2),
    condition("V", 10, 16, 2),
    condition("V", 4, 24, 2, quick=True),
    condition("V", 12, 50, 4),
    condition("V", 1.5, 8, 3),
    condition("V", 5, 8, 0),
    condition("bent V", 6, 24, 1),
    condition("power 1.4", 6, 16, 2),
    condition("roex", 1, 4, 2),
    condition("roex", 3, 6, 1),
    condition("roex", 12, 32, 0),
    condition("roex", 2, 50, 4),
    condition("parabola", 4, 16, 4),
    condition("resonance", 4, 16, 2, tail_db=(18, 28)),
    condition("roex", 5, 16, 1, step_db=5),
    condition("V", 3, 32, 0, step_db=5),
    condition("resonance", 6, 24, 2, strays=0.04),
    condition("gammachirp", 10, 16, 2),
    condition("gammachirp", 5, 20, 2.5, empty=0.08),
    condition("gammachirp", 5, 20, 2.5, memory=0.5),
    # About one point lies in the 10 dB band.
    condition("gammachirp", 10, 8, 2, usable=False),
    condition("V", 10, 8, 2, usable=False),
    # Under one point lies in the 10 dB band.
    condition("roex", 10, 4, 2, usable=False),
    condition("V", 10, 4, 2, usable=False),
    condition("template", None, 12, 1),
    condition("template", None, 24, 2),
    condition("template", None, 50, 4),
    condition("template with a V above CF", None, 24, 2),
    # Only a raised curve has its original CF read from the flank, of which little is left.
    condition("raised template", None, 50, 1, usable=False),
]
