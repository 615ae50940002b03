"""Size limits, checked before anything large is unpacked."""

from analysis_lib.errors import InputError

MAX_BYTES = 2 * 1024**3
MAX_WORKBOOK_BYTES = 512 * 1024**2  # unpacked; a full sheet of eight columns is about 350 MB
MAX_ROWS = 50_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 1_000_000  # entries of cell and struct arrays in a v7.3 file, each a dataset

_CURE = "Split the data, for example by fibre, and analyse the parts one at a time."


def check_bytes(name: str, size: int, verb: str = "holds") -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} {verb} more than the limit of {MAX_BYTES:,} bytes. {_CURE}")


def check_workbook(name: str, size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_WORKBOOK_BYTES:,} bytes for a "
            "workbook. Save the table as CSV."
        )


def check_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name} holds more than the limit of {MAX_ROWS:,} rows. {_CURE}")


def check_columns(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} holds more than the limit of {MAX_COLUMNS:,} columns. "
            "Save a long table, with one observation a row."
        )


def check_cells(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{name} holds more than the limit of {MAX_CELLS:,} entries in cell or struct arrays. "
            "Save text columns as char matrices, char(fibre), or write a CSV file with writetable."
        )
