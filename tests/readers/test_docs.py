"""The examples and limits in docs/input-files.md are true."""

import re
from pathlib import Path

import pytest

from analysis_lib import readers
from analysis_lib.readers import limits
from tests.readers.samples import TABLES, notes, reader

PAGE = (Path(__file__).parents[2] / "docs/input-files.md").read_text(encoding="utf-8")
EXAMPLES = [
    (re.search(r"readers\.read_(\w+)", section)[1], rows)
    for section in PAGE.split("\n### ")[1:]
    for rows in re.findall(r"```csv\n(.*?)```", section, re.DOTALL)
]


def test_every_table_has_an_example():
    assert {kind for kind, _ in EXAMPLES} == set(TABLES)
    assert len(EXAMPLES) == PAGE.count("```csv")


@pytest.mark.parametrize(("kind", "rows"), EXAMPLES, ids=[kind for kind, _ in EXAMPLES])
def test_example_rows_read_in_full(write, kind, rows):
    frame = reader(kind)(write(rows))
    assert readers.table_kind(write(rows)) == kind
    assert len(frame) == (rows.count("\n") - 1) * max(1, rows.count("(µV)"))
    assert not re.search("ignored|dropped|skipped", notes(frame))


def test_the_stated_limits():
    for limit in (limits.MAX_ROWS, limits.MAX_COLUMNS, limits.MAX_CELLS):
        assert f"| {limit:,} |" in PAGE
    assert f"| {limits.MAX_BYTES / 2**30:g} GiB |" in PAGE
    assert f"| {limits.MAX_WORKBOOK_BYTES / 2**20:g} MiB |" in PAGE
