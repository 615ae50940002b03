import numpy as np
import pytest

from analysis_lib import tuning
from analysis_lib.errors import InputError
from analysis_lib.simulate.tuning import typed_curve

OCTAVES = np.arange(-60, 7) / 12


def w_curve(tip, tail, notch, slope=90):
    """Straight lines: a tail at 1 kHz, a notch at 5.7 kHz and a tip at 8 kHz."""
    levels = [tail + 8, tail, notch, tip, tip + slope / 2]
    return 8 * 2**OCTAVES, np.interp(OCTAVES, [-5, -3, -0.5, 0, 0.5], levels)


def test_the_landmarks_of_a_curve_whose_tail_is_lower_than_its_tip():
    found = tuning.shape(*w_curve(70, 50, 85))
    assert (found.tip_khz, found.tip_db, found.tail_khz, found.tail_db) == (8, 70, 1, 50)
    assert (found.notch_db, found.high_slope_db_per_octave) == pytest.approx((85, 90))
    assert tuning.tip(*w_curve(70, 50, 85)).cf_khz == 8


@pytest.mark.parametrize(
    ("levels", "kind"),
    [
        ((35, 74, 80), "normal"),
        ((36, 74, 80), "II"),
        ((50, 81, 90), "I"),
        ((50, 80, 90), "II"),
        ((50, 66, 75), "II"),
        ((50, 65, 75), "III"),
        ((50, 70, 89), "II"),
        ((50, 70, 90), "III"),
        ((69, 72, 80), "II"),
        ((70, 72, 80), "IV"),
        ((72, 65, 80), "V"),
        ((85, 70, 90), "V"),
    ],
)
def test_each_side_of_each_limit_in_table_i(levels, kind):
    assert tuning.ftc_type(*w_curve(*levels)) == kind


def test_a_shallow_high_side_is_no_tip():
    assert tuning.shape(*w_curve(50, 74, 80, slope=31)).has_tip
    assert not tuning.shape(*w_curve(50, 74, 80, slope=29)).has_tip


@pytest.mark.parametrize("cf_khz", [2.7, 6, 11])
@pytest.mark.parametrize("kind", ["normal", "I", "II", "III", "IV", "V"])
def test_jagged_stand_ins_keep_their_type(kind, cf_khz):
    rng = np.random.default_rng(0)
    found = [tuning.ftc_type(*typed_curve(kind, cf_khz, noise_db=2, rng=rng)) for _ in range(10)]
    assert found.count(kind) >= 9


@pytest.mark.parametrize(
    ("low_khz", "high_khz", "words"),
    [(4.5, 20, "tail lies lower"), (0, 7.6, "tip may lie higher"), (0, 3, "tip may lie higher")],
)
def test_a_curve_cut_short_says_so(low_khz, high_khz, words):
    freq, level = w_curve(50, 74, 80)
    keep = (freq > low_khz) & (freq < high_khz)
    kind = tuning.ftc_type(freq[keep], level[keep])
    assert kind.startswith("not measured far enough") and words in kind


def test_a_sloping_tail_is_not_typed():
    level = 45 + np.where(OCTAVES < 0, -15 * OCTAVES, 90 * OCTAVES)
    assert "sloping" in tuning.ftc_type(2 ** OCTAVES[24:], level[24:])


def test_a_jagged_curve_whose_cut_off_starts_below_its_tip_is_still_typed():
    freq, level = [1, 17, 18.75, 19, 25.5, 26, 30], [0, 0, 28, 1, 0, 85, 1]
    assert tuning.ftc_type(freq, level)


def test_criteria_can_be_changed_and_are_checked():
    other = tuning.Criteria(normal_threshold_db=35)
    assert tuning.ftc_type(*w_curve(50, 74, 80), criteria=other) == "normal"
    with pytest.raises(InputError, match="low_tail_db"):
        tuning.Criteria(low_tail_db="65")
