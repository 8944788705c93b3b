"""What every procedure offers, and the checks made before anything is computed."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxanova.errors import InputError, check_whole
from jaxanova.estimators.quantiles import Median
from jaxanova.kernels.arrays import as_float
from jaxanova.kernels.batching import in_blocks
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import Module, one_of, option
from jaxanova.numerics.status import Status
from jaxanova.procedures.limits import MOST_RESAMPLES, Limited
from jaxanova.procedures.questions import (
    Cells,
    Contrasts,
    Data,
    Effects,
    Omnibus,
    Question,
    Trend,
)
from jaxanova.procedures.results import Comparisons, Faults, Result, stack_results
from jaxanova.procedures.wording import Described
from jaxanova.resampling.pvalues import RULES, doubled
from jaxanova.runtime import programs
from jaxanova.runtime.keys import holds_user_code
from jaxanova.statistics.contrasts import all_pairs

T = TypeVar("T")
# Independent groups may still be plain vectors.
Unsorted = Data | tuple[Float[Array, "..."], ...]

ONE_WAY = ("one-way",)
REPEATED = ("within", "mixed")
CROSSED = ("one-way", "factorial", *REPEATED)


class Procedure(Described, Limited, Module):
    """A method with its settings. Its calls are pure, so they work under `jit`, `vmap` and `grad`.

    Bad data give NaN and a status; only bad shapes and options raise. A new number of groups,
    group size or setting compiles anew, unless the setting is a constant given as a JAX scalar.

    Parameters
    ----------
    name
        Its label in reports and studies.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> test = ja.procedure("classic-f")
    >>> first, second = jax.random.normal(jax.random.key(0), (2, 1000, 10))
    >>> pvalues = jax.vmap(lambda *groups: test(groups).pvalue)(first, second)
    >>> print(f"{(pvalues < 0.05).mean():.2f}")  # its level, over 1,000 data sets
    0.06
    """

    name: str = option("")

    # How `pairwise` adjusts by default.
    adjustment: ClassVar[str] = "single-step"
    # Whether the null hypothesis makes subjects exchangeable, or only equates locations.
    exchangeable: ClassVar[bool] = False
    # Whether it tests the ranks of the values, so that ordered grades can stand in for numbers.
    uses_ranks: ClassVar[bool] = False
    # Whether its comparisons have confidence intervals.
    has_intervals: ClassVar[bool] = True
    # Options of `procedure` that belong to the `estimator`, if the procedure has one.
    estimator_options: ClassVar[tuple[str, ...]] = ()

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
    def choices(self) -> tuple[str, ...]:
        """The names of the data-driven choices, by the code in a result's `choice`; empty if it makes none.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.procedure("adaptive-rank").choices
        ('W', 'L', 'ML', 'SL', 'SR')
        """
        return ()

    @property
    def estimands(self) -> tuple[Any, ...]:
        """The estimator whose population value is compared: one for each choice, if that decides it."""
        return (Median(),)

    @property
    def resamples(self) -> int | None:
        return None

    @property
    def null_value(self) -> float:
        """What a comparison estimates when its null hypothesis is true."""
        return 0.0

    @property
    def accepts_padding(self) -> bool:
        return True

    @property
    def accepts_padded_cells(self) -> bool:
        """Whether it takes repeated measures as `PaddedCells`."""
        return False

    @property
    def on_host(self) -> bool:
        """Whether it runs code outside JAX, and so is best called on concrete data."""
        return False

    @property
    def has_one_sided(self) -> bool:
        """Whether its comparisons can be one-sided, which they can if the methods behind them take `alternative`."""
        return takes_alternative(self.compare, self._compare)

    def for_verb(self, verb: str) -> Self:
        """This procedure with the settings that it takes from a verb."""
        return self

    def choose(self, groups: Groups) -> Int[Array, ""]:
        """Which of the `estimands` these data select."""
        return jnp.zeros((), jnp.int32)

    def fewest_subjects(self, measures: int) -> int:
        return 2

    def replace(self, **settings: Any) -> Self:
        """A copy with some settings changed.

        Parameters
        ----------
        **settings
            Fields of the procedure's class.

        Returns
        -------
        Procedure
            The copy. It keeps its `name` unless you give another.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.procedure("WJB20").replace(n_resamples=599).n_resamples
        599
        """
        return dataclasses.replace(self, **settings)

    def __call__(self, groups: Any, *, key: PRNGKeyArray | None = None) -> Result:
        """Test that the groups do not differ.

        Parameters
        ----------
        groups
            A vector per group. A within-only method also takes a subjects × conditions matrix.
        key
            A JAX random key, if the method resamples.

        Returns
        -------
        Result
            The statistic, the p-value and a status.

        Examples
        --------
        >>> import jaxanova as ja
        >>> print(f"{ja.procedure('WJ20')(ja.datasets.load('rats')).pvalue:.4f}")
        0.0069
        """
        return self._answer(Omnibus(), self._omnibus_data(groups), key)

    def trend(self, groups: Any, *, key: PRNGKeyArray | None = None, alternative: str = "increasing") -> Result:
        """Test for a trend along the groups.

        Parameters
        ----------
        groups
            A vector per group, in order.
        key
            A JAX random key, if the method resamples.
        alternative
            "increasing", "decreasing" or "two-sided".

        Returns
        -------
        Result
            Its statistic is positive when the locations increase.

        Examples
        --------
        >>> import jaxanova as ja
        >>> result = ja.procedure("linear-trend").trend([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
        >>> print(f"t = {result.statistic:.2f}, p = {result.pvalue:.4f}")
        t = 3.67, p = 0.0052
        """
        return self._answer(Trend(alternative), groups, key)

    def compare(
        self,
        groups: Any,
        contrasts: ArrayLike | None = None,
        *,
        key: PRNGKeyArray | None = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
    ) -> Comparisons:
        """Estimate and test contrasts.

        Parameters
        ----------
        groups
            A vector per group, or a subjects × measures matrix per between-subjects cell.
        contrasts
            A row per contrast, and a column per cell and measure. By default all pairs, first minus second.
        key
            A JAX random key, if the method resamples.
        alpha
            One minus the joint confidence of the intervals.
        alternative
            With "greater" or "less", the tests are one-sided and the other limit is infinite.

        Returns
        -------
        Comparisons
            An entry per contrast.

        Examples
        --------
        >>> import jaxanova as ja
        >>> pairs = ja.procedure("tukey-kramer").compare([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
        >>> print(pairs.estimate.round(), pairs.ci_high < 0)
        [-1. -3. -2.] [False  True False]
        """
        groups = _as_arrays(groups)
        rows = self._usual_contrasts(groups) if contrasts is None else contrasts
        return self._answer(Contrasts(rows, alpha, alternative), groups, key)

    def effects(self, cells: Any, hypotheses: Sequence[ArrayLike], *, key: PRNGKeyArray | None = None) -> Result:
        """Test several hypotheses about the cells of a design, on common resamples.

        Parameters
        ----------
        cells
            A vector, or a subjects × measures matrix, per between-subjects cell.
        hypotheses
            Matrices of full row rank, with a column per cell and measure.
        key
            A JAX random key, if the method resamples.

        Returns
        -------
        Result
            Its statistic, p-value, df and status have an entry per hypothesis.

        Examples
        --------
        >>> import jaxanova as ja
        >>> cells = [[1.0, 2, 3], [2.0, 3, 4], [5.0, 6, 7], [6.0, 7, 8]]  # 2 × 2
        >>> first_factor, interaction = [[1, 1, -1, -1]], [[1, -1, -1, 1]]
        >>> print(ja.procedure("WJ").effects(cells, [first_factor, interaction]).statistic.round())
        [48.  0.]
        """
        return self._answer(Effects(hypotheses), cells, key)

    def _answer(self, question: Question, data: Any, key: PRNGKeyArray | None) -> Any:
        return _computed(self, question, checked(self, question, data, key), key)

    def _omnibus_data(self, groups: Any) -> Any:
        return groups

    def _usual_contrasts(self, data: Unsorted) -> np.ndarray:
        return all_pairs(count_measures(data))

    def _check_design(self, question: Question, data: Unsorted) -> None:
        question.check_columns(count_measures(data))
        designs = self.designs.get(question.verb or next(iter(self.designs)), ())
        needed = REPEATED if _is_repeated(data) else CROSSED[1:] if isinstance(question, Effects) else CROSSED
        if not set(designs) & set(needed):
            raise InputError(f"{self.label} cannot do that with these data. Its verbs and designs are {self.designs}.")
        if _is_repeated(data) and isinstance(question, Omnibus) and not isinstance(self, WithinOnly):
            raise InputError(
                "Give one vector per group. Batch over data sets with jax.vmap; use .effects for repeated measures."
            )

    def _test(self, groups: Any, key: PRNGKeyArray) -> Result:
        raise NotImplementedError

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        raise NotImplementedError

    def _compare(self, data: Any, key: PRNGKeyArray, contrasts: Array, alpha: float) -> Comparisons:
        raise NotImplementedError

    def _effects(self, data: Any, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        raise NotImplementedError


def takes_alternative(*functions: Callable[..., Any]) -> bool:
    return all("alternative" in inspect.signature(function).parameters for function in functions)


def check_sides(procedure: Procedure, alternative: str) -> None:
    if alternative != "two-sided" and not procedure.has_one_sided:
        raise InputError(
            f"{procedure.label} has no one-sided comparisons. Leave alternative out, or use a method such as WJB20. "
            "If the method is your own, give the code that makes its comparisons a parameter `alternative`."
        )


def resample_count(default: int) -> Any:
    return option(default, check=functools.partial(check_whole, least=9, most=MOST_RESAMPLES))


class Resampling(Procedure):
    """A procedure that can resample.

    Parameters
    ----------
    name
        Its label in reports and studies.
    n_resamples
        The number B of resamples. Keep α(B + 1) whole.
    pvalue_rule
        "plus-one", "proportion" or "order-statistic", as in `resampling.pvalue`.
    keep_null
        Whether the result's `null` holds the resampled statistics.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> test = ja.procedure("WJB20", n_resamples=199, keep_null=True)
    >>> test(ja.datasets.load("rats"), key=jax.random.key(0)).null.shape
    (199,)
    """

    n_resamples: int = resample_count(1999)
    pvalue_rule: str = one_of(*RULES)
    keep_null: bool = option(False)
    # Whether somebody asked for `n_resamples`. If not, a study's own setting may replace it.
    resamples_given: bool = eqx.field(default=False, static=True, init=False, repr=False)

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        procedure = super().__new__(cls)
        object.__setattr__(procedure, "resamples_given", "n_resamples" in settings)
        return procedure

    def replace(self, **settings: Any) -> Self:
        changed = super().replace(**settings)
        object.__setattr__(changed, "resamples_given", self.resamples_given or "n_resamples" in settings)
        return changed

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples)


class WithinOnly(Procedure):
    """A procedure for one group of subjects, each measured under every condition."""

    designs = {"anova": ("within",)}

    def _omnibus_data(self, groups: Any) -> Any:
        """From a subjects × conditions matrix or a vector per condition."""
        if isinstance(groups, PaddedCells):
            return groups
        if isinstance(groups, (list, tuple)) and len({np.shape(column) for column in groups}) == 1:
            groups = jnp.stack([as_float(column) for column in groups], axis=-1)
        if not hasattr(groups, "shape") or len(groups.shape) != 2:
            raise InputError(f"{self.label} needs a subjects × conditions matrix, or vectors of one length.")
        return (groups,)

    def _check_effects(self, data: Cells, hypotheses: tuple[Array, ...]) -> None:
        if len(data) > 1 or [len(rows) for rows in hypotheses] != [data[0].shape[1] - 1]:
            raise InputError(
                f"{self.label} tests only that all conditions of one group are equal. Call it on the matrix."
            )

    def _effects(self, data: Cells, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        self._check_effects(data, hypotheses)
        return stack_results([self._test(data, key)])


def _as_arrays(data: Any) -> Any:
    if isinstance(data, Groups | PaddedCells):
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


def count_measures(data: Any) -> int:
    return len(data) * (data[0].shape[1] if _is_repeated(data) else 1)


def checked(procedure: Procedure, question: Question, data: Any, key: PRNGKeyArray | None) -> Unsorted:
    """The data as arrays, once it is clear that the procedure can answer."""
    data = _as_arrays(data)
    procedure._check_design(question, data)
    if isinstance(question, Contrasts):
        check_sides(procedure, question.alternative)
    if procedure.resamples and key is None:
        raise InputError(f"{procedure.label} resamples, so it needs a key: pass key=jax.random.key(0).")
    return data


def prepared(data: Unsorted, questions: T) -> tuple[Data, T]:
    """Sorted groups or cells, and the questions' matrices, all of one dtype."""
    if isinstance(data, Groups) or not _is_repeated(data):
        data = Groups.of(data if isinstance(data, Groups) else [part.reshape(-1) for part in data])
        dtype = data.dtype
    else:
        dtype = np.result_type(*(cell.dtype for cell in data))
        data = data if isinstance(data, PaddedCells) else tuple(cell.astype(dtype) for cell in data)
    return data, jax.tree.map(lambda rows: jnp.asarray(rows, dtype), questions)


def finished(procedure: Procedure, outcome: Result | Comparisons) -> Result | Comparisons:
    if isinstance(outcome, Result) and not getattr(procedure, "keep_null", False):
        return dataclasses.replace(outcome, null=None)
    return outcome


def _compute(data: Unsorted, procedure: Procedure, question: Question, key: Any) -> Any:
    data, question = prepared(data, question)
    return finished(procedure, question.compute(procedure, data, key))


@programs.jit
def _computed(procedure: Procedure, question: Question, data: Unsorted, key: Any) -> Any:
    # A user's code may close over traced values.
    if procedure.resamples and not holds_user_code(procedure):
        return in_blocks(_compute, procedure.cpu_batch, data, procedure, question, key)
    return _compute(data, procedure, question, key)


def data_faults(data: Data, fewest: int = 2) -> Faults:
    """The faults that every procedure checks first: values that are not finite, and groups that are too small.

    Parameters
    ----------
    data
        `Groups`, or a subjects × measures matrix per cell.
    fewest
        The smallest size that the method can use.

    Returns
    -------
    list
        Pairs of a condition and its `Status`, for `result` or `comparisons`.

    Examples
    --------
    >>> from jaxanova import procedures
    >>> faults = procedures.data_faults(procedures.Groups.of([[3.0, 1, 2], [4.0, 9, 5]]), fewest=5)
    >>> [status.name for holds, status in faults if holds]
    ['TOO_FEW']
    """
    if isinstance(data, Groups):
        return [(~data.finite, Status.NOT_FINITE), ((data.sizes < fewest).any(), Status.TOO_FEW)]
    finite = jnp.stack([jnp.isfinite(cell).all() for cell in data]).all()
    smallest = data.sizes.min() if isinstance(data, PaddedCells) else min(map(len, data))
    return [(~finite, Status.NOT_FINITE), (smallest < fewest, Status.TOO_FEW)]


def by_alternative(alternative: str, upper_tail: Callable[[int], Array]) -> Array:
    """A trend's p-value, from the upper tail of the statistic (sign 1) or of its negative (sign −1)."""
    if alternative == "two-sided":
        return doubled(upper_tail(1), upper_tail(-1))
    return upper_tail(1 if alternative == "increasing" else -1)
