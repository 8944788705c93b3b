import math

import jax
import numpy as np
import pytest

from jaxanova.estimators import multivariate as mv
from jaxanova.estimators.multivariate.base import MatrixFunction
from jaxanova.estimators.multivariate.reweighted import biweight_constants
from jaxanova.statistics.contrasts import all_pairs
from tests.support import KEY, close, compiled, reference

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.parametrize("name", "ABC")]


def case(name):
    data = reference("wilcox-2016")[name]
    return np.array(data["x"]), np.array(data["stated_center"]), data["expected"]


def check(found, expected):
    for key, value in found.items():
        value = np.flatnonzero(value) if np.asarray(value).dtype == bool else value
        assert np.shape(value) == np.shape(expected[key]), key
        np.testing.assert_allclose(
            value, expected[key], rtol=0, atol=1e-5 if key.startswith("tbs") else 1e-9, err_msg=key
        )


def test_projection_methods(name):
    x, center, expected = case(name)
    stated, medians = MatrixFunction(lambda _: center), MatrixFunction(lambda x: jax.numpy.median(x, axis=0))

    def everything(x, scores):
        return {
            "ideal_fourths_column_0": mv.ideal_fourths(x[:, 0]),
            **{
                f"outlier_rows_{scaling}": mv.projection_outliers(x, scaling) for scaling in ("sqrt_mad", "mad", "none")
            },
            **{f"sp_{scaling}": mv.Skipped(scaling)(x) for scaling in ("sqrt_mad", "mad", "none")},
            "outlier_rows_scores_sqrt_mad": mv.projection_outliers(scores),
            "sp_scores_sqrt_mad": mv.Skipped()(scores),
            "projection_distance_stated_center": mv.projection_distance(x, center),
            "depth_counts_stated_center": mv.depth_counts(x, center),
            "depth_counts_median_center": mv.depth_counts(x),
            "dg_stated_center": mv.DepthTrimmed(center=stated)(x),
            "dg_stated_center_gamma_0.45": mv.DepthTrimmed(0.45, center=stated)(x),
            "dg_median_center": mv.DepthTrimmed(center=medians)(x),
        }

    check(compiled(everything, x, x @ all_pairs(x.shape[1]).T), expected)


def test_subset_searches(name):
    x, _, expected = case(name)
    every_start = mv.Mve(math.comb(len(x), x.shape[1] + 1))

    def everything(x):
        return (
            mv.Mcd().best_subset(x, KEY)[0],
            every_start.best_subset(x, KEY)[0],
            mv.Mcd()(x),
            mv.DepthTrimmed()(x),
            every_start(x),
        )

    mcd, mve, *centers = compiled(everything, x)
    # With duplicate rows, several subsets hold the same values.
    close(np.sort(x[mve], axis=0), np.sort(x[expected["mve_all_starts_subset"]], axis=0))
    found = {"mcd_log_det": np.linalg.slogdet(np.cov(x[mcd].T))[1], "mcd_raw_center": x[mcd].mean(0)}
    check(
        found | dict(zip(("mcd_reweighted_center", "dg_mcd_center", "mve_all_starts_center"), centers, strict=True)),
        expected,
    )


def test_deterministic_scatter_estimators(name):
    x, _, expected = case(name)
    ball, ogk, tbs = compiled(
        lambda x: (mv.MedianBall().scatter(x), mv.Ogk().scatter(x), mv.TranslatedBiweight()(x)), x
    )
    found = {
        "median_ball_center": ball.center,
        "median_ball_cov": ball.covariance,
        "ogk_center": ogk.center,
        "ogk_cov": ogk.covariance,
    }
    constants = {"tbs_M_c_b0": biweight_constants(*x.shape)} if "tbs_M_c_b0" in expected else {}
    check(found | constants | {"tbs_from_ogk_center": tbs}, expected)
