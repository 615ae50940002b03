"""Units of the cat's cochlear nucleus, one synapse beyond the nerve, recorded by Rhode (CC0).

Each loader takes the dataset's folder: `recordings.folder("rhode_cochlear_nucleus")`. The tones
last 50 ms, on a grid of frequencies and levels. Their rise time was not recorded.

The files store a tone that was never played as trials without spikes. Such a tone counts as
unplayed if it is one of a row of empty tones that spontaneous firing should have filled, or if it
is louder than the last tone with spikes and that one drove the unit. In a unit without
spontaneous spikes, an unplayed soft tone cannot be told from one that had no effect.

Frequencies are given as the files state them, and in twelve units those are too low. The spikes
lock to tones that lie above the stated ones by a constant, so the stored start of the grid is
wrong: by 0.03 kHz in 91016U50; 0.1 to 0.2 kHz in 88299U11, U24, U35, U42, 91016U39 and U54; and 0.3
to 0.4 kHz in 88299U10, U27, U41, 91016U56 and U74. Their CF and Q10, ours and the authors', are
then too low by up to 5%. Thirteen units lock as stated, and the rest too weakly to tell.

Of a unit's runs, the first is used that has spikes at half its frequencies, or else the fullest.
"""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from analysis_lib.errors import InputError

__all__ = ["response_areas", "spikes", "threshold_db", "tuning_curves", "units"]

DURATION_MS = 50.0
_DRIVEN_MS, _QUIET_FROM_MS = 60.0, 70.0
_SWEEPS_MS = np.array([125, 200, 300, 400, 500])  # the stored `sweepLength` is 500 in every file
_SURELY_FILLED = 7.0  # expected spikes: chance gives none once in a thousand
_LEAST_RISE_PER_S = 20.0  # one spike in a tone


@dataclass(frozen=True, eq=False)
class _Unit:
    """One unit's run. The grids are (frequency, level), both rising."""

    about: dict[str, Any]
    freq_khz: np.ndarray
    level_db: np.ndarray
    trains_ms: np.ndarray  # a third axis holds the trials
    rate_per_s: np.ndarray
    n_spikes: np.ndarray
    unplayed: np.ndarray
    smoothed_db: np.ndarray
    psth: dict[str, Any]


def _listed(runs: Any) -> list[Any]:
    return runs if isinstance(runs, list) else [runs]


def _grid(raster: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    index = raster["values"][-1].astype(int) - 1
    tones = raster["varlist"][index[..., 0]].astype(float)
    order = np.argsort(tones[0, :, 1])
    trains = np.frompyfunc(np.atleast_1d, 1, 1)(raster["ts_raster"][index[:, order]])
    return tones[:, 0, 0] / 1000, tones[0, order, 1], trains


def _counts(trains_ms: np.ndarray, start_ms: float, end_ms: float) -> np.ndarray:
    """Each tone's spikes in a window, over all its trials."""
    times = np.concatenate(list(trains_ms.flat))
    tone = np.repeat(np.arange(trains_ms.size), [*map(len, trains_ms.flat)]) // trains_ms.shape[2]
    inside = (times >= start_ms) & (times < end_ms)
    return np.bincount(tone[inside], minlength=trains_ms[..., 0].size).reshape(trains_ms.shape[:2])


def _unplayed(empty: np.ndarray, driven: np.ndarray, expected: float) -> np.ndarray:
    """The module's rule. `expected` is the number of spontaneous spikes in one tone's sweeps."""
    unplayed = np.zeros_like(empty)
    for column, row in zip(unplayed.T, empty.T, strict=True):
        stretch = np.cumsum(~row)
        column[:] = row & (np.bincount(stretch, row)[stretch] * expected >= _SURELY_FILLED)
    for column, none, drives in zip(unplayed, empty, driven, strict=True):
        if (heard := np.flatnonzero(~none)).size and drives[heard[-1]]:
            column[heard[-1] + 1 :] = True
    return unplayed


def _criterion_per_s(spont_per_s: float, n_trials: int) -> float:
    """One more spike in a tone, or three standard errors of a Poisson rate if that is more."""
    error = np.sqrt(1000 * spont_per_s / (_DRIVEN_MS * n_trials))
    return float(spont_per_s + max(_LEAST_RISE_PER_S, 3 * error))


def _unit(path: Path) -> _Unit:
    name = f"{path.stem}struct"
    record = scipy.io.loadmat(path, simplify_cells=True, variable_names=[name])[name]
    runs = [
        (_grid(run["raster"]), run["raster"]["filename"], stats)
        for run, stats in zip(*(_listed(record["fra"][n]) for n in ("unit", "stats")), strict=True)
    ]
    filled = [_counts(grid[2], 0, np.inf).any(axis=1).mean() for grid, _, _ in runs]
    (freq_khz, level_db, trains), run, stats = runs[int(np.argmax(np.minimum(filled, 0.5)))]
    n_trials, n_spikes = trains.shape[2], _counts(trains, 0, np.inf)
    last_ms = max(train.max(initial=0) for train in trains.flat)
    sweep_ms = float(_SWEEPS_MS[np.searchsorted(_SWEEPS_MS, last_ms - 0.01)])
    rate = 1000 * _counts(trains, 0, _DRIVEN_MS) / (_DRIVEN_MS * n_trials)
    late = 1000 * _counts(trains, _QUIET_FROM_MS, np.inf) / ((sweep_ms - _QUIET_FROM_MS) * n_trials)
    unplayed = np.zeros(rate.shape, dtype=bool)
    for _ in range(4):  # each pass takes unplayed tones out of the spontaneous rate
        spont = float(late[:, :3][~unplayed[:, :3]].mean())
        driven = rate > 2 * _criterion_per_s(spont, n_trials)
        unplayed = _unplayed(n_spikes == 0, driven, spont * n_trials * sweep_ms / 1000)
    about = {
        "fibre": path.stem.removeprefix("Exp"),
        "animal": path.stem.removeprefix("Exp").partition("U")[0],
        "unit_type": record["unitType"],
        "cf_khz": stats["cf"] / 1000,
        "threshold_db": 100 - stats["cf_thr"],
        "q10": stats["q10dB"],
        "spont_per_s": spont,
        "sweep_ms": sweep_ms,
        "n_trials": n_trials,
        "n_tones": unplayed.size,
        "n_unplayed": int(unplayed.sum()),
        "run": run,
        "n_runs": len(runs),
    }
    smoothed_db = 100 - np.asarray(stats["ftc_inc"], dtype=float)[::2]  # the rest are interpolated
    return _Unit(
        about, freq_khz, level_db, trains, rate, n_spikes, unplayed, smoothed_db, record["psth"]
    )


@lru_cache(maxsize=1)
def _units(folder: str | Path) -> list[_Unit]:
    paths = sorted(Path(folder).glob("rawdata/*/Exp*.mat"))
    if not paths:
        raise InputError(
            f"{folder} holds no units. Get them with: nervebook fetch rhode_cochlear_nucleus"
        )
    return [_unit(path) for path in paths]


def _cf_khz(unit: _Unit) -> float:
    """The authors' CF, or where they give none the frequency of their first histogram."""
    cf_khz = unit.about["cf_khz"]
    return float(cf_khz if np.isfinite(cf_khz) else np.ravel(unit.psth["freqs"])[0] / 1000)


def units(folder: str | Path) -> pd.DataFrame:
    """One row for each unit.

    The authors': `fibre`, `animal`, `unit_type` ("PL", primary-like, is nearest to a nerve fibre),
    `cf_khz`, `threshold_db` (SPL) and `q10`; NaN where they give none. Ours: `spont_per_s` (from
    70 ms on, at the three lowest levels), `sweep_ms` (judged from the latest spike), `n_trials`,
    `n_tones`, `n_unplayed`, the `run` that is used and `n_runs`.
    """
    return pd.DataFrame([unit.about for unit in _units(folder)])


def spikes(folder: str | Path, *, at_cf: bool = True, rise_ms: float | None = None) -> pd.DataFrame:
    """The table of `readers.read_spikes`, without the unplayed tones.

    With `at_cf`, only the played frequency nearest to each unit's CF. `rise_ms` adds that column:
    it is an assumption. `attrs["notes"]` counts the tones left out.
    """
    tables, n_unplayed = [], 0
    for unit in _units(folder):
        wanted = np.ones_like(unit.unplayed)
        if at_cf:
            away = np.abs(np.log(unit.freq_khz / _cf_khz(unit)))
            nearest = np.where(unit.n_spikes.any(axis=1), away, np.inf).argmin()
            wanted[np.arange(away.size) != nearest] = False
        n_unplayed += (wanted & unit.unplayed).sum()
        freq, level = np.nonzero(wanted & ~unit.unplayed)
        trains = [t if t.size else [np.nan] for t in unit.trains_ms[freq, level].flat]
        rows = np.repeat(np.arange(len(trains)), [*map(len, trains)])
        tone, trial = np.divmod(rows, unit.about["n_trials"])
        columns = {
            "fibre": unit.about["fibre"],
            "freq_khz": unit.freq_khz[freq[tone]],
            **({} if rise_ms is None else {"rise_ms": float(rise_ms)}),
            "level_db": unit.level_db[level[tone]],
            "duration_ms": DURATION_MS,
            "trial": trial + 1,
            "time_ms": np.concatenate(trains).astype(float),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    table.attrs["notes"] = [f"Left out {n_unplayed} tones that seem never to have been played."]
    return table


def response_areas(folder: str | Path) -> pd.DataFrame:
    """One row for each tone: `fibre`, `freq_khz`, `level_db`, `unplayed`, `rate_per_s` (over the
    first 60 ms; NaN if unplayed) and the `criterion_per_s` of `tuning_curves`."""
    tables = [
        pd.DataFrame(
            {
                "fibre": unit.about["fibre"],
                "freq_khz": np.repeat(unit.freq_khz, unit.level_db.size),
                "level_db": np.tile(unit.level_db, unit.freq_khz.size),
                "unplayed": unit.unplayed.ravel(),
                "rate_per_s": np.where(unit.unplayed, np.nan, unit.rate_per_s).ravel(),
                "criterion_per_s": _criterion_per_s(
                    unit.about["spont_per_s"], unit.about["n_trials"]
                ),
            }
        )
        for unit in _units(folder)
    ]
    return pd.concat(tables, ignore_index=True)


def threshold_db(level_db: np.ndarray, excess: np.ndarray) -> float:
    """Where the rate first rises through the criterion and stays above it for the next level.

    `excess` is the rate less the criterion at each of the rising levels, NaN for an unplayed tone.
    """
    over = excess > 0
    held = np.flatnonzero(over & np.append(~(excess[1:] <= 0), True))
    if not held.size or held[0] == 0:
        return np.nan
    pair = slice(held[0] - 1, held[0] + 1)
    return float(np.interp(0, excess[pair], level_db[pair])) if excess[pair][0] <= 0 else np.nan


def tuning_curves(folder: str | Path) -> pd.DataFrame:
    """One row for each frequency: `fibre`, `freq_khz`, `threshold_db` and `smoothed_db` (SPL).

    `threshold_db` is ours and unsmoothed: where the rate, interpolated between two played levels,
    first exceeds the spontaneous one by 20/s and three standard errors, and does so at the next
    level too. `smoothed_db` is the authors', from a smoothed response area. It is emptied where an
    unplayed tone lies within one step of it, since the smoothing took that for silence.
    """
    tables = []
    for unit in _units(folder):
        criterion = _criterion_per_s(unit.about["spont_per_s"], unit.about["n_trials"])
        excess = np.where(unit.unplayed, np.nan, unit.rate_per_s - criterion)
        near = np.abs(unit.level_db - unit.smoothed_db[:, None]) <= np.diff(unit.level_db).max()
        beside = scipy.ndimage.binary_dilation(unit.unplayed, np.ones((3, 1)))
        spoilt = (near & beside).any(axis=1)
        columns = {
            "fibre": unit.about["fibre"],
            "freq_khz": unit.freq_khz,
            "threshold_db": [threshold_db(unit.level_db, row) for row in excess],
            "smoothed_db": np.where(spoilt, np.nan, unit.smoothed_db),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
