"""From a test's measures to its verdict.

A measure is an array of draws: its value first, then what resampling makes of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import printed

PRINTED = printed.load("model_scorecard")
RESAMPLES = 100
FACTOR = 1.5  # a size agrees within this factor, which rules out half and twice
MEASURES = ["measure", "fibre", "printed", "accepted", "computed", "computed_low", "computed_high"]


@dataclass(frozen=True)
class Measure:
    """One with no `accepted` range is only reported. It differs outside `doubtful`, if given."""

    name: str
    draws: np.ndarray
    printed: str = ""
    accepted: tuple[float, float] | None = None
    fibre: str = ""
    doubtful: tuple[float, float] | None = None

    def row(self) -> dict[str, Any]:
        value, resampled = float(self.draws[0]), self.draws[1:][np.isfinite(self.draws[1:])]
        low = high = math.nan
        if math.isfinite(value) and resampled.size >= 0.8 * RESAMPLES:
            low, high = np.percentile(resampled, [2.5, 97.5])
            low, high = min(low, value), max(high, value)
        words, verdict = "", ""
        if self.accepted:
            least, most = self.accepted
            words = f"{least:.3g} to {most:.3g}"
            if math.isinf(least) or math.isinf(most):
                words = f"above {least:.3g}" if math.isinf(most) else f"below {most:.3g}"
            lowest, highest = self.doubtful or self.accepted
            verdict = "differs" if high < lowest or low > highest else "inconclusive"
            verdict = "agrees" if least <= low and high <= most else verdict
        # The true minus sign keeps a spreadsheet from taking a range for a formula.
        cells = self.name, self.fibre, self.printed, words.replace("-", "−"), value, low, high
        return {**dict(zip(MEASURES, cells, strict=True)), "verdict": verdict}


Outcome = tuple[list[Measure], pd.DataFrame]  # the headline first; and the points of the figure


def near(size: float) -> tuple[float, float]:
    return size / FACTOR, size * FACTOR


def normal(value: float, interval: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """The draws of an estimate that has a symmetric 95% interval."""
    return value + np.r_[0, rng.normal(size=RESAMPLES)] * (interval[1] - interval[0]) / 3.92


def picks(size: int, rng: np.random.Generator) -> np.ndarray:
    """Indices, (draw, point): every point once, then resampled with replacement."""
    return np.vstack([np.arange(size), rng.integers(max(size, 1), size=(RESAMPLES, size))])


def recounted(counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The draws of a histogram's counts, along a new first axis."""
    return np.concatenate([counts[None], rng.poisson(counts, (RESAMPLES, *counts.shape))])


def mean(draws: Any) -> np.ndarray:
    """Over the first axis, leaving out those that have no value."""
    known = [np.asarray(one) for one in draws if np.isfinite(one[0])]
    return np.mean(known, axis=0) if known else np.full(1 + RESAMPLES, np.nan)


def median(draws: Any) -> np.ndarray:
    """Over the first axis, of whichever values each draw has."""
    return np.ma.median(np.ma.masked_invalid(list(draws)), axis=0).filled(np.nan)


def slope(x: Any, draws: Any) -> np.ndarray:
    """The least-squares slope of draws (x, draw) on x. It takes three that have a value."""
    y = np.asarray(draws)
    known = np.isfinite(y[:, 0])
    if known.sum() < 3:
        return np.full(1 + RESAMPLES, np.nan)
    centred = np.asarray(x)[known] - np.asarray(x)[known].mean()
    return centred @ y[known] / (centred @ centred)


def over_fibres(
    name: str,
    fibres: dict[str, np.ndarray],
    printed: str,
    accepted: tuple[float, float] | None = None,
    pool: Callable[[Any], np.ndarray] = mean,
    doubtful: tuple[float, float] | None = None,
) -> list[Measure]:
    """The fibres pooled, which is judged, and then each fibre's own value.

    Opposite faults cancel in a mean, so a fibre that alone would differ leaves a mean undecided.
    """
    own = []
    for fibre, draws in fibres.items():
        apart = pool is mean and Measure(name, draws, "", accepted).row()["verdict"] == "differs"
        own.append(Measure(name, draws, "", accepted if apart else None, fibre, (-np.inf, np.inf)))
    return [Measure(name, pool(fibres.values()), printed, accepted, doubtful=doubtful), *own]


def _remark(row: dict[str, Any]) -> str:
    if not math.isfinite(row["computed"]):
        return f"{row['measure']} could not be measured."
    doubt = "" if row["verdict"] == "differs" else ", undecided"
    rounded = float(f"{round(row['computed'], 9) + 0:.3g}")
    value = f"{rounded:g}".replace("-", "−")
    whose = f" in the fibre of {row['fibre']}" if row["fibre"] else ""
    return f"{row['measure']}{whose}: {value}{doubt}; accepted is {row['accepted']}."


def summary(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The headline measure, under the verdict of all: one that differs is enough."""
    judged = [row for row in rows if row["verdict"]]
    verdicts = {row["verdict"] for row in judged}
    verdict = next(word for word in ("differs", "inconclusive", "agrees") if word in verdicts)
    behind = [row for row in judged if row["verdict"] == verdict != "agrees"]
    whole = {row["measure"] for row in behind if not row["fibre"]}
    notes = [_remark(row) for row in behind if not (row["fibre"] and row["measure"] in whole)]
    notes = notes or ["Every measure agrees."]
    pooled = {row["measure"] for row in judged if math.isfinite(row["computed"])}
    lacking = [r["fibre"] for r in rows if r["measure"] in pooled and math.isnan(r["computed"])]
    if lacking:
        notes.append(f"Left out of a measure: the fibre of {'; '.join(dict.fromkeys(lacking))}.")
    return rows[0] | {"verdict": verdict, "note": " ".join(notes)}
