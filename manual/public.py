"""The public names, for the site's reference and for the test of their docstrings."""

import dataclasses
import enum
import inspect
from collections.abc import Iterator
from types import ModuleType
from typing import Any, NamedTuple

import jaxanova as ja
from jaxanova.reports.outcome_results import OutcomesReport

# The methods and properties that docs/api.md promises.
MEMBERS = {
    "Dataset": ["to_columns"],
    "Distribution": ["sample"],
    "Mcd": ["scatter"],
    "OutcomesReport": ["effects", "to_array", "plot"],
    "Procedure": ["__call__", "trend", "compare", "effects", "replace", "choices"],
    "Report": ["to_records", "to_frame", "to_json", "to_csv", "to_markdown", "to_latex", "plot", "plot_kinds"],
    "Study": ["from_file", "replace"],
    "Table": ["columns", "warnings", "to_columns"],
}


class Entry(NamedTuple):
    name: str  # within its package, as in "Report.plot"
    value: Any

    @property
    def function(self) -> Any:
        return self.value.fget if isinstance(self.value, property) else self.value

    @property
    def home(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    @property
    def signature(self) -> inspect.Signature | None:
        """None for what a user does not call."""
        value = self.value
        if isinstance(value, property) or (inspect.isclass(value) and issubclass(value, Exception | enum.Enum)):
            return None
        signature = inspect.signature(value.__init__ if dataclasses.is_dataclass(value) else value)
        shown = [p for name, p in signature.parameters.items() if name != "self" and not name.startswith("_")]
        return signature.replace(parameters=shown)


def packages(package: ModuleType = ja) -> Iterator[ModuleType]:
    yield package
    for name in package.__all__:
        if inspect.ismodule(value := getattr(package, name)):
            yield from packages(value)


def entries(package: ModuleType) -> Iterator[Entry]:
    """Functions and then classes, each followed by its members. A name that `jaxanova` has too is listed there."""
    named = {name: getattr(package, name) for name in package.__all__}
    if package is ja:
        named["OutcomesReport"] = OutcomesReport
    for name, value in sorted(named.items(), key=lambda item: (inspect.isclass(item[1]), item[0].lower())):
        if inspect.ismodule(value) or (package is not ja and value is getattr(ja, name, None)):
            continue
        yield Entry(name, value)
        for member in MEMBERS.get(name, ()):
            yield Entry(f"{name}.{member}", getattr(value, member))
