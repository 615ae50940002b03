"""Nothing is read across points that are empty or missing."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib import tuning

OCTAVES = np.arange(-60, 13) / 40
V_DB = 5 + np.where(OCTAVES < 0, -80, 200) * OCTAVES  # 10 dB up at -1/8 and +1/20 octave
Q10 = 1 / (2 ** (1 / 20) - 2 ** (-1 / 8))


def measured(low, high, *, listed=True):
    """The V at 5 kHz without its thresholds from `low` to `high` octaves."""
    level = np.where((low <= OCTAVES) & (high >= OCTAVES), np.nan, V_DB)
    table = pd.DataFrame({"fibre": "a", "freq_khz": 5 * 2**OCTAVES, "threshold_db": level})
    return tuning.measure_cohort(table if listed else table.dropna()).iloc[0]


@pytest.mark.parametrize("listed", [True, False])
def test_no_bandwidth_and_no_template_across_a_gap(listed):
    row = measured(-0.5, -0.1, listed=listed)
    assert row.status == "no Q10: the bandwidth spans a gap"
    assert row.template_status == "no template: the flank has a gap"
    assert (row.cf_khz, row.n_empty) == (5, 17 * listed)
    assert row[["q10", "q10_low", "q10_high", "beta_per_db", "original_cf_khz"]].isna().all()


def test_a_tip_that_may_lie_in_a_gap():
    row = measured(-0.05, 0.03)
    assert row.status.startswith("tip not reached") and np.isnan(row.cf_khz)
    assert row.ftc_type == "normal"


@pytest.mark.parametrize("gap", [(-1.3, -1), (0.15, 0.25), (-0.3, -0.3)])
def test_a_gap_that_hides_nothing_changes_nothing(gap):
    row = measured(*gap)
    assert (row.status, row.q10) == ("ok", pytest.approx(Q10, rel=1e-3))


@pytest.mark.parametrize("octaves", np.arange(-5, 3) / 40)
def test_one_lost_threshold_in_the_band_is_bridged(octaves):
    row = measured(octaves, octaves)
    assert (row.status, row.n_empty) == ("ok", 1)
    assert (row.threshold_db, row.q10) == pytest.approx((5, Q10), rel=0.1)


def test_rows_that_a_reader_dropped_are_counted():
    table = pd.DataFrame({"fibre": "a", "freq_khz": 5 * 2**OCTAVES, "threshold_db": V_DB})
    table.attrs["empty"] = {"a": [0.1, 9.0]}
    assert tuning.measure_cohort(table).n_empty.item() == 2
