import numpy as np
import pandas as pd
import pytest

from analysis_lib import paths, readers, tuning
from analysis_lib.analyses.tuning_curves import analyse
from analysis_lib.errors import InputError

CURVES = pd.read_csv(paths.example("tuning_curves.csv"))


def test_two_processes_give_the_numbers_of_one_call():
    cohort = pd.concat([CURVES.assign(fibre=CURVES.fibre + copy) for copy in "ab"])
    ranges = {"sim-normal-3b": (2, 4)}
    results = analyse(cohort, fit_range_khz=ranges, jobs=2)["results"]
    whole = tuning.measure_cohort(readers.read_tuning_curves(cohort), ranges_khz=ranges)
    pd.testing.assert_frame_equal(results, whole, check_exact=True)
    assert results.attrs["where"] == "on 2 local processes"


def test_every_point_has_its_role():
    tables = analyse(CURVES)
    counts = tables["points"].role.value_counts()
    assert counts.sum() == len(CURVES)
    assert counts["fitted"] == tables["results"].n_used.sum()
    assert counts["stray"] == tables["results"].n_stray.sum() > 0


def test_a_range_for_a_fibre_that_is_not_there():
    with pytest.raises(InputError, match="nobody"):
        analyse(CURVES, fit_range_khz={"nobody": [1, 2]})


def test_two_curves_under_one_name_are_not_averaged_but_two_repeats_are():
    freq_khz = np.geomspace(0.5, 8, 33)

    def curve(cf_khz, shift_db=0):
        level_db = 10 + shift_db + 40 * np.abs(np.log2(freq_khz / cf_khz))
        return pd.DataFrame({"freq_khz": freq_khz, "threshold_db": level_db})

    row = analyse(pd.concat([curve(2), curve(2, 6)]))["results"].iloc[0]
    assert (row.cf_khz, row.threshold_db) == pytest.approx((2, 13))
    with pytest.raises(InputError, match="as two curves would"):
        analyse(pd.concat([curve(2), curve(4)]))
