"""Small files in the layouts of the rigs."""

import struct

import numpy as np

WAVE = np.sin(np.arange(20) / 3) + 0.1


def cfts(levels, samples, stimulus="8.00", more=""):
    """A CFTS file with 500 µs samples, so that one trace of 8.5 ms has 17."""
    header = (
        f":RUN-2\tLEVEL SWEEP\r:SW EAR: L\tSW FREQ: {stimulus}\tSAMPLE (µsec): 500\t\r"
        f":NOTES-good DATA\r{more}:LEVELS:{levels}\r:DATA\r"
    )
    rows = "".join("\t".join(f"{v:10.6f}" for v in row) + "\r\n" for row in samples)
    return (header + rows + "\r\r").encode("latin-1")


def fast_abr(alternate="TRUE"):
    """At 40 and 60 dB the mean is 1 and 2 µV, and half the difference 0.25 and 0.5 µV."""
    lines = [
        "[FAST ABR]", "Frequency (kHz)=5.66", "Levels=40;60;", "[Params]",
        f"Stimulus.Alternate Polarity={alternate}", "Response.Window (ms)=8.5", "[DATA]",
        "Time (ms)\tNeural_40\tNeural_60\tCM_40\tCM_60",
        *(f"{i / 2}\t1\t2\t0.25\t0.5" for i in range(17)),
    ]  # fmt: skip
    return "\r\n".join([*lines, ""]).encode()


def record(
    level, freq=8000, subject="m1", phase=0, masker=0, channel=1, size=1, memo="", sweeps=512
):
    """A BioSigRZ record whose waveform is `size` × level × WAVE, in µV."""
    return (
        (subject, memo),
        (channel, sweeps),
        [freq, level, 90 - level, phase, masker],
        size * level * WAVE,
    )


NAMES = {"Freq": "Hz", "Level": "dB", "Atten-A": "dB", "Phase": "deg", "Masker": "dB"}


def export(records, unit="uv", separator=",", names=NAMES):
    names = [f"{name}({of})" for name, of in names.items()]
    head = [
        "SGI",
        "Gain",
        "No. Avgs",
        "Chan",
        "Sub. ID",
        "Sub. Memo",
        "",
        *names,
        "..........()",
        "",
        f"V1({unit})",
        "",
    ]
    rows = [[*head, "Samp. Per.", "No. Samps.", "O.S. Time", f"Data({unit})...", *range(20)]]
    for subject, (channel, sweeps), values, wave in records:
        samples = wave * {"uv": 1, "nv": 1000}[unit]
        rows.append(
            [
                1,
                20,
                sweeps,
                channel,
                *subject,
                "",
                *values,
                0,
                "",
                0,
                "",
                40.96,
                20,
                0,
                "",
                *samples,
            ]
        )
    point = "," if separator == ";" else "."
    cell = lambda value: value if isinstance(value, str) else str(value).replace(".", point)  # noqa: E731
    return "".join(separator.join(map(cell, row)) + f"{separator}\r\n" for row in rows).encode()


def arf(records, gain=20, group_bytes=626, names=NAMES):
    data, groups, starts = bytearray(8811), {}, []
    for subject, (channel, sweeps), values, wave in records:
        if subject not in groups:
            groups[subject], group = len(data), bytearray(group_bytes)
            struct.pack_into("16s32x50s", group, 6, *map(str.encode, subject))
            for i, (name, unit) in enumerate(names.items()):
                struct.pack_into("15s", group, 320 + 15 * i, name.encode())
                struct.pack_into("5s", group, 470 + 5 * i, unit.encode())
            data += group
        head = bytearray(462)
        struct.pack_into("<BxH", head, 16, channel, wave.size)
        struct.pack_into("<f4xf2xH", head, 28, 40.96, gain, sweeps)
        struct.pack_into("<5f", head, 62, *values)
        starts.append(len(data))
        data += head + (wave * 1e-6).astype("<f4").tobytes()
    struct.pack_into(f"<3h{len(groups)}i", data, 0, 1, len(groups), len(starts), *groups.values())
    struct.pack_into(f"<{len(starts)}i", data, 806, *starts)
    return bytes(data)
