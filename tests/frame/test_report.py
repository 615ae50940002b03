import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from analysis_lib import parameters, paths, plots
from analysis_lib.errors import InputError
from analysis_lib.report import Report, claims, figures, tables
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


def judge(computed, sampled=None, **spec):
    spec = {"claim": "c", "where": "w", "kind": "derived", **spec}
    return claims.judge(spec, computed, tolerance=sampled)


@pytest.mark.parametrize(
    ("spec", "inside", "outside"),
    [
        ({"printed": 0.3, "tolerance": 0.1}, [0.4, [0.2, 0.3]], [0.41, [0.3, 0.1], np.nan, []]),
        ({"printed": -10, "relative_tolerance": 0.1, "sampled": 1}, [-12, -8], [-12.1, -7.9]),
        ({"printed": [1, 2], "tolerance": 0}, [1, [1.5, 2]], [0.99, [1.5, 2.1]]),
        ({"printed": "larger", "above": 1}, [1.01], [1, [2, np.nan]]),
        ({"printed": "similar", "above": 1, "below": 2}, [1.5], [1, 2]),
    ],
)
def test_verdicts(spec, inside, outside):
    assert {judge(value, **spec)["verdict"] for value in inside} == {"agrees"}
    assert {judge(value, **spec)["verdict"] for value in outside} == {"differs"}


@pytest.mark.parametrize(
    ("computed", "spec"),
    [
        (1, {"printed": 1}),
        (1, {"printed": "larger"}),
        (True, {"printed": 1, "tolerance": 0}),
        (1, {"printed": 1, "tolerance": 0, "abvoe": 2}),
    ],
)
def test_a_claim_that_could_not_fail_properly_is_refused(computed, spec):
    with pytest.raises(ValueError, match="claim"):
        judge(computed, **spec)


def test_a_paper_must_account_for_every_figure_and_claim(report):
    with pytest.raises(ValueError, match="figure 11.*claim rms_pressure"):
        Report("horst_2018").finish()


def test_the_basis_is_stamped_per_panel_and_listed_cautiously(report):
    figure = sketch("AB")
    report.figure(figure, 3, basis={"A": "model", "B": "simulated"}, note="Two.")
    report.finish()
    assert [ax.texts[-1].get_text() for ax in figure.axes] == ["MODEL", "SIMULATED"]
    assert any("not measurements" in text.get_text() for text in figure.texts)
    note = "Two. (A: model; B: simulated)"
    expected = {"figure": "3", "basis": "simulated", "file": "fig03.png", "note": note}
    assert rows(report.folder / "figures.csv") == [expected]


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


def test_parameters_take_papermills_text_and_name_a_mistake():
    assert parameters.numbers("[20,40]", "levels_db").tolist() == [20, 40]
    assert parameters.whole("3", "seed") == 3
    for bad in ("[]", "loud", "[1, 'a']", float("nan"), True, -1):
        with pytest.raises(InputError, match="levels_db"):
            parameters.numbers(bad, "levels_db", low=0)
