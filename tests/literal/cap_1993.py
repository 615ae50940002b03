"""The appendix of Versnel (1993), chapter VII, step by step and one fibre at a time.

Slow on purpose. It shares no code and no table with analysis_lib. Times are in ms, rates per ms.
`as_printed` undoes our departure in step v, and `all_steps` is the other reading of Eq. 1.
"""

import math

import numpy as np

DT = 0.01
T = np.arange(-200, 1401) * DT
H = 4 * math.exp(-2)

# Table IA. c1 and cr are for L up to 41, up to 61, and above. Where the table has no value for the
# softest range (types IV and V), the next one stands in.
C1 = {
    "I": (1.13, 1.24, 1.24),
    "II": (1.13, 1.24, 1.24),
    "III": (1.61, 1.45, 1.45),
    "IV": (0.94, 0.94, 0.94),
    "V": (1.83, 1.83, 1.02),
}
CR = {
    "I": (0, -0.11, -0.11),
    "II": (0, -0.11, -0.11),
    "III": (-0.44, -0.27, -0.27),
    "IV": (0, 0, 0),
    "V": (-0.60, -0.60, -0.18),
}
TAIL = {"I": 60, "II": 60, "III": 40, "IV": 60, "V": 40}


def high_cf_row(kind, m):
    """a, Ls, b, c4 and r above 3 kHz."""
    if kind == "I":
        return 40, 40, 2.5, 1.0, 0.3
    if kind == "II":
        return 80, 20, 2.5, 1.0, 0.2
    if kind == "III":
        return 50, 30, 3.0 - 0.5 * m, 1.75 - 0.75 * m, 0.3
    if kind == "IV":
        return 150 + 50 * m, 20, 4.5, 1.0, 0.2
    return 150, 30, 4.5 - 0.5 * m, 1.25 - 0.25 * m, 0.3


def j(fc, level):
    for top, transition in (0.5, 11), (1.0, 21), (2.0, 31), (3.0, 41):
        if fc <= top and level > transition:
            return -1
    return 1


def peak(fc, tp, ap, sp):
    """Steps ii and iii."""
    if fc <= 3:
        return np.where(np.abs(T - tp) <= math.pi / (4 * sp), ap * np.cos(2 * sp * (T - tp)), 0)
    alpha, beta, kappa = tp - H / sp, H / (2 * sp), ap / H
    x = np.maximum(T - alpha, 0) / beta
    return kappa * x**2 * np.exp(-x)


def psth(fc, delta_l, l0, m, shift=0, kind="I", as_printed=False, all_steps=False):
    """Steps i to vii: P(t) of one fibre."""
    a, ls, b, c4, r = (100, 30, None, None, 0.4) if fc <= 3 else high_cf_row(kind, m)

    level = l0 - delta_l - shift  # iv, vi and Eq. 1
    if fc < 0.5:
        level -= 10 * math.log2(0.5 / fc)
    if fc > 12:
        rise = min(50 * math.log2(fc / 12), TAIL[kind])
        level -= rise
        if rise >= 30:
            a, ls = 2 * a, ls / 2
    if level <= 0:
        return 0.0
    ap = a * min(level, ls) / 1000

    if fc <= 1:  # vii
        sp = math.pi * fc
    elif fc <= 3:
        sp = math.pi * fc**0.25
    else:
        sp = b
    sp = max(sp, ap)

    if kind != "I":  # v; M2 applies Eq. 1 to the amplitude only
        level = l0 - delta_l
    elif not all_steps:
        level = l0 - delta_l - shift
    column = 0 if level <= 41 else 1 if level <= 61 else 2
    if fc <= 3:
        t1 = C1[kind][column] * fc**-0.9 + (j(fc, level) / (2 * fc) if m == -1 else 0)
    else:
        t1 = C1[kind][column] * 3**-0.9 + (CR[kind][column] if m == -1 else 0)
    tp = t1 + 1.99 * math.exp(-0.0143 * level)

    if fc > 3:
        tip = c4
    elif kind == "III":
        tip = 1.0
    else:
        n = 1
        if 1 / fc < 1.0 and (ap + r * ap) / sp > 1:
            n = 2 if 2 / fc > 1.0 else 3
        tip = 0.5 * ((m + 1) + (m - 1) * j(fc, level)) * n / fc
        if tip < 0 and not as_printed:  # our departure: never more than one period early
            tip = -1 / fc

    return peak(fc, tp, ap, sp) + peak(fc, tp + tip, r * ap, sp)  # i


def distribution(l0, m, losses=(), **reading):
    """Steps viii and ix: S(t). A loss is (low, high, shift, type).

    The fibres of one CF and one spontaneous-rate class are identical, so one is computed for all.
    """
    total = np.zeros(T.size)
    k = 0
    while (fc := 0.25 * 2 ** (k / 100)) <= 34:
        shift, kind = 0, "I"
        for low, high, loss_db, loss_kind in losses:
            if low < fc <= high:
                shift, kind = loss_db, loss_kind
        for fibres, delta_l in (25, 0), (9, 10), (6, 26):
            total += fibres * psth(fc, delta_l, l0, m, shift, kind, **reading)
        k += 1
    lag = np.arange(-100, 101) * DT
    spread = np.exp(-(lag**2) / (2 * 0.15**2))
    return np.convolve(total, spread / spread.sum(), "same")


def cap(l0, m, losses=(), **reading):
    """Step x and Eq. 2: C(t) in µV."""
    x = np.arange(-150, 151) * DT - -0.06
    negative = 0.12 / 0.12 * x * np.exp(0.5 - x**2 / (2 * 0.12**2))
    positive = 0.09 / 0.16 * x * np.exp(0.5 - x**2 / (2 * 0.16**2))
    unit = np.where(x < 0, negative, positive)
    return np.convolve(distribution(l0, m, losses, **reading), unit, "same") * DT
