"""Every route to the order statistics of resampled subjects, against sorting the resamples."""

import jax
import numpy as np
import pytest

from jaxanova.kernels import subjects

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("route", [subjects._by_walking, subjects._by_comparing, subjects._by_running_sums])
@pytest.mark.parametrize(("width", "size"), [(12, 7), (127, 127)])
def test_order_statistics_of_tied_and_padded_columns(route, width, size):
    rng = np.random.default_rng(size)
    x = rng.normal(size=(width, 3)).round(1)[np.minimum(np.arange(width), size - 1)]
    # The last resample takes one subject every time, which fills a byte.
    drawn = np.vstack([rng.integers(0, size, (20, size)), np.full(size, 2)])
    counts = np.array([np.bincount(rows, minlength=width) for rows in drawn], float).T
    ranks = np.array([0, 2, size - 1], np.int32)
    expected = np.sort(x[drawn], axis=1)[:, ranks].transpose(1, 2, 0)
    np.testing.assert_array_equal(jax.jit(route)(x, counts, ranks), expected)
