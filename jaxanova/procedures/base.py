"""What every procedure offers, and the checks made before anything is computed."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxanova.errors import InputError, check_between, check_choice, check_whole
from jaxanova.estimators.quantiles import Median
from jaxanova.numerics.arrays import as_float, option
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.sharing import is_sharing
from jaxanova.numerics.status import Status
from jaxanova.procedures.results import Comparisons, Faults, Result
from jaxanova.resampling.pvalues import RULES, doubled
from jaxanova.statistics.contrasts import all_pairs

T = TypeVar("T")

# Independent groups of single values, or for each between-subjects cell a subjects × measures matrix.
Cells = tuple[Float[Array, "subjects measures"], ...]
Data = Groups | Cells

ONE_WAY = ("one-way",)
REPEATED = ("within", "mixed")
CROSSED = ("one-way", "factorial", *REPEATED)
ALTERNATIVES = ("increasing", "decreasing", "two-sided")
MOST_RESAMPLES = 1_000_000
MOST_DRAWS = 20_000_000_000
MOST_KEPT_STATISTICS = 100_000_000
MOST_GROUPS = 1_000
MOST_PAIRED_GROUPS = 100


class DefaultCount(int):
    """A number of resamples that nobody asked for, so that a study's own setting may replace it."""


class Procedure(eqx.Module):
    """A method with its settings. Its calls are pure, so they work under `jit` and `vmap`.

    Bad data give NaN and a status; only bad shapes and options raise. A new setting, number of
    groups or group size compiles anew.
    """

    name: str = option("")

    title: ClassVar[str] = ""
    citation: ClassVar[str] = ""
    # What is compared, if that is not simply the estimand.
    compared: ClassVar[str] = ""
    # How `pairwise` adjusts by default, and what makes its intervals simultaneous.
    adjustment: ClassVar[str] = "single-step"
    intervals: ClassVar[str] = ""
    # Whether the null hypothesis makes subjects exchangeable, or only equates locations.
    exchangeable: ClassVar[bool] = False
    # Whether it tests the ranks of the values, so that ordered grades can stand in for numbers.
    uses_ranks: ClassVar[bool] = False
    most_groups: ClassVar[int] = MOST_GROUPS
    most_subjects: ClassVar[int] = 10**8
    # On a CPU, more data sets than this at once would only spill out of the cache.
    cpu_batch: ClassVar[int] = 128
    # How many times the usual work a resampled value takes, which decides whether optimizing the program pays.
    effort: ClassVar[int] = 1

    def __check_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"A method's label must be text, not {self.name!r}.")

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        """The designs that each verb supports. The first verb is the procedure's own."""
        return {"anova": ONE_WAY}

    @property
    def label(self) -> str:
        return self.name or type(self).__name__

    @property
    def description(self) -> str:
        return self.title

    @property
    def choices(self) -> tuple[str, ...]:
        """The names of the data-driven choices, by code; empty if it makes none."""
        return ()

    @property
    def estimands(self) -> tuple[Any, ...]:
        """The estimator whose population value is compared: one for each choice, if that decides it."""
        return (Median(),)

    @property
    def resamples(self) -> int | None:
        return None

    @property
    def accepts_padding(self) -> bool:
        return True

    def choose(self, groups: Groups) -> Int[Array, ""]:
        """Which of the `estimands` these data select."""
        return jnp.zeros((), jnp.int32)

    def fewest_subjects(self, measures: int) -> int:
        return 2

    def replace(self, **settings: Any) -> Self:
        """A copy with some settings changed."""
        return dataclasses.replace(self, **settings)

    def __call__(self, groups: Any, *, key: PRNGKeyArray | None = None) -> Result:
        """Test that the groups, a sequence of vectors, do not differ."""
        return self._run("_test", None, groups, key)

    def trend(self, groups: Any, *, key: PRNGKeyArray | None = None, alternative: str = "increasing") -> Result:
        """Test for a trend along the groups. The statistic is positive when locations increase."""
        check_choice("alternative", alternative, ALTERNATIVES)
        return self._run("_trend", "trend", groups, key, alternative)

    def compare(
        self, groups: Any, contrasts: ArrayLike | None = None, *, key: PRNGKeyArray | None = None, alpha: float = 0.05
    ) -> Comparisons:
        """Estimate and test the rows of `contrasts`; by default all pairs, first minus second.

        `groups` holds a vector per group, or a subjects × measures matrix per between-subjects cell.
        """
        check_between("alpha", alpha, 0, 1)
        groups = _as_arrays(groups)
        rows = all_pairs(_measures(groups)) if contrasts is None else contrasts
        return self._run("_compare", "pairwise", groups, key, _as_hypothesis(rows, groups), float(alpha))

    def effects(self, cells: Any, hypotheses: Sequence[ArrayLike], *, key: PRNGKeyArray | None = None) -> Result:
        """Test full-rank hypothesis matrices over the cells' measures, on common resamples.

        `cells` is as for `compare`. The statistic, p-value, df and status have an entry per hypothesis.
        """
        cells = _as_arrays(cells)
        return self._run("_effects", "anova", cells, key, tuple(_as_hypothesis(rows, cells) for rows in hypotheses))

    def _run(self, hook: str, verb: str | None, data: Any, key: PRNGKeyArray | None, *arguments: Any) -> Any:
        data = _as_arrays(data)
        designs = self.designs.get(verb or next(iter(self.designs)), ())
        needed = {"_effects": CROSSED[1:]}.get(hook, CROSSED)
        if not set(designs) & set(REPEATED if _is_repeated(data) else needed):
            raise InputError(f"{self.label} cannot do that with these data. Its verbs and designs are {self.designs}.")
        if _measures(data) < 2:
            raise InputError("There is only one group. Give two or more vectors, one per group.")
        if self.resamples and key is None:
            raise InputError(f"{self.label} resamples, so it needs a key: pass key=jax.random.key(0).")
        # A jit of its own would hide from one procedure what another has computed.
        return (_apply if is_sharing() else _compiled)(self, hook, data, key, *arguments)

    def _test(self, groups: Any, key: PRNGKeyArray) -> Result:
        raise NotImplementedError

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        raise NotImplementedError

    def _compare(self, data: Any, key: PRNGKeyArray, contrasts: Array, alpha: float) -> Comparisons:
        raise NotImplementedError

    def _effects(self, data: Any, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        raise NotImplementedError


class Resampling(Procedure):
    """A procedure that can resample."""

    n_resamples: int = option(DefaultCount(1999))
    pvalue_rule: str = option("plus-one")
    keep_null: bool = option(False)

    def __check_init__(self) -> None:
        check_whole("n_resamples", self.n_resamples, 9, MOST_RESAMPLES)
        check_choice("pvalue_rule", self.pvalue_rule, RULES)

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples)

    def _resampler(self, **irrelevant: Any) -> Self:
        """This procedure without the settings that leave its resamples alone, so that its kin can share them."""
        return self.replace(name="", pvalue_rule="plus-one", keep_null=False, **irrelevant)


class WithinOnly(Procedure):
    """A procedure for one group of subjects, each measured under every condition."""

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return {"anova": ("within",)}

    def __call__(self, groups: Any, *, key: PRNGKeyArray | None = None) -> Result:
        """Test that the conditions do not differ, given a subjects × conditions matrix or a vector per condition."""
        if isinstance(groups, (list, tuple)) and len({np.shape(column) for column in groups}) == 1:
            groups = jnp.stack([as_float(column) for column in groups], axis=-1)
        if not hasattr(groups, "shape") or len(groups.shape) != 2:
            raise InputError(f"{self.label} needs a subjects × conditions matrix, or vectors of one length.")
        return self._run("_test", None, (groups,), key)

    def _effects(self, data: Cells, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        if len(data) > 1 or [len(rows) for rows in hypotheses] != [data[0].shape[1] - 1]:
            raise InputError(
                f"{self.label} tests only that all conditions of one group are equal. Call it on the matrix."
            )
        test = self._test(data, key)
        return stack_results([test])


def stack_results(tests: Sequence[Result]) -> Result:
    """Join the tests of several hypotheses on the same data."""
    fields = ("statistic", "pvalue", "df1", "df2", "status", "n_undefined", "null")
    stacked = {
        name: jax.tree.map(lambda *xs: jnp.stack(xs), *(getattr(test, name) for test in tests)) for name in fields
    }
    return dataclasses.replace(tests[0], **stacked)


def _as_arrays(data: Any) -> Any:
    if isinstance(data, Groups):
        return data
    try:
        arrays = tuple(as_float(part) for part in (data.values() if isinstance(data, Mapping) else data))
    except (TypeError, ValueError) as error:
        raise InputError(f"Give a sequence of numeric arrays, one per group ({error}).") from error
    shapes = [part.shape for part in arrays]
    if len({shape[1:] for shape in shapes}) != 1 or len(shapes[0]) not in (1, 2) or any(0 in shape for shape in shapes):
        raise InputError(
            f"Give one non-empty vector per group, not shapes {shapes}. Batch over data sets with jax.vmap."
        )
    return arrays


def _is_repeated(data: Any) -> bool:
    return not isinstance(data, Groups) and data[0].ndim == 2 and data[0].shape[1] > 1


def _measures(data: Any) -> int:
    return len(data) * (data[0].shape[1] if _is_repeated(data) else 1)


def _as_hypothesis(rows: ArrayLike, data: Any) -> Any:
    rows = rows if isinstance(rows, jax.Array) else np.asarray(rows, float)
    if rows.ndim != 2 or rows.shape[1] != _measures(data):
        raise InputError(f"Contrasts need one row each and {_measures(data)} columns, not shape {rows.shape}.")
    if isinstance(rows, np.ndarray) and not np.all(np.abs(rows.sum(1)) < 1e-9 * np.abs(rows).sum(1)):
        raise InputError("The coefficients of each contrast must add up to 0, and not all be 0.")
    return rows


def _apply(procedure: Procedure, hook: str, data: Any, key: PRNGKeyArray | None, *arguments: Any) -> Any:
    if _is_repeated(data):
        if hook == "_test" and not isinstance(procedure, WithinOnly):
            raise InputError(
                "Give one vector per group. Batch over data sets with jax.vmap; use .effects for repeated measures."
            )
        dtype = np.result_type(*(cell.dtype for cell in data))
        data = tuple(cell.astype(dtype) for cell in data)
    else:
        data = data if isinstance(data, Groups) else Groups.of([part.reshape(-1) for part in data])
        dtype = data.dtype
    arguments = jax.tree.map(lambda x: jnp.asarray(x, dtype) if eqx.is_array(x) else x, arguments)
    outcome = getattr(procedure, hook)(data, key, *arguments)
    if isinstance(outcome, Result) and not getattr(procedure, "keep_null", False):
        return dataclasses.replace(outcome, null=None)
    return outcome


_compiled = eqx.filter_jit(_apply)


def check_comparisons(procedure: Procedure, count: int) -> None:
    if count * (procedure.resamples or 0) > MOST_KEPT_STATISTICS:
        raise InputError(
            f"{count:,} comparisons allow at most {MOST_KEPT_STATISTICS // count:,} resamples. Lower n_resamples."
        )


def check_size(procedure: Procedure, sizes: Sequence[int], measures: int) -> None:
    """Refuse at once what would take hours."""
    groups, subjects = len(sizes) * measures, max(sizes)
    if (draws := sum(sizes) * measures * (procedure.resamples or 1)) > MOST_DRAWS:
        raise InputError(
            f"{procedure.label} would resample {draws:,} values; the limit is {MOST_DRAWS:,}. "
            "Lower n_resamples, or use a method without resampling."
        )
    if groups > procedure.most_groups:
        raise InputError(
            f"{procedure.label} takes at most {procedure.most_groups:,} groups or conditions, not {groups:,}. "
            "Check that the factor is not a measurement or an identifier."
        )
    if subjects > procedure.most_subjects:
        raise InputError(
            f"{procedure.label} compares every subject with every other, so it takes at most "
            f"{procedure.most_subjects:,} subjects, not {subjects:,}. Use WJB20 or trimmed-f-bootstrap."
        )


def data_faults(data: Data, fewest: int = 2) -> Faults:
    """The faults that every procedure checks first."""
    if isinstance(data, Groups):
        return [(~data.finite, Status.NOT_FINITE), ((data.sizes < fewest).any(), Status.TOO_FEW)]
    finite = jnp.stack([jnp.isfinite(cell).all() for cell in data]).all()
    return [(~finite, Status.NOT_FINITE), (min(map(len, data)) < fewest, Status.TOO_FEW)]


def by_alternative(alternative: str, upper_tail: Callable[[int], Array]) -> Array:
    """A trend's p-value, from the upper tail of the statistic (sign 1) or of its negative (sign −1)."""
    if alternative == "two-sided":
        return doubled(upper_tail(1), upper_tail(-1))
    return upper_tail(1 if alternative == "increasing" else -1)
