"""The names of a study's recordings and ears, and what a user may type for them."""

from itertools import count

import pandas as pd
import pytest

from analysis_lib.analyses.study import with_study
from analysis_lib.errors import InputError
from analysis_lib.readers import names, read_waveforms
from tests.readers.samples import notes
from tests.readers.step2_decode.rigs.layouts import arf, cfts, record
from tests.readers.step2_decode.rigs.test_study import SAMPLES


@pytest.fixture
def study(write, tmp_path):
    """Add files, as {path: subject's ID}, and read the folder. Those named so hold clicks."""
    sizes = count(1)  # so that none is a copy

    def study(files):
        for name, subject in files.items():
            freq = 100 if "click" in name.lower() else 8000
            write(arf([record(60, freq, subject, size=1 + next(sizes) / 50)]), f"{name}.arf")
        return read_waveforms(tmp_path)

    return study


def ears(frame):
    """The files of each ear."""
    files = pd.Series(frame.attrs["sources"]).str.removesuffix(".arf")
    return files.groupby(frame.attrs["ears"]).agg(set).to_dict()


def test_a_name_is_folder_file_and_id_whatever_else_is_there(study, tmp_path):
    assert set(study({"day 1/a": "m1"})["fibre"]) == {"day 1/a/m1"}
    frame = study({"a": "m1", "day 2/a": "m1", "day 2/b": ""})
    assert set(frame["fibre"]) == {"a/m1", "day 1/a/m1", "day 2/a/m1", "day 2/b"}
    assert frame.attrs["sources"]["day 2/a/m1"] == "day 2/a.arf"
    assert set(read_waveforms(tmp_path / "*" / "a.arf")["fibre"]) == {"day 1/a/m1", "day 2/a/m1"}
    assert set(read_waveforms(tmp_path / "a.arf")["fibre"]) == {"m1"}


@pytest.mark.parametrize(
    ("click", "tone", "ear"),
    [
        ("m1_click", "m1_tone", "m1"),
        ("pre/M1 Clicks", "pre/m1-8kHz", "pre/M1"),
        ("click/m1", "tones/m1", "m1"),
        ("click_m1_24h", "tone_m1_24h", "m1_24h"),
        ("m1_click2", "m1_tone", "m1"),
        ("day 1 click", "day 1 tone", "day 1/m1"),
    ],
)
def test_an_ears_click_and_tone_files_belong_together(study, click, tone, ear):
    assert ears(study({click: "m1", tone: "m1"})) == {ear: {click, tone}}


@pytest.mark.parametrize(
    "files",
    [("pre/m1_click", "post/m1_tone"), ("m1_pre_click", "m1_post_tone"), ("m1_tone", "m1_tone2")],
)
def test_two_sessions_are_never_one_ear(study, files):
    assert len(ears(study(dict.fromkeys(files, "m1")))) == 2


def test_numbered_takes_are_ears_of_their_own(study):
    frame = study(dict.fromkeys(["m1_click1", "m1_click2", "m1_tone", "m1_tone2"], "m1"))
    assert ears(frame) == {"m1": {"m1_click1", "m1_tone"}, "m1 (2)": {"m1_click2", "m1_tone2"}}


def test_epl_files_are_one_ear_until_a_stimulus_comes_again(write, tmp_path):
    stimuli = {"ABR-7-1": "8.00", "ABR-7-2": "clicks", "ABR-9-1": "16", "ABR-9-2": "16"}
    for size, (name, stimulus) in enumerate(stimuli.items(), 1):
        write(cfts("60;70;", size * SAMPLES, stimulus), f"day 1/{name}")
    assert ears(read_waveforms(tmp_path)) == {
        "day 1/ABR-7 L": {"day 1/ABR-7-1", "day 1/ABR-7-2"},
        "day 1/ABR-9-1": {"day 1/ABR-9-1"},
        "day 1/ABR-9-2": {"day 1/ABR-9-2"},
    }


@pytest.mark.parametrize(
    ("file", "subject", "contradicts"),
    [
        ("1291_tone", "1292", True),
        ("1303_click", "103", True),
        ("M3 baseline", "m7", True),
        ("618F_tone", "618 F", False),
        ("632F_click", "632", False),
        ("mouse007_24h", "7", False),
        ("day 2", "1292", False),
        ("2023-05-01", "1292", False),
        ("run1", "m2", False),
    ],
)
def test_an_id_that_contradicts_its_files_name_is_reported(study, file, subject, contradicts):
    assert (f"ID is '{subject}', but" in notes(study({file: subject}))) == contradicts


FILES = {
    "pre/1291_click": "1291",
    "pre/1291_tone": "1292",
    "pre/1292_click": "1292",
    "pre/1292_tone": "1292",
    "pre/later/1292_click": "1292",
    "pre/7_click": "7",
    "post/7_click": "7",
    "pre/later/8_click": "8",
    "post/8_click": "8",
    "pre/900_tone": "90",
    "post/900_tone": "900",
}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("1291", "pre/1291_click/1291"),
        ("1291_tone/1292", "pre/1291_tone/1292"),
        ("1292_click/1292", "pre/1292_click/1292"),
        ("later/1292_click.arf", "pre/later/1292_click/1292"),
        ("post/7", "post/7_click/7"),
        ("7", "7"),
        ("8", "post/8_click/8"),
        ("later/8", "pre/later/8_click/8"),
        ("900", "post/900_tone/900"),
        ("291", "291"),
    ],
)
def test_a_typed_name_is_resolved_only_if_it_is_unambiguous(study, typed, meant):
    frame = study(FILES)
    assert names.resolve([typed], frame["fibre"].unique(), frame.attrs) == [meant]


def joined(frame, typed):
    """The sheet's name that each fibre is given, and the notes."""
    results = pd.DataFrame({"fibre": frame["fibre"].unique(), "status": "ok"})
    results.attrs = frame.attrs

    def analyse(source):
        return {"results": results}

    sheet = pd.DataFrame({"fibre": typed, "row": typed})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("analysis_lib.analyses.methods.paragraph", lambda *_: "")
        table = with_study()(analyse)(None, study_path=sheet)["results"]
    return table.set_index("fibre")["row"].dropna().to_dict(), notes(table)


def test_a_sheet_may_name_ears_and_single_files(study):
    rows, said = joined(study(FILES), ["1291", "pre/1292", "1292_tone/1292", "7"])
    assert rows == {
        "pre/1291_click/1291": "1291",
        "pre/1291_tone/1292": "1291",
        "pre/1292_click/1292": "pre/1292",
        "pre/1292_tone/1292": "1292_tone/1292",
    }
    assert "'7' may be recordings in several folders" in said
    with pytest.raises(InputError, match="several folders"):
        joined(study({}), ["7"])


def test_a_subjects_id_stands_for_its_memos_and_a_copy_for_its_original(write, tmp_path):
    both = [record(60, memo="left"), record(60, size=2, memo="right")]
    write(arf([*both, record(60, subject="m2")]), "a.arf")
    write(arf([record(60, subject="m2")]), "copy.arf")
    rows, _ = joined(read_waveforms(tmp_path), ["m1", "copy/m2"])
    assert rows == {"a/m1 left": "m1", "a/m1 right": "m1", "a/m2": "copy/m2"}
