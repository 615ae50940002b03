"""Spike files of a whole cohort, held in 8 bytes a spike and unpacked a few fibres at a time.

A thousand fibres can have 40 million spikes, which as one table would fill several gigabytes.
"""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis_lib import parallel
from analysis_lib.errors import unknown
from analysis_lib.readers import checks, constants, headers, limits, table, values
from analysis_lib.readers.columns import extract
from analysis_lib.readers.ordering import run_starts, sort_key, sorted_rows
from analysis_lib.readers.schema import SPIKES
from analysis_lib.readers.sources import Source, find_files, open_tables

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
                plain = {name: table._plain(column) for name, column in spikes.items()}
                yield pd.DataFrame(plain | {"time_ms": times_ms}, copy=False)
                bar.update(int(last - first))


def read_spikes(
    source: Source, *, columns: table.Columns = None, require: Iterable[str] = (), **given: object
) -> PackedSpikes:
    """As `readers.read_spikes`, with the same checks and notes, but packed file by file.

    A fibre may be spread over any of the files. The limit on rows holds for each file.
    """
    notes: list[str] = []
    renames, fixed = headers.parse_renames(columns), constants.parse(given, SPIKES, notes)
    asked = [require] if isinstance(require, str) else list(require)
    if strange := [name for name in asked if name not in SPIKES.order]:
        raise unknown("column of spikes", strange[0], SPIKES.order)
    needed = [name for name in SPIKES.order[1:] if name in SPIKES.required or name in asked]

    times, firsts = array("d"), array("q")  # these grow in place
    parts, file_notes = {}, {}
    paths: list[str] = []
    n_files = 1 if isinstance(source, pd.DataFrame) else len(find_files(source, []))
    with parallel.progress(n_files, "Reading", "file") as bar:
        for raw, stem, path in open_tables(source, renames, notes, SPIKES.kind):
            frame = extract(raw, SPIKES, renames, [name for name in needed if name not in fixed])
            limits.check_rows(raw.name, len(frame))
            constants.apply(raw, frame, SPIKES, fixed)
            if "fibre" not in frame or frame["fibre"].isna().all():
                frame["fibre"] = values.repeated(stem, len(frame))
            frame = checks.check_cells(raw, frame, SPIKES, needed)
            keys = table._keys(frame, SPIKES)
            frame = checks.check_sorted(raw, sorted_rows(frame, keys), SPIKES, keys)
            starts = np.flatnonzero(run_starts([sort_key(frame[name]) for name in keys[:-1]]))
            # While the files are joined, a trial's number stands in for its spike times.
            serial = np.arange(starts.size, dtype=float) + len(firsts)
            parts[raw.name] = frame.take(starts).assign(time_ms=serial)
            file_notes[raw.name] = raw.notes
            firsts.frombytes((starts.astype(np.int64) + len(times)).tobytes())
            times.frombytes(frame["time_ms"].to_numpy(dtype=float).tobytes())
            if path is not None and str(path) not in paths[-1:]:
                paths.append(str(path))
                bar.update()
            del raw, frame

    joined = table._joined(parts, SPIKES, notes) if len(parts) > 1 else parts.popitem()[1]
    order = joined["time_ms"].to_numpy().astype(np.int64)
    trials = joined[[name for name in SPIKES.order[:-1] if name in joined]].reset_index(drop=True)
    trials.attrs = {"notes": table._merged_notes(file_notes) + notes, "files": paths}
    begins = np.frombuffer(firsts, dtype=np.int64)
    counts = np.diff(begins, append=len(times))
    return PackedSpikes(trials, begins[order], counts[order], np.frombuffer(times))
