"""Chinchilla auditory-nerve fibres of Parida and Heinz (2022), published under CC0.

Each loader takes the dataset's folder: `recordings.folder("parida_heinz_2022")`.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat

from analysis_lib.errors import InputError

__all__ = ["fibre_table", "tuning_curves", "tuning_summary"]

UNIT_FILES = {
    "Q346": ("Q346_spikestimulusData.mat", "spike_data", "TC"),
    "Q394": ("Q394_all_UnitData_65v80.mat", "all_UnitData_65v80", "allTCdata"),
    "Q395": ("Q395_all_UnitData_50v65v80.mat", "all_UnitData_50v65v80", "allTCdata"),
}


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing. Get it with: nervebook fetch parida_heinz_2022")
    return path


def _units(folder: str | Path) -> Iterator[tuple[str, str, dict[str, Any], dict[str, Any]]]:
    """Name, animal, record and curve of each fibre, once: a file repeats it for each stimulus."""
    for animal, (name, variable, curve) in UNIT_FILES.items():
        path = _existing(Path(folder) / "ANF_Data" / name)
        units = loadmat(path, simplify_cells=True)[variable]
        named = {f"{animal}-{unit['track']}-{unit['unit']:02d}": unit for unit in units}
        for fibre, unit in named.items():
            yield fibre, animal, unit, unit[curve]


def tuning_curves(folder: str | Path) -> pd.DataFrame:
    """The raw curves of three normal ears, as recorded: from high to low frequency.

    Columns: `fibre`, `freq_khz`, `threshold_db` (SPL) and the authors' `smoothed_db`.
    """
    names = {"freq_khz": "freqkHz", "threshold_db": "TCdata", "smoothed_db": "TCfit"}
    tables = [
        pd.DataFrame({"fibre": fibre, **{ours: curve[theirs] for ours, theirs in names.items()}})
        for fibre, _, _, curve in _units(folder)
    ]
    return pd.concat(tables, ignore_index=True)


def tuning_summary(folder: str | Path) -> pd.DataFrame:
    """The authors' own measures of the fibres in `tuning_curves`; NaN where they give none.

    Columns: `fibre`, `animal`, `cf_khz`, `threshold_db`, `q10` and `spontaneous_per_s`.
    """
    rows = [
        (fibre, animal, unit["CF_Hz"] / 1000, unit["thresh_dB"], unit["Q10local"], unit["SR"])
        for fibre, animal, unit, _ in _units(folder)
    ]
    columns = ["fibre", "animal", "cf_khz", "threshold_db", "q10", "spontaneous_per_s"]
    return pd.DataFrame(rows, columns=columns)


def fibre_table(folder: str | Path) -> pd.DataFrame:
    """The authors' table of fibres from normal and noise-exposed ears, one row for each.

    Columns: `animal`, `hearing` ("normal" or "noise-exposed"), `cf_khz`, `threshold_db`, `q10`
    and `tip_to_tail_db`. Rows without a CF and exact repeats are left out, and counted in
    `attrs["notes"]`.
    """
    path = _existing(Path(folder) / "tables_for_stats" / "Fig1_AN_data_all.txt")
    raw = pd.read_csv(path, sep="\t")
    measured = raw.dropna(subset="cf_Hz_log")
    kept = measured.drop_duplicates().reset_index(drop=True)
    table = pd.DataFrame(
        {
            "animal": "Q" + kept["chinID"].astype(str),
            "hearing": kept["hearing"].map({"NH": "normal", "HI": "noise-exposed"}),
            "cf_khz": np.exp(kept["cf_Hz_log"]) / 1000,
            "threshold_db": kept["an_thresh"],
            "q10": kept["Q10local"],
            "tip_to_tail_db": kept["TTR_dB"],
        }
    )
    table.attrs["notes"] = [
        f"Left out {len(raw) - len(measured)} rows without a CF "
        f"and {len(measured) - len(kept)} repeated rows."
    ]
    return table
