"""Wide tables and EPL files."""

import numpy as np
import pandas as pd
import pytest

from analysis_lib.readers import read_spikes, read_waveforms, table_kind
from tests.readers.samples import assert_same, notes

LONG = "level_db,time_ms,voltage_uv\n-10,0,1\n-10,0.1,2\n62.5,0,3\n62.5,0.1,4.5\n"


@pytest.mark.parametrize(
    "wide",
    [
        "time_ms,-10 dB (µV),62.5 dB (µV)\n0,1,3\n0.1,2,4.5\n",
        "time_ms,62.5,-10\n0,3,1\n0.1,4.5,2\n",
        "Ear 3\nTime (s);−10 dB SPL [mV];62,5 dB SPL [mV]\n0;0,001;0,003\n0,0001;0,002;0,0045\n",
        "time,-10dB,62.5dB,remark\nms,uV,uV,\n0,1,3,a\n\n0.1,2,4.5,b\n",
    ],
)
def test_wide_is_the_same_as_long(write, wide):
    expected = read_waveforms(write(LONG))
    assert_same(read_waveforms(write(wide)), expected)
    assert table_kind(write(wide)) == "waveforms"


def test_an_all_positive_waveform_is_left_as_it_is(write):
    frame = read_waveforms(write(LONG))
    assert frame["voltage_uv"].tolist() == [1, 2, 3, 4.5]
    assert set(frame["polarity"]) == {"unknown"}


def test_polarity_as_a_constant_or_partly_given(write):
    assert set(read_waveforms(write(LONG), polarity="R")["polarity"]) == {"rarefaction"}
    frame = read_waveforms(write("level_db,polarity,time_ms,voltage_uv\n6,,0,1\n6,C,0,2\n"))
    assert frame["polarity"].tolist() == ["condensation", "unknown"]


def test_wide_with_polarities_and_ears(write):
    frame = read_waveforms(write("ear,time_ms,60 dB R,60 dB C\nleft,0,1,2\nright,0,3,4\n"))
    assert frame[["fibre", "polarity", "voltage_uv"]].to_numpy().tolist() == [
        ["left", "condensation", 2],
        ["left", "rarefaction", 1],
        ["right", "condensation", 4],
        ["right", "rarefaction", 3],
    ]


def test_the_unit_of_bare_level_columns_is_reported_or_given():
    wide = pd.DataFrame({"time_ms": [0, 0.1], 60: [1, 2], 70: [3, np.nan]})
    assert "2 level columns without a voltage unit" in notes(read_waveforms(wide))
    frame = read_waveforms(wide, columns={"voltage_mv": "*"})
    assert frame["voltage_uv"].tolist() == [1000, 2000, 3000]
    assert notes(frame) == "DataFrame: dropped 1 row without voltage_uv."


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time_ms,60 dB,60dB\n0,1,2\n", "a level occurs twice"),
        ("time_ms,60 dB,8 kHz 70 dB\n0,1,2\n", "level of the column '8 kHz 70 dB'"),
        ("time_ms,60 dB,70 dB\n0,1,2\n1,x,2\n", "row 3: 'x' in the column '60 dB'"),
        ("time,60 dB,70 dB\n0,1,2\n", "'time' has no unit"),
    ],
)
def test_unclear_wide_tables(write, refusal, text, expected):
    assert expected in refusal(read_waveforms, write(text))


def epl(levels, samples):
    """A CFTS file with 500 µs samples, so that one trace of 8.5 ms has 17."""
    header = (
        ":RUN-2\tLEVEL SWEEP\r:SW EAR: L\tSW FREQ: 8.00\tSAMPLE (µsec): 500\t\r"
        f":NOTES-good DATA\r:LEVELS:{levels}\r:DATA\r"
    )
    rows = "".join("\t".join(f"{v:10.6f}" for v in row) + "\r\n" for row in samples)
    return (header + rows + "\r\r").encode("latin-1")


SAMPLES = np.arange(1.0, 35)[:, None] * [1, -2]


def test_epl_gives_the_mean_response_and_not_the_difference_after_it(write, refusal):
    path = write(epl("70;-5;", SAMPLES), "CAP-1-2")
    frame = read_waveforms(path.parent, columns={"time_s": "not used for this format"})
    assert set(frame["fibre"]) == {"CAP-1-2"}
    assert frame["level_db"].tolist() == [-5] * 17 + [70] * 17
    np.testing.assert_array_equal(frame["time_ms"], np.tile(np.arange(17) / 2, 2))
    np.testing.assert_array_equal(frame["voltage_uv"], SAMPLES[:17, ::-1].T.ravel())
    assert "left out the 17 samples" in notes(frame)
    assert table_kind(path) == "waveforms"
    assert "waveforms" in refusal(read_spikes, path)


def test_epl_blank_control_and_repeated_traces(write):
    frame = read_waveforms(write(epl("60;60;70;-Inf;", np.ones((34, 1)) * [1, 3, 0, 9])))
    assert set(frame["level_db"]) == {60}
    assert set(frame["voltage_uv"]) == {2}
    assert "2 blank or control traces" in notes(frame)
    assert "averaged 1 repeat" in notes(frame)


def test_epl_cut_off(write, refusal):
    frame = read_waveforms(write(epl("70;80;", SAMPLES[:24])))
    assert len(frame) == 2 * 17
    assert "may be cut off" in notes(frame)
    whole = epl("70;80;", SAMPLES)
    assert "row 39: 1 value for 2 levels" in refusal(read_waveforms, write(whole[:-16]))
    assert "no :DATA" in refusal(read_waveforms, write(whole[:90]))
    assert "no waveform" in refusal(read_waveforms, write(epl("70;80;", [])))


def test_real_epl_files(recordings_dir):
    frame = read_waveforms(recordings_dir / "epl_samples/abr/data")
    assert frame.groupby("fibre")["level_db"].nunique().to_dict() == {
        "ABR-52-3": 12,
        "CAP-139-5": 13,
    }
    assert frame["time_ms"].max() == 8.49
    loudest = frame.query("fibre == 'CAP-139-5' and level_db == 80").set_index("time_ms")
    assert 1 < loudest["voltage_uv"].idxmin() < 2  # N1
