"""`python -m analysis_lib` is the `nervebook` command."""

from analysis_lib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
