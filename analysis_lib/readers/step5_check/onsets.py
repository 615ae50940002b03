"""Whether a column that is not read holds the stimulus onset, from which times should count."""

import json

import numpy as np
import pandas as pd

from analysis_lib.readers.common.headers import squashed, words
from analysis_lib.readers.common.ordering import groups
from analysis_lib.readers.common.raw import RawTable, shown
from analysis_lib.readers.common.schema import TIME
from analysis_lib.readers.step2_decode.session import clock

_ONSET = "onset delay pre prestim baseline start on cue trigger stim stimulus tone click sound"
_NO_TIME = "level db spl freq hz khz id index duration dur"
_LEAST_MS, _MOST_MS = 2, 50  # the stretches that are compared, before and after


def subtract(raw: RawTable, frame: pd.DataFrame) -> None:
    """Count, in place, from the column that the user has named as the onset."""
    onsets_ms = frame.pop("onset_s") * 1e3
    if (unset := ~np.isfinite(onsets_ms) & frame["time_ms"].notna()).any():
        raise raw.error(
            "the onset is empty or infinite. Fill the cell, or remove the row.", unset.idxmax()
        )
    clock.check_onsets(raw, frame["time_ms"].to_numpy(), onsets_ms.to_numpy())
    frame["time_ms"] = (frame["time_ms"] - onsets_ms).round(6) + 0.0
    if "recorded_ms" in frame:  # a sweep's length includes the delay within it
        frame["recorded_ms"] -= onsets_ms.where(onsets_ms < frame["recorded_ms"], 0)
    raw.note("times count from the onset that columns names.")


def _firing_starts(times_ms: np.ndarray, onsets_ms: np.ndarray) -> bool:
    """Whether spikes are plainly more frequent after those onsets than before."""
    reach_ms = np.where(onsets_ms >= _LEAST_MS, np.minimum(onsets_ms, _MOST_MS), np.nan)
    after_ms = times_ms - onsets_ms
    near = after_ms[np.abs(after_ms) < reach_ms]
    before, after = np.count_nonzero(near < 0), np.count_nonzero(near > 0)
    return bool(after > 1.5 * before and after - before > 4 * np.sqrt(near.size))


def check(raw: RawTable, unread: pd.DataFrame, frame: pd.DataFrame, keys: list[str]) -> None:
    for position, cells in unread.items():
        header = raw.headers[position].strip()
        if words(header).isdisjoint(_ONSET.split()) and "onset" not in squashed(header):
            continue
        if not words(header).isdisjoint(_NO_TIME.split()):
            continue
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        if pd.Series(numbers).groupby(groups(frame, keys[:-1])).nunique().max() != 1:
            continue  # a trial has one onset
        for unit in sorted(words(header) & {*TIME}) or ["ms", "s"]:
            on_clock = [] if raw.origins_s is None else [numbers * TIME[unit] - raw.origins_s * 1e3]
            for onsets_ms in [numbers * TIME[unit], *on_clock]:
                if _firing_starts(frame["time_ms"].to_numpy(), onsets_ms):
                    raise raw.question(
                        f"firing rises at the time in the column {shown(header)}, as if the "
                        "stimulus started there. Give the parameter columns: "
                        f"{json.dumps({f'onset_{unit}': header})} to count from it, or "
                        f"{json.dumps({'ignore': header})} if the times already do."
                    )
