"""Checks for notebook parameters. Each also takes the text that plain papermill passes."""

import ast
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from analysis_lib.errors import InputError, unknown

__all__ = ["choice", "literal", "mapping", "names", "number", "numbers", "whole"]

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def literal(value: Any) -> Any:
    """The number, list or dict that a text spells; anything else comes back unchanged."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for parse in (ast.literal_eval, json.loads):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            parsed = parse(text)
            return list(parsed) if isinstance(parsed, tuple) else parsed
    return value


def number(value: Any, name: str, *, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite number from `low` to `high`."""
    parsed = literal(value)
    if isinstance(parsed, bool) or not isinstance(parsed, Real) or not math.isfinite(parsed):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if float(parsed) < low:
        raise InputError(f"{name} must be at least {low:g}, not {value!r}.")
    if float(parsed) > high:
        raise InputError(f"{name} must be at most {high:g}, not {value!r}.")
    return float(parsed)


def whole(value: Any, name: str, *, low: float = 0, high: float = math.inf) -> int:
    """One whole number from `low` to `high`."""
    if not number(value, name, low=low, high=high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(literal(value))


def numbers(
    value: Any,
    name: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    size: int | None = None,
) -> np.ndarray:
    """One or more numbers (exactly `size`, if given) as an array."""
    parsed = literal(value)
    items = list(parsed) if isinstance(parsed, list | tuple | range | np.ndarray) else [parsed]
    if not items or size not in (None, len(items)):
        raise InputError(f"{name} must hold {size or 'one or more'} numbers, not {value!r}.")
    return np.array([number(item, f"Each of {name}", low=low, high=high) for item in items])


def choice(value: Any, name: str, allowed: Iterable[str]) -> str:
    """One of the `allowed` words."""
    words = list(allowed)
    if str(value) not in words:
        raise unknown(name, value, words)
    return str(value)


def names(value: Any, name: str, known: Iterable[str]) -> list[str]:
    """Some of the `known` names, from a list or a text such as "007, 1.10". Empty gives none."""
    allowed = list(known)
    text = "" if value is None else str(value).strip()
    listed = literal(value) if text.startswith(("[", "(")) else None
    if text in allowed:
        return [text]
    words = map(str, listed) if isinstance(listed, list | tuple) else text.split(",")
    wanted = [word.strip() for word in words if word.strip()]
    if strange := [word for word in wanted if word not in allowed]:
        raise InputError(
            f"{name} names {strange[0]!r}, which is not among: "
            f"{', '.join(allowed[:10])}{', ...' * (len(allowed) > 10)}"
        )
    return wanted


def mapping(value: Any, name: str) -> dict[Any, Any]:
    """A dict; None gives an empty one."""
    parsed = literal(value)
    if parsed is not None and not isinstance(parsed, dict):
        raise InputError(f'{name} must be a mapping such as {{"key": "value"}}, not {value!r}.')
    return parsed or {}
