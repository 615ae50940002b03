import csv
import io
import json
import shutil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from analysis_lib import paths, plots, readers
from analysis_lib.report import Report, figures, tables
from analysis_lib.site import pages

AWKWARD = ["=1+1", "<b>x</b>", "$a_$", "../x", "@x", "-x", "_x", "007"]


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.setenv("NERVEBOOK_OUT", str(tmp_path / "out" / "trial"))
    return Report("trial")


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def sketch(layout="A"):
    figure, axes = plots.panels(layout, size=(3, 2))
    axes["A"].plot([0, 1])
    return figure


def test_a_copy_that_lacks_figures_and_claims_says_so_and_finishes(report):
    Report("horst_2018").finish()
    (note,) = json.loads((report.folder / "run.json").read_text())["notes"]
    assert note.endswith("leaves out: 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11.")


def test_the_basis_is_stamped_per_panel_and_listed_cautiously(report):
    figure = sketch("AB")
    report.figure(figure, 3, basis={"A": "model", "B": "simulated"}, note="Two.")
    report.finish()
    assert [ax.texts[-1].get_text() for ax in figure.axes] == ["MODEL", "SIMULATED"]
    assert any("not measurements" in text.get_text() for text in figure.texts)
    note = "Two. (A: model; B: simulated)"
    expected = {"figure": "3", "basis": "simulated", "file": "fig03.png", "note": note}
    assert rows(report.folder / "figures.csv") == [expected | {"data": "fig03.data.csv"}]
    assert rows(report.folder / "fig03.data.csv")[1] == {
        "panel": "A", "series": "line", "x": "1", "y": "1",
    }  # fmt: skip


@pytest.mark.parametrize("basis", ["measured", "real", {"A": "model"}, "input"])
def test_an_uncredited_unknown_or_partial_basis_is_refused(report, basis):
    with pytest.raises(ValueError):
        report.figure(sketch("AB"), 1, basis=basis, note="")


@pytest.mark.parametrize(("extra", "basis"), [(b"", "simulated"), (b"\n", "measured")])
def test_an_example_is_simulated_under_any_name(report, tmp_path, extra, basis):
    file = tmp_path / "$a_$.csv"
    file.write_bytes(paths.example("tone_spikes.csv").read_bytes() + extra)
    report.read_from([file])
    report.figure(sketch(), "curves", basis="input", note="")
    report.finish()
    assert rows(report.folder / "figures.csv")[0]["basis"] == basis
    assert json.loads((report.folder / "run.json").read_text())["inputs"][0]["file"] == file.name


@pytest.mark.parametrize(
    ("own", "data_basis", "stamps", "sentence"),
    [
        ("", "measured", ["SIMULATED"], "The data were simulated"),
        ("mine.csv", "simulated", ["SIMULATED"], "The data were simulated"),
        ("mine.csv", "measured", ["MEASURED", "SIMULATED"], "Among the recordings are example"),
    ],
)
def test_an_example_beside_recordings_is_told_from_them(
    report, tmp_path, own, data_basis, stamps, sentence
):
    (data := tmp_path / "data").mkdir()
    shutil.copy(paths.example("tuning_curves.csv"), data / "trial.csv")
    if own:
        (data / own).write_text("fibre,freq_khz,threshold_db\na,1,20\na,2,50\n")
    (corrections := tmp_path / "corrections.csv").write_text("no recording")
    table = readers.read_tuning_curves(data)
    table.attrs |= {"files": [*table.attrs["files"], corrections], "methods": "We fitted."}
    report = Report("trial", data_basis=data_basis, stamp=False)
    report.read_from(table)
    report.figure(figure := sketch(), "curves", basis="input", note="")
    report.study({"results": table})
    report.finish()
    words = [text.get_text().partition(":")[0] for text in figure.texts]
    assert sorted(filter(str.isupper, words)) == stamps
    methods = (report.folder / "methods.md").read_text("utf-8")
    assert methods.startswith(f"# Methods\n\n{sentence}")
    assert ("trial.csv" in methods, "mine.csv" in methods) == (len(stamps) == 2, False)
    assert rows(report.folder / "figures.csv")[0]["basis"] == "simulated"


@pytest.mark.parametrize("figure_format", figures.FORMATS)
def test_figure_files_repeat_byte_for_byte(report, figure_format):
    made = []
    for _ in range(2):
        Report("trial", figure_format=figure_format).figure(sketch(), 1, basis="model", note="")
        made.append((report.folder / f"fig01.{figure_format}").read_bytes())
        shutil.rmtree(report.folder)
    assert made[0] == made[1]
    assert figure_format.encode() in made[0][:300].lower()


def test_pale_colours_do_not_tint_the_background():
    figure, axes = plots.panels()
    axes["A"].set_facecolor("#f7fbff")
    assert (
        Image.open(io.BytesIO(figures.as_png(figure))).convert("RGB").getpixel((0, 0)) == (255,) * 3
    )


def test_users_text_stays_text(report, tmp_path):
    report.results(pd.DataFrame({"fibre": AWKWARD, "value": -1.5}))
    saved = rows(report.folder / "results.csv")
    assert [row["fibre"] for row in saved] == [
        "'=1+1", "<b>x</b>", "$a_$", "../x", "'@x", "'-x", "_x", "007",
    ]  # fmt: skip
    assert saved[0]["value"] == "-1.5"
    figure, axes = plots.panels()
    for name in AWKWARD:
        axes["A"].plot([0, 1], label=plots.plain(name))
    assert len(axes["A"].legend().texts) == len(AWKWARD)
    report.figure(figure, "../<b>x</b>", basis="model", note=" ".join(AWKWARD))
    report.finish()
    assert [path.parent for path in tmp_path.rglob("*.png")] == [report.folder]
    assert "<b>x" not in pages.write(tmp_path / "out").read_text("utf-8")
    assert "<b>x" not in (tmp_path / "out" / "README.md").read_text("utf-8")
    assert "<b>" not in tables._html(["fibre"], [[name] for name in AWKWARD])


@given(st.text(max_size=300), st.text(max_size=5))
def test_file_names_are_safe_and_distinct(one, ending):
    stem = figures.file_stem(one)
    assert 0 < len(stem) < 100
    assert set(stem) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-")
    assert one.isdecimal() or (stem == figures.file_stem(one + ending)) == (not ending)
