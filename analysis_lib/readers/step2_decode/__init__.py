"""Step 2: one file to raw tables, by what it really holds. One module or folder for each format.

A format's module has `decode(file, renames) -> {part: RawTable}`, and a line in `FORMATS`. The
parts are a file's sheets or structs; a file of one table has the one part "".
"""

import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable


class Format(NamedTuple):
    module: str  # imported when first needed, since the binary formats' libraries load slowly
    start: bytes | None  # a pattern for the file's first bytes; None if only the suffix tells
    suffixes: str = ""  # that mark a file in a folder as data; without any, `start` does


# The first that fits is used.
FORMATS = [
    Format("matlab", rb"MATLAB \d\.\d MAT-file", ".mat"),
    Format("nwb", rb"(?s)(.{512})?\x89HDF\r\n\x1a\n", ".nwb"),
    Format("workbook", rb"PK\x03\x04", ".xlsx .xlsm"),
    Format("rigs.epl", rb":RUN-|\[FAST ABR\]"),
    Format("rigs.tdt_export", rb"(?s)\s*[^\r\n]*Samp\. Per\.|.*Samp\. Per\.[^\r\n]*No\. Samps\."),
    Format("rigs.tdt_arf", None, ".arf"),
    Format("rigs.unread", rb"\[\w+ ABR\]|Identifier:[,;\t]"),
    Format("rigs.unread", rb"(?s)\W*\w* ?Group Header|.*Record Number:.*No\. Points:"),  # BioSig
    Format("rigs.unread", rb"[^\r\n]*Freq\(Hz\)[^\r\n]*[,;\t]0[,;\t]1[,;\t]2[,;\t]"),
    Format("rigs.unread", rb"frequency([,;\t][-\w.]*){3,}+(\s+level[,;\t]|\Z)"),  # psiexperiment
    Format("rigs.unread", None, ".awf .anx"),
    Format("text", rb"", ".csv .tsv .tab .txt .dat"),
]


def _format(file: File) -> Format:
    head = file.head()
    as_text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in any Unicode encoding

    def fits(form: Format) -> bool:
        if form.start is None:
            return file.path.suffix.lower() in form.suffixes.split()
        return bool(re.match(form.start, head) or re.match(form.start, as_text))

    return next(filter(fits, FORMATS))


def is_data(path: Path) -> bool:
    """Whether a file that lies in a folder of data is one to read."""
    if any(path.suffix.lower() in form.suffixes.split() for form in FORMATS):
        return True
    try:
        return not _format(File(path, path.name, path.stem, "")).suffixes
    except OSError:  # it is listed among what was left out
        return False


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    return import_module(f"{__name__}.{_format(file).module}").decode(file, renames)
