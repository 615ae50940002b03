"""A pytest plugin that lets nbval compare fingerprints with a tolerance, and say what moved.

pyproject.toml loads it. Without it nbval compares them exactly, which is stricter.
"""

from functools import partial
from typing import Any

import pytest
from nbval.plugin import IPyNbCell

from analysis_lib.report import fingerprint


def pytest_itemcollected(item: pytest.Item) -> None:
    if isinstance(item, IPyNbCell):
        item.compare_outputs = partial(_compare_outputs, item)


def _compare_outputs(cell: IPyNbCell, made: list[Any], stored: list[Any]) -> bool:
    skipped = (*cell.parent.skip_compare, fingerprint.MIME)
    rest_agrees = IPyNbCell.compare_outputs(cell, made, stored, skipped)
    differences = fingerprint.compare(stored, made)
    cell.comparison_traceback[:0] = differences
    return rest_agrees and not differences
