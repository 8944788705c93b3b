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
    """Values by group, with a `description`, a `source`, and the names `dv` and `between` of its long form."""

    def __init__(self, groups: Mapping[str, np.ndarray], dv: str, between: str, description: str, source: str) -> None:
        super().__init__(groups)
        self.dv, self.between, self.description, self.source = dv, between, description, source

    def to_columns(self) -> dict[str, list[Any]]:
        """The long form, ready for a DataFrame."""
        return {
            self.between: [label for label, x in self.items() for _ in x],
            self.dv: np.concatenate(list(self.values())).tolist(),
        }


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_ABOUT)


def load(name: str) -> Dataset:
    """One of the data sets in `names()`, with its groups in the paper's order."""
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
