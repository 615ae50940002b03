"""Mean latencies without the two biases that shorten the longest of them."""

import numpy as np
import pandas as pd

from analysis_lib.latency.tables import fibres_of, require

__all__ = ["biased", "corrected"]

_LEAST_PROBABILITY = 0.95
_MOST_SPONTANEOUS = 0.6  # of the first spikes; beyond it the correction mostly magnifies noise


def corrected(points: pd.DataFrame) -> pd.DataFrame:
    """`latency.measure`'s table, with `latency_ms` an estimate of the first evoked spike's mean.

    Poisson spikes at a rate r sometimes come before a response at L, so that first spikes average
    (1 - exp(-rL)) / r. This is solved for L; an unknown rate counts as 0. Tones that fail in more
    than 5% of trials are excluded, since the failures are the trials that would have been latest.
    `measured_ms` keeps the mean as it was.
    """
    require(points, ["latency_ms", "spont_per_s", "response_probability", "used", "excluded"])
    measured_ms = points["latency_ms"].astype(float)
    share = points["spont_per_s"].astype(float).fillna(0) * measured_ms / 1000
    safe = share.clip(1e-12, _MOST_SPONTANEOUS)
    excluded = np.select(
        [
            ~points["used"],
            points["response_probability"] < _LEAST_PROBABILITY,
            share > _MOST_SPONTANEOUS,
        ],
        [points["excluded"], "some trials without a spike", "mostly spontaneous spikes"],
        "",
    )
    factor = (-np.log1p(-safe) / safe).where((excluded == "") & (share > 0), 1)
    return points.assign(
        latency_ms=measured_ms * factor,
        measured_ms=measured_ms,
        used=excluded == "",
        excluded=excluded,
    )


def biased(points: pd.DataFrame) -> pd.arrays.BooleanArray:
    """For each fibre, whether `corrected` drops a used tone or lengthens one by more than 5%.

    Without a spontaneous rate the answer cannot be no, and is missing instead.
    """
    after = corrected(points)
    moved = ~after["used"] | (after["latency_ms"] > 1.05 * after["measured_ms"])
    owner = fibres_of(points)[0]
    found = np.bincount(owner, points["used"] & moved) > 0
    unknown = np.bincount(owner, points["spont_per_s"].notna()) == 0
    return pd.arrays.BooleanArray(found, unknown & ~found)
