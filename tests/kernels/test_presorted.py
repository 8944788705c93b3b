"""A function of a sorted sample loses only the sorts that change nothing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxanova import estimators
from jaxanova.kernels.presorted import Presorted
from jaxanova.numerics.groups import Sample
from tests.support import close

pytestmark = pytest.mark.usefixtures("x64")
COLUMNS = np.sort(np.random.default_rng(0).normal(size=(11, 70)).round(1), axis=0)
WEIGHTS = np.arange(11.0)
SORTED = {
    "quantile": lambda x: jnp.quantile(x, jnp.array([0.25, 0.75])).mean(),
    "median of a shifted part": lambda x: jnp.median(x[2:] - x.mean()),
    "clipped": lambda x: jnp.sort(jnp.clip(x, -1, 1)) @ WEIGHTS,
    "our own": lambda x: estimators.trimmed_mean(x),
}
UNSORTED = {
    "mad": lambda x: jnp.median(jnp.abs(x - jnp.median(x))),
    "negated": lambda x: jnp.sort(1 - x) @ WEIGHTS,
    "scaled": lambda x: jnp.sort(x * x[0]) @ WEIGHTS,
    "reversed": lambda x: jnp.sort(x[::-1]) @ WEIGHTS,
    "plus a vector": lambda x: jnp.sort(x + np.cos(WEIGHTS)) @ WEIGHTS,
    "masked": lambda x: jnp.sort(jnp.where(x > 0.5, 0, x)) @ WEIGHTS,
    "with NaN": lambda x: jnp.nanmedian(jnp.where(x < x[3], jnp.nan, x)),
    "Walsh averages": lambda x: jnp.median(x[:, None] + x) / 2,
    "a matrix's columns": lambda x: jnp.sort(x[:10].reshape(2, 5).T.ravel()) @ WEIGHTS[:10],
    "with keys": lambda x: x[jnp.argsort(jnp.abs(x))[:5]].mean(),
    "with a rule of its own": lambda x: jnp.sort(jax.nn.relu(-x)) @ WEIGHTS,
}


def presorted(function):
    return jax.jit(lambda x: Presorted.of(function, Sample(x, 11))(Sample(x, 11)))


@pytest.mark.parametrize("function", (SORTED | UNSORTED).values(), ids=SORTED | UNSORTED)
def test_the_values_stay(function):
    close(presorted(function)(COLUMNS), jax.jit(jax.vmap(function, 1))(COLUMNS))


@pytest.mark.parametrize("function", SORTED.values(), ids=SORTED)
def test_no_sort_is_left(function):
    assert [(" sort[" in str(jax.make_jaxpr(f)(COLUMNS))) for f in (jax.vmap(function, 1), presorted(function))] == [
        True,
        False,
    ]
