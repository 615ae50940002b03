"""Level series with known waves, for the tests of corrections."""

import numpy as np
import pandas as pd

TIME_MS = np.arange(450) * 0.02
HEADER = "fibre,freq_khz,polarity,level_db,what,value\n"


def wave(level_db):
    """N1 is `level_db` µV deep, at 1.8 ms for 70 dB. P1 comes 0.5 ms later, and N2 1 ms."""
    tips_ms = 2.5 - level_db / 100 + np.array([[0], [0.5], [1]])
    return level_db * np.array([-1, 0.5, -0.4]) @ np.exp(-((TIME_MS - tips_ms) ** 2) / 0.058)


def study(ears=("007", "=1+1"), seed=0):
    """Thresholds are 30 dB for a click and 50 dB at 8 kHz."""
    rng = np.random.default_rng(seed)
    traces = [
        pd.DataFrame(
            {"fibre": ear, "freq_khz": freq_khz, "level_db": level_db, "time_ms": TIME_MS}
            | {"voltage_uv": (level_db >= least_db) * wave(level_db) + rng.normal(size=450)}
        )
        for ear in ears
        for freq_khz, least_db in ((np.nan, 30), (8, 50))
        for level_db in range(10, 80, 10)
    ]
    return pd.concat(traces, ignore_index=True)


def row(tables, ear="007", level_db=70):
    """The result at 8 kHz."""
    results = tables["results"]
    own = (results.fibre == ear) & (results.freq_khz == 8) & (results.level_db == level_db)
    return results[own].iloc[0]


def notes(tables):
    return " ".join(tables["results"].attrs["notes"])
