"""Bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

import numpy as np

from analysis_lib.errors import InputError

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


def _has_lone_return(data: bytes) -> bool:
    if b"\r" not in data:
        return False
    codes = np.frombuffer(data, dtype=np.uint8)
    return data.endswith(b"\r") or bool((codes[1:][codes[:-1] == ord("\r")] != ord("\n")).any())


def _from_code_page(data: bytes) -> tuple[str, str]:
    """Text that is not valid UTF-8, and the name of the encoding assumed for it."""
    distinct = dict.fromkeys(re.split(rb"[,;\t\r\n]", data[:100_000]))
    sample = b"\n".join(cell for cell in distinct if not cell.isascii())
    cells = [cell.decode(errors="replace") for cell in sample.split(b"\n")]
    if sample and sum("\ufffd" not in cell for cell in cells) >= len(cells) / 2:
        text = data.decode(errors="surrogateescape")
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return text.translate(strays), "UTF-8 with stray Windows-1252 characters"
    # Detectors guess wildly from a µ or an é among numbers, so ask only about whole words in
    # another script. The Western, Cyrillic and Greek pages, like Mac Roman, keep µ at 0xB5.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        has_micro = re.search(rb"(?<![\x80-\xff])\xb5[sSvV]", sample)
        pages = ["cp1251", "cp1253"] + ([] if has_micro else ["cp932", "gb18030", "cp949", "cp950"])
        if guess := from_bytes(sample, cp_isolation=pages).best():
            return data.decode(guess.encoding, "backslashreplace"), guess.encoding
    return _MICRO.sub(b"\xb5", data).decode("cp1252", "backslashreplace"), "Windows-1252"


def to_utf8(name: str, data: bytes) -> tuple[bytes, str | None]:
    """The text as UTF-8 with LF or CR LF line ends, and its encoding if that had to be assumed."""
    assumed = None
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
            text, assumed = _from_code_page(data)
            data = text.encode()
    if _has_lone_return(data):  # old Macs end lines with CR, some Windows programs with CR CR LF
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), assumed
