"""Johansen's statistic of many resamples, against NumPy's solver."""

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag

from jaxanova.statistics.welch_james import Moments, johansen_statistics
from tests.support import close


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("df", [1, 4, 9])
def test_statistics_and_singular_resamples(df):
    rng = np.random.default_rng(df)
    hypothesis, means, roots = rng.normal(size=(df, 12)), rng.normal(size=(3, 4, 6)), rng.normal(size=(3, 4, 4, 6))
    # The last resample has no spread, and the one before it spreads in one direction per cell.
    roots[..., -1], roots[:, :, 1:, -2] = 0, 0
    covariance = np.einsum("jpkb,jqkb->jpqb", roots, roots)
    found = np.asarray(jax.jit(johansen_statistics)(hypothesis, Moments(means, covariance)))
    regular = 5 if df <= 3 else 4
    for b in range(regular):
        estimate = hypothesis @ means[..., b].ravel()
        spread = hypothesis @ block_diag(*covariance[..., b]) @ hypothesis.T
        close(found[b], estimate @ np.linalg.solve(spread, estimate), rtol=1e-8)
    assert np.isnan(found[regular:]).all()
