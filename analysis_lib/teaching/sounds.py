"""Stimuli as pressure waves, and players that keep their differences in level."""

import base64
import html
import io
import wave
from collections.abc import Mapping

import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike

from analysis_lib import acoustics, parameters
from analysis_lib.errors import InputError

SAMPLE_KHZ = 24
LOUDEST_DB = 80
LOUDEST_SHARE = 0.1  # of the sound card's full scale, which a tone of LOUDEST_DB fills
LONGEST_MS = 2000


def tone(
    freq_khz: float, level_db: float, *, duration_ms: float = 200, rise_ms: float = 10
) -> np.ndarray:
    """A tone's pressure in Pa, 24 samples to the ms. It rises and falls as a squared cosine."""
    freq_khz = parameters.number(freq_khz, "freq_khz", low=0.02, high=0.45 * SAMPLE_KHZ)
    duration_ms = parameters.number(duration_ms, "duration_ms", low=2, high=LONGEST_MS)
    rise_ms = parameters.number(rise_ms, "rise_ms", low=1, high=duration_ms / 2)
    time_ms = np.arange(round(duration_ms * SAMPLE_KHZ) + 1) / SAMPLE_KHZ
    ramp = np.sin(np.pi / 2 * np.minimum(np.minimum(time_ms, time_ms[::-1]) / rise_ms, 1)) ** 2
    peak_pa = acoustics.peak_pressure_pa(parameters.number(level_db, "level_db", high=200))
    return peak_pa * ramp * np.sin(2 * np.pi * freq_khz * time_ms)


def click(level_db: float, *, polarity: str = "condensation") -> np.ndarray:
    """A pulse of 0.125 ms amid 100 ms of silence, as high as the peak of a tone of `level_db`."""
    polarity = parameters.choice(polarity, "polarity", ("condensation", "rarefaction"))
    peak_pa = acoustics.peak_pressure_pa(parameters.number(level_db, "level_db", high=200))
    return np.pad(np.full(3, peak_pa if polarity == "condensation" else -peak_pa), 50 * SAMPLE_KHZ)


def as_wav(pressure_pa: ArrayLike) -> bytes:
    """A 16-bit file on one fixed scale, so that a softer sound stays softer."""
    pressure = np.asarray(pressure_pa, dtype=float)
    if pressure.ndim != 1 or not pressure.size or not np.isfinite(pressure).all():
        raise InputError("A sound must be a 1-D array of finite pressures in Pa.")
    if pressure.size > LONGEST_MS * SAMPLE_KHZ + 1:
        raise InputError(f"A sound is stored in the notebook: keep it within {LONGEST_MS} ms.")
    peak_pa, loudest_pa = np.abs(pressure).max(), acoustics.peak_pressure_pa(LOUDEST_DB)
    if peak_pa > loudest_pa * (1 + 1e-9):
        raise InputError(
            f"This sound peaks at {acoustics.level_db(peak_pa):.1f} dB SPL. "
            f"To spare your ears, nothing above {LOUDEST_DB} dB is played."
        )
    samples = np.round(pressure / loudest_pa * LOUDEST_SHARE * 32767).astype(np.int16)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, 1000 * SAMPLE_KHZ, 0, "NONE", ""))
        file.writeframes(samples.tobytes())
    return buffer.getvalue()


def play(sounds: Mapping[str, ArrayLike]) -> None:
    """Show a player for each labelled pressure wave. None starts by itself.

    Differences in level are true. The level at the ear depends on the listener's volume control.

    80 dB SPL is a tenth of full scale. Stronger sounds, and those over 2 s, are refused.
    """
    if not isinstance(sounds, Mapping) or not sounds:
        raise InputError('Give labelled sounds, such as {"1 kHz": tone(1, 60)}.')
    players = [
        f'<span style="display: inline-block; margin-right: 1em">{html.escape(str(label))}<br>'
        f'<audio controls src="data:audio/wav;base64,{base64.b64encode(as_wav(sound)).decode()}">'
        "</audio></span>"
        for label, sound in sounds.items()
    ]
    text = f"<Sounds: {'; '.join(map(str, sounds))}>"
    display({"text/html": "\n".join(players), "text/plain": text}, raw=True)
