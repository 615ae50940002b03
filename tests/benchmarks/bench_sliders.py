"""The CPU time of a slider's move, against laying out and drawing the same figure afresh."""

import io
import time

import numpy as np

from tests.teaching import lessons

TARGET_MS = 150


def _ms(call, *arguments, **options):
    start = time.process_time()
    call(*arguments, **options)
    return 1000 * (time.process_time() - start)


def run() -> list[dict]:
    moves, afresh = [], []
    for notebook in lessons.LESSONS:
        for explorer in lessons.run(notebook).explorers:
            for control in explorer.controls.values():
                start = control.index
                for index in set(range(len(control.options))) - {start}:
                    tries = []
                    for _ in range(2):
                        before = explorer.image.value
                        tries.append(_ms(setattr, control, "index", index))
                        assert "out of date" not in explorer.readout.value
                        control.index = start
                        assert explorer.image.value == before
                    moves.append(min(tries))
            figure = explorer._figure
            figure.set_layout_engine("constrained")
            again = min(_ms(explorer._redraw) + _ms(figure.savefig, io.BytesIO()) for _ in range(3))
            afresh += [again] * (len(moves) - len(afresh))
    return [
        {
            "work": f"{len(moves)} moves of the tutorials' sliders",
            "against": "layout and a full redraw",
            "target": f"each under {TARGET_MS} ms",
            "ratio": sum(afresh) / sum(moves),
            "met": max(moves) < TARGET_MS,
            "detail": f"median {np.median(moves):.0f} ms, slowest {max(moves):.0f} ms",
        }
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
