"""The one error that bad input raises, and the checks that most options share."""

import contextvars
import difflib
import functools
import inspect
import math
import numbers
import shlex
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

ON_COMMAND_LINE = contextvars.ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> import jaxanova as ja
    >>> try:
    ...     ja.datasets.load("rat")
    ... except ja.InputError as error:
    ...     print(str(error).partition(" Choose")[0])
    Unknown data set 'rat'. Did you mean 'rats'?
    """


class _UnknownArgument(InputError, TypeError):
    """Python's own error for this is a TypeError, which programs may catch."""


def spelled(option: str, value: object) -> str:
    """An option as this user would type it: a flag on the command line, and an argument in Python."""
    if not ON_COMMAND_LINE.get():
        return f"{option}={value!r}"
    flag = option.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag}"
    if isinstance(value, dict):
        value = [f"{name}={','.join(map(str, levels))}" for name, levels in value.items()]
    words = [shlex.quote(str(word)) for word in (value if isinstance(value, list) else [value])]
    return f"--{flag}{'=' if words[0].startswith('-') else ' '}{' '.join(words)}"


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


def checks_arguments(function: Callable[P, T]) -> Callable[P, T]:
    """Refuse a keyword that the function does not take, with the nearest one that it does."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        for name in sorted(keywords.keys() - known)[:1]:
            raise _UnknownArgument(*unknown(f"argument of {function.__name__}", name, known).args)
        return function(*arguments, **keywords)

    return checked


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
