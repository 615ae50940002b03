"""Level series with a known answer: sums of Gaussians. No library code is used."""

import numpy as np
import pandas as pd

TIME_MS = np.arange(244) * 0.04096
LEVELS = np.arange(20, 100, 10)
SHAPES = {"brainstem": (1, 1.3, 0.9, 1.1, 0.6), "CAP": (-1, -0.3)}


def first_ms(level_db, late_ms=0.0):
    return 1.4 + late_ms + 0.012 * (90 - level_db)


def clean(time_ms, level_db, sizes, late_ms=0.0, threshold_db=40, apart_ms=0.9):
    """Waves of these `sizes`, each a peak and a smaller trough, growing by 1 in 50 dB."""
    since_ms = np.subtract.outer(time_ms, apart_ms * np.arange(len(sizes)))
    since_ms = since_ms - first_ms(level_db, late_ms)
    waves = np.exp(-(since_ms**2) / 0.05) - 0.7 * np.exp(-((since_ms - 0.45) ** 2) / 0.07)
    return (level_db >= threshold_db) * (level_db - threshold_db + 10) / 50 * (waves @ sizes)


def noise(rng, size, dt_ms):
    """Of unit rms, from 0.3 to 3 kHz."""
    khz = np.maximum(np.fft.rfftfreq(1024, dt_ms), 1e-3)
    gains = ((1 + (0.3 / khz) ** 4) * (1 + (khz / 3) ** 4)) ** -0.5
    values = np.fft.irfft(np.fft.rfft(rng.normal(size=1024)) * gains)
    return values[:size] / values.std()


def series(
    rng, sizes=SHAPES["brainstem"], *, fibre="ear", freq_khz=np.nan, noise_uv=0.04,
    time_ms=TIME_MS, levels=LEVELS, **shape,
):  # fmt: skip
    dt_ms = time_ms[1] - time_ms[0]
    voltages = [
        clean(time_ms, level, sizes, **shape) + noise_uv * noise(rng, time_ms.size, dt_ms)
        for level in levels
    ]
    return pd.DataFrame(
        {
            "fibre": fibre,
            "freq_khz": freq_khz,
            "level_db": np.repeat(levels, time_ms.size),
            "time_ms": np.tile(time_ms, len(levels)),
            "voltage_uv": np.concatenate(voltages),
        }
    )
