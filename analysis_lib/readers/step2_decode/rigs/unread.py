"""Rigs' formats that are known, and not read."""

import re

from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, NotASeries, RawTable


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    if tag := re.search(rb"\[\w+ ABR\]", file.head().replace(b"\0", b"")[:40]):
        kind, keep = f"an EPL {tag[0].decode()} file", "the lines after [DATA], without CM_ columns"
    elif file.path.suffix.lower() == ".awf":
        kind, keep = "a TDT BioSig worksheet", "BioSig's export, or give the .arf file instead"
    elif file.path.suffix.lower() == ".anx":
        kind, keep = "an ANECS file", "the waveforms from that program"
    else:
        kind = "an Intelligent Hearing Systems (IHS) SmartEP export"
        keep = "each trace's time and its average in µV"
    raise NotASeries(
        f"{file.name}: this is {kind}, which is not read. Export or copy {keep}: save them as CSV, "
        "with a column time_ms and one column for each level, named like '60 dB (µV)'."
    )
