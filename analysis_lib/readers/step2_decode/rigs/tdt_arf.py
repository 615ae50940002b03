"""The .arf file of TDT's BioSigRZ: an index, then groups (one subject each) with their records.

Samples are stored in volts, divided by the gain. Times the gain, they are those of the export.
"""

import bisect
import struct
from itertools import pairwise

import numpy as np

from analysis_lib.readers.common import limits
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, NotASeries, RawTable, damaged
from analysis_lib.readers.step2_decode.rigs import biosig

_INDEX = struct.Struct("<2x2h200i2000i")  # the counts of groups and records, and their offsets
_GROUP = struct.Struct("<6x16s16s16s266x" + 10 * "15s" + 10 * "5s")  # subject; names; units
_RECORD = struct.Struct("<16xBxHf4xf4xf22x10f360x")  # channel, samples, delay, period, gain, values
_RP_GROUP_BYTES = 618  # in the older BioSigRP, whose clock has 32 bits


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("cp1252", "replace").strip()


def _decimal(value: float) -> float:
    """The number that was typed, from its single-precision copy."""
    return float(str(np.float32(value)))


def _record(data: bytes, group: int, start: int, end: int) -> biosig.Record:
    subject, first, second, *texts = map(_text, _GROUP.unpack_from(data, group))
    channel, n, delay_ms, period_us, gain, *values = _RECORD.unpack_from(data, start)
    if start + _RECORD.size + 4 * n > end or not 0 < gain < 1e9:
        raise ValueError(f"the record at byte {start:,} does not fit, or has no gain")
    names = [f"{name}({unit})" for name, unit in zip(texts[:10], texts[10:], strict=True)]
    with np.errstate(invalid="ignore"):  # damage can make a signalling NaN, which is refused later
        volts = np.frombuffer(data, "<f4", n, start + _RECORD.size).astype(float)
    return biosig.Record(
        subject,
        {"Sub. Ref-1": first, "Sub. Ref-2": second, "channel": f"channel {channel}"},
        biosig.variables(names, map(_decimal, values)),
        _decimal(delay_ms),
        _decimal(period_us),
        volts * gain * 1e6,
    )


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    data = file.read_bytes()
    limits.check_rows(file.name, len(data) // 4)
    with damaged(file.name, "TDT .arf file"):
        if len(data) < _INDEX.size:
            raise ValueError("it ends within its index")
        n_groups, n_records, *offsets = _INDEX.unpack_from(data)
        groups, starts = sorted(offsets[:n_groups]), sorted(offsets[200:][:n_records])
        if not (0 < n_groups <= 200 and 0 < n_records <= 2000):
            raise ValueError(f"its index lists {n_groups} groups and {n_records} records")
        if not _INDEX.size <= groups[0] < starts[0] <= starts[-1] <= len(data) - _RECORD.size:
            raise ValueError("its index points outside it")
        if starts[0] - groups[0] == _RP_GROUP_BYTES:
            raise NotASeries(
                f"{file.name}: this .arf file is from TDT's BioSigRP, which is not read. "
                "Export it from BioSig as CSV, with the waveforms."
            )
        records = [
            _record(data, groups[bisect.bisect(groups, start) - 1], start, end)
            for start, end in pairwise([*starts, len(data)])
        ]
    about = "TDT BioSigRZ file; voltages multiplied by the gain, as in its export."
    return {"": biosig.series_table(file.name, records, about)}
