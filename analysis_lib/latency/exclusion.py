"""Each paper's rule for leaving out latencies near threshold."""

from functools import cache

import numpy as np
import pandas as pd

from analysis_lib import parameters, printed
from analysis_lib.latency.spontaneous import TOO_EARLY_MS
from analysis_lib.latency.tables import keys_of, require

RULES = ("1997", "2001", "none")
Reasons = list[tuple[pd.Series, str]]


@cache
def rules() -> printed.Table:
    """The printed criteria. Both papers use the same window and the same classes of fibre."""
    return printed.load("heil_irvine_1997").methods


def first_reason(reasons: Reasons) -> np.ndarray:
    """For each tone, the first reason that applies, or ""."""
    return np.select([where for where, _ in reasons], [why for _, why in reasons], "")


def softer_than(weak: pd.Series, points: pd.DataFrame) -> pd.Series:
    """The tones below a `weak` one of their rise time, unless all louder ones are weak too.

    Among many ineffective tones, one will have early spikes by chance. Its neighbours tell.
    """
    series = [points[name] for name in (*keys_of(points), "rise_ms", "duration_ms")]

    def loudest(which: pd.Series) -> pd.Series:
        return points["level_db"].where(which).groupby(series, dropna=False).transform("max")

    return points["level_db"] < loudest(weak & (points["level_db"] < loudest(~weak)))


def _rule_1997(points: pd.DataFrame) -> Reasons:
    spont, margin_db = points["spont_per_s"], rules().low_sr_margin_db
    # Where most silent trials are empty, a block's mean and SD rest on a few stray spikes.
    half_full_per_s = 1000 * np.log(2) / (points["duration_ms"] + rules().after_ms)
    edge_per_s = np.fmax(half_full_per_s, rules().class_edges_per_s[0])
    low, active = spont <= edge_per_s, spont > edge_per_s
    clear = points["level_db"] >= points["firing_threshold_db"] + margin_db - 1e-9
    return [
        (low & ~clear, f"less than {margin_db} dB above threshold"),
        (
            active & (points["latency_ms"] > points["lowest_spont_latency_ms"]),
            "as late as spontaneous spikes",
        ),
        (
            active & (points["latency_sd_ms"] > points["lowest_spont_sd_ms"]),
            "as variable as spontaneous spikes",
        ),
    ]


def _rule_2001(points: pd.DataFrame, closeness: float) -> Reasons:
    active = points["spont_per_s"] > rules().class_edges_per_s[0]
    close = active & (points["latency_ms"] > closeness * points["spont_latency_ms"])
    return [
        (points["response_probability"] < 0.5, "spikes in under half the trials"),
        (close, "close to the spontaneous latency"),
        (softer_than(close, points), "softer than an excluded tone"),
    ]


def exclude(points: pd.DataFrame, rule: str = "2001", *, closeness: float = 0.5) -> pd.DataFrame:
    """A copy of `measure`'s table with `used`, and in `excluded` the reason why not.

    "1997": for fibres that leave most silent trials empty (under 3.3 spikes/s with 200 ms tones;
    the paper has 0.5), tones less than 20 dB above the firing threshold; for the others, a mean or
    SD above the lowest of any silent block. "2001" stands for that paper's judgement by eye: a mean
    beyond `closeness` times the spontaneous latency (not in low-SR fibres), any softer tone, and
    tones with spikes in under half the trials. "none" has no such criteria. Where the spontaneous
    rate is unknown, those that need it exclude nothing. Every rule leaves out a mean under 1 ms,
    and a tone whose recording ended early in a trial that had no spike yet.
    """
    rule = parameters.choice(rule, "rule", RULES)
    closeness = parameters.number(closeness, "closeness", low=0.01)
    require(points, ["latency_ms", "responsive", "spont_latency_ms"])
    cut_short = points.reindex(columns=["n_cut_short"])["n_cut_short"] > 0
    reasons = [
        (points["level_db"].isna(), "only silent trials"),
        (points["latency_ms"].isna() | (points["response_probability"] == 0), "no spikes"),
        (points["latency_ms"] <= 0, "latency not positive"),
        (points["latency_ms"] < TOO_EARLY_MS, "too early to be a response"),
        (cut_short, "recording ended before the first spike"),
    ]
    if rule != "none":
        reasons.append((~points["responsive"], "no tone drives this fibre"))
        reasons += _rule_1997(points) if rule == "1997" else _rule_2001(points, closeness)
    excluded = first_reason(reasons)
    return points.assign(used=excluded == "", excluded=excluded)
