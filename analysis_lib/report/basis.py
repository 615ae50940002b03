"""Where a figure comes from."""

from typing import NamedTuple


class Basis(NamedTuple):
    meaning: str
    colour: str


# A figure with several bases is counted under the first, so a stand-in is never hidden.
BASES = {
    "simulated": Basis("stand-in recordings, not measurements", "#B34700"),
    "measured": Basis("real recordings", "#00704F"),
    "model": Basis("computed from equations and parameters", "#005C91"),
    "printed": Basis("drawn from the paper's printed numbers", "#8A3F6B"),
    "schematic": Basis("a diagram, not data", "#555555"),
    "not drawn": Basis("the text gives too little even for a stand-in", "#555555"),
}
