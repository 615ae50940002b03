from dataclasses import replace

import numpy as np
import pytest

from analysis_lib.errors import InputError
from analysis_lib.simulate.tone_fibre import ToneFibre

FIBRE = ToneFibre(cf_khz=8, threshold_db=20, spont_per_s=50)


def rate(fibre, freq_khz, level_db, window_ms=(2, 52)):
    _, times = fibre.spikes(freq_khz, level_db, n_trials=4000, rng=np.random.default_rng(0))
    return np.histogram(times, window_ms)[0].item() / (4 * np.ptp(window_ms))


@pytest.mark.parametrize("spont_per_s", [0, 50, 100])
@pytest.mark.parametrize("freq_khz", [1, 8, 10])
def test_a_tone_at_threshold_adds_one_spike(spont_per_s, freq_khz):
    fibre = replace(FIBRE, spont_per_s=spont_per_s)
    assert rate(fibre, freq_khz, -100) == pytest.approx(spont_per_s, abs=2)
    at_threshold = rate(fibre, freq_khz, float(fibre.tuning_db(freq_khz)))
    assert at_threshold == pytest.approx(spont_per_s + 20, abs=2)  # three standard errors


def test_it_adapts_saturates_and_pauses():
    assert rate(FIBRE, 8, 70, (2, 7)) > 1.5 * rate(FIBRE, 8, 70, (40, 50))
    assert rate(FIBRE, 8, 100) == pytest.approx(rate(FIBRE, 8, 70), rel=0.02)
    assert rate(FIBRE, 8, 70, (52, 57)) < 0.3 * FIBRE.spont_per_s


def test_tuning_and_the_two_kinds_of_loss():
    assert FIBRE.tuning_db([6.8, 8, 8.8]) == pytest.approx([30, 20, 30])  # a Q10 of 4
    for loss, shifts in [("inner_loss_db", [30, 30]), ("outer_loss_db", [0, 30])]:
        damaged = replace(FIBRE, **{loss: 30})
        assert damaged.tuning_db([1, 8]) - FIBRE.tuning_db([1, 8]) == pytest.approx(shifts)


def test_bad_values_are_named():
    with pytest.raises(InputError, match="spont_per_s"):
        replace(FIBRE, spont_per_s=-1)
    with pytest.raises(InputError, match="freq_khz"):
        FIBRE.tuning_db(0)
