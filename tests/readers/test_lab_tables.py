"""Tables other than spikes, as laboratories save them."""

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

from analysis_lib import readers
from analysis_lib.analyses import first_spike_latency, tuning_curves
from analysis_lib.errors import InputError
from tests.readers.samples import notes, reader, save_v5, save_v73

OCTAVES = np.arange(-12, 7) / 12


def curve(cf_khz):
    return {"freq_khz": cf_khz * 2**OCTAVES, "threshold_db": 20 + 80 * np.abs(OCTAVES)}


LATENCIES = {"level_db": np.arange(10.0, 90, 10), "rise_ms": 2.0, "duration_ms": 100.0}
ONE = {
    "tuning_curves": curve(2),
    "latencies": LATENCIES | {"latency_ms": np.linspace(9, 3, 8)},
    "waveforms": {"level_db": 60.0, "time_ms": np.arange(50) / 10, "voltage_uv": np.ones(50)},
    "period_histograms": {
        "level_db": 60.0,
        "freq_khz": 1.0,
        "phase_cycles": np.arange(8) / 8,
        "rate_per_s": np.ones(8),
    },
}


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize("kind", ONE)
def test_unnamed_elements_are_fibres_of_their_own(tmp_path, save, kind):
    frame = reader(kind)(save(tmp_path / "a.mat", {"data": [ONE[kind]] * 2}))
    n = len(pd.DataFrame(ONE[kind]))
    assert frame.fibre.value_counts().to_dict() == {"data(1)": n, "data(2)": n}


def test_two_curves_keep_their_own_cf(tmp_path):
    path = save_v5(tmp_path / "a.mat", {"units": [curve(2), curve(5)]})
    assert tuning_curves.analyse(path)["results"].cf_khz.tolist() == pytest.approx([2, 5])


@pytest.mark.parametrize("column", ["cluster", "anything"])
@pytest.mark.parametrize(
    ("kind", "analysis"), [("tuning_curves", tuning_curves), ("latencies", first_spike_latency)]
)
def test_the_reader_and_the_analysis_ask_about_pooling(kind, analysis, column):
    table = pd.concat([pd.DataFrame(ONE[kind] | {column: name}) for name in "ab"])
    with pytest.raises(InputError, match=column):
        reader(kind)(table)
    with pytest.raises(InputError, match=column):
        analysis.analyse(table)
    assert reader(kind)(table, columns={"fibre": column}).fibre.nunique() == 2
    assert reader(kind)(table, columns={"ignore": column}).fibre.nunique() == 1


def test_curves_that_differ_widely_are_averaged_only_when_told(refusal):
    first = pd.DataFrame({"freq_khz": [1, 2, 3, 4, 5], "threshold_db": [60, 40, 10, 50, 80]})
    table, read = pd.concat([first, first + [0, 20]]), reader("tuning_curves")
    assert '{"repeats": "average"}' in refusal(read, table)
    assert read(table, columns={"repeats": "average"}).threshold_db.tolist() == [70, 50, 20, 60, 90]
    assert "can only be" in refusal(read, table, columns={"repeats": "apart"})


@pytest.mark.parametrize(
    "text",
    [
        "freq_hz\tthreshold_db\n500\t60\n8.000\t20\n12.500\t70\n",
        "freq_hz;threshold_db\n500;60,5\n8.000;20\n12.500;70\n",
        'freq_hz,threshold_db\n500,60\n"8,000",20\n"12,500",70\n',
        "freq_khz\tthreshold_db\n0.500\t60\n8.000\t20\n12.500\t70\n",
        "freq_hz\tthreshold_db\n500.000\t60\n8000.000\t20\n12500.000\t70\n",
        '"freq_hz" "threshold_db"\n"1" 500 60\n"2" 8000 20\n"3" 12500 70\n',  # R's write.table
    ],
)
def test_thousands_marks_and_row_names(write, text):
    assert readers.read_tuning_curves(write(text)).freq_khz.tolist() == [0.5, 8, 12.5]


def test_a_hidden_sheet_gets_a_note_and_an_empty_template_is_left_out(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "template"
    book.active.append(["freq_khz", "threshold_db"])
    for title in ("u1", "old"):
        for row in [("freq_khz", "threshold_db"), (1, 50), (2, 20)]:
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    frame = readers.read_tuning_curves(tmp_path / "a.xlsx")
    assert set(frame.fibre) == {"u1", "old"}
    assert "'old' is hidden" in notes(frame)
    assert "left out 'template'" in notes(frame)


def test_a_variable_that_is_not_needed_may_be_of_any_shape(tmp_path):
    path = save_v73(tmp_path / "a.mat", curve(2))
    with h5py.File(path, "r+") as file:
        file["labels"] = np.full((2, 3, 4), ord("a"), dtype=np.uint16)
        file["labels"].attrs["MATLAB_class"] = np.bytes_("char")
    assert len(readers.read_tuning_curves(path)) == OCTAVES.size


@pytest.mark.parametrize("kind", ["text", "pandas"])
def test_two_columns_of_one_level_are_two_traces(write, kind):
    path = write("time_ms,60,60\n" + "".join(f"{i / 10},1,2\n" for i in range(50)))
    frame = readers.read_waveforms(path if kind == "text" else pd.read_csv(path))
    assert set(frame.level_db) == {60}
    assert frame.groupby("fibre").voltage_uv.mean().tolist() == [1, 2]


def test_rows_without_a_threshold_are_counted_and_no_q10_spans_them():
    table = pd.DataFrame(curve(2))
    table.loc[13:17, "threshold_db"] = np.nan
    row = tuning_curves.analyse(table)["results"].iloc[0]
    assert row.n_empty == 5
    assert np.isnan(row.q10)


def test_names_that_differ_only_in_case_stay_apart_with_a_note():
    table = pd.concat([pd.DataFrame(curve(2) | {"fibre": name}) for name in ("u1", "U1", "u2")])
    frame = readers.read_tuning_curves(table)
    assert frame.fibre.nunique() == 3
    assert "took 'U1', 'u1' for different fibres" in notes(frame)
