"""The verdict on each of a paper's conclusions, by rule from the claims that name it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from analysis_lib import printed
from analysis_lib.errors import unknown
from analysis_lib.report.claims import TESTS

VERDICTS = {
    "holds": "every test that decides it agrees",
    "holds in part": "some tests agree and some differ",
    "fails": "every test that decides it differs",
    "inconclusive": "it was tested, and no test decides",
    "untested": "no equation, printed number or public recording in this run tests it",
}
COLUMNS = ("paper", "conclusion", "where", "verdict", "evidence", "reason", "key")

Row = Mapping[str, Any]


@cache
def _printed(name: str) -> printed.Table:
    return printed.load(name) if name in printed.names() else printed.Table()


def full_key(notebook: str, key: str) -> str:
    """ "PAPER.KEY", for a notebook's own "KEY" or another paper's "PAPER.KEY"."""
    return key if "." in key else f"{notebook}.{key}"


def stated(paper: str) -> dict[str, Row]:
    """What a paper says it showed, by full key."""
    listed = _printed(paper).get("conclusions", {})
    return {full_key(paper, key): {**entry, "paper": paper} for key, entry in listed.items()}


def find(key: str) -> Row:
    listed = stated(key.partition(".")[0])
    if key not in listed:
        raise unknown("conclusion", key, listed)
    return listed[key]


def tested_in(key: str) -> list[str]:
    """The project's notebooks that hold a test of a conclusion, whether or not they were run."""
    return [
        name
        for name in printed.names()
        if any(
            claim.kind in TESTS and full_key(name, claim.get("conclusion", "")) == key
            for claim in _printed(name).get("claims", {}).values()
        )
    ]


def verdict_of(claims: Sequence[Row]) -> tuple[str, str]:
    """The verdict that these claims give, and the strongest kind behind it."""
    tests = [claim for claim in claims if claim["kind"] in TESTS]
    deciding = [claim for claim in tests if claim["verdict"] in ("agrees", "differs")]
    kinds = {claim["kind"] for claim in deciding or tests}
    evidence = next((kind for kind in TESTS if kind in kinds), "none")
    outcomes = {claim["verdict"] for claim in deciding}
    if not outcomes:
        return "inconclusive" if tests else "untested", evidence
    if len(outcomes) > 1:
        return "holds in part", evidence
    return "holds" if "agrees" in outcomes else "fails", evidence


def _tally(notebook: str, tests: Sequence[Row]) -> str:
    """A reason for a notebook that gives none of its own."""
    agree = sum(test["verdict"] == "agrees" for test in tests)
    shown = next((test for test in tests if test["verdict"] == "differs"), tests[0])
    return (
        f"In {notebook}, {agree} of {len(tests)} tests agree (“{shown['claim']}” is "
        f"{shown['computed'] or 'not known'}, where the paper has {shown['printed']})"
    )


def _in_one(texts: Sequence[str]) -> str:
    """Several notebooks' sentences as one. A first word loses its capital, but not a name."""
    opening = r"(A|An|The|In|On|At|By|For|From|Of|With|Above|Below|Near|Among|Across|After)\b"
    rest = (re.sub(f"^{opening}", lambda word: word[0].lower(), text) for text in texts[1:])
    return "; ".join([texts[0], *rest])


def _judged(key: str, entry: Row, runs: Sequence[Row]) -> dict[str, str]:
    tests: list[Row] = []
    said: dict[str, list[str]] = {kind: [] for kind in TESTS}
    for run in runs:
        own = [c for c in run["claims"] if c.get("conclusion_key") == key and c["kind"] in TESTS]
        if own:
            text = run.get("reasons", {}).get(key) or _tally(run["name"], own)
            strongest = min((claim["kind"] for claim in own), key=TESTS.index)
            said[strongest].append(text.rstrip(". "))
            tests += own
    verdict, evidence = verdict_of(tests)
    sentences = [_in_one(list(dict.fromkeys(texts))) for texts in said.values() if texts]
    if not tests:
        sentences = [f"It needs {entry['needs']}"]
        if elsewhere := tested_in(key):
            sentences.append(f"Run {' and '.join(elsewhere)} for a test")
    elif evidence == "derived" and not entry.get("about_model"):
        alone = "rests on the paper's own model and numbers alone"
        sentences[1:] = [
            f"{sentences[1]}; the verdict {alone}" if sentences[1:] else f"This {alone}"
        ]
    reason = ". ".join(sentences) + "."
    row = {**entry, "verdict": verdict, "evidence": evidence, "reason": reason, "key": key}
    strongest = next((f"{texts[0]}." for texts in said.values() if texts), "")
    return {column: row[column] for column in COLUMNS} | {"gist": strongest}


def concerning(run: Row) -> list[str]:
    """The conclusions that a notebook speaks of: its paper's, and those that its claims name."""
    named = (claim.get("conclusion_key", "") for claim in run["claims"])
    known = (key for key in named if key in stated(key.partition(".")[0]))
    return list(dict.fromkeys([*stated(run.get("notebook", run["name"])), *known]))


def judge(runs: Iterable[Row]) -> list[dict[str, str]]:
    """The rows of conclusions.csv, for every paper that these runs speak of.

    Each also has a `gist`, the reason of its strongest test alone.
    A run has a `name`, its rows of claims.csv as `claims`, and `reasons` by conclusion.
    """
    runs = list(runs)
    papers = sorted({key.partition(".")[0] for run in runs for key in concerning(run)})
    return [_judged(key, entry, runs) for name in papers for key, entry in stated(name).items()]
