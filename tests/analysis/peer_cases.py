"""The R results for one sample, shift functions and ANCOVA, as test parameters."""

import numpy as np
import pytest

from tests.support import column, reference

PEERS = reference("beyond-anova")


def cases(*functions, quick=1, kind="cases"):
    chosen = [case for case in PEERS[kind] if case["function"] in functions]
    return [
        pytest.param(case, id=case["id"], marks=[pytest.mark.slow] * (place >= quick))
        for place, case in enumerate(chosen)
    ]


def table(case):
    return PEERS["datasets"][case["data"]]


def assert_matches(case, name, ours):
    expected = np.asarray(case["result"][name], float)
    slack = np.asarray(case.get("abs_tol", {}).get(name, 0)) + 1e-10 + 1e-8 * np.abs(expected)
    assert np.shape(ours) == expected.shape
    assert (np.abs(np.asarray(ours) - expected) <= slack).all(), (name, ours, expected)


def assert_columns(case, report, **names):
    for theirs, ours in names.items():
        assert_matches(case, theirs, column(report, ours))
