"""Is the instantaneous input-output curve one exponential near threshold?"""

import math

import numpy as np
import pandas as pd
import xarray as xr

from analysis_lib import phase_locking, printed
from analysis_lib.scorecard.fibre import HORST, Fibre, Untestable, count, tone
from analysis_lib.scorecard.lab import Lab
from analysis_lib.scorecard.verdicts import PRINTED, Outcome, normal, over_fibres, slope

PAPER, SPECIES = "horst_2018", "cat"
TONE = PRINTED.horst
RE_THRESHOLD_DB = HORST.level_step_db * np.arange(-1, 2) - TONE.below_threshold_db
WINDOW_MS = (2 * TONE.rise_ms, TONE.duration_ms - TONE.rise_ms)
REPEATS = (60, 300)  # more than the first number only to reach the paper's count of spikes
LEEWAY = (-0.25, 0.25)  # a quarter of the way to the rival, which is −1 for both measures


def _curves(fibre: Fibre) -> tuple[str, list[xr.DataArray]]:
    threshold_db = fibre.threshold_db(fibre.cf_khz, fibre.resting_per_s())
    if math.isnan(threshold_db):
        raise fibre.no_threshold("tones at CF")
    curves = []
    for level_db in threshold_db + RE_THRESHOLD_DB:
        sound = tone(fibre.cf_khz, level_db, TONE.rise_ms, TONE.duration_ms)
        trials = fibre.hear(sound, REPEATS[0])
        while (
            count(trials, *WINDOW_MS) * len(trials) < HORST.min_spikes and len(trials) < REPEATS[1]
        ):
            trials += fibre.hear(sound, REPEATS[0])
        histogram = phase_locking.period_histogram(
            np.concatenate(trials), freq_khz=fibre.cf_khz, n_trials=len(trials), window_ms=WINDOW_MS
        )
        curves.append(phase_locking.io_curve(histogram, level_db))
    return fibre.name, curves


def run(lab: Lab) -> Outcome:
    paper, rng = printed.load(PAPER), lab.rng(__name__)
    cases = [(fig.cf_khz, fig.spont_per_s) for fig in (paper.fig5, paper.fig3, paper.fig4)]
    bends, drifts, tables = {}, {}, []
    for fibre, curves in lab.each("Period histograms", _curves, cases):
        fits = [phase_locking.fit_exponential(curve) for curve in curves]
        # A slope that does not stand clear of zero shows no phase locking, and so no curve.
        alphas = [
            np.abs(normal(fit.alpha_per_pa, fit.alpha_interval, rng))
            * (1 if fit.alpha_interval[0] > fit.alpha_per_pa / 2 else np.nan)
            for fit in fits
        ]
        drifts[fibre] = slope(RE_THRESHOLD_DB, 20 * np.log10(alphas))
        # Near zero pressure, (1 + x/n)^n has ln rate = x − x²/2n: this ratio is −1/n.
        depth = alphas[-1] * float(curves[-1].pressure_pa.max())
        bends[fibre] = 2 * normal(fits[-1].bend, fits[-1].bend_interval, rng) / depth**2
        one = phase_locking.fit_exponential(curves)
        for curve in curves:
            table = curve.to_dataframe()[["level_db", "pressure_pa", "rate_per_s"]]
            tables.append(table.assign(law_per_s=one.rate_per_s(table["pressure_pa"])))
            tables[-1].insert(0, "fibre", fibre)
    if np.isnan([draws[0] for draws in bends.values()]).all():
        raise Untestable("No fibre gives a curve: they do not phase-lock, or fire too few spikes.")
    return [
        *over_fibres("Bend of the log curve (a straight line has −1)", bends, "0", LEEWAY),
        *over_fibres("Change of α with level (dB/dB)", drifts, "0", LEEWAY),
    ], pd.concat(tables, ignore_index=True)
