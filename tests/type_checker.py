"""beartype, without the annotations that it cannot resolve on a lone method."""

import typing

import beartype


def check(function):
    hints = function.__annotations__.items()
    function.__annotations__ = {
        name: hint for name, hint in hints if hint is not typing.Self and not isinstance(hint, str)
    }
    return beartype.beartype(function)
