"""What the controls save holds for those recordings, in every later run, and for no others."""

from pathlib import Path

import pandas as pd
import pytest

from analysis_lib import paths
from analysis_lib.analyses.cap_waveforms import analyse
from analysis_lib.analyses.study import included
from analysis_lib.cap.waveforms import DOUBTED
from analysis_lib.errors import InputError
from analysis_lib.report.stepper import Stepper
from tests.analyses.two_ears import HEADER, notes, row, study

TRACES, FILE = study(), Path("corrections.csv")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NERVEBOOK_CORRECTIONS")
    monkeypatch.setattr(paths, "NOTEBOOKS", tmp_path / "notebooks")


def opened(tables, name="007, 8 kHz", path=None):
    stepper = Stepper(tables, path)
    stepper.series.value = next(at for label, at in stepper.series.options if name in label)
    stepper.level.value = 70
    return stepper


def correct(traces=TRACES, **options):
    """Move N1 at 70 dB onto N2, which is at 2.8 ms, and raise the threshold to 60 dB."""
    stepper = opened(analyse(traces, **options))
    stepper.buttons["Later wave"].click()
    stepper.threshold.value = 60
    assert "Not saved" not in stepper.message.value


def test_saved_corrections_apply_from_then_on_and_can_be_undone():
    correct()
    tables = analyse(TRACES)
    assert row(tables).n1_latency_ms == pytest.approx(2.8, abs=0.04)
    assert tables["thresholds"].threshold_db.tolist() == [30, 60, 30, 50]
    assert "Corrections applied: 2, from corrections.csv" in notes(tables)
    assert not analyse(TRACES, corrections_path=False)["results"].corrected.any()
    stepper = opened(tables)
    assert stepper.threshold.value == 60
    stepper.buttons["Undo peak"].click()
    stepper.threshold.value = "automatic"
    assert float(stepper.latency.value) == pytest.approx(1.8, abs=0.02)
    assert "Threshold: 50 dB." in stepper.message.value
    assert not analyse(TRACES)["thresholds"].corrected.any()


def test_they_follow_the_recording_through_names_gains_filters_and_delays():
    correct(delay_ms=0.3, highpass_khz=0.1)
    swapped = TRACES.assign(
        fibre=TRACES.fibre.map({"007": "=1+1", "=1+1": "007"}), voltage_uv=TRACES.voltage_uv / -20
    )
    tables = analyse(pd.concat([study("a", seed=1), swapped]), delay_ms=1, inverted=True)
    assert row(tables, "=1+1").n1_latency_ms == pytest.approx(1.8, abs=0.04)
    assert row(tables, "=1+1").n1_amplitude_uv == pytest.approx(1.4, abs=0.15)
    assert tables["thresholds"].query("corrected")[["fibre", "threshold_db"]].values.tolist() == [
        ["=1+1", 60]
    ]


def test_a_threshold_does_not_outlive_its_levels():
    correct()
    tables = analyse(TRACES.assign(level_db=TRACES.level_db + 20))
    assert row(tables, level_db=90).n1_latency_ms == pytest.approx(2.8, abs=0.04)
    assert tables["thresholds"].threshold_db.tolist() == [50, 70, 50, 70]
    assert "Not applied: 1 correction" in notes(tables)


@pytest.mark.parametrize("path", [None, FILE])
def test_another_study_with_the_same_names_shares_the_file_and_nothing_else(path):
    correct()
    other = study(seed=1)
    tables = analyse(other, corrections_path=path)
    assert not tables["thresholds"].corrected.any()
    assert "made on other recordings" in notes(tables)
    stepper = opened(tables, path=path)
    assert stepper.threshold.value == "automatic"
    stepper.threshold.value = 70
    assert [analyse(one)["thresholds"].threshold_db[1] for one in (TRACES, other)] == [60, 70]


def test_a_row_copied_in_a_spreadsheet_means_the_place_typed_in_it():
    correct()
    table = pd.read_csv(FILE)  # which turns 007 into 7
    pd.concat([table, table[:1].assign(level_db=60, value=1.95)]).to_csv(FILE, index=False)
    tables = analyse(TRACES)
    assert row(tables, level_db=60).n1_latency_ms == 1.95
    assert row(tables).n1_latency_ms == pytest.approx(2.8, abs=0.04)


def test_corrections_saved_beside_the_notebook_are_found_from_elsewhere():
    correct()
    (beside := paths.NOTEBOOKS / "analyses").mkdir(parents=True)
    FILE.rename(beside / FILE)
    opened(analyse(TRACES)).threshold.value = 70
    assert analyse(TRACES)["thresholds"].threshold_db[1] == 70
    FILE.write_bytes((beside / FILE).read_bytes())
    with pytest.raises(InputError, match="Name one in corrections_path"):
        analyse(TRACES)


@pytest.mark.parametrize("folder", ["mine/analyses", "results/cap_waveforms", "analyses"])
def test_corrections_saved_beside_a_copy_are_found_from_the_folder_above(folder):
    correct()
    Path(folder).mkdir(parents=True)
    saved = FILE.rename(folder / FILE)
    assert not analyse(TRACES)["thresholds"].corrected.any()  # put aside, with no notebook
    saved.with_name("cap_waveforms.ipynb").touch()
    tables = analyse(TRACES)
    assert tables["thresholds"].threshold_db[1] == 60
    assert f"Corrections applied: 2, from {saved}" in notes(tables)


def test_rows_that_do_not_say_their_recording_need_naming_and_are_kept():
    FILE.write_text(HEADER.replace("\n", ",why\n") + "=1+1,8,,70,n1,2.8,my reason\n")
    tables = analyse(TRACES)
    assert not tables["results"].corrected.any()
    assert "name the file in corrections_path" in notes(tables)
    opened(tables).threshold.value = 60
    opened(analyse(TRACES, corrections_path=FILE), path=FILE).threshold.value = 70
    assert "my reason" in FILE.read_text()
    tables = analyse(TRACES, corrections_path=FILE, delay_ms=1)  # the row has gained its delay_ms
    assert row(tables, "=1+1").n1_latency_ms == pytest.approx(1.8)


def test_undoing_one_polarity_keeps_the_other_and_the_rows_of_excluded_ears():
    both = pd.concat([TRACES.assign(polarity=name) for name in ("condensation", "rarefaction")])
    FILE.write_text(HEADER + "007,8,,,threshold,60\n=1+1,8,,,threshold,70\n")
    sheet = pd.DataFrame({"fibre": ["007", "=1+1"], "exclude": ["", "noisy"]})
    tables = included(analyse(both, corrections_path=FILE, study_path=sheet))
    opened(tables, "8 kHz, condensation", FILE).threshold.value = "automatic"
    found = analyse(both, corrections_path=FILE)["thresholds"].query("freq_khz == 8")
    assert found.threshold_db.tolist() == [50, 60, 70, 70]


def test_a_file_of_something_else_is_neither_read_nor_overwritten():
    FILE.write_text(text := "freq_khz,gain_db\n8,3\n")
    tables = analyse(TRACES)
    with pytest.raises(InputError, match="corrections have the columns"):
        Stepper(tables)
    assert FILE.read_text() == text


def test_a_click_goes_to_the_wave_nearby_in_its_row():
    stepper = opened(analyse(TRACES))
    left, right = 0 - 0.05 * 8.98, 1.05 * 8.98  # the record, with matplotlib's margins
    stepper.picture.rows[5].value = (3.05 - left) / (right - left)
    assert stepper.level.value == 60
    assert "Threshold: 50 dB." in stepper.message.value  # and not "corrected"
    assert row(analyse(TRACES), level_db=60).n1_latency_ms == pytest.approx(2.9, abs=0.04)


@pytest.mark.parametrize(
    ("level_db", "peak", "text", "reason"),
    [
        (70, "p1", "1,0", "in order, but puts N1 at 2.8"),
        (70, "n1", "soon", "a number of ms"),
        (50, "n1", "2", "Change Threshold first"),
    ],
)
def test_a_refusal_is_in_words_and_saves_nothing(level_db, peak, text, reason):
    correct()
    saved, stepper = FILE.read_text(), opened(analyse(TRACES))
    stepper.level.value, stepper.peak.value = level_db, peak
    stepper.latency.value = text
    assert reason in stepper.message.value
    assert "{" not in stepper.message.value
    assert FILE.read_text() == saved


def test_doubts_come_first_and_read_as_in_the_results_until_they_are_settled():
    tables = analyse(TRACES)
    tables["results"].loc[row(tables, "=1+1", 60).name, "status"] = f"{DOUBTED}: it is late"
    stepper = Stepper(tables)
    assert (stepper.series.label, stepper.level.value) == ("1. =1+1, 8 kHz (1 to check)", 60)
    assert f"60 dB: {DOUBTED}: it is late" in stepper.message.value
    stepper.latency.value = "1.91"
    assert "60 dB: ok (N1 set by the user" in stepper.message.value
