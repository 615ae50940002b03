"""Level series saved by the Eaton-Peabody Laboratories' Cochlear Function Test Suite (CFTS).

Header lines start with a colon. After `:DATA` each row is one sample and each column one of the
`:LEVELS:`, in µV.
"""

import re

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import limits
from analysis_lib.readers.raw import RawTable, counted, from_frame, shown
from analysis_lib.readers.values import rescaled

__all__: list[str] = []


def is_epl(head: bytes) -> bool:
    return head.startswith(b":RUN-")


def _numbers(place: str, cells: list[str]) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        raise InputError(
            f"{place}: {shown(' '.join(cells))} should be numbers only. Copy the file again."
        ) from None


def open_epl(name: str, text: str) -> RawTable:
    header, data_mark, body = text.partition("\n:DATA")
    levels_field = re.search(r"^:LEVELS:(.*\d.*)", header, re.MULTILINE)
    step_field = re.search(r"SAMPLE \(.{1,2}sec\):\s*(\S+)", header)
    if not (data_mark and levels_field and step_field):
        missing = ":DATA" if not data_mark else "SAMPLE (µsec)" if levels_field else ":LEVELS:"
        raise InputError(
            f"{name}: this EPL file has no {missing} entry, so it is cut off or is not a "
            "waveform level series. Copy it again, or export level_db, time_ms and voltage_uv."
        )
    levels = _numbers(f"{name}, :LEVELS:", levels_field[1].replace(";", " ").split())
    (step_us,) = _numbers(f"{name}, SAMPLE", [step_field[1]])
    limits.check_rows(name, body.count("\n") * len(levels))
    samples = []
    for row, line in enumerate(body.split("\n"), header.count("\n") + 2):
        if cells := line.split():
            if len(cells) != len(levels):
                raise InputError(
                    f"{name}, row {row}: {counted(len(cells), 'value')} for "
                    f"{counted(len(levels), 'level')}. If the file was cut off, copy it again."
                )
            samples.append(_numbers(f"{name}, row {row}", cells))
    voltages = pd.DataFrame(samples, columns=levels).T.groupby(level=0).mean(skipna=False)
    time_ms = rescaled(np.arange(len(samples)) * step_us, 1e-3)
    frame = pd.DataFrame(
        {
            "level_db": np.repeat(voltages.index, len(samples)),
            "time_ms": np.tile(time_ms, len(voltages)),
            "voltage_uv": voltages.to_numpy().ravel(),
        }
    )
    raw = from_frame(name, frame)
    raw.fixed_layout = True
    tone = re.search(r"SW FREQ:\s*([\d.]+)", header)
    raw.note(
        f"EPL CFTS level series{f' at {tone[1]} kHz' if tone else ''}; voltages taken as µV, "
        "and times from the first sample."
    )
    if repeats := len(levels) - len(voltages):
        raw.note(f"averaged {counted(repeats, 'repeat')} with the first waveform at that level.")
    return raw
