"""Text tables: CSV, TSV and their relatives, in any encoding."""

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable
from analysis_lib.readers.step2_decode.text import delimited, encoding

_OTHER_KINDS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"GIF8": "an image",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "a compressed archive (unpack it first)",
    b"\xfd7zXZ": "a compressed archive (unpack it first)",
    b"BZh9": "a compressed archive (unpack it first)",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "a rich-text document",
    b"<?xml": "an XML document",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b'{"': "a JSON document",
    b"{\n": "a JSON document",
    b"[{": "a JSON document",
    **{bytes([0x80, v]): "a Python pickle, which is never opened" for v in range(2, 6)},
}


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    head = file.head()
    for start, kind in _OTHER_KINDS.items():
        if head.startswith(start):
            raise InputError(
                f"{file.name}: this is {kind}. Give a CSV, TSV, .xlsx, .mat or .nwb file."
            )
    data, assumed = encoding.to_utf8(file.name, file.read_bytes())
    raw = delimited.open_text(file.name, data, renames)
    if assumed:
        raw.note(f"the text is not all UTF-8, and was read as {assumed}. Check the names.")
    return {"": raw}
