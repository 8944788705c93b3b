"""Groups compared at points of a covariate, without a model for the curves."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxanova.errors import InputError, check_between
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.neighborhoods import covariate_spread, is_near, neighbors_of
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.kernels.arrays import cast, positive_or_one, take, tie_tolerance
from jaxanova.numerics.cells import with_sizes
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import Scalar, flag, share
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, Unsorted, data_faults
from jaxanova.procedures.families import t_family
from jaxanova.procedures.own_families import OwnFamily, as_places
from jaxanova.procedures.questions import Cells, Question
from jaxanova.procedures.results import Comparisons
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.local_curves import local_curves

NEIGHBORS = 12
_POINTS = 5


class _Stacked(NamedTuple):
    """The groups, padded to one width."""

    x: Float[Array, "groups width"]
    y: Float[Array, "groups width"]
    valid: Bool[Array, "groups width"]
    ordered: Sample  # of each group's covariate, for `vmap`

    @classmethod
    def of(cls, cells: Cells) -> "_Stacked":
        width, sizes = max(map(len, cells)), jnp.stack([jnp.int32(size) for _, size in with_sizes(cells)])
        x, y = jnp.stack([jnp.pad(cell, ((0, width - len(cell)), (0, 0)), mode="edge") for cell in cells], 1).T
        valid = jnp.arange(width, dtype=jnp.int32) < sizes[:, None]
        return cls(x, y, valid, jax.vmap(neighbors_of)(x, valid))

    def near(self, point: Float[Array, ""], reach: Float[Array, " groups"]) -> Bool[Array, "groups width"]:
        return self.valid & is_near(self.x, point, reach[:, None])

    def mean_covariate(self, near: Bool[Array, "... groups width"]) -> Float[Array, "... groups"]:
        return jnp.where(near, self.x, 0).sum(-1) / cast(near.sum(-1), self.x)


def _as_points(given: Any) -> Any:
    return given if given is None or isinstance(given, jax.Array) else np.array(as_places(given, "points"))


def _as_spans(given: Any) -> tuple[float, ...]:
    spans = tuple(given) if isinstance(given, list | tuple | np.ndarray) and len(given) else (given,)
    for span in spans:
        check_between("span", span, 0)
    return tuple(map(float, spans))


class _AtPoints(OwnFamily):
    trim: Scalar = share(0.2)
    span: tuple[float, ...] = eqx.field(default=1.0, static=True, kw_only=True, converter=_as_spans)
    points: Any = eqx.field(default=None, kw_only=True, converter=_as_points)

    designs = {"ancova": ONE_WAY}
    most_groups = 20

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    @property
    def estimands(self) -> tuple[TrimmedMean, ...]:
        return (TrimmedMean(self.trim),)

    @property
    def targets(self) -> tuple[Estimator, ...]:
        return self.estimands * (_POINTS if self.points is None else len(self.points))

    def _usual_contrasts(self, data: Unsorted) -> np.ndarray:
        return all_pairs(len(data))

    def _check_design(self, question: Question, data: Unsorted) -> None:
        super()._check_design(question, data)
        if isinstance(data, Groups) or data[0].shape[1:] != (2,):
            raise InputError(f"{self.label} takes a matrix for each group, with the columns covariate and outcome.")
        if len(self.span) not in (1, len(data)):
            raise InputError(f"span takes one number, or one for each of the {len(data)} groups, not {len(self.span)}.")
        question.check_columns(len(data))

    def _suits(self, groups: _Stacked, candidates: Float[Array, " width"]) -> Bool[Array, " width"]:
        raise NotImplementedError

    def _points(self, groups: _Stacked) -> Float[Array, " points"]:
        """Five of the largest group's values, evenly spaced in rank over the stretch that suits; NaN if none does."""
        if self.points is not None:
            return cast(self.points, groups.x)
        largest = jnp.argmax(groups.ordered.size)
        candidates = take(groups.ordered.values, largest)
        suits = self._suits(groups, candidates) & take(groups.valid, largest)
        first, last = jnp.argmax(suits), len(suits) - 1 - jnp.argmax(suits[::-1])
        middle = (first + last) // 2
        ranks = jnp.stack([first, (first + middle) // 2, middle, (middle + last) // 2, last])
        return jnp.where(suits.any(), take(candidates, ranks), jnp.nan)

    def choose_points(self, cells: Cells) -> Float[Array, " points"]:
        """The points at which these groups would be compared. Tied covariates can repeat one."""
        return self._points(_Stacked.of(cells))


def _described(groups: _Stacked, points: Array, near: Bool[Array, "points groups width"]) -> dict[str, Array]:
    return {"points": points, "neighbors": near.sum(-1, dtype=jnp.int32).T, "covariate": groups.mean_covariate(near).T}


class RunningAncova(_AtPoints):
    """Wilcox's robust ANCOVA, as in WRS2: Yuen's test of the outcomes that lie near each point.

    It does not remove confounding: where the groups' covariates differ, so do their
    neighborhoods. `LocalAncova` does. Data and results are laid out as for that.

    Parameters
    ----------
    trim, span, points
        As for `LocalAncova`. But a span counts each group's own MADN, no neighborhood is widened, and
        the default points are those with 12 neighbors in every group.
    bootstrap
        Whether to refer t to its bootstrap distribution, with each neighborhood resampled on its own.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    Both groups lie on the line y = x, yet they seem to differ at x = 1.

    >>> import numpy as np, jaxanova as ja
    >>> x = np.linspace(0, 1, 20)
    >>> cells = [np.column_stack([x, x]), np.column_stack([x + 1, x + 1])]
    >>> round(float(ja.procedures.RunningAncova(points=[1]).compare(cells).estimate[0]), 2)
    -0.37
    """

    bootstrap: bool = flag(False)

    wording = wording.RUNNING_ANCOVA

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples) if self.bootstrap else None

    @property
    def adjustment(self) -> str:  # type: ignore[override]
        return "single-step"

    def _reach(self, groups: _Stacked) -> Float[Array, " groups"]:
        return cast(np.array(self.span), groups.x) * jax.vmap(covariate_spread)(groups.ordered)

    def _suits(self, groups: _Stacked, candidates: Float[Array, " width"]) -> Bool[Array, " width"]:
        def count(x: Sample, reach: Array) -> Int[Array, " width"]:
            reach = reach * (1 + tie_tolerance(reach.dtype))
            above = jnp.searchsorted(x.values, candidates + reach, side="right")
            return jnp.minimum(above, x.size) - jnp.searchsorted(x.values, candidates - reach)

        return (jax.vmap(count)(groups.ordered, self._reach(groups)) >= NEIGHBORS).all(0)

    def _compare(
        self, data: Cells, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        groups = _Stacked.of(data)
        points, reach = self._points(groups), self._reach(groups)
        near = jax.vmap(groups.near, (0, None))(points, reach)
        outcomes = jnp.repeat(groups.y, len(points), axis=0)
        values, sizes = jax.vmap(neighbors_of)(outcomes, near.swapaxes(0, 1).reshape(outcomes.shape))
        finite = jnp.isfinite(groups.x).all() & jnp.isfinite(groups.y).all()
        neighborhoods = Groups((values,), jnp.asarray(sizes), finite, (tuple(range(len(values))),))
        yuen = WelchJames(
            trim=self.trim, bootstrap=self.bootstrap, n_resamples=self.n_resamples, pvalue_rule=self.pvalue_rule
        )
        rows = jnp.kron(contrasts, jnp.eye(len(points), dtype=contrasts.dtype))
        found = yuen.compare(neighborhoods, rows, key=key, alpha=alpha, alternative=alternative)
        estimates = found.estimates.reshape(len(data), -1)
        return dataclasses.replace(found, estimates=estimates, details=_described(groups, points, near))


class LocalAncova(_AtPoints):
    """Compares trimmed means at points of a covariate, after removing the slope and the curvature near each point.

    It takes a matrix for each group, with the columns covariate and outcome. `compare` has a row
    for each contrast at each point, the point changing fastest. Its `estimates`, and the
    `details` "neighbors" and "covariate" (their mean), are groups × points; "points" are the points.

    Parameters
    ----------
    trim
        The share of the residuals that is cut from each tail.
    span
        How far a neighborhood reaches on each side, in units of the groups' smallest MADN on the
        covariate; or one such number for each group. A neighborhood is widened until it holds 12 values.
    points
        Where to compare. By default five points that lie within the central 90% of every group.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`. Nothing is resampled.

    Examples
    --------
    The second group lies further along the line y = x, and 2 above it.

    >>> import numpy as np, jaxanova as ja
    >>> x, noise = np.linspace(0, 1, 20), np.resize([0.001, -0.001], 20)
    >>> cells = [np.column_stack([x, x + noise]), np.column_stack([x + 1, x + 3 + noise])]
    >>> round(float(ja.procedures.LocalAncova(points=[1]).compare(cells).estimate[0]), 2)
    -2.0
    """

    wording = wording.LOCAL_ANCOVA
    effort, cpu_batch = 4, 16

    @property
    def resamples(self) -> int | None:
        return None

    def _suits(self, groups: _Stacked, candidates: Float[Array, " width"]) -> Bool[Array, " width"]:
        def inner_range(x: Sample) -> tuple[Array, Array]:
            return x.at(beyond := jnp.maximum(x.size // 20, 1)), x.at(x.size - 1 - beyond)

        lows, highs = jax.vmap(inner_range)(groups.ordered)
        return (candidates >= lows.max()) & (candidates <= highs.min())

    def _compare(
        self, data: Cells, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        groups = _Stacked.of(data)
        # With one width for all groups, what a parabola misses of the curve mostly cancels.
        spread = jax.vmap(covariate_spread)(groups.ordered).min()
        points, usual_reach = self._points(groups), cast(np.array(self.span), spread) * spread
        origins = jax.vmap(lambda y, valid: sorted_median(neighbors_of(y, valid)))(groups.y, groups.valid)
        y = groups.y - origins[:, None]
        unit = lax.stop_gradient(positive_or_one(jnp.abs(y).max()))

        def at(point: Array) -> tuple[Any, Array]:
            distances = jax.vmap(neighbors_of)(jnp.abs(groups.x - point), groups.valid)
            reach = jnp.maximum(usual_reach, take(distances.values.T, NEIGHBORS - 1))
            near, widest = groups.near(point, reach), lax.stop_gradient(positive_or_one(reach.max()))
            return local_curves((groups.x - point) / widest, y / unit, near, contrasts, self.estimands[0]), near

        curves, near = jax.vmap(at, out_axes=(-1, 0))(points)
        estimate = ((contrasts * (origins - origins[0])).sum(1)[:, None] + unit * curves.estimate).ravel()
        error, df, size = unit * jnp.sqrt(curves.variance.ravel()), curves.df.ravel(), len(estimate)
        faults = [
            *data_faults(data),
            (jnp.isnan(points).any() | curves.too_few.ravel(), Status.TOO_FEW),
            (curves.out_of_reach.ravel(), Status.SINGULAR),
        ]
        tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
        fitted, details = origins[:, None] + unit * curves.fitted, _described(groups, points, near)
        return t_family(estimate, error, df, tail, critical, faults, fitted, alpha, alternative, details=details)
