"""The .arf file of TDT's BioSigRZ: an index, then groups (one subject each) with their records.

Samples are stored in volts, as BioSigRZ shows and exports them: it has already applied the gain.
"""

import bisect
import struct
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from analysis_lib.errors import InputError
from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable, damaged
from analysis_lib.readers.step2_decode.rigs import biosig

_INDEX = struct.Struct("<2x2h200i2000i")  # the counts of groups and records, and their offsets
# The subject's ID, its two references and the memo; the names and units of ten variables.
_GROUP = struct.Struct("<6x16s16s16s50s216x" + 10 * "15s" + 10 * "5s")
# The channel, samples, delay, period and sweeps; the values of the variables.
_RECORD = struct.Struct("<16xBxHf4xf10xH18x10f360x")
_RP_GROUP_BYTES = 618  # in the older BioSigRP, whose clock has 32 bits


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("cp1252", "replace").strip()


@lru_cache(maxsize=1024)
def _decimal(value: float) -> float:
    """The number that was typed, from its single-precision copy."""
    return float(str(np.float32(value)))


def _records(data: bytes, group: int, spans: list[tuple[int, int]]) -> Iterator[biosig.Record]:
    """Those of the group that starts at that byte."""
    subject, first, second, memo, *texts = map(_text, _GROUP.unpack_from(data, group))
    names = [f"{name}({unit})" for name, unit in zip(texts[:10], texts[10:], strict=True)]
    for start, end in spans:
        channel, n, delay_ms, period_us, sweeps, *values = _RECORD.unpack_from(data, start)
        if start + _RECORD.size + 4 * n > end:
            raise ValueError(f"the record at byte {start:,} does not fit")
        yield biosig.Record(
            subject,
            biosig.labels(first, second, str(channel), memo),
            biosig.variables(names, map(_decimal, values)),
            _decimal(delay_ms),
            _decimal(period_us),
            sweeps,
            np.frombuffer(data, "<f4", n, start + _RECORD.size).astype(float) * 1e6,
        )


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    data = file.read_bytes()
    limits.check_rows(file.name, len(data) // 4)
    with damaged(file.name, "TDT .arf file"):
        if not data or data[4:6] == bytes(2):
            raise InputError(f"{file.name}: this TDT .arf file holds no record.")
        if len(data) < _INDEX.size:
            raise ValueError("it ends within its index")
        n_groups, n_records, *offsets = _INDEX.unpack_from(data)
        groups, starts = sorted(offsets[:n_groups]), sorted(offsets[200:][:n_records])
        if not (0 < n_groups <= 200 and 0 < n_records <= 2000):
            raise ValueError(f"its index lists {n_groups} groups and {n_records} records")
        if not _INDEX.size <= groups[0] < starts[0] <= starts[-1] <= len(data) - _RECORD.size:
            raise ValueError("its index points outside it")
        if starts[0] - groups[0] == _RP_GROUP_BYTES:
            raise InputError(
                f"{file.name}: this .arf file is from TDT's BioSigRP, which is not read. "
                "Export it from BioSig as CSV, with the waveforms."
            )
        spans = defaultdict(list)
        for start, end in pairwise([*starts, len(data)]):
            spans[groups[bisect.bisect(groups, start) - 1]].append((start, end))
        with np.errstate(invalid="ignore"):  # damage can make a signalling NaN, refused later
            records = [one for group in spans for one in _records(data, group, spans[group])]
    about = "TDT BioSigRZ file; voltages in µV as the rig shows and exports them."
    return {"": biosig.series_table(file.name, records, about)}
