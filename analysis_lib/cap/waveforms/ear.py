"""Doubts about N1 that take all the series of one ear to raise."""

import math
from collections.abc import Iterable

import numpy as np

from analysis_lib.cap.waveforms.series import DOUBTED, TONE
from analysis_lib.cap.waveforms.table import Row

INVERTED = "a positive wave leads, as wave I of a brainstem response does: see inverted"
LATE = f"{DOUBTED}: it comes a wave later than at the next frequency"
WAVE_MS = 0.7  # no two waves are closer

Picked = dict[float, Row]  # the rows with an N1, by rising level


def doubt(rows: Iterable[Row]) -> None:
    """Change the status of an ear's rows, which have `inverted`, `rivals` and `bent`."""
    polarities: dict[str, dict[float, Picked]] = {}
    for row in sorted(rows, key=lambda row: row["level_db"]):
        if "n1_latency_ms" in row:
            stimuli = polarities.setdefault(row["polarity"], {})
            stimuli.setdefault(np.nan_to_num(row["freq_khz"]), {})[row["level_db"]] = row
    for stimuli in polarities.values():
        # One ear has one amplifier, so most of its series speak for the rest.
        hinted = [INVERTED in series[max(series)]["note"] for series in stimuli.values()]
        if np.mean(hinted) >= 0.5 and any(_any(x, "inverted") for x in stimuli.values()):
            for series in stimuli.values():
                _mark(series, f"{DOUBTED}: {INVERTED}")
        _doubt_late({khz: series for khz, series in stimuli.items() if khz and _times(series)})
        # Last, since a bent N1 still shows that the next frequency's comes a whole wave late.
        for series in stimuli.values():
            _mark({level: row for level, row in series.items() if row["bent"]}, TONE)


def _any(series: Picked, name: str) -> bool:
    return any(row[name] for row in series.values())


def _times(series: Picked) -> dict[float, float]:
    return {level: row["n1_latency_ms"] for level, row in series.items() if row["status"] == "ok"}


def _mark(series: Picked, status: str) -> None:
    for row in series.values():
        if not row["status"].startswith(DOUBTED):
            row["status"] = status


def _doubt_late(tones: dict[float, Picked]) -> None:
    """A wave I that is lost in the noise gives its name to the next wave.

    From the tone with the earliest N1 outwards, each is compared with the last that was trusted,
    at one level. Lower tones travel further, and may lag by `WAVE_MS` for each octave.
    """
    times = {khz: _times(tones[khz]) for khz in sorted(tones)}
    start = min(times, key=lambda khz: min(times[khz].values()), default=0)
    for way in (1, -1):
        last = start
        for khz in [khz for khz in times if way * (khz - start) > 0][::way]:
            own, other = times[khz], times[last]
            level = min(max(own), max(other))
            own_ms, other_ms = (np.interp(level, list(x), list(x.values())) for x in (own, other))
            late = own_ms - other_ms > WAVE_MS * max(1, math.log2(last / khz))
            if late and _any(tones[khz], "rivals"):
                _mark(tones[khz], LATE)
            else:
                last = khz
