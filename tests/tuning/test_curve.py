import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib import tuning
from analysis_lib.errors import InputError
from analysis_lib.simulate.tuning import template_curve

OCTAVES = np.arange(-36, 13) / 24
FREQ = 4 * 2**OCTAVES
V = 20 + np.where(OCTAVES < 0, -40 * OCTAVES, 100 * OCTAVES)
Q10 = 1 / (2**0.1 - 2**-0.25)


def test_a_v_has_its_closed_form_q10():
    tip = tuning.tip(FREQ, V)
    assert (tip.cf_khz, tip.threshold_db, tip.q10) == pytest.approx((4, 20, Q10), rel=1e-3)
    assert tip.status == "ok"


def test_a_sharp_tip_in_a_sparse_curve_is_neither_stray_nor_smoothed():
    freq = [0.5, 1, 2, 4, 6, 7, 8, 9, 10, 11, 12]
    level = [75, 74, 75, 70, 55, 40, 10, 50, 80, 90, 95]
    assert len(tuning.clean(freq, level).stray_khz) == 0
    tip = tuning.tip(freq, level, rng=np.random.default_rng(0))
    assert tip.status.startswith("too coarse")
    assert tip.threshold_db <= 10 < tip.threshold_db_high


@pytest.mark.parametrize("per_octave", [3, 4])
def test_a_sharp_tip_between_coarse_steps_is_not_stray(per_octave):
    freq = 8 * 2 ** (np.arange(-15, 4) / per_octave)
    curve = template_curve(8, 12, alpha=0.005, beta_per_db=0.07, freq_khz=freq)
    tip = tuning.tip(*curve, rng=np.random.default_rng(0))
    assert len(tuning.clean(*curve).stray_khz) == 0
    assert tip.cf_khz_low < 8 < tip.cf_khz_high
    assert tip.threshold_db_low < 12 < tip.threshold_db_high
    assert tuning.ftc_type(*curve) == "normal"


@pytest.mark.parametrize("where", [[0], [-1], [10], [-2, -1], [0, 1]])
def test_false_low_thresholds_are_set_aside(where):
    level = V.copy()
    level[where] = 0
    assert tuning.clean(FREQ, level).stray_khz == pytest.approx(FREQ[where])
    assert tuning.tip(FREQ, level).q10 == pytest.approx(Q10, rel=1e-3)


def test_a_lone_point_far_above_the_curve_is_set_aside():
    assert list(tuning.clean([*FREQ, 20], [*V, 75]).stray_khz) == [20]


def test_repeats_are_averaged_and_empty_points_counted():
    curve = tuning.clean([2, 1, 2, np.nan, 3], [10, 30, 20, 5, np.inf])
    assert (list(curve.freq_khz), list(curve.threshold_db)) == ([1, 2], [30, 15])
    assert curve.n_empty == 2


@pytest.mark.parametrize(
    ("keep", "words", "has_cf"),
    [
        (OCTAVES < 0.06, "10 dB on the high side", True),
        (OCTAVES > -0.2, "10 dB on the low side", True),
        (OCTAVES < -0.2, "high-frequency end", False),
        (OCTAVES > 0.1, "low-frequency end", False),
        (abs(OCTAVES) < 0.05, "too few points", False),
        (OCTAVES > 9, "too few points", False),
    ],
)
def test_what_was_not_measured_is_left_empty(keep, words, has_cf):
    tip = tuning.tip(FREQ[keep], V[keep])
    assert words in tip.status
    assert np.isnan(tip.q10)
    assert np.isfinite(tip.cf_khz) == has_cf


@pytest.mark.parametrize(
    ("true_db", "q10"),
    [(20 + np.minimum(160 * OCTAVES**2, 60), 1 / (2**0.25 - 2**-0.25)), (V, Q10)],
)
def test_noise_is_estimated_and_the_intervals_cover(true_db, q10):
    rng, hits, noise = np.random.default_rng(0), [], []
    for _ in range(100):
        level = true_db + rng.normal(0, 3, len(V))
        tip = tuning.tip(FREQ, level, rng=rng)
        noise.append(tuning.clean(FREQ, level).noise_db)
        hits.append([tip.cf_khz_low <= 4 <= tip.cf_khz_high, tip.q10_low <= q10 <= tip.q10_high])
    assert np.mean(noise) == pytest.approx(3, rel=0.1)
    assert np.mean(hits, axis=0).min() > 0.88


@given(st.integers(0, 999), st.floats(0.1, 10), st.floats(-20, 40))
def test_order_and_units_do_not_matter(seed, scale, gain_db):
    rng = np.random.default_rng(seed)
    level, order = V + rng.normal(0, 2, len(V)), rng.permutation(len(V))
    one, other = tuning.tip(FREQ, level), tuning.tip(scale * FREQ[order], level[order] + gain_db)
    assert (other.cf_khz / scale, other.threshold_db - gain_db, other.q10) == pytest.approx(
        (one.cf_khz, one.threshold_db, one.q10)
    )


@pytest.mark.parametrize(
    ("freq", "level", "words"),
    [([1, 2], [1], "one length"), ([0, 1], [1, 2], "above 0"), (["a"], [1], "numbers")],
)
def test_bad_points_are_refused(freq, level, words):
    with pytest.raises(InputError, match=words):
        tuning.tip(freq, level)
