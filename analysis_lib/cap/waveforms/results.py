"""The table of results from a table of samples, with the user's corrections."""

import pandas as pd
from numpy.typing import ArrayLike

from analysis_lib.cap.waveforms import corrections as by_hand
from analysis_lib.cap.waveforms import peaks
from analysis_lib.cap.waveforms.table import complete, traces_of


def measure(
    table: pd.DataFrame,
    *,
    inverted: bool | None = None,
    window_ms: ArrayLike | None = None,
    lowpass_khz: float = 3.0,
    highpass_khz: float | None = None,
    corrections: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """N1, P1 and N2 of each trace in a table from `readers.read_waveforms`.

    There is a row for each ear, level and polarity, and for each `freq_khz` if the table has that.
    `response` says whether the whole waveform holds one, and `response_probability` how likely the
    level is to lie at or above the threshold. N1 is the first wave of the response, within
    `window_ms` if that is given. The series help each other to name it, so give them all at once.

    The column `inverted` says that N1 points up, as wave I of a brainstem response does. It is
    found for each ear, unless the argument sets it. `brainstem` marks ears whose response is a long
    train of waves and no CAP.

    Amplitudes are from the baseline, positive in each peak's own direction, after zero-phase
    filters. `_low` and `_high` are 95% limits. `status` is "ok", "no response" or another reason.
    `corrections`, from `readers.read_corrections`, set or reject peaks; `corrected` marks the rows.
    """
    table = complete(table)
    wanted = by_hand.matched(corrections, table)
    rules = peaks.Rules.checked(inverted, window_ms, lowpass_khz, highpass_khz)
    results = peaks.measured(*traces_of(table), rules, table.attrs.get("ears", {}))
    if wanted:
        shown = peaks.highpassed(table, rules.highpass_khz)
        results = by_hand.applied(results, shown, wanted, lowpass_khz=rules.lowpass_khz)
    return results if "freq_khz" in table else results.drop(columns="freq_khz")
