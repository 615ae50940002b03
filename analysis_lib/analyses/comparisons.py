"""From an analysis's tables to the values that groups are compared on, stimulus by stimulus."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis_lib import groups

STIMULUS = ("model", "freq_khz", "polarity", "level_db")
OWN_TONES = "Each fibre had one tone frequency, and was compared whatever that was."


class Measures(NamedTuple):
    """Columns of one table that groups are compared on, and a query for the rows that count."""

    columns: str
    table: str = "results"
    rows: str = ""
    at_cf: bool = False  # each fibre may have been given a tone of its own
    censored: str = "no response"  # statuses under which a missing value is an extreme one
    on_grid: bool = False  # the value is one of the levels tried
    doubted: tuple[str, ...] = ()  # starts of statuses whose numbers are shown but not compared
    status: str = "status"  # the column that holds those statuses
    rejected: str = ""  # a query for the rows whose model does not describe the fibre
    by_duration: bool = False  # the value depends on the table's `counted_ms`


def _alike(values: pd.Series, step: float) -> pd.Series:
    """Values within `step` of a run's lowest become its median: calibration moves a stimulus."""
    start, runs = -np.inf, {}
    for value in np.unique(values.dropna()):
        runs[value] = start = value if value - start > step else start
    return values.map(runs)


def _values(table: pd.DataFrame, spec: Measures, notes: list[str]) -> pd.DataFrame:
    """One row for each fibre, measure and stimulus."""
    table = table.query(spec.rows) if spec.rows else table
    by = [name for name in STIMULUS if name in table]
    if spec.at_cf and "freq_khz" in by and table.groupby("fibre")["freq_khz"].nunique().max() <= 1:
        by.remove("freq_khz")
        if table["freq_khz"].nunique() > 1:
            notes.append(OWN_TONES)
    columns = spec.columns.split()
    wide = table[["fibre", *by, *columns]].astype({"fibre": str})
    wide[columns] = wide[columns].mask(table[spec.status].astype(str).str.startswith(spec.doubted))
    wide["censored"] = table[spec.status].astype(str).str.contains(spec.censored)
    if spec.rejected:
        wide["rejected"] = table.eval(spec.rejected).astype(float)
    if spec.by_duration:
        wide["counted_ms"] = table["counted_ms"]
    long = wide.melt([name for name in wide if name not in columns], columns, "measure")
    return long.assign(censored=long["censored"] & long["value"].isna())


def _steps_db(values: pd.DataFrame, results: pd.DataFrame) -> np.ndarray:
    """For each value that is a level of its series, the step up to it from the level below."""
    series = [name for name in ("fibre", "freq_khz", "polarity") if name in results]
    levels = results[series].assign(value=results["level_db"]).astype({"fibre": str})
    levels = levels.dropna(subset="value").drop_duplicates().sort_values("value")
    levels["step"] = levels.groupby(series, dropna=False, observed=True)["value"].diff()
    return values[[*series, "value"]].merge(levels, how="left")["step"].to_numpy()


def _with_softer_levels(values: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A series that stopped at a level too soft for a value has none at the softer ones either."""
    stimulus = ["measure", *(name for name in by if name != "level_db")]
    tried = values.dropna(subset="level_db").sort_values("level_db")
    last = tried.drop_duplicates([*stimulus, "fibre"]).query("censored")
    levels = tried.dropna(subset="value")[[*stimulus, "level_db"]].drop_duplicates()
    softer = last.merge(levels, on=stimulus, suffixes=("_last", ""))
    softer = softer.query("level_db < level_db_last")[values.columns]
    return pd.concat([values, softer], ignore_index=True)


def compared(
    tables: Mapping[str, pd.DataFrame],
    specs: Sequence[Measures],
    labels: pd.DataFrame,
    notes: list[str],
) -> pd.DataFrame:
    """The values of the fibres in `labels`. No other has a say in what is one stimulus."""
    own = {s.table: tables[s.table][tables[s.table]["fibre"].isin(labels.index)] for s in specs}
    values = pd.concat([_values(own[s.table], s, notes) for s in specs], ignore_index=True)
    if gridded := [name for s in specs if s.on_grid for name in s.columns.split()]:
        steps = _steps_db(values, tables["results"])
        values["step"] = np.where(values["measure"].isin(gridded), steps, np.nan)
    values = values.join(labels, on="fibre", how="inner")
    by = [name for name in STIMULUS if name in values]
    for name, scaled, step in (("level_db", np.asarray, 0.5), ("freq_khz", np.log, 0.01)):
        if name in by:
            runs = _alike(values[name].transform(scaled), step + 1e-9)
            middle = values[name].groupby(runs).transform("quantile", 0.5, interpolation="lower")
            values[name] = middle
    keys = ["measure", *by, "group", "animal", "fibre"]
    merged = values.groupby(keys, dropna=False, sort=False, observed=True)
    rules = {"value": "mean", "censored": "all"}
    rules |= dict.fromkeys(("step", "rejected", "counted_ms"), "mean")
    values = merged.agg({k: rule for k, rule in rules.items() if k in values}).reset_index()
    values = _with_softer_levels(values, by) if "level_db" in by else values
    values["order"] = pd.factorize(values["measure"])[0]
    return values.sort_values(
        ["order", *by], kind="stable", na_position="first", ignore_index=True
    ).drop(columns="order")


def labelled(rows: pd.DataFrame, column: str, notes: list[str]) -> pd.DataFrame:
    """The group and animal of each fibre that can be compared."""
    labels = pd.DataFrame({"group": rows[column], "animal": rows.get("animal", "unknown")})
    if "animal" not in rows:
        notes.append(
            "The study sheet has no column animal, so the differences have no intervals. "
            "Rename the column of animals, or add one, even if each gave one fibre or ear."
        )
    listed, blank = (rows != "").any(axis=1), (labels == "").any(axis=1)
    if names := list(labels.index[listed & blank]):
        notes.append(f"Without an animal or {column}, so not compared: {', '.join(names)}.")
    labels = labels[~blank]
    if "animal" in rows and (n := (labels.groupby("animal")["group"].nunique() > 1).sum()):
        notes.append(f"Animals named in more than one group, and taken to be the same: {n}.")
    return labels


def comparison(values: pd.DataFrame, reference: str, *, has_animals: bool) -> pd.DataFrame:
    """The differences, with a row for every measure and group."""
    by = [name for name in STIMULUS if name in values]
    table = groups.compare(values, reference, by=by)
    if not has_animals:
        table["status"] = table["status"].replace("one animal in a group", "animals not given")
        table[list(table.filter(like="n_animals"))] = np.nan
    # A group that shares no stimulus with the reference must not vanish.
    pairs = values.loc[values["group"] != reference, ["measure", "group"]].drop_duplicates()
    lacking = pairs.merge(table[["measure", "group"]].drop_duplicates(), how="left", indicator=True)
    lacking = lacking[lacking.pop("_merge") == "left_only"]
    if lacking.empty:
        return table
    known = values.dropna(subset="value")
    lacking = lacking.assign(reference=reference, status="no value at a stimulus in common")
    lacking.loc[~lacking["measure"].isin(known["measure"]), "status"] = "no value in a group"
    return pd.concat([table, lacking] if len(table) else [lacking], ignore_index=True).reindex(
        columns=table.columns
    )
