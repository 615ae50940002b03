"""Whether a lesson can end on a real recording, said where the student cannot miss it."""

from pathlib import Path

from analysis_lib import recordings


def real_or_stand_in(dataset: str) -> tuple[Path | None, dict[str, str]]:
    """The folder of a public dataset, or None if it is not fetched, and the stamp for `explore`.

    It prints which of the two the student is about to see.
    """
    if recordings.is_here(dataset):
        credit = recordings.credit(dataset)
        print(f"REAL. {credit}")
        return recordings.folder(dataset), {"basis": "measured", "credit": credit}
    print(
        "STAND-IN: what follows is simulated, because the recordings are not on this computer.\n"
        f"To see them, type `nervebook fetch {dataset}` in a terminal, and run all cells again."
    )
    return None, {"basis": "simulated", "credit": ""}
