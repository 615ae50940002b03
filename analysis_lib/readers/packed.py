"""Spike files of a whole cohort, held in 8 bytes a spike and unpacked a few fibres at a time.

A thousand fibres can have 40 million spikes, which as one table would fill several gigabytes.
"""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis_lib import parallel
from analysis_lib.readers import pipeline
from analysis_lib.readers.common.ordering import run_starts, sort_key
from analysis_lib.readers.common.schema import SPIKES
from analysis_lib.readers.step1_find import Source

__all__ = ["PackedSpikes", "read_spikes"]


@dataclass(frozen=True)
class PackedSpikes:
    """`trials` has a row per trial, and the reader's `attrs`. Its spike times are the `counts`
    entries of `times_ms` from `firsts` on."""

    trials: pd.DataFrame
    firsts: np.ndarray
    counts: np.ndarray
    times_ms: np.ndarray

    def tables(self, rows: int = 500_000) -> Iterator[pd.DataFrame]:
        """The table of `readers.read_spikes`, in pieces of whole fibres and about `rows` rows."""
        fibres = np.flatnonzero(run_starts([sort_key(self.trials["fibre"])]))
        sizes = np.add.reduceat(self.counts, fibres)
        piece = (np.cumsum(sizes) - sizes) // rows
        edges = [*np.flatnonzero(np.diff(piece, prepend=-1)), fibres.size]
        bounds = np.append(fibres, len(self.trials))
        bare = pd.DataFrame(dict(self.trials.items()), copy=False)  # pandas copies attrs each step
        with parallel.progress(fibres.size, "Measuring", "fibre") as bar:
            for first, last in zip(edges, edges[1:], strict=False):
                own = slice(bounds[first], bounds[last])
                counts = self.counts[own]
                spikes = bare.take(np.repeat(np.arange(own.start, own.stop), counts))
                shift = np.repeat(self.firsts[own] - (np.cumsum(counts) - counts), counts)
                times_ms = self.times_ms[np.arange(shift.size) + shift]
                plain = {name: pipeline.plain(column) for name, column in spikes.items()}
                plain["time_ms"] = times_ms
                yield pd.DataFrame({n: plain[n] for n in SPIKES.order if n in plain}, copy=False)
                bar.update(int(last - first))


def read_spikes(
    source: Source,
    *,
    columns: pipeline.Columns = None,
    require: Iterable[str] = (),
    **given: object,
) -> PackedSpikes:
    """As `readers.read_spikes`, with the same checks and notes, but packed file by file.

    A fibre may be spread over any of the files. The limit on rows holds for each file.
    """
    reading = pipeline.Reading(SPIKES, columns, require, given)
    times, firsts = array("d"), array("q")  # these grow in place
    parts = {}
    with (
        reading.finding(source),
        parallel.progress(len(reading.files) or 1, "Reading", "file") as bar,
    ):
        for file, frame in reading.frames(source, limit_total=False):
            trial = SPIKES.keys(frame)[:-1]
            starts = np.flatnonzero(run_starts([sort_key(frame[name]) for name in trial]))
            # While the files are joined, a trial's number stands in for its spike times.
            serial = np.arange(starts.size, dtype=float) + len(firsts)
            parts[file] = frame.take(starts).assign(time_ms=serial)
            firsts.frombytes((starts.astype(np.int64) + len(times)).tobytes())
            times.frombytes(frame["time_ms"].to_numpy(dtype=float).tobytes())
            bar.update(int(len(parts) <= len(reading.files)))
            del frame

    joined = reading.join(parts)
    order = joined["time_ms"].fillna(len(firsts)).to_numpy().astype(np.int64)
    firsts.append(len(times))
    times.append(np.nan)  # shared by the trials that had no row
    labels = [name for name in SPIKES.order if name in joined and name != "time_ms"]
    trials = joined[labels].reset_index(drop=True)
    trials.attrs = reading.attrs()
    begins = np.frombuffer(firsts, dtype=np.int64)
    counts = np.diff(begins, append=len(times))
    return PackedSpikes(trials, begins[order], counts[order], np.frombuffer(times))
