"""Paths, folders and patterns."""

import pytest

from analysis_lib.readers import read_spikes, read_tuning_curves, read_waveforms, table_kind
from tests.readers.samples import TABLES, assert_same, notes, reader, table

CURVE = "freq_khz,threshold_db\n1,20\n2,50\n"


def fibres(frame):
    return frame["fibre"].unique().tolist()


@pytest.mark.parametrize("kind", TABLES)
def test_one_file_per_fibre(write, tmp_path, kind):
    expected = table(kind).replace({"96-001/13": "96-001"})
    paths = [
        str(write(rows.drop(columns="fibre").to_csv(index=False), f"{name}.csv"))
        for name, rows in expected.groupby("fibre")
    ]
    for source in (tmp_path, str(tmp_path / "*.csv")):
        frame = reader(kind)(source)
        assert_same(frame, expected)
        assert frame.attrs["files"] == paths


def test_spaces_accents_and_brackets_in_a_path(write):
    path = write(CURVE, "données [2019]/chat n°1 [a].csv")
    for source in (path, path.parent, path.parent / "*.csv"):
        assert fibres(read_tuning_curves(source)) == ["chat n°1 [a]"]


def test_a_relative_pattern(write, tmp_path, monkeypatch):
    write(CURVE, "a.csv")
    monkeypatch.chdir(tmp_path)
    assert read_tuning_curves("*.csv").attrs["files"] == ["a.csv"]


def test_other_items_in_a_folder_are_reported(write, tmp_path):
    for name in (
        "a.csv",
        "README.txt",
        "plot.png",
        "more/b.csv",
        ".old/c.csv",
        "._a.csv",
        "~$a.xlsx",
    ):
        write(CURVE + f"3,{60 + len(name)}\n", name)
    frame = read_tuning_curves(tmp_path)
    assert fibres(frame) == ["a", "b"]
    assert frame.attrs["notes"] == [
        "Left out 2 items in the folder: 'README.txt', 'plot.png'.",
        "Read the folder's own files and those in 'more'.",
    ]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("kind", TABLES)
def test_a_backup_is_not_counted_again(write, tmp_path, kind, named):
    rows = table(kind)
    rows = rows[rows["fibre"] == rows["fibre"].iloc[0]]
    text = (rows if named else rows.drop(columns="fibre")).to_csv(index=False)
    write(text, "u1.csv")
    before = reader(kind)(tmp_path)
    for name in ("backup/u1.csv", "old/2020/first.csv"):
        write(text, name)
    after = reader(kind)(tmp_path)
    assert_same(after, before)
    assert after.attrs["files"] == before.attrs["files"]
    assert "Left out backup/u1.csv, which is a copy of u1.csv." in after.attrs["notes"]


def test_a_file_that_may_be_an_older_version_is_asked_about(write, tmp_path, refusal):
    write(CURVE, "u1.csv")
    write(CURVE + "3,60\n", "old/u1.csv")
    assert "another version" in refusal(read_tuning_curves, tmp_path)
    assert fibres(read_tuning_curves(tmp_path / "*.csv")) == ["u1"]
    assert fibres(read_tuning_curves(tmp_path / "**/*.csv")) == ["old/u1", "u1"]


def test_recordings_in_a_runs_folder_are_never_dropped_silently(write, tmp_path):
    write(CURVE, "cat1/a.csv")
    for name in ("b.csv", "points.csv"):
        write(CURVE, f"cat2/{name}")
    write('{"format": 1, "files": ["points.csv"]}', "cat2/run.json")
    assert notes(read_tuning_curves(tmp_path)) == "Left out 1 item in the folder: 'cat2/b.csv'."
    assert fibres(read_tuning_curves(tmp_path / "cat2")) == ["b"]


def test_files_of_one_name_in_two_folders_are_two_fibres(write, tmp_path):
    write(CURVE, "cat1/u3.csv")
    write(CURVE, "cat2/u3.csv")
    assert fibres(read_tuning_curves(tmp_path / "**" / "*.csv")) == ["cat1/u3", "cat2/u3"]


def test_a_bad_file_is_named_and_stops_no_cohort(write, tmp_path, refusal):
    write(CURVE + "3,x\n", "b.csv")
    write("", "c.csv")
    assert refusal(read_tuning_curves, tmp_path).startswith("b.csv, row 4")
    write(CURVE, "a.csv")
    frame = read_tuning_curves(tmp_path)
    assert fibres(frame) == ["a"]
    assert "Left out b.csv, row 4" in notes(frame)
    assert "Left out c.csv: the file is empty" in notes(frame)


def test_a_file_that_a_parameter_would_settle_is_asked_about(write, tmp_path, refusal):
    write("trial,level_db,time_ms,duration_ms\n1,60,5,100\n", "a.csv")
    write("trial,level_db,time_ms\n1,60,5\n", "b.csv")
    assert "parameter duration_ms" in refusal(read_spikes, tmp_path)
    assert read_spikes(tmp_path, duration_ms=50)["duration_ms"].tolist() == [100, 50]
    assert "selects no rows" in refusal(read_spikes, tmp_path, duration_ms=50, level_db=40)
    assert fibres(read_spikes(tmp_path, duration_ms=100)) == ["a", "b"]


def test_results_among_the_data_change_nothing(write, tmp_path):
    write(CURVE, "a.csv")
    write(CURVE + "3,60\n", "1/2/3/4/b.csv")
    before = read_tuning_curves(tmp_path)
    write('{"format": 1, "files": ["points.csv"]}', "results/tuning_curves/run.json")
    kept = ("earlier-runs/pages-1/conclusions.csv", "earlier-runs/older/a-1.zip", "a.failed.ipynb")
    for name in ("tuning_curves/points.csv", "conclusions.csv", "index.html", "README.md", *kept):
        write(CURVE, f"results/{name}")
    (tmp_path / "1/loop").symlink_to(tmp_path)
    after = read_tuning_curves(tmp_path)
    assert (fibres(after), after.attrs) == (["a", "b"], before.attrs)


def test_nothing_to_read(tmp_path, refusal):
    assert "There is no file" in refusal(read_spikes, tmp_path / "lost.csv")
    assert "No file matches" in refusal(read_spikes, tmp_path / "*.csv")
    assert "holds no CSV" in refusal(read_spikes, tmp_path)
    assert "Give a file" in refusal(read_spikes, None)
    assert "Give a file" in refusal(read_spikes, "")
    assert "xxx" in refusal(read_spikes, "x" * 5000)


@pytest.mark.parametrize("kind", TABLES)
def test_sheets_corrections_and_notes_among_the_data_are_named_and_left_out(write, tmp_path, kind):
    strays = {
        "a sheet.csv": "fibre,animal,group,time\n007,a,control,24 h\n",
        "corrections.csv": "fibre,freq_khz,polarity,level_db,what,value\n007,8,,60,n1,1.5\n",
        "notes.txt": "Good day.\nThe electrode broke at noon.\n",
    }
    for name, text in strays.items():
        write(text, name)
    write(table(kind).to_csv(index=False), "z.csv")
    frame = reader(kind)(tmp_path)
    assert_same(frame, table(kind))
    assert all(f"Left out {name}: it holds no" in notes(frame) for name in strays)
    assert table_kind(tmp_path) == kind


def test_a_waveform_file_in_a_folder_of_its_own_name_is_named_once(tmp_path):
    for name in ("m1/m1.csv", "day 2/m1.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(f"level_db,time_ms,voltage_uv\n60,0,1\n60,0.1,{len(name)}\n")
    assert set(read_waveforms(tmp_path).fibre) == {"m1", "day 2/m1"}
