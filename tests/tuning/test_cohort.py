import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis_lib import tuning
from analysis_lib.errors import InputError
from analysis_lib.recordings import parida_heinz
from analysis_lib.simulate.tuning import example_tables, typed_curve

EXAMPLE = example_tables()["tuning_curves.csv"]


def test_the_example_shows_each_type_and_each_difficulty():
    rows = tuning.measure_cohort(EXAMPLE).set_index("fibre")
    for kind in ("I", "II", "III", "IV", "V"):
        assert rows.ftc_type[f"sim-type-{kind}"] == kind
    assert rows.cf_khz[["sim-type-IV", "sim-type-V"]].isna().all()
    assert rows.n_stray["sim-stray-end"] == 1
    assert rows.status["sim-short-flank"].startswith("no Q10")
    assert rows.status["sim-lost-early"] == "too few points"


def test_the_tail_of_a_type_v_curve_is_not_taken_for_its_cf():
    row = tuning.measure(*typed_curve("V", 3, tail_khz=1), rng=np.random.default_rng(0))
    assert (row["ftc_type"], row["status"]) == ("V", "no tip")


def test_the_fit_of_a_jagged_tail_does_not_erase_the_cut_off_above_it():
    rng = np.random.default_rng(0)
    rows = [tuning.measure(*typed_curve("V", noise_db=2, rng=rng), rng=rng) for _ in range(100)]
    assert sum(row["status"] == "no tip" for row in rows) >= 97


def test_a_bad_fibre_changes_no_other_row():
    bad = pd.DataFrame({"fibre": "bad", "freq_khz": [-1, 2], "threshold_db": [3, 4]})
    rows = tuning.measure_cohort(pd.concat([bad, EXAMPLE]))
    assert "above 0" in rows.status[0]
    pd.testing.assert_frame_equal(rows[1:].reset_index(drop=True), tuning.measure_cohort(EXAMPLE))


def test_a_manual_range_applies_to_its_fibre_alone():
    rows = tuning.measure_cohort(EXAMPLE, ranges_khz={"sim-normal-3": (2, 4)}).set_index("fibre")
    assert list(rows.index[rows.range_chosen == "by user"]) == ["sim-normal-3"]
    assert 2 <= rows.used_from_khz["sim-normal-3"] < rows.used_to_khz["sim-normal-3"] <= 4
    with pytest.raises(InputError, match="Did you mean"):
        tuning.measure_cohort(EXAMPLE, ranges_khz={"sim-normal3": (2, 4)})


@settings(max_examples=150)
@given(st.lists(st.tuples(st.floats(0.05, 50), st.floats(-20, 120)), max_size=40))
def test_any_points_give_a_row_and_ok_means_numbers(points):
    freq, level = np.reshape(points, (-1, 2)).T
    row = tuning.measure(freq, level, rng=np.random.default_rng(0))
    assert row["status"].startswith(("ok", "too coarse")) == np.isfinite(row["q10"])
    assert (row["template_status"] == "ok") == np.isfinite(row["beta_per_db"])
    for name in ("cf_khz", "threshold_db", "q10"):
        assert np.isnan(row[name]) or row[f"{name}_low"] <= row[name] <= row[f"{name}_high"]


def test_real_curves_agree_with_their_authors(recordings_dir):
    folder = recordings_dir / "parida_heinz_2022"
    ours = tuning.measure_cohort(parida_heinz.tuning_curves(folder))
    theirs = parida_heinz.tuning_summary(folder)
    assert len(ours) == 71 and list(ours.fibre) == list(theirs.fibre)
    assert np.log2(ours.cf_khz / theirs.cf_khz).abs().quantile(0.9) < 0.2
    assert ours.q10.count() >= 60
    assert (ours.q10 / theirs.q10).median() == pytest.approx(1, abs=0.05)
    assert (ours.threshold_db - theirs.threshold_db).abs().quantile(0.9) < 3


def test_the_fibre_table_accounts_for_every_row(recordings_dir):
    table = parida_heinz.fibre_table(recordings_dir / "parida_heinz_2022")
    left_out = [int(word) for word in table.attrs["notes"][0].split() if word.isdecimal()]
    assert len(table) + sum(left_out) == 439
    assert set(table.hearing) == {"normal", "noise-exposed"}
    assert table.cf_khz.between(0.1, 12).all()


def test_missing_recordings_name_the_command(tmp_path):
    with pytest.raises(InputError, match="nervebook fetch"):
        parida_heinz.tuning_curves(tmp_path)
