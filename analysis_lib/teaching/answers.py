"""The answers to the tutorials' exercises, with the mistakes that each invites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis_lib import cap


@dataclass(frozen=True)
class Exercise:
    """`right` is a number, a word or, with `cases` to call it on, a function.

    Each of `mistakes` pairs a wrong answer of the same kind with its own hint.
    """

    right: Any
    moral: str
    mistakes: Sequence[tuple[Any, str]]
    hint: str = ""
    cases: Sequence[tuple[Any, ...]] = ()
    tolerance: float = 0.01  # relative


def _first_spike_ms(times_ms: np.ndarray) -> float:
    return min((time for time in times_ms if time >= 0), default=np.nan)


def _arrows(phases: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * phases)


def _cap_threshold_db(losses: list[cap.Loss], polarity_sign: int = -1) -> float:
    waves = cap.simulate(np.arange(0, 71, 5), losses=losses).sel(polarity="condensation")
    return float(waves.level_db[(polarity_sign * waves).max("time_ms") >= 50][0])


def judge_ratio(low: float, high: float) -> str:
    """Lesson 5's verdict on the interval of a ratio that should be 1.

    The lesson's pictures need it, and the student's copy must not show it: it is exercise 5.2.
    """
    if not low <= 1 <= high:
        return "differs"
    return "inconclusive" if low <= 0.5 or high >= 2 else "agrees"


EXERCISES = {
    "1.1": Exercise(
        1000,
        "Three steps of 20 dB make 10 × 10 × 10.",
        [
            (4, "Decibels are logarithms: subtract the levels, do not divide them."),
            (60, "That is the difference in dB. Now turn it into a ratio of pressures."),
            (1e6, "That is the ratio of powers. For pressure, divide the dB by 20, not by 10."),
            (30, "Each 20 dB multiplies by 10, so the factors multiply; they do not add."),
        ],
        "Every 20 dB multiplies the pressure by 10. How many such steps are there?",
    ),
    "1.2": Exercise(
        lambda count, trials, bin_ms: 1000 * count / trials / bin_ms,
        "A rate does not depend on the number of trials or, on average, on the bin.",
        [
            (lambda n, trials, ms: n / trials / ms, "That is per ms; a second has 1000 of them."),
            (lambda n, _, ms: 1000 * n / ms, "Divide by the number of trials too."),
            (lambda n, trials, _: n / trials, "Divide by the bin's width in seconds too."),
        ],
        "Divide the count by all the time, in seconds, that was spent in this bin.",
        [(30, 100, 2), (12, 256, 0.06), (0, 20, 1)],
    ),
    "1.3": Exercise(
        8 / (8.8 - 6.8),
        "The higher the Q10, the choosier the fibre.",
        [
            (0.25, "Upside down: a narrow curve has a high Q10."),
            (2, "That is the bandwidth in kHz. Divide the CF by it."),
        ],
        "Take the distance between the two frequencies, and divide the CF by it.",
    ),
    "1.4": Exercise(
        "outer",
        "Outer hair cells amplify only near the CF, so their loss spares the tail.",
        [("inner", "All sound passes through the inner hair cell. Would the tail be spared?")],
    ),
    "2.1": Exercise(
        _first_spike_ms,
        "A trial without a spike has no latency, and must not count as zero.",
        [
            (lambda t: min(t, default=np.nan), "A spike before time 0 is no answer to the tone."),
            (lambda t: np.nan_to_num(_first_spike_ms(t)), "No spike is not a latency of 0."),
            (lambda t: next(iter(t[t >= 0]), np.nan), "The times may come in any order."),
        ],
        "Keep the times from 0 on. If any are left, take the smallest; if not, return np.nan.",
        [(np.array(times),) for times in ([-8, 4.5, 12], [9, 3.2, 20], [-3.0], [])],
    ),
    "2.2": Exercise(
        40 + 20 * np.log10(4),
        "Twice the rise time needs four times the pressure, which is 12 dB more.",
        [
            (46, "The rise time is squared in the formula, so twice the pressure is too little."),
            (28, "A slower rise lowers the acceleration, so the level has to go up."),
            (12, "That is the change in level. Add it to the first tone's level."),
            (160, "Four times the pressure is not four times the decibels."),
        ],
        "By what factor must the pressure grow? A factor k is 20·log10(k) dB.",
        tolerance=0.005,
    ),
    "2.3": Exercise(
        lambda pressure_pa, t0_pa_ms, lmin_ms: lmin_ms + t0_pa_ms / pressure_pa,
        "However soft the tone, an integrator without a leak gets there in the end.",
        [
            (lambda p, t0, _: t0 / p, "That is when the spike is triggered. Add the fixed delay."),
            (lambda p, t0, lmin: lmin + p / t0, "A louder tone must give a shorter wait."),
        ],
        "The area under a constant pressure is pressure × time. When does it equal the threshold?",
        [(0.002, 0.02, 2), (0.5, 0.1, 1.5)],
    ),
    "2.4": Exercise(
        10 ** (1 / 3),
        "Ten times the pressure only about halves the wait.",
        [
            (10, "That holds for a tone without a ramp. Here the area grows with time cubed."),
            (10**0.5, "That is the fixed threshold's answer. The area grows with time cubed."),
            (20 ** (1 / 3), "First turn 20 dB into a ratio of pressures."),
            (10 ** (-1 / 3), "Upside down: give the old wait over the new one."),
        ],
        "A·t³ must stay the same while A grows tenfold.",
        tolerance=0.03,
    ),
    "3.1": Exercise(
        lambda times_ms, freq_khz: times_ms * freq_khz % 1,
        "Whole cycles drop out, and only the place within the cycle is left.",
        [
            (lambda t, f: t * f, "That counts whole cycles too. Keep the fraction, with % 1."),
            (lambda t, f: t % (1 / f), "That is in ms. Divide by the period to get cycles."),
            (lambda t, f: t / f % 1, "Cycles are time multiplied by frequency."),
        ],
        "ms × kHz is a number of cycles, and x % 1 is the fraction of x.",
        [(np.array([0.5, 2.5, 7.2]), 0.5), (np.array([1.0, 10.3]), 0.7)],
    ),
    "3.2": Exercise(
        lambda phases: abs(_arrows(phases).mean()),
        "It does not matter which phase the spikes prefer, only that they agree.",
        [
            (lambda p: abs(np.exp(1j * p).mean()), "Sine and cosine want radians: 2π × phase."),
            (lambda p: abs(_arrows(p).sum()), "Average the arrows, do not just add them."),
            (lambda p: _arrows(p).real.mean(), "That is only x. The length needs y as well."),
            (lambda p: abs(_arrows(p)).mean(), "Average first, then take the length."),
        ],
        "Average cos(2π·phase) and sin(2π·phase), then use Pythagoras.",
        [(np.array(phases),) for phases in ([0.25, 0.25], [0.1, 0.6], [0.95, 0.05, 0.2])],
    ),
    "3.3": Exercise(
        12 / (48 / 12),
        "The peak multiplies the rate by 4, so the trough divides it by 4.",
        [
            (-24, "That is a straight line's answer, and no rate is negative. Think in factors."),
            (0, "An exponential comes near zero but never gets there. Think in factors."),
        ],
        "exp(−αP) is 1 / exp(αP). What is exp(αP) here?",
    ),
    "3.4": Exercise(
        np.log(40 / 10) / 0.005,
        "So each 3.6 mPa, which is 1/α, multiplies this fibre's rate by e.",
        [
            (np.log(4) / 5, "That is per mPa. The pressure is 0.005 Pa."),
            (np.log10(4) / 0.005, "Use the natural logarithm, np.log."),
            (30 / 0.005, "That is the slope of a straight line. Take logarithms of the rates."),
        ],
        "Solve 40 = 10·exp(α × 0.005) for α.",
    ),
    "4.1": Exercise(
        240 / 0.12,
        "A real nerve needs many more, because its spikes are never simultaneous.",
        [(0.12 / 240, "Upside down."), (2, "Both voltages are in µV: no conversion is needed.")],
        "Simultaneous unit responses simply add up.",
    ),
    "4.2": Exercise(
        lambda time_ms, voltage_uv: time_ms[np.argmin(voltage_uv)],
        "In a damaged ear a later trough can be the deepest, so cap.measure_peaks does more.",
        [
            (lambda t, v: t[np.argmax(v)], "That is the positive peak. N1 is negative."),
            (lambda t, v: np.argmin(v), "That is the position in the array. Look up its time."),
            (lambda t, v: np.min(v), "That is the voltage. When does it occur?"),
        ],
        "np.argmin gives the position of the lowest value.",
        [
            (np.array([1.0, 1.2, 1.4, 1.6]), np.array([-5.0, -90, -20, 60])),
            (np.array([0.5, 1.5, 2.5]), np.array([30.0, 0, -12])),
        ],
    ),
    "4.3": Exercise(
        "high",
        "The high-CF fibres fire first. Without them the late, low-CF ones make N1.",
        [("low", "Try it with the sliders. Which fibres fire first?")],
    ),
    "4.4": Exercise(
        _cap_threshold_db,
        "The loss at high CFs moves this threshold by much less than its 40 dB.",
        [
            (lambda _: _cap_threshold_db([]), "Pass the losses on to cap.simulate."),
            (lambda ear: _cap_threshold_db(ear, 1), "N1 is the negative peak."),
        ],
        "Go up through the levels, and return the first whose lowest voltage is −50 µV or less.",
        [([],), ([cap.Loss(0, 34, 30)],), ([cap.Loss(3, 34, 40)],)],
    ),
    "5.1": Exercise(
        50,
        "To the fibre, says the paper, a moment of zero pressure is the same as silence.",
        [
            (0, "The fibre fires in silence too, and there the pressure is always zero."),
            (64, "That is the mean over the whole cycle, which the peaks pull up."),
            (136, "That is the rate at the highest pressure."),
        ],
        "What is the pressure in silence, and how fast does the fibre fire then?",
    ),
    "5.2": Exercise(
        judge_ratio,
        "An interval that includes everything agrees with nothing.",
        [
            (
                lambda low, high: "agrees" if low <= 1 <= high else "differs",
                "Including 1 is not enough: a wide interval is inconclusive.",
            ),
            (
                lambda low, high: (
                    "inconclusive" if low <= 0.5 or high >= 2 else judge_ratio(low, high)
                ),
                "Ask first whether 1 is left out, however wide the interval.",
            ),
        ],
        "Go down the table: is 1 left out? If not, does either end reach 0.5 or 2?",
        [(0.8, 1.3), (1.1, 1.4), (0.6, 0.9), (0.3, 1.5), (0.9, 2.5), (3, 40)],
    ),
    "5.3": Exercise(
        "c",
        "Only there do the two numbers come from separate measurements of a real ear.",
        [
            ("a", "More spikes only return what we put in more precisely."),
            ("b", "The data are real, but could this ratio be anything other than 1?"),
        ],
    ),
    "5.4": Exercise(
        "fails",
        "One fibre decides, so say that the evidence is thin.",
        [
            ("holds", "Inconclusive is not the same as agrees."),
            ("holds in part", "That needs a fibre that agrees. Is there one?"),
        ],
    ),
}
