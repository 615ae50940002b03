"""Differences between groups, with the animal as the unit of replication."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

__all__ = ["compare"]

COLUMNS = [
    *("difference", "difference_low", "difference_high", "n_fibres", "n_animals", "status"),
    *("method", "mean_group", "mean_reference", "n_animals_group", "n_animals_reference"),
    "n_fibres_left_out",
]
REJECTED = "most fibres of a group reject the model"
UNLIKE_TONES = "the groups' tones differ in duration"
_MOST_CENSORED = 0.1


def _half_width(*samples: tuple[int, float]) -> float:
    """Of Student's interval for one (size, SD), or of Welch's for two."""
    from scipy import stats  # slow to import, and most runs compare nothing

    # scipy gives intervals for samples only, and any with this size and SD will do.
    like = [sd * stats.zscore(np.arange(n), ddof=1) for n, sd in samples]
    test = stats.ttest_ind(*like, equal_var=False) if like[1:] else stats.ttest_1samp(like[0], 0)
    return test.confidence_interval(0.95).high


def _rounding(rows: pd.DataFrame, animals: pd.Index) -> float:
    """The variance that rounding to a `step` gives an animal's mean."""
    steps = rows.loc[rows["value"].notna() & rows["animal"].isin(animals), ["animal", "step"]]
    squares = (steps["step"].fillna(0) ** 2 / 12).groupby(steps["animal"])
    return (squares.mean() / squares.size()).mean()


def _samples(
    a: np.ndarray, b: np.ndarray, least: Sequence[float], *, paired: bool
) -> list[tuple[int, float]]:
    parts = [(a - b, sum(least))] if paired else zip((a, b), least, strict=True)
    return [(x.size, np.sqrt(max(x.var(ddof=1), floor))) for x, floor in parts]


def _unlike(ours_ms: pd.Series, theirs_ms: pd.Series) -> bool:
    """Whether a latency takes a share of one group's tones that is over a tenth larger."""
    return abs(np.log((1 / ours_ms).mean() / (1 / theirs_ms).mean())) > np.log(1.1)


def _one(own: pd.DataFrame, other: pd.DataFrame) -> dict[str, Any]:
    """One measure at one stimulus, from a row for each fibre of the group and of the reference."""
    ours, theirs = (rows.groupby("animal")["value"].mean().dropna() for rows in (own, other))
    both = ours.index.intersection(theirs.index)
    paired = 2 * len(both) >= min(len(ours), len(theirs)) and len(both) > 1
    if paired:
        ours, theirs = ours[both], theirs[both]
    used = sum(
        (rows["value"].notna() & rows["animal"].isin(means.index)).sum()
        for rows, means in ((own, ours), (other, theirs))
    )
    a, b = ours.to_numpy(), theirs.to_numpy()
    censored = max(rows.groupby("animal")["censored"].mean().mean() for rows in (own, other))
    least = (
        [_rounding(own, ours.index), _rounding(other, theirs.index)] if "step" in own else [0, 0]
    )
    samples = _samples(a, b, least, paired=paired) if min(a.size, b.size) > 1 else []
    if not (a.size and b.size):
        status = "no value in a group"
    elif any(rows["rejected"].mean() > 0.5 for rows in (own, other) if "rejected" in rows):
        status = REJECTED
    elif "counted_ms" in own and _unlike(own["counted_ms"], other["counted_ms"]):
        status = UNLIKE_TONES
    elif censored > _MOST_CENSORED + 1e-9:
        status = "biased: over a tenth of a group has no value at the levels tried"
    elif not samples:
        status = "one animal in a group"
    elif max(sd for _, sd in samples) <= 1e-9 * np.abs([*a, *b]).max():
        status = "no spread among animals"
    else:
        status = "ok"
    difference = ours.mean() - theirs.mean()
    low, high = difference + np.array([-1, 1]) * (
        _half_width(*samples) if status == "ok" else np.nan
    )
    row = difference, low, high, used, len(ours.index.union(theirs.index)), status
    method = ("paired t" if paired else "Welch t") if status == "ok" else ""
    more = method, ours.mean(), theirs.mean(), a.size, b.size, len(own) + len(other) - used
    return dict(zip(COLUMNS, row + more, strict=True))


def _rows(values: pd.DataFrame, reference: str, by: list[str]) -> Iterator[dict[str, Any]]:
    for key, cell in values.groupby(by, dropna=False, sort=False, observed=True):
        if cell["value"].isna().all():
            continue
        parts = dict(iter(cell.groupby("group", sort=False, observed=True)))
        if (other := parts.pop(reference, None)) is not None:
            for group, own in parts.items():
                labels = dict(zip(by, key, strict=True)) | {"group": group, "reference": reference}
                yield labels | _one(own, other)


def compare(values: pd.DataFrame, reference: str, *, by: Sequence[str] = ()) -> pd.DataFrame:
    """Each group's mean less that of `reference`, with a 95% interval over animals.

    `values` has one row for each fibre and measure, with `measure`, `group`, `animal`, `value`
    and the stimulus columns named in `by`. Each animal counts once, with the mean of its fibres.
    If the same animals make up half of the smaller group or more, they are paired and the rest
    left out. Otherwise the interval is Welch's. An optional column `censored` marks the values
    that are missing because the stimuli did not reach them: leaving those out biases a mean.
    An optional column `step` gives the grid that a value lies on. Animals that happen to agree on
    it are taken to vary as much as its rounding does. There is no interval if over half of a
    group's values are `rejected`, or if the groups differ in `counted_ms`.

    >>> import pandas as pd
    >>> from analysis_lib import groups
    >>> values = pd.DataFrame({"measure": "threshold_db", "animal": list("abcabc")})
    >>> values["group"] = ["before"] * 3 + ["after"] * 3
    >>> values["value"] = [10, 20, 30, 28, 40, 52]
    >>> print(*groups.compare(values, "before").loc[0, ["difference", "method"]])
    20.0 paired t
    """
    values = values if "censored" in values else values.assign(censored=False)
    rows = list(_rows(values, reference, ["measure", *by]))
    return pd.DataFrame(rows, columns=["measure", "group", "reference", *by, *COLUMNS])
