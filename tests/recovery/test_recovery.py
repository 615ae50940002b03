"""A small version of `python -m tests.recovery`, with room for the chance of so few fibres."""

import numpy as np
import pandas as pd
import pytest

from tests.recovery.__main__ import ANALYSES, conditions
from tests.recovery.score import (
    LARGEST_BIAS,
    LEAST_COVERAGE,
    LEAST_OK,
    Condition,
    beside_truth,
    fewest,
    misses,
    score,
)

QUICK = [
    pytest.param(one, id=f"{analysis}: {one.name}")
    for analysis in ANALYSES
    for one in conditions(analysis)
    if one.quick
]


@pytest.mark.parametrize("condition", QUICK)
def test_ok_rows_are_unbiased_and_their_intervals_hold(condition):
    for row in score(condition, 40).itertuples():
        assert row.n_ok >= fewest(row.n, LEAST_OK), row
        assert row.n_held >= fewest(row.n_ok, LEAST_COVERAGE), row
        # The median's standard error, if the intervals are 3.92 standard deviations wide.
        chance = 1.25 * row.width / 3.92 / np.sqrt(row.n_ok)
        assert abs(row.bias) < LARGEST_BIAS[row.unit] + 2 * chance, row


@pytest.mark.parametrize(
    ("mean", "margin", "share_ok", "missed"),
    [
        (100, 9.8, 1, ""),
        (115, 30, 1, "bias"),
        (100, 5, 1, "coverage"),
        (100, 9.8, 0.5, "withheld"),
    ],
)
def test_the_score_names_each_fault(mean, margin, share_ok, missed):
    def trial(rng, n):
        rate, status = rng.normal(mean, 5, n), np.where(rng.random(n) < share_ok, "ok", "no")
        columns = {"rate": rate, "rate_low": rate - margin, "rate_high": rate + margin}
        return beside_truth(pd.DataFrame(columns | {"status": status}), rate=100)

    assert misses(score(Condition("normal", trial), 1000)).item() == missed
