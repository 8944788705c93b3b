"""Trace every method with jaxtyping checking each annotation of the device layers. `test_shapes.py` runs this."""

import jaxtyping

import tests.type_checker  # noqa: F401

LAYERS = ("kernels", "numerics", "estimators", "statistics", "resampling", "procedures")
jaxtyping.install_import_hook([f"jaxanova.{layer}" for layer in LAYERS], "tests.type_checker.check")

import sys  # noqa: E402

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402

import jaxanova as ja  # noqa: E402
from jaxanova.numerics.groups import Groups  # noqa: E402


def every_verb(test, groups, cell, key):
    for verb, designs in test.designs.items():
        data = groups if "one-way" in designs else cell
        if verb == "ancova":
            test([cell[:, :2], cell[1:, 1:]], key=key)
        elif verb == "trend":
            test.trend(data, key=key)
        elif verb == "pairwise":
            test.compare(data if data is groups else [cell], key=key)
        else:
            test(data, key=key)
            if "mixed" in designs:
                test.effects([cell, cell[1:]], [np.kron([[1, -1]], [[1, -1, 0]])], key=key)


def trace(test):
    def one(vectors, cell, key):
        every_verb(test, Groups.in_one_stack(vectors) if test.accepts_padding else vectors, cell, key)

    vectors, cells = [jnp.zeros((8, n)) for n in (7, 9, 9)], jnp.zeros((8, 11, 3))
    jax.eval_shape(jax.vmap(one, (0, 0, None)), vectors, cells, jax.random.key(0))


def check_that_a_wrong_shape_is_caught():
    try:
        ja.statistics.between_variance(jnp.zeros(3), jnp.zeros(4))
    except jaxtyping.TypeCheckError:
        return
    raise AssertionError("the annotations are not being checked")


if __name__ == "__main__":
    check_that_a_wrong_shape_is_caught()
    for name in sys.argv[1:]:
        method, _, estimator = name.partition(":")
        own = {"function": jnp.mean, "weights": ja.estimators.LEstimator(jnp.sin)}.get(estimator, estimator)
        trace(ja.procedure(method, n_resamples=19, **({"estimator": own} if estimator else {})))
