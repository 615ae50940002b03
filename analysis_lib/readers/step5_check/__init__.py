"""Step 5: whether the values of one file can be what their headers say."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import Renames, is_denied
from analysis_lib.readers.common.ordering import run_starts, sort_key, sorted_rows
from analysis_lib.readers.common.raw import OPEN_ROW, RawTable, counted, shown
from analysis_lib.readers.common.schema import (
    Table,
)
from analysis_lib.readers.step3_name import Named
from analysis_lib.readers.step5_check import cells, file_order, onsets, pooling, spikes, waveforms
from analysis_lib.readers.step5_check.cells import first_row, unit_cure

_SAME_CURVE_DB = 10


def _check_latencies(raw: RawTable, frame: pd.DataFrame) -> None:
    if (zeros := frame["latency_ms"] == 0).any():
        raw.note(f"took a latency of 0 for no response, in {counted(int(zeros.sum()), 'row')}.")
        frame["latency_ms"] = frame["latency_ms"].mask(zeros)
    latencies = frame["latency_ms"].dropna()
    if latencies.empty:
        raw.note("no stimulus has a latency.")
    elif not 0.3 <= latencies.median() <= max(1000, frame["duration_ms"].max()):
        raise raw.error(
            f"the median latency comes to {latencies.median():g} ms. {unit_cure('latency_ms')}"
        )


def _check_curves(raw: RawTable, frame: pd.DataFrame) -> None:
    """Repeats of a frequency are averaged later, so they must be of one curve."""
    starts = np.flatnonzero(run_starts([sort_key(frame[name]) for name in ("fibre", "freq_khz")]))
    if starts.size == len(frame):
        return
    level_db, twice = frame["threshold_db"].to_numpy(), np.diff(starts, append=len(frame)) > 1
    apart_db = np.fmax.reduceat(level_db, starts) - np.fmin.reduceat(level_db, starts)
    # The range of n values that merely scatter grows about as the root of n.
    apart_db /= np.sqrt(np.diff(starts, append=len(frame)) / 2)
    by_fibre = pd.Series(apart_db[twice]).groupby(np.asarray(frame["fibre"])[starts[twice]])
    for fibre, own in by_fibre:
        if own.count() >= 5 and own.median() > _SAME_CURVE_DB:
            raise raw.question(
                f"the fibre {shown(fibre)} has thresholds at the same frequencies that mostly "
                f"differ by over {_SAME_CURVE_DB} dB, as two curves would. Give each curve its own "
                'name in a column fibre, or give the parameter columns: {"repeats": "average"}.'
            )


def _check_rises(raw: RawTable, frame: pd.DataFrame) -> None:
    rises, durations = frame["rise_ms"].to_numpy(), frame["duration_ms"].to_numpy()
    if np.count_nonzero(slow := rises > 5 * durations) > len(frame) / 2:
        raise raw.error(
            f"a rise time of {rises[slow][0]:g} ms does not fit in a stimulus of "
            f"{durations[slow][0]:g} ms. {unit_cure('rise_ms')} Check the duration's unit too.",
            first_row(frame, slow),
        )


def _check_unique(raw: RawTable, frame: pd.DataFrame, keys: list[str]) -> None:
    starts = run_starts([sort_key(frame[name]) for name in keys])
    if not starts.all():
        at = int(np.argmin(starts))
        earlier, later = sorted(frame.index[at - 1 : at + 1])
        raise raw.error(
            f"the same {', '.join(keys)} as row {earlier}. Average the repeats, or tell them "
            "apart by their names in the fibre column.",
            later,
        )


def _unread(raw: RawTable, named: Named, frame: pd.DataFrame) -> pd.DataFrame:
    """The watched columns, for the frame's rows."""
    with suppress(InputError):
        if at := named.watched:
            found = raw.peek(at) if raw.peek else raw.load(dict.fromkeys(at, True))
            return found if found.index.equals(frame.index) else found.reindex(frame.index)
    return pd.DataFrame()


def check(
    raw: RawTable,
    frame: pd.DataFrame,
    table: Table,
    named: Named,
    needed: Collection[str],
    n_trials: int | None,
    renames: Renames,
) -> pd.DataFrame:
    """The sorted rows: first each cell is checked, then the rows against each other."""
    frame = cells.check_cells(raw, frame, table, needed)
    keys = table.keys(frame)
    unread = _unread(raw, named, frame)
    raw.load, raw.peek = pd.DataFrame, None  # they hold the file's text, and sorting needs room
    pooling.check(raw, named, unread, frame, table)
    if table.kind == "spikes":
        file_order.drop_padding(raw, frame, keys)
        if "onset_s" in frame:
            onsets.subtract(raw, frame)
        elif not is_denied("onset_s", renames):
            onsets.check(raw, unread, frame, keys)
        if not raw.every_trial:
            file_order.split_repeats(raw, frame, keys, n_trials)
    frame = sorted_rows(frame, keys)
    if "rise_ms" in frame and "duration_ms" in frame:
        _check_rises(raw, frame)
    if table.kind == "spikes":
        frame = spikes.check(raw, frame, keys, from_onset=is_denied("onset_s", renames))
    elif table.kind == "latencies":
        _check_latencies(raw, frame)
    elif table.kind == "tuning_curves" and "repeats" in renames:
        frame = frame.groupby(["fibre", "freq_khz"], observed=True, as_index=False).mean()
        raw.note("averaged the thresholds at each frequency, as columns says.")
    elif table.kind == "tuning_curves":
        _check_curves(raw, frame)
    elif table.kind == "waveforms":
        waveforms.check(raw, frame)
    if table.kind in ("waveforms", "period_histograms"):
        _check_unique(raw, frame, keys)
    if raw.last_row_open:
        raw.note(OPEN_ROW)
    return frame
