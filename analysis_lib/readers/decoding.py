"""Bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

from analysis_lib.errors import InputError

__all__: list[str] = []

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MICRO = re.compile(rb"(?<![A-Za-z])\xe6(?=(s|sec|v)\b)", re.IGNORECASE)  # µ in DOS code pages


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.35 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def to_utf8(name: str, data: bytes) -> tuple[bytes, bool]:
    """The text as UTF-8 with LF line ends, and whether its code page had to be assumed."""
    assumed = False
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"{name}: this {encoding.upper()} text is cut off or damaged. Export it again."
            ) from None
    if _CONTROL.search(data[:4096]):
        raise InputError(
            f"{name}: this is a binary file of a kind that is not read here. "
            "Give a CSV, TSV, .xlsx, .mat or .nwb file."
        )
    if (nul := data.find(b"\0")) >= 0:
        row = data.count(b"\n", 0, nul) + 1
        raise InputError(f"{name}, row {row}: zero bytes in the text. Export the file again.")
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
        try:
            data.decode()
        except UnicodeDecodeError:
            # Detectors guess wildly from the one or two such bytes in a table of numbers, and
            # every Windows code page but the Asian ones, like Mac Roman, keeps µ at 0xB5.
            data = _MICRO.sub(b"\xb5", data).decode("cp1252", "backslashreplace").encode()
            assumed = True
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), assumed
