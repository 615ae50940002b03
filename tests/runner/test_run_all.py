"""The folder's rule under Run All in a live kernel, and under plain papermill."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from analysis_lib.cli import main
from analysis_lib.report import provenance, sources

OUT = Path("results/study")
KEPT = Path("results/earlier-runs")


def edited(cells, **values):
    """The cells, with other values typed into the first."""
    lines = dict(line.split(" = ", 1) for line in cells[0].splitlines())
    lines |= {key: repr(value) for key, value in values.items()}
    return ["\n".join(map(" = ".join, lines.items())), *cells[1:]]


def state(folder):
    """The gain that a folder's run.json states, and the number in its table."""
    record = provenance.read(folder)
    assert {path.name for path in folder.glob("*.csv")} == {
        name for name in record["files"] if name.endswith(".csv")
    }
    return record["parameters"]["gain"], int((folder / "results.csv").read_text().split()[1])


def kept():
    return [state(folder) for folder in sorted(KEPT.glob("study-*"))]


def test_an_edited_parameter_keeps_the_run_before_and_a_repeat_keeps_nothing(kernel, study):
    assert not kernel.run("unrelated = 5", *study, *study)
    assert state(OUT) == (1, 10) and not KEPT.exists()
    other = edited(study, gain=2, extra=False)
    assert kernel.run(*other) == "The earlier results are kept in results/earlier-runs/study-1\n"
    assert state(OUT) == (2, 20) and not (OUT / "extra.csv").exists()
    assert provenance.read(OUT)["parameters"] == {
        "data_path": "mine.csv", "gain": 2, "extra": False, "scheduler": "", "action": "pass",
        "figure_format": "png",
    }  # fmt: skip
    kernel.run(*study, *other, *study, *other)
    assert kept() == [(1, 10), (2, 20)]


def test_a_restarted_kernel_knows_a_repeat(kernel, fresh_kernel, study):
    assert not kernel.run(*study) + fresh_kernel.run(*study)
    assert not KEPT.exists()


@pytest.mark.parametrize("stop", ["1 / 0", "raise KeyboardInterrupt"])
def test_a_run_that_stops_half_way_says_so_and_loses_nothing(kernel, study, stop):
    kernel.run(*study)
    assert "kept in results/earlier-runs/study-1" in kernel.run(*study[:4], stop)
    for _ in range(2):
        kernel.run(*study[:4], stop)
    assert provenance.remarks(provenance.read(OUT)) == ["This run has not finished."]
    assert state(OUT) == (1, 10) and not (OUT / "extra.csv").exists()
    assert kept() == [(1, 10)] and (KEPT / "study-1/extra.csv").exists()
    kernel.run(*study[4:])
    assert not provenance.remarks(provenance.read(OUT))


def test_cells_run_again_by_hand(kernel, study):
    assert not kernel.run(*study, *study[2:], study[3])
    assert "study-1" in kernel.run("table += 1", *study[3:])  # one run is kept, not one a cell
    assert (state(OUT), kept()) == ((1, 11), [(1, 10)])


@pytest.mark.parametrize("change", ["the parameter cell", "gain = 3\nprint(gain)"])
def test_a_changed_parameter_is_not_recorded_for_results_of_the_value_before(kernel, study, change):
    kernel.run(*study)
    other = edited(study, gain=3)
    said = kernel.run(other[0] if change == "the parameter cell" else change, study[3])
    assert "InputError: This run began with another gain" in said
    assert (state(OUT), kept()) == ((1, 10), [])
    assert not kernel.run("gain = 1", study[3])
    kernel.run(*other)
    assert (state(OUT), kept()) == ((3, 30), [(1, 10)])


def test_a_parameters_name_may_serve_for_something_else_half_way(kernel, study):
    assert not kernel.run(*study[:4], "gain = 5", *study[4:], 'report.results(table, "last")')
    assert state(OUT) == (1, 10)


def test_only_the_data_that_were_chosen_last_are_inputs(kernel, study):
    Path("other.csv").write_text("x\n2\n")
    kernel.run(*study[:3], "data_path = 'other.csv'", *study[2:])
    assert [entry["file"] for entry in provenance.read(OUT)["inputs"]] == ["other.csv"]


def test_the_command_and_run_all_record_what_a_copys_own_cells_set(kernel, study):
    Path("other.csv").write_text("x\n2\n")
    notebook = nbformat.read("study.ipynb", 4)
    notebook.cells[0].source = study[0].replace("extra = True", "extra = 1 > 2")
    notebook.cells.insert(1, nbformat.v4.new_code_cell("gain = 4"))
    late = "data_path = 'other.csv'; figure_format = 'svg'"  # the second comes too late to count
    notebook.cells.insert(3, nbformat.v4.new_code_cell(late))
    nbformat.write(notebook, "study.ipynb")
    ran = {"gain": 4, "extra": False, "data_path": "other.csv", "figure_format": "png"}
    assert main(["run", "study.ipynb", "--out", "command"]) == 0
    kernel.run(*(cell.source for cell in notebook.cells))
    for folder in (Path("command/study"), OUT):
        assert state(folder) == (4, 80)
        assert provenance.read(folder)["parameters"].items() >= ran.items()


def test_data_that_are_read_again_after_an_edit_make_another_run(kernel, study):
    kernel.run(*study)
    Path("mine.csv").write_text("x\n2\n")
    kernel.run(*study[2:4])
    assert (state(OUT), kept()) == ((1, 20), [(1, 10)]) and not (OUT / "extra.csv").exists()
    assert provenance.checksums(provenance.read(OUT)) == {provenance.checksum(Path("mine.csv"))}


def test_a_table_edited_while_the_kernel_lives_is_kept(kernel, study):
    kernel.run(*study)
    (OUT / "results.csv").write_text("x\n99\n")
    assert "study-1" in kernel.run(study[3])
    assert (state(OUT), kept()) == ((1, 10), [(1, 99)])


def test_two_kernels_at_once_mix_nothing(kernel, fresh_kernel, study):
    for one, other in zip(study, edited(study, gain=2), strict=True):
        kernel.run(one)
        fresh_kernel.run(other)
    assert (state(OUT), kept()) == ((2, 20), [(1, 10)])
    assert [path.read_text() for path in KEPT.glob("*/extra.csv")] == ["x\n10\n"]


def test_a_named_folder_follows_the_rule_and_holds_its_own_earlier_runs(kernel, study):
    kernel.run("os.environ['NERVEBOOK_OUT'] = 'there'", *study)
    assert "there/earlier-runs/study-1" in kernel.run(*edited(study, gain=2))
    assert (state(Path("there")), state(Path("there/earlier-runs/study-1"))) == ((2, 20), (1, 10))


def test_the_commands_pages_do_not_pass_for_a_later_run_all(kernel, study):
    assert main(["run", "study.ipynb", "-p", "gain", "7"]) == 0
    assert "gain = 7" in Path("results/README.md").read_text("utf-8")
    kernel.run(*study)
    assert not list(OUT.glob("study.*")) and len(list(KEPT.glob("study-1/study.*"))) == 2
    current, _, earlier = Path("results/index.html").read_text("utf-8").partition("Earlier runs")
    assert "gain = 7" not in current + Path("results/README.md").read_text("utf-8")
    assert "gain = 7" in earlier


def test_an_executed_notebook_runs_in_its_own_folder_on_its_own_data(kernel, study):
    assert main(["run", "study.ipynb", "-p", "gain", "7"]) == 0
    (OUT / "mine.csv").write_text("x\n5\n")
    cells = [cell.source for cell in nbformat.read(OUT / "study.ipynb", 4).cells]
    assert "earlier-runs/study-1" in kernel.run(f"os.chdir({str(OUT)!r})", *cells)
    (OUT / "mine.csv").unlink()
    assert (state(OUT), kept()) == ((7, 70), [(7, 70)])
    assert (OUT / "study.ipynb").exists() and not (OUT / "results").exists()


def test_a_copy_of_another_name_runs_in_its_own_folder_too(fresh_kernel, study):
    assert main(["run", shutil.copy("study.ipynb", "copy.ipynb"), "-p", "gain", "7"]) == 0
    cells = [cell.source for cell in nbformat.read("results/copy/copy.ipynb", 4).cells]
    opened = "import os; os.chdir('results/copy'); os.environ['JPY_SESSION_NAME'] = 'copy.ipynb'"
    fresh_kernel.run(opened, *(cell.replace("gain = 7", "gain = 8") for cell in cells))
    assert (state(Path("results/copy")), state(KEPT / "copy-1")) == ((8, 80), (7, 70))
    assert "gain = 8" in Path("results/README.md").read_text("utf-8")


def test_plain_papermill_may_save_its_notebook_in_the_folder(study):
    OUT.mkdir(parents=True)
    for gain in "223":
        command = ["papermill", "study.ipynb", str(OUT / "done.ipynb"), "-p", "gain", gain]
        subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
    assert (state(OUT), kept()) == ((3, 30), [(2, 20)])
    assert provenance.read(OUT)["changed"] == ["gain"]
    assert "earlier-runs/study-1" in (OUT / "done.ipynb").read_text("utf-8")


def test_nbval_passes_over_another_runs_results_and_keeps_them(study):
    assert main(["run", "study.ipynb", "--out", "stored"]) == 0
    assert main(["run", "study.ipynb", "-p", "gain", "7"]) == 0
    shutil.copy("stored/study/study.ipynb", ".")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "study.ipynb"]
    subprocess.run(command, check=True)
    assert kept() == [(7, 70)]


def test_every_shipped_notebook_records_what_the_command_would(kernel):
    for notebook in sources.shipped():
        first, second, *_ = (c["source"] for c in notebook.cells if c["cell_type"] == "code")
        first = first.replace('figure_format = "png"', 'figure_format = "svg"')
        setup = second.partition("\nreport = ")[0] + f"\nreport = Report({notebook.name!r})"
        assert not kernel.run(first, setup, "report.results(__import__('pandas').DataFrame())")
        expected = notebook.described(notebook.used({"figure_format": "svg"}))
        record = provenance.read(Path("results", notebook.name))
        assert {key: record[key] for key in expected} == provenance.plain(expected)
        shutil.rmtree("results")
