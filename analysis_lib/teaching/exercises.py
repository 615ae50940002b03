"""Judging a student's answer, and saying what probably went wrong."""

import copy
from typing import Any

import numpy as np

from analysis_lib.errors import unknown
from analysis_lib.teaching.answers import EXERCISES, Exercise

UNANSWERED = "Not answered yet. Replace the ... with your answer and run this cell again."


def check(number: str, answer: Any) -> None:
    """Print whether `answer` solves an exercise such as "1.2". No answer ever raises an error.

    The answers and hints are in `teaching/answers.py`.
    """
    if str(number) not in EXERCISES:
        raise unknown("exercise", number, EXERCISES)
    print(f"Exercise {number}: {feedback(EXERCISES[str(number)], answer)}")


def feedback(exercise: Exercise, answer: Any) -> str:
    if answer is ... or answer is None:
        return UNANSWERED
    if exercise.cases:
        return _on_function(exercise, answer)
    if callable(answer):
        return "Not yet. This one asks for a value, not a function."
    if _same(answer, exercise.right, exercise.tolerance):
        return f"Correct. {exercise.moral}"
    for wrong, hint in exercise.mistakes:
        if _same(answer, wrong, exercise.tolerance):
            return f"Not yet. {hint}"
    if isinstance(exercise.right, str):
        words = sorted([exercise.right, *(wrong for wrong, _ in exercise.mistakes)])
        return f"Not yet. Answer with one of these words, in quotes: {', '.join(words)}."
    if (value := _numbers(answer)) is None or value.size != 1:
        return "Not yet. The answer is one number, without quotes or a unit."
    return f"Not yet. {exercise.hint}"


def _on_function(exercise: Exercise, function: Any) -> str:
    if not callable(function):
        return "Not yet. Hand over the function itself: its name, without brackets."
    results = []
    for case in exercise.cases:
        try:
            results.append(function(*copy.deepcopy(case)))
        except Exception as error:  # whatever the student's code raises, Run All goes on
            cause = f"{type(error).__name__}: {error}"
            return f"Not yet. For {_brief(case)} your function raised {cause}. {exercise.hint}"
    if all(result is ... for result in results):
        return UNANSWERED
    if all(result is None for result in results):
        return "Not yet. Your function gives nothing back: does it end with `return`?"

    def misses(model: Any) -> list[tuple[Any, Any]]:
        pairs = zip(exercise.cases, results, strict=True)
        return [(c, got) for c, got in pairs if not _same(got, model(*c), exercise.tolerance)]

    if not (missed := misses(exercise.right)):
        return f"Correct. {exercise.moral}"
    case, got = missed[0]
    hint = next((hint for wrong, hint in exercise.mistakes if not misses(wrong)), exercise.hint)
    expected = _brief(exercise.right(*case))
    return f"Not yet. For {_brief(case)} you return {_brief(got)}, not {expected}. {hint}"


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array.astype(float) if array.dtype.kind in "iuf" else None


def _same(given: Any, right: Any, tolerance: float) -> bool:
    if isinstance(right, str):
        return isinstance(given, str) and given.strip().lower() == right
    value = _numbers(given)
    if value is None or value.squeeze().shape != np.squeeze(right).shape:
        return False
    return bool(np.allclose(value.squeeze(), right, rtol=tolerance, atol=1e-9, equal_nan=True))


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))})"
    if (array := _numbers(value)) is None:
        return repr(value)[:100]
    items = [f"{item:.4g}" for item in array.ravel()[:6]] + ["..."] * (array.size > 6)
    return f"[{', '.join(items)}]" if array.ndim else items[0]
