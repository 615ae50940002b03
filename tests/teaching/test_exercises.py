import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from analysis_lib.errors import InputError
from analysis_lib.teaching import check
from analysis_lib.teaching.answers import EXERCISES
from analysis_lib.teaching.exercises import feedback


@pytest.mark.parametrize("exercise", EXERCISES.values(), ids=EXERCISES)
def test_each_known_mistake_fails_with_its_own_hint(exercise):
    assert exercise.mistakes
    for wrong, hint in exercise.mistakes:
        said = feedback(exercise, wrong)
        assert said.startswith("Not yet.")
        assert said.endswith(hint)


@pytest.mark.parametrize(
    ("number", "answer", "expected"),
    [
        ("1.1", 1000, "Correct"),
        ("1.1", np.array([1000.0]), "Correct"),
        ("1.1", xr.DataArray(1000.0), "Correct"),
        ("2.2", 52, "Correct"),
        ("2.4", 2.2, "Correct"),
        ("1.4", " Outer", "Correct"),
        ("1.1", ..., "Not answered"),
        ("1.2", lambda *_: ..., "Not answered"),
        ("1.1", 7, "How many such steps"),
        ("1.1", float("nan"), "Not yet"),
        ("1.1", "1000 times", "one number"),
        ("1.1", [1000, 1000], "one number"),
        ("1.1", len, "not a function"),
        ("1.4", "both", "inner, outer"),
        ("1.2", 150, "without brackets"),
        ("1.2", lambda *_: None, "`return`"),
        ("1.2", lambda *_: 1 / 0, "raised ZeroDivisionError"),
        ("1.2", lambda count: count, "raised TypeError"),
        ("1.2", lambda *_: 150, "For (12, 256, 0.06) you return 150, not 781.2"),
        ("3.1", lambda *_: 0.25, "you return 0.25, not [0.25, 0.25, 0.6]"),
    ],
)
def test_feedback(number, answer, expected, capsys):
    check(number, answer)
    assert expected in capsys.readouterr().out


def test_a_function_cannot_spoil_the_cases():
    def in_place(times_ms, freq_khz):
        times_ms *= freq_khz
        return times_ms % 1

    assert [feedback(EXERCISES["3.1"], in_place)[:7] for _ in range(2)] == ["Correct"] * 2


@given(st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=4))
def test_no_answer_stops_the_notebook(value):
    assert feedback(EXERCISES["3.4"], value).startswith(("Correct", "Not "))
    assert feedback(EXERCISES["3.1"], lambda *_: value).startswith("Not ")


def test_an_unknown_exercise_is_named():
    with pytest.raises(InputError, match="9.9"):
        check("9.9", 1)
