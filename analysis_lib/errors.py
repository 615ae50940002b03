"""The error for a mistake that the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["InputError"]


class InputError(ValueError):
    """A bad file, parameter or argument. The message names the cause and the cure."""


def unknown(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, suggesting the nearest one."""
    names = list(allowed)
    near = get_close_matches(str(name), names, n=1) or [n for n in names if str(name) in n]
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}.")
