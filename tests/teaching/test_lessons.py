"""The lessons as a student meets them: every folded answer, and every slider."""

import ast
import inspect
import re

import pytest

from analysis_lib.paths import ROOT
from analysis_lib.report.fingerprint import MIME
from analysis_lib.runner import catalogue
from analysis_lib.teaching.answers import EXERCISES
from analysis_lib.teaching.exercises import feedback
from tests.teaching import lessons

FOLDED = re.compile(
    r"<details><summary>Answer to (\d\.\d)</summary>\n\n.+?```python\n(.+?)```\n\n</details>", re.S
)


@pytest.fixture(scope="module", params=lessons.LESSONS, ids=lambda nb: nb.name)
def notebook(request):
    return request.param


@pytest.fixture(scope="module")
def ran(notebook):
    return lessons.run(notebook)


def prose(notebook):
    return "\n".join(c["source"] for c in notebook.cells if c["cell_type"] == "markdown")


def test_every_exercise_is_in_a_lesson():
    folded = [number for nb in lessons.LESSONS for number, _ in FOLDED.findall(prose(nb))]
    assert folded == list(EXERCISES)


def test_a_lesson_opens_with_its_figure_and_goals(notebook):
    opening = notebook.cells[0]["source"]
    assert re.search(r"\n\nThis lesson leads up to Figs?\. \d", opening)
    assert "**Learning goals.**" in opening
    assert "**It assumes**" in opening


def test_the_course_opens_with_the_ear():
    code = [cell for cell in lessons.LESSONS[0].cells if cell["cell_type"] == "code"]
    first = next(cell for cell in code if cell["outputs"])
    assert "draw_ear()" in first["source"]


def test_open_cells_are_short_and_folded_ones_say_what_they_do(notebook):
    for cell in notebook.cells:
        folded = cell["metadata"].get("jupyter", {}).get("source_hidden", False)
        assert folded == ("hide-input" in cell["metadata"].get("tags", []))
        if folded:
            assert cell["source"].startswith("# ")
            assert not re.search(r"^check\(", cell["source"], re.M)
        elif cell["cell_type"] == "code":
            assert len(cell["source"].splitlines()) <= 12
            assert not re.search(r"^(from|import) ", cell["source"], re.M)


def test_the_teachers_page_has_every_solution():
    page = (ROOT / "docs" / "teaching.md").read_text("utf-8")
    answers = dict(re.findall(r"^\| (\d\.\d) \| `?(.+?)`? \|", page, re.M))
    assert list(answers) == list(EXERCISES)
    for number, exercise in EXERCISES.items():
        if not exercise.cases:
            assert feedback(exercise, ast.literal_eval(answers[number])).startswith("Correct")


def test_links_and_named_notebooks_exist(notebook):
    links = re.findall(r"\]\((?!https:)([^)#]+)", prose(notebook))
    assert links
    assert all((notebook.path.parent / link).is_file() for link in links)
    named = set(re.findall(r"`(\w+)`", notebook.cells[-2]["source"]))
    assert named
    assert named <= {other.name for other in catalogue.shipped()}


def test_unanswered_exercises_let_the_lesson_run(notebook, ran):
    numbers = [number for number, _ in FOLDED.findall(prose(notebook))]
    assert re.findall(r"Exercise (\S+): Not answered yet", ran.printed) == numbers


def test_no_function_that_a_lesson_defines_solves_an_exercise(notebook, ran):
    own = [f for f in ran.names.values() if inspect.isfunction(f) and f.__module__ == "__main__"]
    assert own
    for number, _ in FOLDED.findall(prose(notebook)):
        assert not [f for f in own if feedback(EXERCISES[number], f).startswith("Correct")]


def test_each_folded_answer_is_correct_and_a_spoilt_one_is_not(notebook, ran):
    for number, solution in FOLDED.findall(prose(notebook)):
        names = dict(ran.names)
        assert lessons.execute(solution, names).startswith(f"Exercise {number}: Correct.")
        names["right"] = right = names[re.search(r'check\(".+", (\w+)\)', solution)[1]]
        wrong = "lambda *case: 1.1 * right(*case)" if callable(right) else "2 * right"
        assert "Not yet." in lessons.execute(f"check('{number}', {wrong})", names)


def test_every_slider_redraws_over_its_range_even_after_the_exercises(notebook, ran):
    for _, solution in FOLDED.findall(prose(notebook)):
        lessons.execute(solution, ran.names)
    assert len(ran.explorers) >= 2
    for explorer in ran.explorers:
        first = explorer.image.value
        for control in explorer.controls.values():
            start, pictures = control.index, {first}
            for end in (0, len(control.options) - 1):
                control.index = end
                assert not re.search(r"out of date|\bnan\b", explorer.readout.value)
                pictures.add(explorer.image.value)
            assert len(pictures) == len({start, 0, len(control.options) - 1})
            control.index = start
            assert explorer.image.value == first


def test_a_stored_lesson_is_small_and_shows_a_picture_for_each_slider(notebook):
    shown = [o["data"] for c in notebook.cells for o in c.get("outputs", []) if "data" in o]
    stills = [data for data in shown if "".join(data["text/plain"]).startswith("<Sliders")]
    assert stills
    assert all(data.keys() == {"image/png", "text/plain", MIME} for data in stills)
    assert notebook.path.stat().st_size < 400_000
