import numpy as np
import pytest

from jaxanova.numerics.linalg import eigenvectors, whiten
from tests.support import close, compiled

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [1, 3, 20])
def test_against_lapack(size):
    x = np.random.default_rng(size).normal(size=(size, 30))
    covariance = x @ x.T
    whitened, vectors = compiled(lambda covariance: (whiten(covariance, x), eigenvectors(covariance)), covariance)
    close(whitened, np.linalg.solve(np.linalg.cholesky(covariance), x))
    values = np.diag(vectors.T @ covariance @ vectors)
    close(np.sort(values), np.linalg.eigvalsh(covariance))
    close(covariance @ vectors, vectors * values, atol=1e-10)


def test_a_singular_covariance_gives_nan():
    x = np.random.default_rng(0).normal(size=(2, 30))
    x = np.vstack([x, x[0] - 3 * x[1]])
    assert np.isnan(compiled(whiten, x @ x.T, x)).any(0).all()
