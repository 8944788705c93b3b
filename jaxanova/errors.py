"""The one error that bad input raises, and the checks that most options share."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote items for a message, cutting a long list short."""
    quoted = [repr(item) for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(kind: str, given: object, known: Iterable[object], hint: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest spelling."""
    choices = list(known)
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).strip().casefold(), by_folded, n=1, cutoff=0.6)
    guess = f" Did you mean {by_folded[near[0]]!r}?" if near else ""
    remedy = hint or (f"Choose from {listing(choices, 24)}." if choices else "There are none here.")
    return InputError(f"Unknown {kind} {given!r}.{guess} {remedy}")


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    known = list(choices)
    if value not in known:
        raise unknown(name, value, known)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_whole(name: str, value: Any, least: int, most: int) -> None:
    if not (is_number(value) and isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")


def check_between(name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()") -> None:
    """Require a number in an interval whose `ends` are written as in mathematics, such as "[)"."""
    inside = is_number(value) and (
        low < value < high or (value == low and ends[0] == "[") or (value == high and ends[1] == "]")
    )
    if not inside:
        raise InputError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
