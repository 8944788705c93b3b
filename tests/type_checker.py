"""beartype, without the annotations that it cannot check: Self, forward references and generic named tuples."""

import typing

import beartype


def check(function):
    for protocol in typing.Protocol.__subclasses__():
        if protocol.__module__.startswith("jaxanova"):
            typing.runtime_checkable(protocol)
    function.__annotations__ = {
        name: hint
        for name, hint in function.__annotations__.items()
        if hint is not typing.Self and not isinstance(hint, str) and "TrimmedFit" not in repr(hint)
    }
    return beartype.beartype(function, conf=beartype.BeartypeConf(is_pep484_tower=True))
