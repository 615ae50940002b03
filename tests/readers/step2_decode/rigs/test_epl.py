"""Files of the Eaton-Peabody Laboratories."""

import numpy as np
import pytest

from analysis_lib.readers import read_spikes, read_waveforms, table_kind
from tests.readers.samples import notes
from tests.readers.step2_decode.rigs.layouts import cfts, fast_abr

SAMPLES = np.arange(1.0, 35)[:, None] * [1, -2]


def test_cfts_gives_the_mean_response_and_not_the_difference_after_it(write, refusal):
    path = write(cfts("70;-5;", SAMPLES), "CAP-1-2")
    frame = read_waveforms(path.parent, columns={"time_s": "not used for this format"})
    assert set(frame["fibre"]) == {"CAP-1-2"}
    assert set(frame["freq_khz"]) == {8}
    assert frame["level_db"].tolist() == [-5] * 17 + [70] * 17
    np.testing.assert_array_equal(frame["time_ms"], np.tile(np.arange(17) / 2, 2))
    np.testing.assert_array_equal(frame["voltage_uv"], SAMPLES[:17, ::-1].T.ravel())
    assert "polarities='apart'" in notes(frame)
    assert table_kind(path) == "waveforms"
    assert "waveforms" in refusal(read_spikes, path)


def test_the_polarities_are_the_sum_and_the_difference(write):
    frame = read_waveforms(write(cfts("70;", SAMPLES[:, :1], "clicks")), polarities="apart")
    assert "freq_khz" not in frame
    first = frame.groupby("polarity")["voltage_uv"].first().to_dict()
    assert first == {"condensation": 1 + 18, "rarefaction": 1 - 18}


@pytest.mark.parametrize(
    ("alternate", "polarities", "expected"),
    [
        ("TRUE", "mean", [1, 2]),
        ("TRUE", "apart", [1.25, 0.75, 2.5, 1.5]),
        ("FALSE", "apart", [1, 2]),
    ],
)
def test_fast_abr(write, alternate, polarities, expected):
    frame = read_waveforms(write(fast_abr(alternate), "a.tsv"), polarities=polarities)
    assert frame["voltage_uv"][::17].tolist() == expected
    assert set(frame["freq_khz"]) == {5.66}


def test_what_the_file_says_of_polarities_and_sweeps(write):
    frame = read_waveforms(write(fast_abr(), "a.tsv"))
    assert set(frame["polarity"]) == {"alternating"}
    assert set(read_waveforms(write(fast_abr("FALSE")))["polarity"]) == {"unknown"}
    samples = np.ones((34, 1)) * [1, 5]
    frame = read_waveforms(write(cfts("60;60;", samples, more=":Avgs: 96;32\r"), "CAP-1-2"))
    assert set(frame["voltage_uv"]) == {2}


def test_blank_control_and_repeated_traces(write):
    samples = np.ones((34, 1)) * [1, 3, 0, 9]
    frame = read_waveforms(
        write(cfts("60;60;70;-Inf;", samples, more=":Vary signal level: TRUE\r"))
    )
    assert set(frame["level_db"]) == {60}
    assert set(frame["voltage_uv"]) == {2}
    for sentence in ("1 control trace", "1 blank trace", "averaged the repeats"):
        assert sentence in notes(frame)


@pytest.mark.parametrize(
    ("levels", "more"),
    [("60;-Inf;", ""), ("60;70;", ":Vary signal level: false\r"), ("60;0;", ":Control:0\r")],
)
def test_a_masker_series_is_named(write, refusal, levels, more):
    assert "masker series" in refusal(read_waveforms, write(cfts(levels, SAMPLES, more=more)))


def test_only_columns_with_two_traces_are_cut_in_half(write, refusal):
    one = np.sin(np.arange(60) / 5)[:, None] + 2
    assert len(read_waveforms(write(cfts("70;", one)))) == 60
    assert len(read_waveforms(write(cfts("70;", np.vstack([one, one / 50]))))) == 60
    path = write(cfts(" ", one[:34]))
    assert "parameter level_db" in refusal(read_waveforms, path)
    assert read_waveforms(path, level_db=80)["level_db"].tolist() == [80] * 34


def test_cut_off(write, refusal):
    frame = read_waveforms(write(cfts("70;80;", SAMPLES[:24])))
    assert len(frame) == 2 * 17
    assert "may be cut off" in notes(frame)
    whole = cfts("70;80;", SAMPLES)
    assert "row 39: 1 value for 2 levels" in refusal(read_waveforms, write(whole[:-16]))
    assert "no :DATA" in refusal(read_waveforms, write(whole[:90]))
    assert "no waveform" in refusal(read_waveforms, write(cfts("70;80;", [])))
    assert "cut off" in refusal(read_waveforms, write(cfts("70;80;", SAMPLES[:9])))
    assert "ends at 4 of 8.5 ms" in refusal(read_waveforms, write(fast_abr().split(b"4.5")[0]))


def test_real_epl_files(recordings_dir):
    frame = read_waveforms(recordings_dir / "epl_samples/abr/data")
    assert frame.groupby("fibre")["level_db"].nunique().to_dict() == {
        "ABR-52-3": 12,
        "CAP-139-5": 13,
    }
    assert frame["time_ms"].max() == 8.49
    assert set(frame["freq_khz"]) == {16}
    loudest = frame.query("fibre == 'CAP-139-5' and level_db == 80").set_index("time_ms")
    assert 1 < loudest["voltage_uv"].idxmin() < 2  # N1


def test_level_db_is_for_the_files_of_a_folder_that_have_no_level(write, refusal):
    folder = write(cfts("70;60;", SAMPLES), "ABR-1-1").parent
    rows = "".join(f"{db},{ms},{db + ms}\n" for db in (10, 50) for ms in (1, 2))
    write("attenuation,time_ms,voltage_uv\n" + rows, "table.csv")
    given = {"unattenuated_db": 100}
    assert "selects no rows" in refusal(read_waveforms, folder, level_db=80, **given)
    write(cfts(" ", SAMPLES[:, :1]), "export")
    assert "Set the parameter level_db" in notes(read_waveforms(folder, **given))
    frame = read_waveforms(folder, level_db=80, **given)
    levels = frame.groupby("fibre", observed=True)["level_db"].agg(set).to_dict()
    assert levels == {"ABR-1-1": {60, 70}, "export": {80}, "table": {50, 90}}
    assert "level_db is used for 'export'" in notes(frame)
    # No file needs a frequency, so this one may be meant to select.
    assert "selects no rows" in refusal(read_waveforms, folder, level_db=80, freq_khz=3.3, **given)
