"""Rigs' formats that are known, and not read."""

import re

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable

_AS_TABLE = "as CSV, with a column time_ms and one column for each level, named like '60 dB (µV)'"
_FROM_BIOSIG = "Give the .arf file instead, or export that from BioSigRZ as CSV, with all fields"

# A pattern for the file's start or its suffix, the format's name, and the way to export it.
_KNOWN = [
    (r"\.awf$", "a TDT BioSig worksheet", _FROM_BIOSIG),
    (r"\.anx$", "an ANECS file", f"Export the waveforms from that program {_AS_TABLE}"),
    (
        r"(\[\w+ ABR\])",
        "an EPL {} file",
        f"Copy the lines after [DATA], without the CM_ columns, and save them {_AS_TABLE}",
    ),
    (r"Group Header|Record Number:", "TDT BioSig's text export", _FROM_BIOSIG),
    (r"Freq\(Hz\)", "a TDT BioSig export without its sampling period", _FROM_BIOSIG),
    (
        r"^\W*frequency",
        "a file of psiexperiment's average waveforms",
        "Save it as CSV with a row for each sample, and the columns freq_hz, level_db, time_s and "
        "voltage_v: docs/rig-files.md has the lines that do so",
    ),
    (
        r"Identifier:",
        "an Intelligent Hearing Systems (IHS) SmartEP export",
        f"Copy each trace's time and its average in µV, and save them {_AS_TABLE}",
    ),
]


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    text = file.head().replace(b"\0", b"").decode("ascii", "ignore") + file.path.suffix.lower()
    for pattern, kind, cure in _KNOWN:
        if found := re.search(pattern, text):
            kind = kind.format(*found.groups())
            raise InputError(f"{file.name}: this is {kind}, which is not read. {cure}.")
    raise InputError(f"{file.name}: this rig's format is not read. Export it {_AS_TABLE}.")
