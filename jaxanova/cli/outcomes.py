"""The files of `anova-many`: a table or an array of outcomes, a design, and an adjacency."""

import zipfile
from typing import Any

import numpy as np
from scipy import sparse

from jaxanova.cli.reading import COLUMN_FLAGS, read_table
from jaxanova.errors import InputError
from jaxanova.tables.feature_arrays import is_array, mapped
from jaxanova.tables.settings import Settings
from jaxanova.tables.table import read


def _adjacency(path: str) -> np.ndarray | sparse.sparray:
    if not path.lower().endswith(".npz"):
        return mapped(path)
    try:
        return sparse.load_npz(path)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read a sparse matrix from {path!r}. Write it with scipy.sparse.save_npz.") from error


def read_outcomes(flags: dict[str, Any]) -> Any:
    """The outcomes. The flags of files are taken out or made ready, as by `read_table`."""
    if not flags.keys() & {"between", "within", "value"} and ("features" in flags or is_array(flags["file"])):
        raise InputError("Name the factors with --between or --within, or test one sample with --value 0.")
    if "adjacency" in flags:
        flags["adjacency"] = _adjacency(flags["adjacency"])
    outcomes, has_columns = flags["file"], bool(flags.keys() & {*COLUMN_FLAGS, "subject"})
    if "design" in flags:
        features = {"features": flags.pop("features")} if "features" in flags else {}
        flags["file"] = flags.pop("design")
        flags |= {"labels": read_table(flags)} | features
        return outcomes
    if not is_array(outcomes) and (has_columns or "value" not in flags):
        return read_table(flags)
    if is_array(outcomes) and flags.keys() & {"between", "within", "subject"}:
        raise InputError("An array has no columns to name. Give a table with a row per observation, with --design.")
    reading = {name: flags.pop(name) for name in vars(Settings()) if name in flags}
    del flags["file"]
    return outcomes if is_array(outcomes) else read(outcomes, **reading)
