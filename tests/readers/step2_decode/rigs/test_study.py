"""Folders as rigs leave them, formats that are not read, and damaged files."""

import re

import numpy as np
import pytest

from analysis_lib import paths
from analysis_lib.errors import InputError
from analysis_lib.readers import read_waveforms
from tests.readers.samples import notes
from tests.readers.step2_decode.rigs.layouts import arf, cfts, export, fast_abr, record

SAMPLES = np.arange(1.0, 35)[:, None] * [1, -2]
RECORDS = [record(60), record(70), record(60, subject="m2")]
PSI = """frequency,8000.0,8000.0,16000.0
level,40.0,60.0,40.0
epoch_n,512,512,512
time,,,
0.0,1e-6,2e-6,3e-6
0.0001,4e-6,5e-6,6e-6
"""


def test_side_files_and_copies_are_left_out_by_name(write, tmp_path):
    write(arf(RECORDS), "day1.arf")
    write(cfts("60;70;", SAMPLES), "ABR-7-1")
    others = {
        "day1.csv": export(RECORDS),
        "ABR-7-1-analyzed.txt": "Threshold (dB SPL): 25\nLevel\tP1 Latency\n80\t1.2\n",
        "ABR-7-2": cfts("60;-Inf;", SAMPLES),
        "DP-7-3": b":RUN-3\tDPOAE\r:DATA\r1\t2\r\n",
        "tones.acf": b"\x01\x02\x00",
        "log.csv": "animal,weight\n7,21\n",
    }
    for name, content in others.items():
        write(content, name)
    frame = read_waveforms(tmp_path)
    assert set(frame["fibre"]) == {"ABR-7-1", "day1/m1", "day1/m2"}
    assert all(name in notes(frame) for name in others)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(arf(RECORDS)[:-9], "cut off"), (arf([]), "no record"), (b"", "no record")],
    ids=["cut", "without records", "of no bytes"],
)
def test_a_bad_recording_is_named_and_left_out(write, tmp_path, refusal, content, cause):
    assert cause in refusal(read_waveforms, write(content, "day2.arf"))
    good = write(arf(RECORDS), "day1.arf")
    frame = read_waveforms(tmp_path)
    assert set(frame["fibre"]) == {"day1/m1", "day1/m2"}
    assert re.search(f"Left out day2.arf: [^:]*{cause}", notes(frame))
    assert (list(frame.attrs["left_out"]), frame.attrs["files"]) == (["day2.arf"], [str(good)])


def test_an_export_of_part_of_a_file_is_a_copy_but_another_recording_is_not(write, tmp_path):
    write(export(RECORDS[:2]), "a.csv")
    write(arf(RECORDS), "b.arf")
    write(export([record(60, size=1.01)]), "b.csv")
    frame = read_waveforms(tmp_path)
    assert set(frame["fibre"]) == {"b/m1", "b/m2", "b.csv/m1"}
    assert "Left out a.csv, which repeats the traces of b.arf" in notes(frame)


def test_rigs_files_and_plain_tables_make_one_study(write, tmp_path):
    write(arf(RECORDS[:1]), "b.arf")
    write("level_db,time_ms,voltage_uv\n60,0,1\n60,0.1,2\n", "more/a.csv")
    frame = read_waveforms(tmp_path, scale=2)
    assert frame.attrs["sources"] == {"b/m1": "b.arf", "more/a": "more/a.csv"}
    assert frame["voltage_uv"].iloc[[0, -1]].tolist() == pytest.approx([12, 4])


@pytest.mark.parametrize("click", ["", "0", "click"])
def test_any_table_may_have_a_frequency(write, click):
    rows = [f"{hz},60,{t},1" for hz in ("4000", click) for t in (0, 0.1)]
    frame = read_waveforms(write("\n".join(["freq_hz,level_db,time_ms,voltage_uv", *rows, ""])))
    np.testing.assert_array_equal(frame["freq_khz"], [4, 4, np.nan, np.nan])


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.txt", b"Identifier:,a,,\r\nFile Name:,b,,\r\n", "Intelligent Hearing Systems"),
        ("a.tsv", b"[STANDARD ABR]\r\nLevels=10;\r\n", "[STANDARD ABR]"),
        ("a.arf", arf(RECORDS, group_bytes=618), "BioSigRP"),
        ("a.txt", b"ABR Group Header  ====\r\n  Group Number: 0\r\n", "BioSig's text export"),
        ("a.csv", b"Freq(Hz),Level(dB),0,1,2,3\n8000,60,1,2,3,4\n", "BioSig export without"),
        ("a.csv", PSI, "psiexperiment"),
        ("a.csv", "frequency" + ",5656.854249" * 400 + "\n", "psiexperiment"),
    ],
    ids=["IHS", "EPL", "BioSigRP", "BioSig text", "no period", "psi", "psi, long"],
)
def test_a_format_that_is_not_read_is_named(write, refusal, name, content, named):
    message = refusal(read_waveforms, write(content, name))
    assert named in message
    assert "CSV" in message


def test_the_documented_lines_convert_psiexperiments_averages(write, tmp_path, monkeypatch):
    page = (paths.ROOT / "docs/rig-files.md").read_text(encoding="utf-8")
    write(PSI, "ABR average waveforms.csv")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```py\n")[1].partition("```")[0], {})
    frame = read_waveforms("m1.csv")
    assert frame["voltage_uv"].tolist() == [1, 4, 2, 5, 3, 6]
    assert frame.iloc[-1, 1:5].tolist() == [16, 40, "unknown", 0.1]


FILES = {
    "a.arf": arf(RECORDS),
    "a.csv": export(RECORDS),
    "ABR-1-1": cfts("60;70;", SAMPLES),
    "a.tsv": fast_abr(),
}


def damage(data, rng):
    """Cut the file, or overwrite a few bytes; an .arf file's many zeros are hit less often."""
    weights = np.where(np.frombuffer(data, np.uint8) > 0, 1, 0.02)
    at = rng.choice(len(data), p=weights / weights.sum())
    patches = [
        rng.bytes(1),
        rng.bytes(4),
        b"\xff" * 4,
        b"\0" * 4,
        b"\xff\x7f",
        b"9e99",
        b"\n",
        b",",
    ]
    patch = patches[rng.integers(len(patches))]
    return data[:at] if rng.random() < 0.2 else data[:at] + patch + data[at + len(patch) :]


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_an_error_with_its_name_or_finite_traces(write, name, tries=60):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(tries):
        try:
            frame = read_waveforms(write(damage(FILES[name], rng), name))
        except InputError as error:
            assert str(error).startswith(name)
            refused += 1
        else:
            assert np.isfinite(frame[["level_db", "time_ms", "voltage_uv"]].to_numpy()).all()
    assert 0 < refused < tries
