"""Bias and coverage of the analyses of single fibres: `python -m tests.recovery`."""

import argparse
from importlib import import_module

import pandas as pd
from joblib import Parallel, delayed

from tests.recovery.score import misses, score, summary

ANALYSES = ["first_spike_latency", "click_responses", "tuning_curves", "input_output_curves"]


def conditions(analysis):
    return import_module(f"tests.recovery.{analysis}").CONDITIONS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analyses", nargs="*", default=ANALYSES, metavar="ANALYSIS")
    parser.add_argument("--fibres", type=int, default=200, help="in each condition")
    parser.add_argument("--only", default="", help="the conditions whose name holds this text")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    asked = parser.parse_args()
    table = ["| Analysis | Measure | Conditions met | Bias | Coverage | `ok` | Width |"]
    table += ["|---|---|--:|--:|--:|--:|--:|"]
    for analysis in asked.analyses:
        chosen = [one for one in conditions(analysis) if asked.only in one.name]
        runs = (delayed(score)(one, asked.fibres, asked.seed) for one in chosen)
        scores = pd.concat(Parallel(asked.jobs)(runs), ignore_index=True)
        shown = scores[["condition", "measure", "bias", "width", "unit", "coverage", "ok", "n_ok"]]
        print(analysis, shown.round(2).assign(misses=misses(scores)).to_string(), sep="\n")
        table += [
            f"| `{analysis}` | `{measure}` | {' | '.join(summary(rows))} |"
            for measure, rows in scores.groupby("measure", sort=False)
        ]
    print(*table, sep="\n")


if __name__ == "__main__":
    main()
