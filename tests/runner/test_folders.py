"""Results are never lost, and a run that changes nothing changes no file."""

import json
import os
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest

from analysis_lib.cli import main
from analysis_lib.report import earlier, ledger, provenance, scratch
from analysis_lib.report.folder import Folder
from analysis_lib.site import outputs, pages


def publish(out, value="1.23456", *, seed=0, data="abc", replace=False, file="results.csv"):
    """What the user is told."""
    with scratch.hidden(out) as new:
        (new / file).write_text(f"x\n{value}\n")
        record = {"parameters": {"seed": seed}, "inputs": [{"file": "f.csv", "sha256": data}]}
        (new / "run.json").write_bytes(provenance.encoded({**record, "files": [file]}))
        return "\n".join(Folder(out / "a", "a").publish(new, replace=replace))


def kept_names(out):
    return sorted(path.name for path in out.glob("earlier-runs/*"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"data": "def"}, {"value": "1.3"}, {"file": "other.csv"}]
)
def test_other_results_are_kept_and_counted_once(tmp_path, change):
    assert not publish(tmp_path)
    first = contents(tmp_path / "a")
    assert publish(tmp_path, **change).endswith(str(tmp_path / "earlier-runs/a-1"))
    assert contents(tmp_path / "earlier-runs/a-1") == first
    assert len(contents(tmp_path / "a")) == len(first)
    assert publish(tmp_path).endswith("a-2")
    assert publish(tmp_path, **change).endswith("a-1")  # that run is there already
    assert not publish(tmp_path, seed=7, replace=True)
    assert kept_names(tmp_path) == ["a-1", "a-2"]
    assert [output["name"] for output in outputs.collect(tmp_path)] == ["a"]


@pytest.mark.parametrize("replace", [False, True])
def test_what_the_user_added_stays_and_what_is_in_the_way_is_kept(tmp_path, replace):
    publish(tmp_path)
    folder = tmp_path / "a"
    (folder / "sub").mkdir()
    (folder / "sub/dangling").symlink_to("nowhere")
    (folder / "dangling").symlink_to("nowhere")
    (folder / "loop").symlink_to(".")
    (tmp_path / "outside.csv").write_text("mine")
    (folder / "other.csv").symlink_to(tmp_path / "outside.csv")
    assert "a-1" in publish(tmp_path, file="other.csv", replace=replace)
    assert all((folder / name).is_symlink() for name in ("sub/dangling", "dangling", "loop"))
    assert (tmp_path / "earlier-runs/a-1/other.csv").read_text() == "mine"
    assert (tmp_path / "earlier-runs/a-1/results.csv").exists() != replace
    assert (folder / "other.csv").read_text() == "x\n1.23456\n"


@pytest.mark.parametrize(
    ("name", "text"), [("results.csv", "x\n1.23457\n"), ("run.json", "remarks"), (ledger.FILE, "")]
)
def test_the_least_edit_is_kept_by_an_identical_rerun(tmp_path, name, text):
    publish(tmp_path)
    (tmp_path / "a" / name).write_text(text)
    assert "a-1" in publish(tmp_path)
    assert (tmp_path / "earlier-runs/a-1" / name).read_text() == text
    assert (tmp_path / "a/results.csv").read_text() == "x\n1.23456\n"


def test_a_folder_without_checksums_is_kept_whole_unless_replaced(tmp_path):
    publish(tmp_path)
    (tmp_path / "a" / ledger.FILE).unlink()  # as in a clone, or from an earlier release
    stored = contents(tmp_path / "a")
    assert not publish(tmp_path, "1.23457", replace=True)
    (tmp_path / "a" / ledger.FILE).unlink()
    assert contents(tmp_path / "a") == stored and os.listdir(tmp_path) == ["a"]
    assert "a-1" in publish(tmp_path)
    assert contents(tmp_path / "earlier-runs/a-1") == stored


def test_many_runs_are_packed_and_bounded_but_the_users_work_is_not(tmp_path, monkeypatch):
    for seed in range(16):
        publish(tmp_path, seed=seed)
        if seed == 2:
            (tmp_path / "earlier-runs/a-1/remarks.txt").write_text("mine")
            (tmp_path / "earlier-runs/a-2/results.csv").write_text("mine")
    assert set(kept_names(tmp_path)) == {"older", *(f"a-{n}" for n in (1, 2, *range(6, 16)))}
    with zipfile.ZipFile(tmp_path / "earlier-runs/older/a-3.zip", "a") as archive:
        assert json.loads(archive.read("run.json"))["parameters"] == {"seed": 2}
        assert archive.read("results.csv").split() == [b"x", b"1.23456"]
        archive.writestr("remarks.txt", "mine")
    assert pages.write(tmp_path).read_text("utf-8").count('href="earlier-runs/a-') == 10
    monkeypatch.setattr(earlier, "PACKED_MB", 0)
    said = publish(tmp_path, seed=16)
    assert "Deleted a-4.zip" in said and "Deleted a-5.zip" in said
    assert sorted(path.name for path in tmp_path.rglob("*.zip")) == ["a-3.zip", "a-6.zip"]


def test_runs_that_end_together_are_each_kept_whole(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda seed: publish(tmp_path, seed + 1, seed=seed), range(8)))
    found = {
        provenance.read(path.parent)["parameters"]["seed"]: int(path.read_text().split()[1])
        for path in tmp_path.rglob("results.csv")
    }
    assert found == {seed: seed + 1 for seed in range(8)}


def test_added_cells_and_text_survive_an_identical_rerun(tiny, capsys):
    out = tiny / "results"
    for _ in range(2):
        assert main(["run", "tiny.ipynb"]) == 0
    assert not kept_names(out)
    notebook = nbformat.read(out / "tiny/tiny.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_markdown_cell("my remark"))
    nbformat.write(notebook, out / "tiny/tiny.ipynb")
    for name in ("README.md", "index.html", "conclusions.csv", "tiny.failed.ipynb"):
        with (out / name).open("a") as file:
            file.write("my remark")
    assert main(["run", "tiny.ipynb"]) == 0
    kept = [path for path in out.glob("earlier-runs/*/*") if b"my remark" in path.read_bytes()]
    said = capsys.readouterr().out
    assert len(kept) == 5 and all(path.parent.name in said for path in kept)


@pytest.mark.parametrize("figure_format", ["svg", "pdf"])
def test_an_identical_rerun_with_vector_figures_keeps_nothing(tiny, figure_format):
    for _ in range(2):
        assert main(["run", "tuning_curves", "-p", "figure_format", figure_format]) == 0
    assert (tiny / f"results/tuning_curves/curves.{figure_format}").exists()
    assert not kept_names(tiny / "results")


def test_a_run_of_other_cells_is_another_run(tiny):
    notebook = nbformat.read("tiny.ipynb", 4)
    shutil.copy("tiny.ipynb", "plain")
    notebook.cells.append(nbformat.v4.new_markdown_cell("my remark"))
    nbformat.write(notebook, "tiny.ipynb")
    assert main(["run", "tiny.ipynb"]) == 0
    shutil.copy("plain", "tiny.ipynb")
    assert main(["run", "tiny.ipynb"]) == 0
    assert "my remark" in (tiny / "results/earlier-runs/tiny-1/tiny.ipynb").read_text("utf-8")


def test_another_processors_last_digit_changes_nothing(tmp_path):
    publish(tmp_path)
    assert not publish(tmp_path, "1.23457")
    assert (tmp_path / "a/results.csv").read_text() == "x\n1.23456\n"
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_the_command_says_where_the_earlier_results_are(tiny, capsys):
    for count in "122":
        assert main(["run", "tiny.ipynb", "-p", "count", count]) == 0
    (kept,) = (tiny / "results/earlier-runs").iterdir()
    assert f"The earlier results are kept in {kept}" in capsys.readouterr().out
    assert (kept / "seen.txt").read_text() == "[1, 'a']"
    assert (tiny / "results/tiny/seen.txt").read_text() == "[2, 'a']"
    page = (tiny / "results/index.html").read_text("utf-8").partition("Earlier runs")[2]
    assert 'href="earlier-runs/tiny-1/tiny.html"' in page and (kept / "tiny.html").exists()
