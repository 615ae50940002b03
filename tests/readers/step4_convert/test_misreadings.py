"""Files that could be read as something else than they say, and odd ones that are good."""

import struct
import tracemalloc
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from analysis_lib import readers
from analysis_lib.readers import read_spikes, read_tuning_curves, read_waveforms
from tests.readers.samples import cell, notes, reader

HEAD = "trial,level_db,duration_ms,time_ms\n"
C, R, U = "condensation", "rarefaction", "unknown"


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("L-10,L10", (-10, U), (10, U)),
        ("dB-10,dB20", (-10, U), (20, U)),
        ("C-10,R20", (-10, C), (20, R)),
        ("–10 dB,20 dB", (-10, U), (20, U)),
        ("level-10,level-20", (10, U), (20, U)),
        ("level--10,level-20", (-10, U), (20, U)),
        ("level_-10,level_-20", (-10, U), (-20, U)),
        (".5 dB,L2.5", (0.5, U), (2.5, U)),
        ("60 dB +,60 dB -", (60, C), (60, R)),
        ("60-,60+", (60, R), (60, C)),
        ("-10dB_-1,60 dB (+1) (µV)", (-10, R), (60, C)),
        ("60-dB-C,60 dB - R", (60, C), (60, R)),
        ("60 dB - left,70 dB", None, None),
        ("60 dB C R,70 dB", None, None),
        ("60dBC,70dBC", None, None),
    ],
)
def test_signs_in_wide_headers(write, refusal, names, first, second):
    path = write(f"time_ms,{names}\n0,1,2\n")
    if first is None:
        assert "cannot tell the level of the column '60" in refusal(read_waveforms, path)
    else:
        frame = read_waveforms(path).sort_values("voltage_uv")
        assert list(zip(frame["level_db"], frame["polarity"], strict=True)) == [first, second]


def test_what_wide_headers_leave_open_is_noted(write):
    frame = read_waveforms(write("time_ms,level-60 dB nHL,V1,neg10\n0,1,2,3\n"))
    assert frame["voltage_uv"].tolist() == [1]
    for words in ("for a hyphen", "in dB nHL", "ignored 2 columns: 'V1', 'neg10'"):
        assert words in notes(frame)


@pytest.mark.parametrize(
    ("names", "numbers"),
    [(["t10", "t2", "t10"], [10, 2, 10]), (["b-1", "a-1", "b-1"], [2, 1, 2])],
)
def test_trials_may_have_names(write, names, numbers):
    rows = "".join(f"{name},60,100,{i + 3}\n" for i, name in enumerate(names))
    frame = read_spikes(write(HEAD + rows + "\n"), n_trials="listed")
    assert frame.sort_values("time_ms")["trial"].tolist() == numbers
    assert "numbered the trials by their names" in notes(frame)


def test_a_latency_of_seconds_to_a_stimulus_of_seconds(write):
    path = write("level_db,rise_ms,duration_ms,latency_ms\n10,2000,4000,1500\n20,2000,4000,-nan\n")
    np.testing.assert_array_equal(readers.read_latencies(path)["latency_ms"], [1500, np.nan])


def test_numbered_fibres_and_abbreviated_polarities_stay_apart(write):
    frame = read_spikes(write(f"Fibre No.,pol,{HEAD}07,C,1,60,20,3\n08,R,1,60,20,4\n"))
    assert frame[["fibre", "polarity"]].to_numpy().tolist() == [["07", C], ["08", R]]


def test_truth_values_beside_zeros_and_ones(write):
    assert read_spikes(write(f"good,{HEAD}TRUE,1,0,100,1\n"))["time_ms"].tolist() == [1]


def test_three_decimals_are_not_thousands(write):
    frame = read_tuning_curves(write("freq_hz;threshold_db\n500,000;20\n62,500;30\n"))
    assert frame["freq_khz"].tolist() == [0.0625, 0.5]


CURVE = "freq_khz,threshold_db\n1,20\n"
BINS = "".join(f"60,1,{(k + 0.5) / 8},5\n" for k in range(8))
MISTAKES = {
    "TRUE for a number": ("spikes", HEAD + "1,TRUE,100,5\n", "row 2", "'TRUE'"),
    "a name among trial numbers": ("spikes", HEAD + "1,6,100,5\nlost,6,100,5\n", "row 3"),
    "a fuller table below": ("tuning_curves", f"{CURVE}\nfibre,{CURVE[:22]}b,2,30\n", "row 4"),
    "cells": ("tuning_curves", f"Cell ID,{CURVE[:22]}a,1,20\nb,1,30\n", '["Cell ID"]'),
    "units of a fibre": ("tuning_curves", f"fibre,unit,{CURVE[:22]}a,1,1,2\na,2,1,3\n", "'unit'"),
    "ears": ("waveforms", "time_ms,L60,R60\n0,1,2\n", "one file for each ear"),
    "s after a click": ("spikes", HEAD + "".join(f"1,6,0.1,0.00{t}\n" for t in "23578"), "time_s"),
    "zeros as padding": ("spikes", HEAD + "1,6,100,5\n" + "2,6,100,0\n" * 4, "row 4", "NaN"),
    "rise in ms": ("latencies", "db,rise_s,dur_ms,latency_ms\n6,1.7,200,5\n", "row 2", "rise_ms"),
    "cycles as degrees": ("period_histograms", "db,freq_khz,phase_deg,rate_hz\n" + BINS, "unit"),
    "cycles as radians": ("period_histograms", "db,freq_khz,phase_rad,rate_hz\n" + BINS, "unit"),
}


@pytest.mark.parametrize("case", MISTAKES)
def test_refused_rather_than_misread(write, refusal, case):
    kind, content, *words = MISTAKES[case]
    message = refusal(reader(kind), write(content))
    assert message.startswith("data.csv")
    assert [word for word in words if word not in message] == []


def test_a_second_table_on_a_sheet(tmp_path, refusal):
    names = ["freq_khz", "threshold_db"]
    rows = [[*names, None], [1, 20, None], [*names, "unit"], [2, 30, 4]]
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert "row 3: a second header" in refusal(read_tuning_curves, tmp_path / "a.xlsx")


def test_facts_about_the_fibre_above_the_header_are_titles(write):
    frame = read_spikes(write("freq_khz,threshold_db\n2,10\n" + HEAD + "1,60,100,5\n"))
    assert "skipped 2 rows above the header" in notes(frame)


def test_facts_that_name_more_columns_than_the_header(write):
    frame = read_tuning_curves(write("fibre,cf_khz,threshold_db,spont_per_s\nA,2,10,50\n" + CURVE))
    assert frame[["freq_khz", "threshold_db"]].to_numpy().tolist() == [[1, 20]]


def test_line_breaks_within_headers(write):
    frame = read_tuning_curves(write('"Freq\n(Hz)","Threshold\r\n(dB SPL)"\r\n1500,20\r\n'))
    assert frame[["freq_khz", "threshold_db"]].to_numpy().tolist() == [[1.5, 20]]


def test_cells_of_times_need_a_trial_number_each(tmp_path, refusal):
    times = cell(np.array([5.0, 6]), np.array([7.0]))
    savemat(tmp_path / "a.mat", {"trials": 2, "level_db": 60, "time_ms": times})
    message = refusal(read_spikes, tmp_path / "a.mat", duration_ms=100)
    assert "cell 2 of time_ms" in message
    assert "1:numel(time_ms)" in message


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("value", [cell(1.0, 2.0), {"a": 1.0}], ids=["cell", "struct"])
def test_a_tiny_v5_file_that_declares_many_entries(tmp_path, refusal, value, compressed):
    savemat(path := tmp_path / "a.mat", {"time_ms": value})
    refusal(read_spikes, path)  # loads the format's library
    head, body = path.read_bytes()[:128], bytearray(path.read_bytes()[128:])
    body[32:40] = struct.pack("<ii", 1, 20_000_000)
    packed = zlib.compress(body)
    path.write_bytes(head + (struct.pack("<II", 15, len(packed)) + packed if compressed else body))
    tracemalloc.start()
    try:
        assert "more entries than it holds" in refusal(read_spikes, path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
