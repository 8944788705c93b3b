import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from tests.support import column

SETTINGS = {"methods": ["classic-f", "WJ20"], "replications": 2000}


def samples(scales, seed):
    rng = np.random.default_rng(seed)
    return [rng.normal(0, scale, n) for scale, n in zip(scales, (10, 20, 30), strict=True)]


def test_calibrate_flags_the_f_test_when_the_smallest_group_has_the_largest_spread():
    unequal, equal = (ja.calibrate(samples(scales, 0), **SETTINGS) for scales in ((4, 1, 1), (1, 1, 1)))
    assert (column(unequal, "holds_level"), column(unequal, "recommended")) == ([False, True], [False, True])
    assert column(equal, "holds_level") == [True, True]
    assert "rests on the sample's own shapes" in unequal.summary


def test_calibrate_never_sees_the_observed_differences():
    groups = [np.round(x * 64) / 64 for x in samples((1, 1, 1), 1)]
    assert (
        ja.calibrate(groups, **SETTINGS).to_records()
        == ja.calibrate([groups[0] + 8, *groups[1:]], **SETTINGS).to_records()
    )


def test_sample_size_agrees_with_the_noncentral_f():
    def exact(n):
        return stats.ncf.sf(stats.f.isf(0.05, 2, 3 * n - 3), 2, 3 * n - 3, n * 3 * np.var([0, 0, 1]))

    records = ja.sample_size(shifts=[0, 0, 1], method="classic-f").to_records()
    (best,) = (record for record in records if record["recommended"])
    assert abs(best["n"] - next(n for n in range(3, 99) if exact(n) >= 0.8)) <= 1
    assert all(abs(record["rate"] - exact(record["n"])) < 3.5 * record["mcse"] for record in records)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give shifts"),
        ({"shifts": [1, 1]}, "all equal"),
        ({"shifts": [0, 0.01], "max_size": 20, "method": "classic-f"}, "Raise max_size"),
    ],
)
def test_sample_size_refusals(options, message):
    with pytest.raises(ja.InputError, match=message):
        ja.sample_size(**options)
