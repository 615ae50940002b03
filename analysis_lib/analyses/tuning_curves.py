"""What the notebook `tuning_curves` computes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis_lib import parallel, parameters, readers, tuning
from analysis_lib.analyses.comparisons import Measures
from analysis_lib.analyses.study import with_study
from analysis_lib.errors import unknown
from analysis_lib.tuning.cohort import with_empty_rows

__all__ = ["analyse"]


def _optional(value: object, name: str, low: float) -> float | None:
    return None if parameters.literal(value) is None else parameters.number(value, name, low=low)


def _ranges(fit_range_khz: object, fibres: list[str]) -> dict[str, Any]:
    given = parameters.literal(fit_range_khz)
    if isinstance(given, list | tuple):  # one [low, high] serves every fibre
        given = dict.fromkeys(fibres, given)
    ranges = {str(name): pair for name, pair in parameters.mapping(given, "fit_range_khz").items()}
    for name in sorted(ranges.keys() - set(fibres)):
        raise unknown("fibre", name, fibres)
    return ranges


def _measured(curves: pd.DataFrame, ranges: dict[str, Any], **options: Any) -> pd.DataFrame:
    own = {name: ranges[name] for name in curves["fibre"].unique() if name in ranges}
    return tuning.measure_cohort(curves, ranges_khz=own, **options)


def _with_roles(curves: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    points = curves[["fibre", "freq_khz", "threshold_db"]].merge(
        results[["fibre", "used_from_khz", "used_to_khz", "n_stray"]], on="fibre"
    )
    stray = pd.Series(False, points.index)
    for _, own in points[(points["n_stray"] > 0) & (points["freq_khz"] > 0)].groupby("fibre"):
        stray_khz = tuning.clean(own["freq_khz"], own["threshold_db"]).stray_khz
        stray[own.index] = own["freq_khz"].isin(stray_khz)
    fitted = points["freq_khz"].between(points["used_from_khz"], points["used_to_khz"])
    roles = {"empty": points["threshold_db"].isna(), "stray": stray, "fitted": fitted}
    points = points.iloc[:, :3].assign(role=np.select([*roles.values()], [*roles], "not fitted"))
    order = np.lexsort((points["freq_khz"], pd.factorize(points["fibre"])[0]))
    return points.iloc[order].reset_index(drop=True)


@with_study(
    Measures("threshold_db", censored="no tip", doubted=("too coarse",)),
    Measures("q10", censored="no tip|no rise|too coarse", doubted=("too coarse",)),
    Measures("cf_khz", censored="no tip"),
    # A high threshold leaves little flank below max_db.
    Measures(
        "beta_per_db alpha tail_db",
        censored="no tip|no template: too few",
        status="template_status",
    ),
)
def analyse(
    source: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, object] | str | None = None,
    above_tip_db: float = 7,
    max_db: float = 70,
    max_octaves: float | None = None,
    fit_range_khz: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    assumed_beta_per_db: float | None = None,
    type_criteria: Mapping[str, float] | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read threshold tuning curves, and measure each one's tip, template and type.

    `source` is a file, folder, pattern or frame. The other arguments are the notebook's
    parameters. The numbers do not depend on `jobs` or `scheduler`. The tables, by name:

    - "results": a row per fibre, from `tuning.measure_cohort`. Its `attrs` hold the reader's
      `files` and `notes`, the `type_criteria` in force and `where` the work ran;
    - "points": every point, with its `role`: "fitted", "not fitted", "stray" or "empty".
    """
    octaves = _optional(max_octaves, "max_octaves", 0)
    limits = asdict(tuning.Criteria())
    for name, value in parameters.mapping(type_criteria, "type_criteria").items():
        limits[parameters.choice(name, "type_criteria entry", limits)] = value
    options = {
        "seed": parameters.whole(seed, "seed"),
        "box": tuning.Box(
            above_tip_db=parameters.number(above_tip_db, "above_tip_db", low=0),
            max_db=parameters.number(max_db, "max_db", low=0),
            max_octaves=inf if octaves is None else octaves,
        ),
        "criteria": tuning.Criteria(**limits),
        "assumed_beta_per_db": _optional(assumed_beta_per_db, "assumed_beta_per_db", 0.001),
    }
    read = readers.read_tuning_curves(source, columns=parameters.mapping(columns, "columns"))
    curves = with_empty_rows(read)
    ranges = _ranges(fit_range_khz, list(curves["fibre"].unique()))
    with parallel.workers(jobs, scheduler) as where:
        results = parallel.by_fibre(_measured, curves, ranges=ranges, **options)
    points = _with_roles(curves, results)
    about = {name: value for name, value in read.attrs.items() if name != "empty"}
    results.attrs = {**about, "type_criteria": limits, "where": where}
    return {"results": results, "points": points}
