"""The `nervebook` command."""

import argparse
import io
import os
import re
import signal
import sys
from pathlib import Path

from analysis_lib import __version__
from analysis_lib.errors import InputError

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nervebook", description="Reproduce auditory-nerve papers, or analyse your own files."
    )
    parser.add_argument("--version", action="version", version=f"nervebook {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    listing = commands.add_parser("list", help="show the notebooks and their parameters")
    run = commands.add_parser("run", help="run notebooks side by side")
    fetch = commands.add_parser("fetch", help="download the public recordings")
    copy = commands.add_parser("copy", help="copy the notebooks, to edit")
    refresh = commands.add_parser("refresh", help="in a checkout: remake the stored outputs")
    for command in (listing, run, refresh):
        command.add_argument(
            "names",
            nargs="*",
            metavar="NAME",
            help="a notebook's name or .ipynb path (default: all)",
        )
    for command in (run, refresh):
        command.add_argument(
            "--jobs", type=int, default=min(os.cpu_count() or 1, 8), metavar="N",
            help="notebooks at once (default: one per core, at most 8)",
        )  # fmt: skip
    run.add_argument(
        "-p", nargs=2, action="append", default=[], dest="pairs", metavar=("KEY", "VALUE"),
        help="set a parameter in every chosen notebook that has it, such as -p seed 3",
    )  # fmt: skip
    run._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-3 and -5,5 are values
    run.add_argument("--out", type=Path, default="results", metavar="DIR", help="default: results")
    fetch.add_argument("datasets", nargs="*", metavar="DATASET", help="default: all")
    copy.add_argument("folder", type=Path, metavar="DIR")
    return parser


def _list(names: list[str]) -> None:
    from analysis_lib.runner import catalogue

    shelf = None
    for notebook in catalogue.find(names):
        if notebook.shelf != shelf:
            shelf = notebook.shelf
            print(f"\n{shelf.upper()}")
        print(f"\n  {notebook.name}: {notebook.title}")
        for key, parameter in notebook.parameters.items():
            print(f"    {f'{key} = {parameter.default!r}':<36}  {parameter.help}")


def _dispatch(arguments: argparse.Namespace) -> int:
    # Each command imports its own machinery, so that `list` and `--help` answer at once.
    if getattr(arguments, "jobs", 1) < 1:
        raise InputError(f"--jobs must be 1 or more, not {arguments.jobs}.")
    failures = 0
    if arguments.command == "list":
        _list(arguments.names)
    elif arguments.command == "run":
        from analysis_lib.runner.run import run

        _, failures = run(arguments.names, arguments.pairs, arguments.out, arguments.jobs)
    elif arguments.command == "refresh":
        from analysis_lib.runner.refresh import refresh

        failures = refresh(arguments.names, arguments.jobs)
    elif arguments.command == "fetch":
        from analysis_lib.recordings.download import fetch

        fetch(arguments.datasets)
    else:
        from analysis_lib.runner.copying import copy_notebooks

        copy_notebooks(arguments.folder)
    return 1 if failures else 0


def main(argv: list[str] | None = None) -> int:
    """Run the command line. The status is 1 for a failed notebook, 2 for a mistake in the call."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest:
        hint = ' Quote a pattern or a value with spaces: -p data_path "my fibres/*.csv"'
        shown = " ".join(rest[:3]) + " ..." * (len(rest) > 3)
        parser.error(
            f"unrecognized arguments: {shown}.{hint if getattr(arguments, 'pairs', []) else ''}"
        )
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page has no α
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _dispatch(arguments)
    except BrokenPipeError:  # `nervebook list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        print(f"nervebook: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("nervebook: interrupted. Earlier output is intact.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
