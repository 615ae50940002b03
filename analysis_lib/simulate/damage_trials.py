"""How `damage.rank_types` fares on simulated ears of known type, for the notebook `damage_type`.

The trials do not depend on a user's file, so those of the default settings are kept beside this
module. `python -m analysis_lib.simulate.damage_trials` writes them anew.
"""

from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from analysis_lib.cap import Loss, damage
from analysis_lib.cap.damage.prior import PRINTED
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.simulate import damaged_ears

STORED = Path(__file__).with_suffix(".csv")
DEFAULTS = 8, 0, 1  # ears_per_type, seed and variability
SETS: dict[str, dict[str, float]] = {
    "as assumed": {},
    "noise only": {"variability": 0},
    "twice the spreads": {"variability": 2},
    "unforeseen spreads": {"unforeseen": 0.2},
    "two types mixed": {"mixed": 1 - PRINTED.mixture.main_share},
}
POOR = [
    "as recorded",
    "rarefaction only",
    "clicks up to 41 dB nSL",
    "polarities exchanged",
    "levels wrong by 20 dB",
]
TWO_BANDS = "types II and V in one ear"


def _answers(ears: xr.DataArray, bands: Any, **options: Any) -> pd.DataFrame:
    """A row for each ear: its status, best and plausible types, and whether the limits held."""
    rows = []
    for at, own in damage.rank_types(ears, bands, **options).groupby("fibre", sort=False):
        ear, top = ears.sel(fibre=at), own.iloc[0]
        true = own[(own.fibre_type == ear.true_type.item()) & own.plausible.notna()]
        row = {"true_type": ear.true_type.item(), "status": top.status, "best": top.fibre_type}
        row["plausible"] = " ".join(sorted(own.fibre_type[own.plausible.fillna(False)])) or "none"
        for name in ("gain", "delay_ms"):
            value = ear[f"true_{name}"].item()
            within = (true[f"{name}_low"] <= value) & (value <= true[f"{name}_high"])
            row[f"{name}_within"] = within.any()
        rows.append(row | {"ranked": len(true) > 0})
    return pd.DataFrame(rows)


def run(ears_per_type: int, seed: int, variability: float) -> pd.DataFrame:
    """Simulate and rank every ear. The column `ears` is one of `SETS` or `POOR`, or `TWO_BANDS`."""
    rng, rules = np.random.default_rng([seed, 1]), {"seed": seed, "variability": variability}
    cohorts, found = {}, {}
    for (loss, bands), (name, how) in product(damaged_ears.AUDIOGRAMS.items(), SETS.items()):
        count = max(ears_per_type // 4, 1) if how else ears_per_type
        cohorts[name, loss] = damaged_ears.cohort(bands, count, rng=rng, **how)
        found[name, loss] = _answers(cohorts[name, loss], bands, **rules)

    bands, ears = damaged_ears.AUDIOGRAMS["high"], cohorts["as assumed", "high"][::2]
    poor = [
        found["as assumed", "high"][::2],
        _answers(ears.sel(polarity=["rarefaction"]), bands, **rules),
        _answers(ears.sel(level_db=slice(41)), bands, **rules),
        _answers(ears.assign_coords(polarity=ears.polarity.to_numpy()[::-1]), bands, **rules),
        _answers(ears, bands, zero_nsl_db=20, **rules),
    ]
    found |= {(name, "high"): answers for name, answers in zip(POOR, poor, strict=True)}

    kinds = zip(bands, ["II", "V"], strict=True)
    losses = [Loss(low, high, shift, kind) for (low, high, shift), kind in kinds]
    ears = xr.concat([damaged_ears.ear(losses, rng=rng) for _ in range(ears_per_type)], "fibre")
    ears = ears.assign_coords(
        fibre=range(ears_per_type), true_type="II and V", true_gain=1, true_delay_ms=0
    )
    found[TWO_BANDS, "high"] = _answers(ears, bands, **rules)
    table = pd.concat(found, names=["ears", "loss"]).reset_index(["ears", "loss"])
    return table.reset_index(drop=True)


def trials(ears_per_type: int, seed: int, variability: float) -> pd.DataFrame:
    """The table of `run`, from the stored file if the settings are the defaults."""
    settings = ears_per_type, seed, variability
    return pd.read_csv(STORED) if settings == DEFAULTS else run(*settings)


def confusion(table: pd.DataFrame) -> pd.DataFrame:
    """How often each type, or "none", was ranked first and left plausible, by the true type."""
    first = table.best.where(table.plausible != "none", "none")
    marks = pd.concat(
        table.assign(
            fibre_type=kind,
            ranked_first=first == kind,
            plausible=[kind in kinds.split() for kinds in table.plausible],
            of=1,
        )
        for kind in [*FIBRE_TYPES, "none"]
    )
    groups = marks.groupby(["ears", "loss", "true_type", "fibre_type"])
    return groups[["ranked_first", "plausible", "of"]].sum()


def outcomes(table: pd.DataFrame, sets: Iterable[str]) -> pd.DataFrame:
    """For each set, how many ears got each answer, and how often that held the truth."""
    rows = {}
    for name in sets:
        own = table[table.ears == name]
        sure, unsure = own[own.status == "ok"], (own.status == "not identifiable").sum()
        wrong = (sure.best != sure.true_type).sum()
        right = len(sure) - wrong
        worst = scipy.special.betaincinv(wrong + 1, right, 0.95) if right else np.nan
        pairs = zip(own.true_type, own.plausible, strict=True)
        rows[name] = {
            "ears": len(own),
            "ok, right": right,
            "ok, wrong": wrong,
            "not identifiable": unsure,
            "no fit or response": len(own) - len(sure) - unsure,
            "wrong among ok, at most (%)": np.ceil(100 * worst),
            "ranked": own.ranked.sum(),
            "type plausible": sum(kind in kinds.split() for kind, kinds in pairs),
            "gain within": own.gain_within.sum(),
            "delay within": own.delay_ms_within.sum(),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    run(*DEFAULTS).to_csv(STORED, index=False, lineterminator="\n")
