"""The papers' example data. Each loads as a dict of groups, which every verb accepts."""

import csv
import importlib.resources
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxanova.errors import unknown

__all__ = ["Dataset", "load", "names"]

_LUNG = (
    "Days survived by patients with inoperable lung cancer under the {} chemotherapy, by type of tumor.",
    "Veterans Administration Lung Cancer Study Group, as printed by Hill, Padmanabhan & Puri (1988), Table {}. {}",
)
_ABOUT = {
    "rats": (
        "Cocaine in the blood of pregnant rats, by form of administration and minutes since injection.",
        "Robinson et al. (1993), as printed by Babu, Padmanabhan & Puri (1999), Table 7.",
    ),
    "lung-standard": (
        _LUNG[0].format("standard"),
        _LUNG[1].format(2, "Five censored times count as deaths, and two values differ from R's survival::veteran."),
    ),
    "lung-test": (
        _LUNG[0].format("test"),
        _LUNG[1].format(3, "Four censored times are left out, and two values differ from R's survival::veteran."),
    ),
    "gravity": (
        "Three series of Heyl and Cook's measurements of gravity, as deviations from 980.060 cm/s² in thousandths.",
        "Cressie (1997), as printed by Babu & Padmanabhan (2007).",
    ),
    "skin-resistance": (
        "Skin resistance of three groups in a study of schizophrenia.",
        "Wilcox (1987), as printed by Babu & Padmanabhan (2007).",
    ),
    "appendix-2002": (
        "The three groups on which the symmetry test is worked through.",
        "Fradette, Othman, Keselman & Wilcox (2002), Appendix A.",
    ),
}


class Dataset(dict[str, np.ndarray]):
    """A dict of values by group, which every verb takes as its data.

    Parameters
    ----------
    groups
        An array for each label.
    dv, between
        The names of the two columns of its long form.
    description, source
        What was measured, and where it was printed.

    Examples
    --------
    >>> import jaxanova as ja
    >>> rats = ja.datasets.load("rats")
    >>> rats.dv, rats.between
    ('cocaine', 'treatment')
    """

    def __init__(self, groups: Mapping[str, np.ndarray], dv: str, between: str, description: str, source: str) -> None:
        super().__init__(groups)
        self.dv, self.between, self.description, self.source = dv, between, description, source

    def to_columns(self) -> dict[str, list[Any]]:
        """The long form, ready for a DataFrame.

        Returns
        -------
        dict
            A list of labels under `between`, and one of values under `dv`.

        Examples
        --------
        >>> import jaxanova as ja
        >>> {name: column[:2] for name, column in ja.datasets.load("rats").to_columns().items()}
        {'treatment': ['chronic 5', 'chronic 5'], 'cocaine': [140.0, 180.0]}
        """
        return {
            self.between: [label for label, x in self.items() for _ in x],
            self.dv: np.concatenate(list(self.values())).tolist(),
        }


def names() -> list[str]:
    """The bundled data sets.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> import jaxanova as ja
    >>> ja.datasets.names()
    ['rats', 'lung-standard', 'lung-test', 'gravity', 'skin-resistance', 'appendix-2002']
    """
    return list(_ABOUT)


def load(name: str) -> Dataset:
    """Load one of the papers' data sets.

    Parameters
    ----------
    name
        One of `names()`.

    Returns
    -------
    Dataset
        Its groups, in the paper's order. Its `source` gives the reference.

    Examples
    --------
    >>> import jaxanova as ja
    >>> {tumor: len(days) for tumor, days in ja.datasets.load("lung-standard").items()}
    {'squamous': 15, 'small': 30, 'adeno': 9, 'large': 15}
    """
    if name not in names():
        raise unknown("data set", name, _ABOUT)
    (between, dv), *rows = csv.reader(
        (importlib.resources.files(__name__) / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    )
    groups = {
        label: np.array([float(value) for own, value in rows if own == label])
        for label in dict.fromkeys(label for label, _ in rows)
    }
    return Dataset(groups, dv, between, *_ABOUT[name])
