"""Click responses of the whole chain: firing probability, spike trains, and each stage."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from analysis_lib import parameters, refractory
from analysis_lib.errors import InputError

from . import transduction
from .settings import Fibre, Model

Fibres = Fibre | Iterable[Fibre] | Mapping[Any, Fibre]
POLARITIES = ("condensation", "rarefaction")
LONGEST_STEP_MS = 0.01
BATCH_VALUES = 2**20  # of one stage at a time, which bounds the memory


@dataclass(frozen=True)
class _Run:
    """Checked arguments, and a grid of time steps that starts before the click."""

    fibres: dict[Any, Fibre]
    levels_db: np.ndarray
    model: Model
    start_ms: float
    bins: int
    bin_ms: float

    @property
    def per_bin(self) -> int:
        return ceil(self.bin_ms / LONGEST_STEP_MS - 1e-9)

    @property
    def dt_ms(self) -> float:
        return self.bin_ms / self.per_bin

    @property
    def lead(self) -> int:
        """The steps between the click and a window that opens after it."""
        return ceil(max(self.start_ms, 0) / self.dt_ms)

    @property
    def steps(self) -> int:
        return self.lead + self.bins * self.per_bin

    @property
    def first_ms(self) -> float:
        return self.start_ms - self.lead * self.dt_ms

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Spontaneous rates, then potentials and drives over (time, fibre, level × polarity)."""
        gains = np.outer(10 ** (self.levels_db / 20), [1, -1]).ravel()
        fibres, model, dt_ms = list(self.fibres.values()), self.model, self.dt_ms
        size = max(1, BATCH_VALUES // (self.steps * gains.size))
        for first in range(0, len(fibres), size):
            batch = fibres[first : first + size]
            # No stage changes with time, so the delay can come first, where it is exact.
            starts_ms = [self.first_ms - model.delay_ms - f.extra_delay_ms for f in batch]
            opened = [
                transduction.open_share(fibre, gains, start_ms, self.steps, dt_ms, model)
                for fibre, start_ms in zip(batch, starts_ms, strict=True)
            ]
            spont = np.array([[fibre.spont_per_s] for fibre in batch])
            resting = transduction.resting_drive_per_s(spont, model)
            potential = transduction.receptor_mv(np.stack(opened, axis=1), dt_ms, model.hair_cell)
            yield spont, potential, transduction.drive_per_s(potential, resting, dt_ms, model)

    def binned(self, values: np.ndarray) -> np.ndarray:
        """Means over the bins, with time moved to the last axis."""
        split = values[self.lead :].reshape(self.bins, self.per_bin, *values.shape[1:])
        return np.moveaxis(split.mean(axis=1), 0, -1)

    def trains(
        self, n_trials: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Trial numbers and spike times in the window, for each fibre, level and polarity."""
        model, stop_ms = self.model, self.start_ms + self.bins * self.bin_ms
        # Trials start recovered, so silence comes first, for spontaneous firing to settle.
        settle = ceil(3 * (model.dead_ms + model.recovery_ms) / self.dt_ms)
        for spont, _, drives in self.batches():
            for index, resting in enumerate(transduction.resting_drive_per_s(spont, model)):
                for drive in drives[:, index].T:
                    trial, time_ms = refractory.spike_trains(
                        np.concatenate([resting.repeat(settle), drive]),
                        dt_ms=self.dt_ms,
                        n_trials=n_trials,
                        rng=rng,
                        dead_ms=model.dead_ms,
                        recovery_ms=model.recovery_ms,
                    )
                    time_ms += self.first_ms - settle * self.dt_ms
                    inside = (time_ms >= self.start_ms) & (time_ms < stop_ms)
                    yield trial[inside], time_ms[inside]

    def labelled(self, values: ArrayLike, units: str = "spikes/s") -> xr.DataArray:
        centres_ms = self.start_ms + (np.arange(self.bins) + 0.5) * self.bin_ms
        coords: dict[str, Any] = {
            "fibre": list(self.fibres),
            "level_db": self.levels_db,
            "polarity": list(POLARITIES),
            "time_ms": centres_ms,
        }
        shaped = np.reshape(values, [len(labels) for labels in coords.values()])
        array = xr.DataArray(shaped, coords, list(coords), attrs={"units": units})
        array.level_db.attrs["units"], array.time_ms.attrs["units"] = "dB nSL", "ms"
        return array.assign_attrs(bin_ms=self.bin_ms).assign_coords(
            left_ms=("time_ms", centres_ms - self.bin_ms / 2),
            right_ms=("time_ms", centres_ms + self.bin_ms / 2),
            cf_khz=("fibre", [fibre.cf_khz for fibre in self.fibres.values()]),
            spont_per_s=("fibre", [fibre.spont_per_s for fibre in self.fibres.values()]),
        )


def _run(
    fibres: Fibres, levels_db: Any, window_ms: Any, bin_ms: float, model: Model | None
) -> _Run:
    model = model or Model()
    if isinstance(fibres, Mapping):
        named = dict(fibres)
    else:
        named = dict(enumerate(fibres if isinstance(fibres, Iterable) else [fibres]))
    if not named or not all(isinstance(fibre, Fibre) for fibre in named.values()):
        raise InputError("fibres must be a Fibre, such as Fibre(6.9), or a list or dict of them.")
    if any(fibre.extra_delay_ms < -model.delay_ms for fibre in named.values()):
        raise InputError(
            f"extra_delay_ms below {-model.delay_ms:.3g} would make the neural delay negative."
        )
    levels = parameters.numbers(np.ravel(levels_db), "levels_db", low=-100, high=200)
    if len(set(levels)) < len(levels):
        raise InputError(f"levels_db must not repeat a level; got {levels_db!r}.")
    start_ms, stop_ms = parameters.numbers(window_ms, "window_ms", size=2, low=-1000, high=1000)
    bin_ms = parameters.number(bin_ms, "bin_ms", low=0.001)
    bins = floor((stop_ms - start_ms) / bin_ms + 1e-9)
    if bins < 1:
        raise InputError(f"window_ms must span a bin of {bin_ms:g} ms or more; got {window_ms!r}.")
    return _Run(named, levels, model, float(start_ms), bins, bin_ms)


def _like(fibres: Fibres, array: xr.DataArray) -> xr.DataArray:
    return array.isel(fibre=0, drop=True) if isinstance(fibres, Fibre) else array


def firing_rate(
    fibres: Fibres,
    levels_db: ArrayLike,
    *,
    window_ms: tuple[float, float] = (0, 12),
    bin_ms: float = 0.06,
    model: Model | None = None,
) -> xr.DataArray:
    """The firing probability density in spikes/s: the PSTH of infinitely many sweeps.

    It runs over fibre (absent for a single `Fibre`), level_db in dB nSL, polarity and time_ms,
    the bin centres. A last bin that the window does not fill is left out.
    """
    run = _run(fibres, levels_db, window_ms, bin_ms, model)
    rates = [
        run.binned(transduction.expected_rate_per_s(drive, spont, run.dt_ms, run.model))
        for spont, _, drive in run.batches()
    ]
    return _like(fibres, run.labelled(np.concatenate(rates)))


def histograms(
    fibres: Fibres,
    levels_db: ArrayLike,
    *,
    rng: np.random.Generator,
    n_trials: int = 256,
    window_ms: tuple[float, float] = (0, 12),
    bin_ms: float = 0.06,
    model: Model | None = None,
) -> xr.DataArray:
    """PSTHs of `n_trials` simulated sweeps, laid out as `firing_rate`, which is their mean."""
    run = _run(fibres, levels_db, window_ms, bin_ms, model)
    n_trials = parameters.whole(n_trials, "n_trials", low=1)
    span = run.start_ms, run.start_ms + run.bins * run.bin_ms
    # These times are continuous, so none lies on an edge.
    counts = [np.histogram(times, run.bins, span)[0] for _, times in run.trains(n_trials, rng)]
    rates = run.labelled(np.array(counts) * 1000 / (n_trials * run.bin_ms))
    return _like(fibres, rates.assign_attrs(n_trials=n_trials))


def spike_table(
    fibres: Fibres,
    levels_db: ArrayLike,
    *,
    rng: np.random.Generator,
    n_trials: int = 256,
    duration_ms: float = 12.0,
    model: Model | None = None,
) -> pd.DataFrame:
    """Simulated spikes, one a row, with the columns of `readers.read_spikes`.

    Trials count from 1 in each condition, and one without spikes has a row with an empty time.
    """
    duration_ms = parameters.number(duration_ms, "duration_ms", low=0.01, high=1000)
    run = _run(fibres, levels_db, (0, duration_ms), duration_ms, model)
    n_trials = parameters.whole(n_trials, "n_trials", low=1)
    trials, times = [], []
    for trial, time_ms in run.trains(n_trials, rng):
        silent = np.flatnonzero(np.bincount(trial, minlength=n_trials) == 0)
        places = np.searchsorted(trial, silent)
        trials.append(np.insert(trial, places, silent) + 1)
        times.append(np.insert(time_ms, places, np.nan))
    conditions = pd.MultiIndex.from_product(
        [list(run.fibres), run.levels_db, POLARITIES], names=["fibre", "level_db", "polarity"]
    )
    table = conditions.repeat([len(trial) for trial in trials]).to_frame(index=False)
    table.insert(1, "trial", np.concatenate(trials))
    return table.assign(duration_ms=duration_ms, time_ms=np.concatenate(times))


def stages(
    fibre: Fibre,
    levels_db: ArrayLike,
    *,
    window_ms: tuple[float, float] = (0, 12),
    bin_ms: float = 0.01,
    model: Model | None = None,
) -> xr.Dataset:
    """The output of each stage over level_db, polarity and time_ms.

    `membrane_nm` (scaled to the cilia's coupling) and `receptor_mv` (from rest) come before the
    neural delay; `drive_per_s` (the rate of a recovered fibre) and `rate_per_s` come after it.
    """
    run = _run([fibre], levels_db, window_ms, bin_ms, model)
    spont, _, drive = next(run.batches())
    rate = transduction.expected_rate_per_s(drive, spont, run.dt_ms, run.model)
    gains = np.outer(10 ** (run.levels_db / 20), [1, -1]).ravel()
    opened = transduction.open_share(fibre, gains, run.first_ms, run.steps, run.dt_ms, run.model)
    potential = transduction.receptor_mv(opened, run.dt_ms, run.model.hair_cell)
    rate_per_s = run.labelled(run.binned(rate))
    motion = transduction.motion_nm(fibre, rate_per_s.time_ms.values, run.model)
    outputs = {
        "membrane_nm": run.labelled(np.outer(gains, motion), "nm"),
        "receptor_mv": run.labelled(run.binned(potential), "mV"),
        "drive_per_s": run.labelled(run.binned(drive)),
        "rate_per_s": rate_per_s,
    }
    return xr.Dataset(outputs).isel(fibre=0, drop=True)
