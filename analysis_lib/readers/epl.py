"""Level series saved by the Eaton-Peabody Laboratories' Cochlear Function Test Suite (CFTS).

Header lines start with a colon. After `:DATA` each row is one sample and each column one of the
`:LEVELS:`, in µV. A column holds two traces end to end, usually of 8.5 ms each: the mean of the
responses to the two polarities, and then half their difference.
"""

import re

import numpy as np
import pandas as pd

from analysis_lib.errors import InputError
from analysis_lib.readers import limits
from analysis_lib.readers.raw import RawTable, counted, from_frame, shown
from analysis_lib.readers.values import rescaled

__all__: list[str] = []


_WINDOW_US = 8500


def is_epl(head: bytes) -> bool:
    return head.startswith(b":RUN-")


def _numbers(place: str, cells: list[str]) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        raise InputError(
            f"{place}: {shown(' '.join(cells))} should be numbers only. Copy the file again."
        ) from None


def _samples(name: str, body: str, first_row: int, n_levels: int) -> np.ndarray:
    limits.check_rows(name, body.count("\n") * n_levels)
    samples = []
    for row, line in enumerate(body.split("\n"), first_row):
        if cells := line.split():
            if len(cells) != n_levels:
                raise InputError(
                    f"{name}, row {row}: {counted(len(cells), 'value')} for "
                    f"{counted(n_levels, 'level')}. If the file was cut off, copy it again."
                )
            samples.append(_numbers(f"{name}, row {row}", cells))
    if not np.any(samples):
        raise InputError(f"{name}: this EPL file holds no waveform. Copy it again.")
    return np.array(samples)


def _response_length(n_samples: int, step_us: float) -> tuple[int, str]:
    """How many samples belong to the mean response, and a sentence on the rest."""
    usual = round(_WINDOW_US / step_us)
    if n_samples >= 2 * usual and n_samples % 2 == 0:
        half = n_samples // 2
        return half, (
            f"read the mean of both polarities ({half * step_us / 1e3:g} ms), and left out the "
            f"{counted(half, 'sample')} after it, which hold their difference."
        )
    return min(usual, n_samples), (
        f"the record lasts {n_samples * step_us / 1e3:g} ms, not the usual two traces of 8.5 ms, "
        f"so it may be cut off. Read the first {min(usual, n_samples):,} of its "
        f"{counted(n_samples, 'sample')} as the mean of both polarities."
    )


def open_epl(name: str, text: str) -> RawTable:
    header, data_mark, body = text.partition("\n:DATA")
    levels_field = re.search(r"^:LEVELS:(.*\d.*)", header, re.MULTILINE)
    step_field = re.search(r"SAMPLE \(.{1,2}sec\):\s*(0*[.,]?0*[1-9][\d.,]*)", header)
    if not (data_mark and levels_field and step_field):
        missing = ":DATA" if not data_mark else "SAMPLE (µsec)" if levels_field else ":LEVELS:"
        raise InputError(
            f"{name}: this EPL file has no {missing} entry, so it is cut off or is not a "
            "waveform level series. Copy it again, or export level_db, time_ms and voltage_uv."
        )
    levels = np.array(_numbers(f"{name}, :LEVELS:", levels_field[1].replace(";", " ").split()))
    (step_us,) = _numbers(f"{name}, SAMPLE", [step_field[1]])
    samples = _samples(name, body, header.count("\n") + 2, len(levels))
    length, on_length = _response_length(len(samples), step_us)
    # CFTS sometimes saves a waveform of zeros, and gives a control without sound the level -Inf.
    real = samples.any(axis=0) & np.isfinite(levels)
    voltages = pd.DataFrame(samples[:length, real].T, levels[real]).groupby(level=0).mean()
    frame = pd.DataFrame(
        {
            "level_db": np.repeat(voltages.index, length),
            "time_ms": np.tile(rescaled(np.arange(length) * step_us, 1e-3), len(voltages)),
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
    raw.note(on_length)
    if not real.all():
        dropped = ", ".join(f"{level:g}" for level in levels[~real])
        raw.note(f"dropped {counted(int((~real).sum()), 'blank or control trace')} ({dropped} dB).")
    if repeats := int(real.sum()) - len(voltages):
        raw.note(f"averaged {counted(repeats, 'repeat')} with the first waveform at that level.")
    return raw
