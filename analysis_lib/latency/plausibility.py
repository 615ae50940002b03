"""Fits that converged, yet cannot be true."""

import numpy as np
import pandas as pd

from analysis_lib.latency.estimate import NO_RESPONSE, OK
from analysis_lib.latency.fits import fitted, log_sets, used_columns
from analysis_lib.latency.models import PARAMETERS, by_name
from analysis_lib.latency.tables import fibres_of, keys_of, with_intervals

_NUMBERS = [*with_intervals(PARAMETERS), "variance", "objective", "n_unexplained"]
_LEAST_LMIN_MS = 0.5  # about one synaptic delay
_SLACK = 0.02, 0.2  # the least and the most by which chance is taken to shorten a mean latency
_COARSEST = 0.25  # of the shortest latency: the step of a clock that can still time it
_SURE = 0.95  # a tone with spikes in this share of its trials is above threshold


def _measured(points: pd.DataFrame) -> pd.DataFrame:
    """Each fibre's shortest used latency, its clock's step, and whether tones drive it."""
    used, columns = used_columns(points)
    owner, fibres = fibres_of(points)
    latency_ms = pd.Series(np.where(used, columns[3], np.nan))
    responds = (columns[3] > 0) & np.asarray(points.get("responsive", False), dtype=bool)
    return fibres.assign(
        shortest_ms=latency_ms.groupby(owner).min(),
        step_ms=points.reindex(columns=["resolution_ms"]).groupby(owner)["resolution_ms"].max(),
        responds=np.bincount(owner, responds) > 0,
    )


def _denied(fits: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """For each fit: the loudest tone that surely drove the fibre, yet stays below its threshold."""
    sure = points.assign(sure=used_columns(points)[1][4] >= _SURE)
    rows = fitted(sure, fits[fits["n_unexplained"] > 0])
    rows = rows[rows["used"] & rows["sure"] & rows["scored_ms"].notna()]
    rows = rows[rows["predicted_ms"].isna()]
    by_fit = rows.groupby([*keys_of(points), "model"], dropna=False)
    return by_fit["level_db"].max().reset_index(name="denied_db")


def _slack(least: pd.Series, outdone: pd.Series) -> np.ndarray:
    """For each fit, by what share its minimum latency may exceed the shortest measured one.

    Loud tones scatter about the minimum, so the shortest of them usually lies below it. Three SDs
    about the fibre's closest fit are allowed, but not to a model that fits it much worse.
    """
    return np.clip(np.where(outdone, 0, 3 * np.sqrt(least)), *_SLACK)


def _too_wide(fits: pd.DataFrame, points: pd.DataFrame) -> pd.Series:
    """For each fit, a parameter whose interval is wider than `Model.widest` allows, or ""."""
    found = pd.Series("", fits.index)
    for name, rows in fits.groupby("model"):
        model, is_ok = by_name(str(name)), (rows["status"] == OK).to_numpy()
        if is_ok.any():
            rows, sets = rows[is_ok], log_sets(points, is_ok, steps=True)[0]
            low, theta, high = model.interval(rows)
            found[rows.index[high[:, 0] > 10 * low[:, 0]]] = "lmin_ms"
            for i, widest in enumerate(model.widest(theta, sets)):
                found[rows.index[high[:, i] - low[:, i] > 2 * widest]] = model.names[i]
    return found


def _fault(row: dict) -> tuple[str, str]:
    """The status and note that one fit deserves."""
    if row["status"] == NO_RESPONSE and row["responds"]:
        return "no usable latency", "The fibre responds, but every tone is excluded."
    if row["status"] != OK:
        return row["status"], row["note"]
    if row["step_ms"] > _COARSEST * row["shortest_ms"]:
        return (
            "single precision has blurred the times",
            f"The clock's steps of {row['step_ms']:.2g} ms are too coarse for a latency of "
            f"{row['shortest_ms']:.3g} ms.",
        )
    lmin_ms = row["lmin_ms"]
    if lmin_ms > (1 + row["slack"]) * row["shortest_ms"]:
        return (
            "minimum latency above the shortest measured",
            f"lmin_ms came out as {lmin_ms:.3g}, but one tone gave {row['shortest_ms']:.3g} ms.",
        )
    if lmin_ms < _LEAST_LMIN_MS:
        cause = "Another model fits much better: this one is wrong."
        if not row["outdone"]:
            cause = "Either the model is wrong, or a delay was subtracted from the times."
        return (
            "minimum latency too short for a nerve",
            f"lmin_ms came out as {lmin_ms:.2f}. {cause}",
        )
    model = by_name(row["model"])
    limits = model.bounded(np.zeros(1, dtype=int), np.zeros((1, len(model.names))))
    for end, limit in [("low", limits.low), ("high", limits.high)]:
        for name, (value,) in model.values(limit).items():
            if np.isclose(row[f"{name}_{end}"], value, rtol=1e-3, atol=0):
                return (
                    f"interval of {name} ends at the search limit",
                    f"{name} came out as {row[name]:.3g}, but its interval reaches {value:.3g}.",
                )
    if name := row["too_wide"]:
        ends = f"{row[f'{name}_low']:.3g} to {row[f'{name}_high']:.3g}"
        return f"interval of {name} is too wide", f"{name} could be anything from {ends}."
    if pd.notna(row["denied_db"]):
        return (
            "threshold above a tone that drove the fibre",
            f"The fit gives no response at {row['denied_db']:g} dB, where the fibre has one.",
        )
    return OK, row["note"]


def checked(fits: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """`latency.fit`'s table, in which a fit that cannot be true has a reason and no numbers."""
    rows = fits.merge(_measured(points), on=keys_of(points), how="left")
    rows = rows.merge(_denied(fits, points), on=[*keys_of(points), "model"], how="left")
    least = rows.groupby(keys_of(points), dropna=False)["variance"].transform("min")
    rows["outdone"] = rows["variance"] > 2 * least
    rows["slack"] = _slack(least, rows["outdone"])
    rows["too_wide"] = _too_wide(fits, points).to_numpy()
    words = [_fault(row) for row in rows.to_dict("records")]
    fits = fits.assign(status=[status for status, _ in words], note=[note for _, note in words])
    fits.loc[fits["status"] != OK, _NUMBERS] = np.nan
    return fits
