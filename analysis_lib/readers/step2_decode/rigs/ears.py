"""Which of a study's files are one ear in one session, going by their folders and names."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Set
from itertools import permutations
from typing import NamedTuple

_STIMULUS = re.compile(
    r"[\s_.-]*(?:(?<![a-z])(?:click|clk|(?:pure)?tone(?:[\s_-]?(?:pip|burst))?|pip)s?(\d)?"
    r"|(?<![a-z\d])\d+(?:[.,p]\d+)? ?(?:k|k?hz))(?![a-z\d])",
    re.IGNORECASE,
)
_DATE = re.compile(r"(?<!\d)(\d{4}([-_.]\d\d?){2}|(\d\d?[-_.]){2}\d{4}|20\d{6})(?!\d)")


class Member(NamedTuple):
    """One fibre of one file."""

    ear: str
    take: str  # the 2 of `m1_tone2`
    stimuli: Set[float | None]


def without_stimulus(path: str) -> str:
    """'day 1/m1' for 'day 1/m1_click' and for 'day 1/tones/m1 8kHz'."""
    parts = (_STIMULUS.sub("", part).strip(" _.-") for part in path.split("/"))
    return "/".join(filter(None, parts))


def take(stem: str) -> str:
    """The number of a repeated file, as in 'm1_tone2'. The first has none."""
    return "".join(_STIMULUS.findall(stem.rpartition("/")[2])).removeprefix("1")


def _numbers(text: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", text)]


def subject_in(stem: str, subject: str) -> tuple[str, bool]:
    """The part of a file's name that is shaped like the subject's ID, and whether it agrees.

    A letter after the last number may be missing from either: '632' agrees with '632F'.
    """
    label = _DATE.sub("", without_stimulus(stem.rpartition("/")[2]))
    pieces = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)\W*[^\W\d_]$", "", subject))
    if not pieces:
        return "", False
    shape = r"[\W_]*".join(r"\d+" if piece.isdigit() else piece for piece in pieces)
    start = "" if pieces[0].isdigit() else r"(?<![^\W\d_])"
    found = re.findall(start + shape, label, re.IGNORECASE)
    for text in found:
        if _numbers(text) == _numbers(subject):
            return text, True
    # A short number among other words is more likely a day or a run, and a long one a date.
    likely = (
        text
        for text in found
        if not text.isdigit() or text == label or 3 <= len(text) <= len(subject) + 1
    )
    return next(likely, ""), False


def _overlap(members: Collection[Member]) -> bool:
    stimuli = [stimulus for member in members for stimulus in member.stimuli]
    return len(set(stimuli)) < len(stimuli)


def _one_repeats_another(members: Collection[Member]) -> bool:
    return any(one.stimuli <= other.stimuli for one, other in permutations(members, 2))


def _grouped(members: Mapping[str, Member]) -> list[dict[str, Member]]:
    groups: dict[tuple[str, ...], dict[str, Member]] = defaultdict(dict)
    for fibre, member in members.items():
        groups[tuple(re.split(r"[\s_-]+", member.ear.casefold()))][fibre] = member
    return list(groups.values())


def settled(members: Mapping[str, Member]) -> dict[str, str]:
    """The ear of each fibre.

    A stimulus that comes twice may be another session's. The files then go by their takes, and
    stay apart if one of a take still has only stimuli of another.
    """
    ears = {fibre: fibre for fibre in members}
    for group in _grouped(members):
        takes = {
            f: m._replace(ear=f"{m.ear} ({m.take})") if m.take else m for f, m in group.items()
        }
        for session in _grouped(takes) if _overlap(group.values()) else [group]:
            if not _one_repeats_another(session.values()):
                ears |= dict.fromkeys(session, min(member.ear for member in session.values()))
    return ears
