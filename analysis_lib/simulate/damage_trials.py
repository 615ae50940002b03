"""How `damage.rank_types` fares on simulated ears of known type, for the notebook `damage_type`.

The trials do not depend on a user's file, so those of the default settings are kept beside this
module. `python -m analysis_lib.simulate.damage_trials` writes them anew.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib.cap import Loss, damage
from analysis_lib.cap.damage.prior import PRINTED
from analysis_lib.cap.model.tables import FIBRE_TYPES
from analysis_lib.simulate import damaged_ears

STORED = Path(__file__).with_suffix(".csv")
DEFAULTS = 16, 0, 1  # ears_per_type, seed and variability
SETS: dict[str, dict[str, float]] = {
    "the thesis's spreads": {},
    "twice the spreads": {"variability": 2},
    "unforeseen spreads": {"unforeseen": 0.2},
    "two types mixed": {"mixed": 1 - PRINTED.mixture.main_share},
}
TWO_BANDS = "types II and V in one ear"
_BINS = [0, 0.5, 0.65, 0.8, 0.95, 0.99, 1]


def _answers(ears: xr.DataArray, bands: Any, **options: Any) -> pd.DataFrame:
    """A row for each ear: its status, its best type, and how the true type fared."""
    ranking = damage.rank_types(ears, bands, data_basis="simulated", **options)
    top = ranking.groupby("fibre").head(1).set_index("fibre")
    truth = ears.coords.to_dataset()[["true_type", "true_gain", "true_delay_ms"]].to_dataframe()
    true = truth.join(ranking.set_index(["fibre", "fibre_type"]), on=["fibre", "true_type"])
    table = truth[["true_type"]].assign(status=top.status, probability=top.probability)
    table["best"] = top.fibre_type.where(top.probability.notna(), "none")
    table["true_log10"] = np.log10(true.probability)
    plausible = ranking[ranking.plausible.fillna(False)].groupby("fibre").fibre_type.agg(" ".join)
    table["plausible"] = plausible.reindex(table.index, fill_value="none")
    for name in ("gain", "delay_ms"):
        table[f"{name}_within"] = true[f"true_{name}"].between(
            true[f"{name}_low"], true[f"{name}_high"]
        )
    return table.round(3)


def run(ears_per_type: int, seed: int, variability: float) -> pd.DataFrame:
    """Simulate and rank every ear. The column `ears` names one of `SETS`, or what else is amiss."""
    rng, rules = np.random.default_rng([seed, 1]), {"seed": seed, "variability": variability}
    found = {}
    for loss, bands in damaged_ears.AUDIOGRAMS.items():
        for name, how in SETS.items():
            ears = damaged_ears.cohort(bands, ears_per_type, rng=rng, **how)
            found[name, loss] = _answers(ears, bands, **rules)

    bands = damaged_ears.AUDIOGRAMS["high"]
    kinds = zip(bands, ["II", "V"], strict=True)
    losses = [Loss(low, high, shift, kind) for (low, high, shift), kind in kinds]
    two = xr.concat([damaged_ears.ear(losses, rng=rng) for _ in range(ears_per_type)], "fibre")
    truth = {"true_type": "II and V", "true_gain": 1, "true_delay_ms": 0}
    ears = damaged_ears.cohort(bands, ears_per_type, rng=rng)
    poor = {
        TWO_BANDS: two.assign_coords({k: ("fibre", [v] * len(two)) for k, v in truth.items()}),
        "as recorded": ears,
        "polarities exchanged": ears.assign_coords(polarity=ears.polarity.to_numpy()[::-1]),
        "rarefaction only": ears.sel(polarity=["rarefaction"]),
        "clicks up to 41 dB nSL": ears.sel(level_db=slice(41)),
        "levels wrong by 20 dB": ears.assign_coords(level_db=ears.level_db - 20),
    }
    found |= {(name, "high"): _answers(some, bands, **rules) for name, some in poor.items()}
    table = pd.concat(found, names=["ears", "loss"]).reset_index(["ears", "loss"])
    return table.reset_index(drop=True)


def trials(ears_per_type: int, seed: int, variability: float) -> pd.DataFrame:
    """The table of `run`, from the stored file if the settings are the defaults."""
    settings = ears_per_type, seed, variability
    return pd.read_csv(STORED) if settings == DEFAULTS else run(*settings)


def confusion(table: pd.DataFrame) -> pd.DataFrame:
    """How often each type, or "none", was ranked first and left plausible, by the true type."""
    marks = pd.concat(
        table.assign(
            fibre_type=kind,
            ranked_first=table.best == kind,
            plausible=[kind in kinds.split() for kinds in table.plausible],
            of=1,
        )
        for kind in [*FIBRE_TYPES, "none"]
    )
    groups = marks.groupby(["ears", "loss", "true_type", "fibre_type"])
    return groups[["ranked_first", "plausible", "of"]].sum()


def calibration(table: pd.DataFrame) -> pd.DataFrame:
    """In bins of the best type's probability: its mean, and the share of ears of that type."""
    table = table.assign(right=table.best == table.true_type, bin=pd.cut(table.probability, _BINS))
    groups = table.groupby(["ears", "bin"], observed=True)
    return groups.agg(of=("right", "size"), stated=("probability", "mean"), right=("right", "mean"))


def outcomes(table: pd.DataFrame) -> pd.DataFrame:
    """For each set, how many ears got each answer, and how often that held the truth."""
    sure, right = table.status == "ok", table.best == table.true_type
    pairs = zip(table.true_type, table.plausible, strict=True)
    marks = {
        "ears": 1,
        "ok, right": sure & right,
        "ok, wrong": sure & ~right,
        "not identifiable": table.status == "not identifiable",
        "no fit or response": ~sure & (table.status != "not identifiable"),
        "type plausible": [kind in kinds.split() for kind, kinds in pairs],
        "gain within": table.gain_within,
        "delay within": table.delay_ms_within,
    }
    return pd.DataFrame(marks).groupby(table.ears.rename(None), sort=False).sum()


if __name__ == "__main__":
    run(*DEFAULTS).to_csv(STORED, index=False, lineterminator="\n")
