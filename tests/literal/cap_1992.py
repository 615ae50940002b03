"""The appendix of Versnel (1993), chapter III, step by step and one fibre at a time.

Slow on purpose. It shares no code and no table with analysis_lib. Times are in ms, rates per ms.
"""

import math

import numpy as np

DT = 0.01
T = np.arange(-200, 1401) * DT


def psth(fc, delta_l, l0, m):
    """Steps i to vi: P(t) of one fibre."""
    level = l0 - delta_l  # iii

    c1 = 1.07 + 0.06 * m if l0 <= 45 else 1.09 + 0.15 * m  # iv
    c2 = 0.85 + 0.05 * m if l0 <= 45 else 0.90
    t1 = c1 * fc**-c2 if fc <= 3 else c1 * 3**-c2
    tp = t1 + 1.92 * math.exp(-0.014 * level)

    if fc <= 1:  # vi
        sp = math.pi * fc
    elif fc <= 3:
        sp = math.pi
    else:
        sp = 2.5

    if fc > 12:  # v
        level -= 50 * math.log2(fc / 12)
    a, ls = (100, 30) if fc <= 3 else (40, 40)
    if level <= 0:
        return 0.0
    ap = min(a * min(level, ls) / 1000, sp)

    if fc <= 3:  # ii
        return np.where(np.abs(T - tp) <= math.pi / (4 * sp), ap * np.cos(2 * sp * (T - tp)), 0)
    return ap * np.exp(-math.pi * sp**2 * (T - tp) ** 2)


def distribution(l0, m, losses=()):
    """Steps vii to ix: S(t). Inside a loss (low, high, shift) the click is that much softer."""
    total = np.zeros(T.size)
    k = 0
    while (fc := 0.5 * 2 ** (k / 100)) <= 24:
        shift = sum(db for low, high, db in losses if low < fc <= high)
        for fibres, delta_l in (25, 0), (9, 10), (6, 26):
            total += fibres * psth(fc, delta_l, l0 - shift, m)
        k += 1
    lag = np.arange(-100, 101) * DT
    spread = np.exp(-(lag**2) / (2 * 0.15**2)) / (0.15 * math.sqrt(2 * math.pi))
    return np.convolve(total, spread, "same") * DT


def cap(l0, m, losses=()):
    """Step x and Eq. 1: C(t) in µV."""
    x = np.arange(-150, 151) * DT - -0.06
    negative = 0.12 / 0.12 * x * np.exp(0.5 - x**2 / (2 * 0.12**2))
    positive = 0.09 / 0.16 * x * np.exp(0.5 - x**2 / (2 * 0.16**2))
    return (
        np.convolve(distribution(l0, m, losses), np.where(x < 0, negative, positive), "same") * DT
    )
