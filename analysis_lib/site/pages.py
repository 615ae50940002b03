"""index.html and README.md of a run, and each notebook as HTML."""

from pathlib import Path

__all__: list[str] = []


def render_notebook(executed: Path, *, title: str) -> None:
    pass


def write(out: Path) -> Path:
    return out / "index.html"
