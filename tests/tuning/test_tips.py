"""The fitted tip is neither blunted by smoothing nor sharpened by noise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis_lib import tuning
from analysis_lib.tuning import tip_model

# The rise in dB, at a distance from CF that is 1 where the rise is 10 dB.
FLANKS = {
    "V": lambda u: 10 * u,
    "gammatone": lambda u: 40 * np.log10(1 + (10**0.25 - 1) * u**2),
    "parabola": lambda u: 10 * u**2,
}


def curve(flank, q10, per_octave, phase):
    """A tip of 15 dB at 4 kHz, with 60% of its bandwidth below CF, and a tail at 70 dB."""
    ratio = 2 ** ((np.arange(-2 * per_octave, per_octave) + phase) / per_octave)
    level = 15 + FLANKS[flank](q10 * np.maximum((1 - ratio) / 0.6, (ratio - 1) / 0.4))
    level = np.where(ratio < 1, np.minimum(level, 70), level)
    return 4 * ratio[level < 95], level[level < 95]


@pytest.mark.parametrize("flank", FLANKS)
def test_a_sharp_tip_keeps_its_threshold_and_q10_in_noise(flank):
    rng, tips = np.random.default_rng(0), []
    for phase in np.linspace(0, 1, 500):
        freq, level = curve(flank, 10, 16, phase)
        tips.append(tuning.tip(freq, level + rng.normal(0, 2, len(freq)), rng=rng))
    tips = pd.DataFrame(tips)
    assert tips.q10.median() == pytest.approx(10, rel=0.1)
    assert tips.threshold_db.median() == pytest.approx(15, abs=1.5)
    for name, truth in {"cf_khz": 4, "threshold_db": 15, "q10": 10}.items():
        assert ((tips[f"{name}_low"] < truth) & (truth < tips[f"{name}_high"])).mean() > 0.88


@pytest.mark.parametrize("flank", FLANKS)
@pytest.mark.parametrize("phase", [0.25, 0.5, 0.75])
def test_a_tip_between_two_frequencies_is_found(flank, phase):
    tip = tuning.tip(*curve(flank, 4, 12, phase))
    assert tip.cf_khz == pytest.approx(4, rel=0.02)
    assert tip.threshold_db == pytest.approx(15, abs=0.5)
    assert tip.q10 == pytest.approx(4, rel=0.05)


def test_a_v_with_one_point_in_its_band_is_not_ruled_out():
    """Two points astride the tip look like a flat bottom. The interval must allow for the V."""
    rng, held = np.random.default_rng(0), []
    for phase in np.linspace(0, 1, 100):
        freq, level = curve("V", 10, 6, phase)
        tip = tuning.tip(freq, level + rng.normal(0, 1, len(freq)), rng=rng)
        held += [tip.q10_high > 10] * (tip.status == "ok")
    assert np.mean(held) > 0.88


def test_the_seed_moves_only_the_intervals():
    freq, level = curve("V", 4, 16, 0.3)
    level = 5 * np.round(level / 5)
    one, other = (tuning.tip(freq, level, rng=np.random.default_rng(seed)) for seed in (0, 1))
    assert (one.cf_khz, one.threshold_db, one.q10) == (other.cf_khz, other.threshold_db, other.q10)
    assert one.q10_high != other.q10_high


def test_the_probabilities_are_those_of_a_multivariate_normal():
    """The closed form, against the full covariance with a very wide prior on the threshold."""
    x, band = np.linspace(-0.6, 0.4, 12), tip_model.Band(-0.2, 0, 0.1)
    level = 10 * np.abs(band.away(x, 0)) + np.random.default_rng(0).normal(0, 2, len(x))
    cfs, noises_db = np.array([-0.02, 0.01]), np.array([1.5, 3])
    model = tip_model.TipModel(x, level, band, cfs, noises_db)
    expected = []
    for cf in cfs:
        away = band.away(x, cf)
        flanks = 10 * np.array([np.maximum(-away, 0), np.maximum(away, 0)])
        fixed = 1e6 + tip_model.STEEPNESS_SD**2 * flanks.T @ flanks
        low, high = tip_model._hinges(x, band)
        for noise_db in noises_db:
            for low_db, high_db, odds in tip_model.BENDS:
                bends = low_db**2 * low @ low.T + high_db**2 * high @ high.T
                normal = stats.multivariate_normal(
                    flanks.sum(axis=0), fixed + bends + noise_db**2 * np.eye(len(x))
                )
                expected.append(normal.pdf(level) * odds * ((cf + 0.2) * (0.1 - cf)) ** 2)
    of_a_v = model.probability[2:4].ravel()
    assert of_a_v / of_a_v.sum() == pytest.approx(expected / np.sum(expected), rel=1e-3)
