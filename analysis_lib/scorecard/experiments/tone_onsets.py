"""The protocol of both Heil papers: tones at CF over levels and rise times, then silence."""

import numpy as np
import pandas as pd

from analysis_lib import latency, printed
from analysis_lib.scorecard.fibre import Fibre, Untestable, silence, tone
from analysis_lib.scorecard.lab import Lab

_PAPER = printed.load("heil_irvine_1997")
METHODS = _PAPER.methods
SPONT_PER_S = (0.1, 5, 60)  # one fibre of each class
ENOUGH = 12  # latencies of one fibre


def _block(fibre: Fibre, rise_ms: float) -> pd.DataFrame:
    duration_ms, n_trials = METHODS.duration_ms, METHODS.n_trials
    sounds = {db: tone(fibre.cf_khz, db, rise_ms, duration_ms) for db in METHODS.levels_db}
    rows = []
    for level_db, sound in (sounds | {np.nan: silence(duration_ms)}).items():
        for trial, times in enumerate(fibre.hear(sound, n_trials)):
            kept = np.append(times[times >= 0], [] if (times >= 0).any() else [np.nan])
            rows.append(np.column_stack([np.tile([level_db, trial], (kept.size, 1)), kept]))
    spikes = pd.DataFrame(np.concatenate(rows), columns=["level_db", "trial", "time_ms"])
    return spikes.assign(fibre=fibre.name, rise_ms=rise_ms, duration_ms=duration_ms)


def _measured(lab: Lab) -> pd.DataFrame:
    cases = [(_PAPER.fig2.cf_khz, sr, rise) for sr in SPONT_PER_S for rise in METHODS.rises_ms]
    spikes = pd.concat(lab.each("Tone onsets", _block, cases), ignore_index=True)
    if spikes["time_ms"].isna().all():
        raise Untestable("The model never fired.")
    return latency.measure(spikes)


def latencies(lab: Lab, rule: str, *, within_rise: bool = False) -> pd.DataFrame:
    """A row per fibre and tone. `used` follows that paper's rule for tones near threshold."""
    points = latency.exclude(lab.shared(_measured), rule)
    if within_rise:
        delay_ms = (
            points["latency_ms"].where(points["used"]).groupby(points["fibre"]).transform("min")
        )
        late = points["used"] & (points["latency_ms"] - delay_ms > points["rise_ms"])
        points.loc[late, ["used", "excluded"]] = False, "triggered after the rise"
    enough = points.groupby("fibre")["used"].transform("sum") >= ENOUGH
    if not enough.any():
        raise Untestable(
            f"No fibre has {ENOUGH} usable latencies for tones up to {max(METHODS.levels_db)} dB "
            f"SPL. Most are left out as: {points.loc[~points['used'], 'excluded'].mode()[0]}."
        )
    tone_columns = ["level_db", "rise_ms", "duration_ms", "log_acceleration"]
    kept = ["fibre", *tone_columns, "response_probability", "latency_ms"]
    return points[kept].assign(used=points["used"] & enough)
