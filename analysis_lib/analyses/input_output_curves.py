"""What the notebook `input_output_curves` computes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import parallel, parameters, phase_locking, readers
from analysis_lib.analyses import spike_files
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.latency.measures import given_rates

__all__ = ["analyse"]

_TOO_WEAK = "no response|no phase locking"


def _spont(results: pd.DataFrame, table: pd.DataFrame, spont_per_s: object) -> pd.Series:
    """For each row of results: the rate given, else the file's own, else that in silence."""
    known = results[results["level_db"].isna()].set_index("fibre")["mean_rate_per_s"]
    if "spont_per_s" in table:
        known = table.groupby("fibre")["spont_per_s"].first().fillna(known)
    return given_rates(spont_per_s, results["fibre"]).fillna(results["fibre"].map(known))


def _counted_ms(results: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """For each row of results: how long its tones were, as far as they were recorded."""
    keys = ["fibre", "level_db", "freq_khz"]
    ends = table.reindex(columns=["duration_ms", "recorded_ms"] if "time_ms" in table else [])
    ends_ms = pd.Series(np.fmin.reduce(ends.to_numpy(float), axis=1, initial=np.nan), table.index)
    means = ends_ms.groupby([table[key] for key in keys], observed=True).mean()
    return results.join(means.rename("counted_ms"), on=keys)["counted_ms"]


def _notes(results: pd.DataFrame) -> list[str]:
    notes = []
    moved = results[(results["locked_khz"] - results["freq_khz"]).abs() > 0]
    if len(moved):
        first = moved.iloc[0]
        notes.append(
            f"In {moved['fibre'].nunique()} of the fibres the spikes follow another frequency than "
            f"the stated one ({first.fibre!r}: {first.locked_khz:.6g} for {first.freq_khz:g} kHz), "
            "and were folded at that. See locked_khz."
        )
    if n_turned := results["fibre"][results["drift_cycles_per_trial"].abs() > 0].nunique():
        notes.append(
            f"In {n_turned} of the fibres the phase moves steadily from trial to trial, and was "
            "turned back. See drift_cycles_per_trial, and check the clock of the onsets."
        )
    if len(early := results.dropna(subset="response_ends_ms")):
        notes.append(
            f"In {early['fibre'].nunique()} of the fibres the response ends well before the tone's "
            "stated end, and was fitted until then. See response_ends_ms. If duration_ms is too "
            "long, correct it: mean_rate_per_s and the paper's columns still rest on it."
        )
    return notes


@with_study(
    Measures("alpha_per_pa r0_per_s", at_cf=True, censored=_TOO_WEAK),
    Measures("vector_strength steady_rate_per_s", at_cf=True, censored=_TOO_WEAK),
    Measures("mean_rate_per_s", at_cf=True, by_duration=True),
    Measures("bend", at_cf=True, censored=_TOO_WEAK),
)
def analyse(
    source: readers.Source,
    *,
    columns: Mapping[str, object] | str | None = None,
    level_db: float | None = None,
    freq_khz: float | None = None,
    duration_ms: float | None = None,
    rise_ms: float | None = None,
    n_trials: int | None = None,
    recorded_ms: float | None = None,
    spont_per_s: float | Mapping[str, float] | None = None,
    skip_ms: float = 0,
    bins: int = 32,
    method: str = "poisson",
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read spikes or period histograms, and fit the exponential law to each steady response.

    `source` is a file, folder, pattern or frame. The other arguments are the notebook's
    parameters. The numbers do not depend on `jobs` or `scheduler`. The tables, by name:

    - "results": a row per fibre, level and frequency, from `phase_locking.fit_levels`, with the
      fibre's `spont_per_s`, which enters no fit. Its `attrs` hold the reader's `files` and `notes`,
      the `binning` for `phase_locking.histograms`, and `where` the fits ran;
    - "input": the spikes or histograms as they were read.
    """
    binning = {
        "bins": parameters.whole(bins, "bins", low=8, high=1000),
        "skip_ms": parameters.number(skip_ms, "skip_ms", low=0),
    }
    columns = parameters.mapping(columns, "columns")
    given: dict[str, Any] = {"columns": columns, "level_db": level_db, "freq_khz": freq_khz}
    given |= {"duration_ms": duration_ms, "rise_ms": rise_ms}
    given |= {"n_trials": n_trials, "recorded_ms": recorded_ms}
    if readers.table_kind(source, columns=columns) == "period_histograms":
        table = readers.read_period_histograms(source, **given)
    else:
        table = readers.read_spikes(source, require="freq_khz", **given)
    spike_files.check_fibres(spont_per_s, table)
    about, table.attrs = table.attrs, {}  # pandas would copy them at every step
    if "time_ms" in table:
        ends: list[str] = []
        table = spike_files.with_ends(table, ends, by_level=True)
        about["notes"] += spike_files.ends_note(ends)
    elif binning["skip_ms"]:
        about["notes"].append("The parameter skip_ms is not used for period histograms.")
    with parallel.workers(jobs, scheduler) as where:
        results = parallel.by_fibre(phase_locking.fit_levels, table, method=method, **binning)
    results["spont_per_s"] = _spont(results, table, spont_per_s)
    results["counted_ms"] = _counted_ms(results, table)
    about["notes"] += _notes(results)
    results.attrs = {**about, "binning": binning | {"steady": method == "poisson"}, "where": where}
    return {"results": results, "input": table}
