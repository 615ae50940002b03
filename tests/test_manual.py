"""What the manual tells a user to type, and to look for in the results, is there.

The checks read the manual itself, so a new page needs no new test. Columns are looked up in the
stored results of figures/. tests/test_docs.py runs the manual's programs.
"""

import csv
import functools
import pkgutil
import re
import shlex

import pytest

import analysis_lib
from analysis_lib import cli, recordings
from analysis_lib.paths import ROOT
from analysis_lib.runner import catalogue

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = {notebook.name: notebook for notebook in catalogue.shipped()}
PARAMETERS = {name for notebook in NOTEBOOKS.values() for name in notebook.parameters}
TOPICS = {module.name for module in pkgutil.iter_modules(analysis_lib.__path__)}
NAME = r"[a-z][a-z0-9_]*"


def quoted(text):
    return re.findall(r"`([^`\n]+)`", text)


def commands(text):
    """The words after `nervebook`, in blocks and in running text."""
    lines = [*text.replace("\\\n", " ").splitlines(), *quoted(text)]
    typed = [line for line in lines if line.startswith("nervebook ")]
    return [shlex.split(line, comments=True)[1:] for line in typed]


def table_rows(text):
    """The cells of each row of each Markdown table, with the table's headings."""
    for table in re.findall(r"(?m)(?:^\|.*\n)+", text):
        header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        yield from ((header, cells) for cells in rows)


@functools.cache
def columns(file="*.csv"):
    found = set()
    for path in (ROOT / "figures").rglob(file):
        if not path.name.endswith(".data.csv"):  # which are not committed
            with path.open(encoding="utf-8-sig", newline="") as stream:
                found.update(next(csv.reader(stream)))
    return found


def help_of(command, capsys):
    with pytest.raises(SystemExit) as ended:
        cli.main([command, "--help"])
    shown = capsys.readouterr().out
    return shown if ended.value.code == 0 else None


def faults_in_commands(text, capsys):
    for command, *words in commands(text):
        if (usage := help_of(command, capsys)) is None:
            yield f"no command {command}"
            continue
        for flag in re.findall(r"(?<![^ [])--?[a-z][a-z-]*", " ".join(words)):
            if not re.search(rf"\[{flag}[ \]]", usage):
                yield f"{command} has no flag {flag}"


def faults_in_arguments(text):
    """Notebooks, datasets and parameters. A word in capitals, or a path, stands for the user's."""
    for command, *words in commands(text):
        first_flag = next((i for i, word in enumerate(words) if word.startswith("-")), None)
        names = [word for word in words[:first_flag] if re.fullmatch(NAME, word)]
        known = recordings.datasets() if command == "fetch" else NOTEBOOKS
        if command != "copy":
            yield from (f"nothing is called {name}" for name in names if name not in known)
        chosen = [NOTEBOOKS[name] for name in names if name in NOTEBOOKS]
        pairs = [words[i + 1 : i + 3] for i, word in enumerate(words) if word == "-p"]
        try:
            catalogue.assign(
                chosen or catalogue.shipped(), [pair for pair in pairs if pair[0].islower()]
            )
        except ValueError as error:
            yield str(error)


def faults_in_tables(text):
    """Tables of parameters and of columns, and rows that say what a stored CSV file holds."""
    for header, (first, *rest) in table_rows(text):
        names = [name for name in quoted(first) if re.fullmatch(NAME, name)]
        if header[0] == "Parameter":
            yield from (f"no parameter {name}" for name in names if name not in PARAMETERS)
        if header == ["Column", "Content"]:  # of results; those of inputs have other headings
            yield from (f"no column {name}" for name in names if name not in columns())
        files = re.findall(r"[`/](\w+\.csv)`", first)
        if held := set().union(*map(columns, files)):
            for name in quoted(" ".join(rest)):
                if re.fullmatch(NAME, name) and name not in held | PARAMETERS | {"ok"}:
                    yield f"{files[0]} has no column {name}"


def faults_in_names(text):
    """Python names that start with a topic, such as `latency.fit`."""
    for code in quoted(text):
        found = re.match(r"(?:analysis_lib\.)?((\w+)(?:\.[a-zA-Z_]\w*)+)(?:\(|$)", code)
        if not found or found[2] not in TOPICS or re.search(r"NAME|\.(py|csv|md|json)$", code):
            continue
        if found[2] == "report" and "(" not in code:  # an attribute of a notebook's `report`
            continue
        name = re.sub(r"^report\.(?=[a-z])", "report:Report.", found[1])
        try:
            pkgutil.resolve_name(f"analysis_lib.{name}")
        except (AttributeError, ImportError):
            yield f"no name {found[1]}"


def faults(text, capsys):
    return [
        *faults_in_commands(text, capsys),
        *faults_in_arguments(text),
        *faults_in_tables(text),
        *faults_in_names(text),
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_names_is_there(page, capsys):
    assert faults(page.read_text("utf-8"), capsys) == []


@pytest.mark.parametrize(
    ("word", "fault"),
    [
        ("nervebook list", "no command listx"),
        ("run tuning_curves", "nothing is called tuning_curvesx"),
        ("deloche_2024", "nothing is called deloche_2024x"),
        ("--replace", "run has no flag --replacex"),
        ("--student", "copy has no flag --studentx"),
        ("-p group_by", "Unknown parameter 'group_byx'"),
        ("-p seed 3", "seed must be a number"),
        ("`scheduler", "no parameter schedulerx"),
        ("`difference_low", "no column difference_lowx"),
        ("`delta_bic", "results.csv has no column delta_bicx"),
        ("parallel.sweep", "no name parallel.sweepx"),
    ],
)
def test_a_misspelt_word_is_found(word, fault, capsys):
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    assert fault in " ".join(faults(manual.replace(word, f"{word}x"), capsys))
