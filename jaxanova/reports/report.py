"""The report that every verb returns."""

import copy
import dataclasses
import importlib
import importlib.util
import os
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from jaxanova.errors import InputError, check_choice
from jaxanova.reports import tables
from jaxanova.reports.tables import Record, Table, escape_html, escape_latex, escape_markdown, printable

_LINE = 100


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The results of a verb. It prints as a table and renders in notebooks.

    Attributes
    ----------
    title
        What was done.
    summary
        The results in a paragraph of plain words.
    facts
        The method, the quantity compared, the resamples and the like, by name.
    warnings
        What the reader should know before trusting them.
    citation
        The source of the method.

    Examples
    --------
    >>> import jaxanova as ja
    >>> report = ja.anova(ja.datasets.load("rats"), method="WJ20")
    >>> list(report.facts)
    ['Method', 'Compared', 'Alpha']
    """

    title: str
    summary: str
    facts: dict[str, str]
    warnings: list[str]
    citation: str
    _records: Sequence[Record]
    _tables: Sequence[Table]
    # For each kind of picture, the plain data that it is drawn from. The first is the default.
    _pictures: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    def to_records(self) -> list[dict[str, Any]]:
        """The results as plain data.

        Returns
        -------
        list of dict
            Unrounded, with None where a value does not exist. The verb says what a record is.

        Examples
        --------
        >>> import jaxanova as ja
        >>> [record] = ja.anova(ja.datasets.load("rats"), method="WJ20").to_records()
        >>> record["effect"], record["reject"]
        ('treatment', True)
        """
        return [
            {name: copy.copy(value) if isinstance(value, list) else value for name, value in record.items()}
            for record in self._records
        ]

    def to_frame(self, backend: str | None = None) -> Any:
        """The records as a DataFrame.

        Parameters
        ----------
        backend
            "pandas" or "polars"; by default the first of those that is installed.

        Returns
        -------
        DataFrame
            A row per record.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.anova(ja.datasets.load("rats"), method="WJ20").to_frame("pandas")[["method", "df1", "reject"]]
          method  df1  reject
        0   WJ20  2.0    True
        """
        check_choice("backend", backend, (None, "pandas", "polars"))
        for name in [backend] if backend else ["pandas", "polars"]:
            if importlib.util.find_spec(name):
                columns = {
                    column: [record.get(column) for record in self._records]
                    for column in tables.all_columns(self._records)
                }
                return importlib.import_module(name).DataFrame(
                    columns, **({"strict": False} if name == "polars" else {})
                )
        raise InputError(f"to_frame needs {backend or 'pandas or polars'}. Install it with pip, or use to_records().")

    def to_json(self) -> str:
        """The records as strict JSON.

        Returns
        -------
        str
            A list of objects, in which an infinite limit is `null`.

        Examples
        --------
        >>> import jaxanova as ja
        >>> import json
        >>> json.loads(ja.anova(ja.datasets.load("rats"), method="WJ20").to_json())[0]["method"]
        'WJ20'
        """
        return tables.to_json(self._records)

    def to_csv(self) -> str:
        """The records as CSV.

        Returns
        -------
        str
            A header, and a line per record. A label that starts like a formula gets a leading apostrophe.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.anova(ja.datasets.load("rats"), method="WJ20").to_csv().split(",")[:3]
        ['effect', 'method', 'statistic']
        """
        return tables.to_csv(self._records)

    def _paragraphs(self, escape: Callable[[str], str]) -> list[str]:
        source = [f"Source: {self.citation}"] if self.citation else []
        return [
            escape(printable(text))
            for text in (self.summary, *(f"Warning: {warning}" for warning in self.warnings), *source)
            if text
        ]

    def _fact_lines(self, escape: Callable[[str], str]) -> list[str]:
        return [escape(printable(f"{name}: {text}")) for name, text in self.facts.items()]

    def __str__(self) -> str:
        facts = (textwrap.fill(line, _LINE, subsequent_indent="  ") for line in self._fact_lines(str))
        paragraphs = (textwrap.fill(text, _LINE, break_on_hyphens=False) for text in self._paragraphs(str))
        return "\n\n".join(
            ["\n".join([printable(self.title), *facts]), *(table.text() for table in self._tables), *paragraphs]
        )

    __repr__ = __str__

    def to_markdown(self) -> str:
        """The whole report, for a manuscript.

        Returns
        -------
        str
            Markdown with the facts, the rounded tables, the summary, the warnings and the source.

        Examples
        --------
        >>> import jaxanova as ja
        >>> print(ja.anova(ja.datasets.load("rats"), method="WJ20").to_markdown().splitlines()[0])
        **ANOVA: cocaine by treatment**
        """
        facts = "\n".join(f"- {line}" for line in self._fact_lines(escape_markdown))
        heading = f"**{escape_markdown(printable(self.title))}**"
        return "\n\n".join(
            [heading, facts, *(table.markdown() for table in self._tables), *self._paragraphs(escape_markdown)]
        )

    def to_latex(self) -> str:
        """The whole report, for a manuscript.

        Returns
        -------
        str
            A LaTeX fragment with the parts of `to_markdown`.

        Examples
        --------
        >>> import jaxanova as ja
        >>> "{tabular}" in ja.anova(ja.datasets.load("rats"), method="WJ20").to_latex()
        True
        """
        heading = " \\\\\n".join(
            [rf"\textbf{{{escape_latex(printable(self.title))}}}", *self._fact_lines(escape_latex)]
        )
        parts = [heading, *(table.latex() for table in self._tables), *self._paragraphs(escape_latex)]
        return "\n\n".join(rf"\medskip\noindent {part}" for part in parts)

    def _repr_html_(self) -> str:
        heading = "<br>".join(
            [f"<strong>{escape_html(printable(self.title))}</strong>", *self._fact_lines(escape_html)]
        )
        paragraphs = "".join(f"<p>{text}</p>" for text in self._paragraphs(escape_html))
        return f"<div><p>{heading}</p>{''.join(table.html() for table in self._tables)}{paragraphs}</div>"

    @property
    def plot_kinds(self) -> list[str]:
        """The pictures that `plot` can draw of this report; the first is the default.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.anova(ja.datasets.load("rats"), method="WJ20").plot_kinds
        ['groups']
        """
        return list(self._pictures)

    def plot(self, kind: str | None = None, *, path: str | os.PathLike[str] | None = None) -> Any:
        """Draw the results. This needs the `plot` extra.

        Parameters
        ----------
        kind
            One of `plot_kinds`; by default the first.
        path
            Where to save it, in the format that its suffix names.

        Returns
        -------
        matplotlib.figure.Figure
            Yours to change further.

        Examples
        --------
        >>> import jaxanova as ja
        >>> figure = ja.anova(ja.datasets.load("rats"), method="WJ20").plot("groups")
        >>> figure.axes[0].get_ylabel()
        'cocaine'
        """
        if not self._pictures:
            raise InputError("This report has no picture.")
        kind = kind or self.plot_kinds[0]
        check_choice("kind of plot for this report", kind, self.plot_kinds)
        from jaxanova.plots import draw

        return draw(kind, self._pictures[kind], path)
