"""What the notebook `first_spike_latency` computes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from analysis_lib import latency, parallel, parameters, readers
from analysis_lib.analyses import spike_files
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.latency import correction, selection
from analysis_lib.latency.tables import keys_of
from analysis_lib.readers import packed

__all__ = ["analyse"]

_EXCLUDED = ["level_db", "rise_ms", "duration_ms", "latency_ms", "response_probability", "reason"]
_UNDRIVEN = "no response|no usable latency"


@with_study(
    # T0 of the free exponent has another unit in each fibre.
    Measures("t0_pa_ms", rows="model != 'free_exponent'", at_cf=True, censored=_UNDRIVEN),
    Measures("spont_per_s", rows="model == 'integration'", at_cf=True),
    Measures("lmin_ms q pc_pa sensitivity threshold_pa", at_cf=True, censored=_UNDRIVEN),
)
def analyse(
    source: readers.Source,
    *,
    columns: Mapping[str, object] | str | None = None,
    level_db: float | None = None,
    rise_ms: float | None = None,
    duration_ms: float | None = None,
    n_trials: int | None = None,
    recorded_ms: float | None = None,
    spont_per_s: float | Mapping[str, float] | None = None,
    rule: str = "2001",
    closeness: float = 0.5,
    after_ms: float = 10,
    n_resamples: int = 200,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read spikes or mean latencies, fit the five models to each fibre, and compare them.

    `source` is a file, folder, pattern or frame. The other arguments are the notebook's
    parameters. The numbers do not depend on `jobs` or `scheduler`. The tables, by name:

    - "results": a row per fibre and model, from `selection.analyse`, with `spont_per_s`,
      `spont_source`, `biased` and `verdict_corrected`. Its `attrs` hold the reader's `files` and
      `notes`, and `where` the fits ran;
    - "corrected": the same fits, allowing for spontaneous spikes and failed trials;
    - "points": a row per tone, from `latency.measure`;
    - "excluded": each tone left out, with its `reason`;
    - "fibres": a row per fibre, from `selection.summarise`.
    """
    criteria: dict[str, Any] = {
        "rule": parameters.choice(str(rule).lower(), "rule", latency.RULES),
        "closeness": closeness,
        "after_ms": after_ms,
        "spont_per_s": spont_per_s,
    }
    columns = parameters.mapping(columns, "columns")
    given: dict[str, Any] = {"level_db": level_db, "rise_ms": rise_ms, "duration_ms": duration_ms}
    given |= {"n_trials": n_trials, "recorded_ms": recorded_ms}
    given = {name: value for name, value in given.items() if value is not None}
    ends: list[str] = []
    if readers.table_kind(source, columns=columns) == "latencies":
        read = readers.read_latencies(source, columns=columns, **given)
        pieces = iter([read])
    else:
        spikes = packed.read_spikes(source, columns=columns, require="rise_ms", **given)
        read = spikes.trials  # of the spikes, only a few fibres at a time fit in memory
        pieces = (spike_files.with_ends(rows, ends, by_level=False) for rows in spikes.tables())
    spike_files.check_fibres(spont_per_s, read)

    points = pd.concat([latency.measure(rows, **criteria) for rows in pieces], ignore_index=True)
    points.attrs = {}
    options = {"n_resamples": n_resamples, "seed": seed}
    with parallel.workers(jobs, scheduler) as where:
        results = parallel.by_fibre(selection.analyse, points, **options)
        corrected = parallel.by_fibre(selection.analyse, correction.corrected(points), **options)

    keys, fibres = keys_of(points), selection.summarise(points)
    fibres["biased"] = correction.biased(points)
    results = results.merge(fibres[[*keys, "spont_per_s", "biased"]], on=keys)
    results["verdict_corrected"] = corrected["verdict"]
    results = results.merge(fibres[[*keys, "spont_source"]], on=keys)
    is_biased = results["biased"].fillna(False).astype(bool) & (results["status"] == "ok")
    notes = [*read.attrs.get("notes", []), *spike_files.ends_note(ends)]
    if n_biased := results["fibre"][is_biased].nunique():
        mended = results["fibre"][is_biased & (corrected["status"] == "ok")].nunique()
        notes.append(
            f"Fibres whose fits are biased by spontaneous spikes or failed trials: {n_biased}. "
            f"corrected.csv has a fit without that bias for {mended} of them."
        )
    if n_unknown := fibres["spont_per_s"].isna().sum():
        notes.append(f"Fibres without spont_per_s, and so not corrected for it: {n_unknown}.")
    results.attrs = {**read.attrs, "notes": notes, "where": where}
    excluded = points[~points["used"]].rename(columns={"excluded": "reason"})
    return {
        "results": results,
        "corrected": corrected,
        "points": points,
        "excluded": excluded[keys + _EXCLUDED].reset_index(drop=True),
        "fibres": fibres,
    }
