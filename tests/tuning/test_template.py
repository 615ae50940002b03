import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from analysis_lib import tuning
from analysis_lib.errors import InputError
from analysis_lib.simulate.tuning import template_curve

TRUE = {"alpha": 0.018, "beta_per_db": 0.05}


def test_the_equations_by_hand():
    offset = 0.018 * np.e  # at 20 dB
    assert tuning.template_offset(20, **TRUE) == pytest.approx(offset)
    levels = tuning.template_level_db([8 * 10**-offset, 8, 9], cf_khz=8, **TRUE)
    assert levels == pytest.approx([20, np.nan, np.nan], nan_ok=True)
    assert tuning.distance_mm(20, mm_per_octave=2, **TRUE) == pytest.approx(2 * offset / 0.30103)
    assert tuning.q10_ceiling(10, **TRUE) == pytest.approx(8 / (8 - 8 * 10**-offset))


def test_four_times_the_pressure_is_twice_the_distance_at_exponent_one_half():
    beta = np.log(10) / 40
    near, far = tuning.distance_mm(
        20 * np.log10([10, 40]), alpha=0.01, beta_per_db=beta, mm_per_octave=2.5
    )
    assert (far / near, tuning.pressure_exponent(beta)) == pytest.approx((2, 0.5))


@given(
    st.floats(0.004, 0.03),
    st.floats(0.035, 0.065),
    st.floats(0, 20),
    st.sampled_from(["frequency", "level"]),
)
def test_a_clean_curve_gives_back_its_parameters(alpha, beta, tip_db, errors):
    curve = template_curve(9, tip_db, alpha=alpha, beta_per_db=beta)
    fit = tuning.fit_template(*curve, errors=errors)
    assert (fit.cf_khz, fit.alpha, fit.beta_per_db) == pytest.approx((9, alpha, beta), rel=1e-4)


def test_the_fit_and_its_errors_match_a_general_least_squares_routine():
    curve = template_curve(9, 10, noise_db=2, rng=np.random.default_rng(1), **TRUE)
    fit = tuning.fit_template(*curve, cf_khz=9)
    y, level = np.log10(9 / fit.used_khz), fit.used_db
    (a, b), covariance = curve_fit(lambda s, a, b: a * np.exp(b * s), level, y, (0.01, 0.05))
    assert (fit.alpha, fit.beta_per_db) == pytest.approx((a, b), rel=1e-4)
    assert (fit.alpha_sd, fit.beta_per_db_sd) == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    octaves, decibels = (y - a * np.exp(b * level)) / np.log10(2), level - np.log(y / a) / b
    assert (fit.rms_octaves, fit.rms_db, fit.mean_error_db) == pytest.approx(
        (np.mean(octaves**2) ** 0.5, np.mean(decibels**2) ** 0.5, decibels.mean()), abs=1e-3
    )


@pytest.mark.parametrize(("errors", "cf_khz"), [("frequency", None), ("level", 9)])
def test_intervals_cover(errors, cf_khz):
    rng = np.random.default_rng(2)
    curves = [template_curve(9, 10, noise_db=2, rng=rng, **TRUE) for _ in range(100)]
    fits = [tuning.fit_template(*curve, errors=errors, cf_khz=cf_khz, rng=rng) for curve in curves]
    assert np.mean([f.beta_per_db_low < 0.05 < f.beta_per_db_high for f in fits]) > 0.85
    assert np.mean([f.alpha_low < 0.018 < f.alpha_high for f in fits]) > 0.85


def test_the_box_keeps_to_its_limits():
    curve = template_curve(9, 10, alpha=0.008, beta_per_db=0.05, tail_db=85)
    used = tuning.fit_template(*curve).used_db
    assert 17 - 1e-9 <= used.min() < 20.1 and 67 < used.max() <= 70
    half = tuning.fit_template(*curve, box=tuning.Box(max_octaves=0.5)).used_khz
    assert 9 / 2**0.5 <= half.min() < 7
    manual = tuning.fit_template(*curve, box=tuning.Box(range_khz=(1, 20))).used_khz
    assert list(manual) == [f for f in curve[0] if 1 <= f < 9]


def test_a_tail_below_70_db_is_left_out():
    curve = template_curve(9, 10, tail_db=55, **TRUE)
    assert tuning.fit_template(*curve).beta_per_db == pytest.approx(0.05)
    with_tail = tuning.fit_template(*curve, box=tuning.Box(tail_db_per_octave=0))
    assert with_tail.used_khz.min() == curve[0].min()


@pytest.mark.parametrize(
    ("range_khz", "status"), [((8.5, 8.9), "too few points"), ((0.1, 2), "not identifiable")]
)
def test_an_unusable_range_gives_a_status_and_no_numbers(range_khz, status):
    curve = template_curve(9, 10, tail_db=55, **TRUE)
    fit = tuning.fit_template(*curve, box=tuning.Box(range_khz=range_khz))
    assert fit.status == status
    assert np.isnan([fit.alpha, fit.beta_per_db]).all()


@pytest.mark.parametrize("height_db", [4, 7, 12])
def test_the_inflection_is_found(height_db):
    curve = template_curve(9, 10, inflection_db=height_db, **TRUE)
    assert tuning.inflection_db(*curve) == pytest.approx(height_db, abs=1)


def test_a_clean_raised_curve_points_to_its_original_cf():
    curve = template_curve(21, 35, shift=0.6, **TRUE)
    assert tuning.tip(*curve).cf_khz < 18
    found = tuning.original_cf(*curve)
    assert (found.cf_khz, found.beta_per_db) == pytest.approx((21, 0.05), rel=0.005)
    assert found.cf_khz_low < 21 < found.cf_khz_high


def test_original_cf_is_withheld_more_often_with_beta_free_and_covers_with_beta_known():
    rng = np.random.default_rng(3)
    curves = [template_curve(21, 40, shift=0.6, noise_db=1.5, rng=rng, **TRUE) for _ in range(60)]
    free = [tuning.original_cf(*curve) for curve in curves]
    known = [tuning.original_cf(*curve, beta_per_db=0.05) for curve in curves]
    withheld = [found for found in free if found.status != "ok"]
    assert len(withheld) > 30
    assert all(np.isnan(found.cf_khz) for found in withheld)
    assert np.mean([found.cf_khz_low < 21 < found.cf_khz_high for found in known]) > 0.85


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tuning.Box(range_khz=(5, 2)), "low, high"),
        (lambda: tuning.Box(range_khz="ab"), "low, high"),
        (lambda: tuning.Box(max_db=np.nan), "max_db"),
        (lambda: tuning.fit_template([1], [1], errors="levels"), "Did you mean 'level'"),
        (lambda: tuning.fit_template([1], [1], cf_khz=0), "cf_khz"),
        (lambda: tuning.original_cf([1], [1], beta_per_db=-1), "beta_per_db"),
        (lambda: tuning.template_offset(1, alpha=0, beta_per_db=1), "alpha"),
    ],
)
def test_bad_options_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
