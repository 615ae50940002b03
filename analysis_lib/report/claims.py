"""The verdict on one printed number or statement."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis_lib.report.tables import rounded

KINDS = {
    "replicated": "tested on independent recordings",
    "derived": "follows from the paper's equations and parameters, and could have failed",
    "arithmetic": "one printed number from others: it finds misprints only",
    "stand-in": "rests on recordings that we simulated or a value that we assumed: no test",
    "recovered": "the value went into the simulation and came back: it tests only this code",
}
TESTS = ("replicated", "derived")  # the kinds that test a paper, the stronger first
VERDICTS = ("agrees", "differs", "inconclusive")
COLUMNS = ("claim", "where", "kind", "printed", "computed", "tolerance", "verdict", "note")
_TOLERANCES = {"tolerance", "relative_tolerance"}
_KEYS = {*COLUMNS, *_TOLERANCES, "above", "below", "rival", "conclusion"} - {"computed", "verdict"}


def _span(low: float, high: float, digits: int) -> str:
    ends = rounded(low, digits), rounded(high, digits)
    # The true minus sign keeps a spreadsheet from taking a range for a formula.
    return ends[0] if ends[0] == ends[1] else " to ".join(ends).replace("-", "−")


def _against_bounds(
    spec: Mapping[str, Any], values: np.ndarray, error: float
) -> tuple[np.ndarray, dict[str, str]]:
    """For a statement in words: on which side of its bounds each end of each value lies."""
    bounds = [f"{side} {rounded(spec[side], 4)}" for side in ("above", "below") if side in spec]
    if not bounds or spec.keys() & {*_TOLERANCES, "rival"}:
        raise ValueError(f"The claim {spec['claim']!r} takes `above` or `below`, no tolerance.")
    ends = np.stack([values - error, values + error], axis=-1)
    sides = 1 * (ends >= spec.get("below", math.inf)) - (ends <= spec.get("above", -math.inf))
    allowed = " and ".join(bounds) + (f", by more than {rounded(error, 2)}" if error else "")
    return sides, {"printed": spec["printed"], "tolerance": allowed}


def _slack(spec: Mapping[str, Any], sampled: float | None) -> float:
    if sampled is None and not spec.keys() & _TOLERANCES:
        raise ValueError(f"The claim {spec['claim']!r} has no tolerance.")
    relative = spec.get("relative_tolerance", 0) * np.max(np.abs(spec["printed"]))
    return float(spec.get("tolerance", 0) + relative + (sampled or 0))


def _side(values: ArrayLike, low: float, high: float, slack: float) -> np.ndarray:
    """−1 below the printed range widened by `slack`, 0 within it, 1 above."""
    edge = slack + 1e-12 * max(abs(low), abs(high))
    return 1 * (np.asarray(values) > high + edge) - (np.asarray(values) < low - edge)


def judge(
    spec: Mapping[str, Any],
    computed: ArrayLike,
    *,
    tolerance: float | None = None,
    note: str = "",
    over: str = "",
    rival: float | None = None,
) -> dict[str, str]:
    """One row of claims.csv; `Report.claim` describes the arguments.

    `spec["printed"]` is a number or a [low, high] range, with a tolerance; or words, with strict
    bounds `above` and `below`.
    """
    if spec.keys() - _KEYS or spec["kind"] not in KINDS:
        raise ValueError(f"The claim {spec['claim']!r} has an unknown key or kind: {dict(spec)}.")
    if np.asarray(computed).dtype == bool:
        raise ValueError(f"Give the claim {spec['claim']!r} the number behind it, not a verdict.")
    values = np.ravel(np.asarray(computed, dtype=float))
    least, most = (values.min(), values.max()) if values.size else (math.nan, math.nan)
    digits, accepted = 3, []
    if isinstance(spec["printed"], str):
        sides, texts = _against_bounds(spec, values, tolerance or 0)
    else:
        low, high = float(np.min(spec["printed"])), float(np.max(spec["printed"]))
        slack = _slack(spec, tolerance)
        sides = _side(values, low, high, slack)[:, None]
        texts = {"printed": _span(low, high, 6), "tolerance": rounded(slack, 2)}
        # What lies half way to zero is nearer than twice the value, so it stands for both.
        half = min(low, high, key=abs) / 2 if low * high > 0 else None
        rivals = [value for value in (rival, spec.get("rival"), half) if value is not None]
        accepted = [value for value in rivals if _side(value, low, high, slack) == 0]
        if 0 < slack < math.inf and high != 0:
            digits = max(3, 2 + math.floor(math.log10(abs(high)) - math.log10(slack)))

    groups = sides.reshape(1, -1) if over else sides  # each must lie wholly on one side
    if math.isnan(least) or math.isnan(tolerance or 0):
        verdict, why = "inconclusive", "It could not be computed."
    elif any(abs(group.sum()) == group.size for group in groups):
        verdict, why = "differs", ""
    elif sides.any():
        verdict, why = "inconclusive", f"It goes either way over {over or 'its sampling error'}."
    elif accepted:
        verdict, why = "inconclusive", f"The tolerance would also accept {rounded(accepted[0])}."
    else:
        verdict, why = "agrees", ""
    why = why or (f"Computed over {over}." if over else "")
    row = {
        **spec,
        **texts,
        "computed": _span(least, most, min(digits, 6)),
        "verdict": verdict,
        "note": " ".join(filter(None, [spec.get("note", ""), note, why])),
    }
    return {column: row[column] for column in COLUMNS}
