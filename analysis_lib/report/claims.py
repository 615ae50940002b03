"""The verdict on one printed number or statement."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib.report.tables import rounded

__all__: list[str] = []

KINDS = {
    "derived": "computed without using the printed value: a real test of the paper",
    "replicated": "tested on independent recordings",
    "recovered": "the value went into the simulation and came back: it tests only this code",
}
COLUMNS = ("claim", "where", "kind", "printed", "computed", "tolerance", "verdict", "note")
_KEYS = {*COLUMNS, "above", "below", "relative_tolerance"} - {"computed", "verdict"}


def _span(low: float, high: float, digits: int) -> str:
    ends = rounded(low, digits), rounded(high, digits)
    # The true minus sign keeps a spreadsheet from taking a range for a formula.
    return ends[0] if ends[0] == ends[1] else " to ".join(ends).replace("-", "−")


def _tolerance(spec: Mapping[str, Any], sampled: float | None) -> float:
    if sampled is None and not spec.keys() & {"tolerance", "relative_tolerance"}:
        raise ValueError(f"The claim {spec['claim']!r} has no tolerance.")
    relative = spec.get("relative_tolerance", 0) * np.max(np.abs(spec["printed"]))
    return float(spec.get("tolerance", 0) + relative + (sampled or 0))


def judge(
    spec: Mapping[str, Any], computed: ArrayLike, *, tolerance: float | None = None, note: str = ""
) -> dict[str, str]:
    """One row of claims.csv. Every computed value must satisfy the claim.

    `spec["printed"]` is a number or a [low, high] range, with a tolerance; or words, with strict
    bounds `above` and `below`. `tolerance` is a sampling error, added to the spec's own.
    """
    if spec.keys() - _KEYS or spec["kind"] not in KINDS:
        raise ValueError(f"The claim {spec['claim']!r} has an unknown key or kind: {dict(spec)}.")
    if np.asarray(computed).dtype == bool:
        raise ValueError(f"Give the claim {spec['claim']!r} the number behind it, not a verdict.")
    values = np.ravel(np.asarray(computed, dtype=float))
    least, most = (values.min(), values.max()) if values.size else (math.nan, math.nan)
    digits = 3
    if isinstance(spec["printed"], str):
        bounds = [f"{side} {rounded(spec[side], 4)}" for side in ("above", "below") if side in spec]
        if not bounds or tolerance is not None or spec.keys() & {"tolerance", "relative_tolerance"}:
            raise ValueError(f"The claim {spec['claim']!r} takes `above` or `below`, no tolerance.")
        agrees = least > spec.get("above", -math.inf) and most < spec.get("below", math.inf)
        printed, allowed = spec["printed"], " and ".join(bounds)
    else:
        low, high = np.min(spec["printed"]), np.max(spec["printed"])
        slack = _tolerance(spec, tolerance)
        edge = slack + 1e-12 * max(abs(low), abs(high))
        agrees = least >= low - edge and most <= high + edge
        printed, allowed = _span(float(low), float(high), 6), rounded(slack, 2)
        if slack > 0 and high != 0:
            digits = max(3, 2 + math.floor(math.log10(abs(high)) - math.log10(slack)))
    notes = [spec.get("note", ""), note, "It could not be computed." if math.isnan(least) else ""]
    return {
        "claim": spec["claim"],
        "where": spec["where"],
        "kind": spec["kind"],
        "printed": printed,
        "computed": _span(least, most, min(digits, 6)),
        "tolerance": allowed,
        "verdict": "agrees" if agrees else "differs",
        "note": " ".join(filter(None, notes)),
    }
