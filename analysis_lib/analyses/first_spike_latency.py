"""What the notebook `first_spike_latency` computes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from analysis_lib import latency, parallel, parameters, readers
from analysis_lib.analyses import spike_files
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.latency import evoked, selection
from analysis_lib.latency.tables import keys_of
from analysis_lib.readers import packed

__all__ = ["analyse"]

_EXCLUDED = ["level_db", "rise_ms", "duration_ms", "latency_ms", "response_probability", "reason"]
_UNDRIVEN = "no response|no usable latency"
# A third parameter that adds nothing makes a model "worse" too, but by less than this.
_REJECTED = "verdict == 'worse' and delta_bic > 10"
_FITTED: dict[str, Any] = {"at_cf": True, "censored": _UNDRIVEN, "rejected": _REJECTED}


@with_study(
    # T0 of the free exponent has another unit in each fibre.
    Measures("t0_pa_ms", rows="model != 'free_exponent'", **_FITTED),
    Measures("spont_per_s", rows="model == 'integration'", at_cf=True),
    Measures("lmin_ms q pc_pa sensitivity threshold_pa", **_FITTED),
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

    - "results": a row per fibre and model, from `selection.analyse` of the evoked latencies, with
      `spont_per_s` and `spont_source`. Its `attrs` hold the reader's `files` and `notes`, and
      `where` the fits ran;
    - "papers": the same for the mean first spikes as measured, by the papers' procedure. Only this
      table depends on `rule`, `closeness`, `n_resamples` and `seed`;
    - "points": a row per tone, from `evoked.measure`;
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

    points = pd.concat([evoked.measure(rows, **criteria) for rows in pieces], ignore_index=True)
    points.attrs = {}
    options = {"n_resamples": n_resamples, "seed": seed}
    as_measured = points.loc[:, ~points.columns.str.startswith("evoked")]
    as_measured = as_measured.assign(used=points["papers_excluded"] == "")
    with parallel.workers(jobs, scheduler) as where:
        results = parallel.by_fibre(selection.analyse, evoked.to_fit(points), **options)
        papers = parallel.by_fibre(selection.analyse, as_measured, **options)

    keys, fibres = keys_of(points), selection.summarise(points)
    rates = fibres[[*keys, "spont_per_s", "spont_source"]]
    results, papers = results.merge(rates, on=keys), papers.merge(rates, on=keys)
    notes = [*read.attrs.get("notes", []), *spike_files.ends_note(ends)]
    results.attrs = {**read.attrs, "notes": notes, "where": where}
    excluded = points[~points["used"]].rename(columns={"excluded": "reason"})
    return {
        "results": results,
        "papers": papers,
        "points": points,
        "excluded": excluded[keys + _EXCLUDED].reset_index(drop=True),
        "fibres": fibres,
    }
