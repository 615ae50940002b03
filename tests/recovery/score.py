"""How well an analysis recovers simulated fibres: its bias, its coverage and what it withholds."""

from collections.abc import Callable
from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.stats import binom

LARGEST_BIAS = {"%": 10, "dB": 2}
LEAST_COVERAGE, LEAST_OK = 0.88, 0.8


@dataclass(frozen=True)
class Condition:
    """One kind of fibre under one protocol.

    `trial(rng, n_fibres)` simulates the fibres, analyses them with the defaults, and gives the
    rows of `beside_truth`. `usable` is false for a recording too poor for a scientist to use:
    there rows may be withheld, but those that are `ok` must still be right. `quick` conditions
    also run in `make test`.
    """

    name: str
    trial: Callable[[np.random.Generator, int], pd.DataFrame]
    usable: bool = True
    quick: bool = False


def beside_truth(results, **truths):
    """One row for each row of `results` and each named measure, with the true value beside it."""
    return pd.concat(
        pd.DataFrame(
            {
                "measure": measure,
                "truth": truth,
                "value": results[measure],
                "low": results[f"{measure}_low"],
                "high": results[f"{measure}_high"],
                "ok": results.status.eq("ok") & results[measure].notna(),
            }
        )
        for measure, truth in truths.items()
    )


def score(condition, n_fibres, seed=0):
    """One row for each measure. Bias and width are medians: in dB for a level, else in percent."""
    rng = np.random.default_rng([seed, crc32(condition.name.encode())])
    scores = []
    for measure, rows in condition.trial(rng, n_fibres).groupby("measure", sort=False):
        ok, is_level = rows[rows.ok], measure.endswith("_db") and "_per_db" not in measure
        scale = 1 if is_level else 100 / ok.truth.abs()
        scores.append(
            {
                "condition": condition.name,
                "measure": measure,
                "usable": condition.usable,
                "n": len(rows),
                "n_ok": len(ok),
                "n_held": ok.truth.between(ok.low, ok.high).sum(),
                "bias": ((ok.value - ok.truth) * scale).median(),
                "width": ((ok.high - ok.low) * scale).median(),
                "unit": "dB" if is_level else "%",
            }
        )
    return pd.DataFrame(scores).eval("ok = n_ok / n").eval("coverage = n_held / n_ok")


def misses(scores):
    """The goals that each row of `score` misses, in words; empty where it meets all three."""
    missed = {
        "bias": scores.bias.abs() >= scores.unit.map(LARGEST_BIAS),
        "coverage": scores.coverage < LEAST_COVERAGE,
        "withheld": scores.usable & (scores.ok < LEAST_OK),
    }
    return pd.DataFrame(missed).apply(lambda row: " ".join(row.index[row]), axis=1)


def summary(scores):
    """One measure over all conditions: how many meet the goals, and then the median condition's
    figures with the worst in brackets, among those that a scientist would use."""
    usable, unit = scores[scores.usable], scores.unit.iloc[0].replace("dB", " dB")
    worst_bias = max(usable.bias.dropna(), key=abs)
    return [
        f"{misses(scores).eq('').sum()} of {len(scores)}",
        f"{usable.bias.median():+z.1f}{unit} ({worst_bias:+.1f})".replace("-", "−"),
        *(f"{x.median():.0%} ({100 * x.min():.0f})" for x in (usable.coverage, usable.ok)),
        f"{usable.width.median():.0f}{unit} ({usable.width.max():.0f})",
    ]


def fewest(n, share):
    """The count out of `n` that a true `share` falls short of once in a thousand runs."""
    return binom.ppf(0.001, n, share)
