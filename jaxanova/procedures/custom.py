"""A user's whole test as a procedure, written in JAX or run on the host."""

import dataclasses
import functools
import inspect
import itertools
import threading
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.named import as_estimator
from jaxanova.kernels.arrays import cast, matmul
from jaxanova.numerics.cells import sorted_columns
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import flag, one_of
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import CROSSED, ONE_WAY, Procedure, checked, data_faults, prepared, takes_alternative
from jaxanova.procedures.families import bonferroni
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.questions import Contrasts, Data, Effects, Omnibus, Question, Trend, sided
from jaxanova.procedures.results import Comparisons, Result, comparisons, result
from jaxanova.runtime import programs
from jaxanova.runtime.user_code import arrays_of, note_call

# A statistic and a p-value for the test, for each effect, or for each pair of groups.
Numbers = Float[Array, "2 *tests"]

_ROUNDING = 1e-6
# Host code need not be safe for threads, and Python would not run it in parallel anyway.
_HOST = threading.RLock()


def _key_words(key: PRNGKeyArray | None) -> Array | None:
    return jax.random.key_data(key) if key is not None and jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key


def _vectors(data: Data) -> list[Array]:
    """One for each cell and measure. Those of padded groups are still padded."""
    if not isinstance(data, Groups):
        return [column for cell in data for column in cell.T]
    rows = {
        j: stack[row] for stack, members in zip(data.stacks, data.members, strict=True) for row, j in enumerate(members)
    }
    return [rows[j] for j in range(len(rows))]


def host_vectors(data: Data) -> list[np.ndarray]:
    """From data that hold NumPy arrays."""
    sizes = data.traced_sizes if isinstance(data, Groups) else None
    return [np.array(x if sizes is None else x[: sizes[j]]) for j, x in enumerate(_vectors(data))]


def of_contrasts(numbers: Float[Any, "... pairs"], rows: Any, xp: ModuleType) -> Float[Any, "... contrasts"]:
    """Each contrast's entry among those of all pairs; NaN if it involves more than two groups.

    One-sided tests list all pairs again, in reverse, for the contrasts that subtract the earlier group.
    """
    involved, groups = (rows != 0).astype("int32"), rows.shape[1]
    first, second = involved.argmax(1), groups - 1 - involved[:, ::-1].argmax(1)
    pair = first * (2 * groups - first - 1) // 2 + second - first - 1
    if numbers.shape[-1] == groups * (groups - 1):
        pair = xp.where(rows.argmax(1) == first, pair, pair + groups * (groups - 1) // 2)
    return xp.where(involved.sum(1) == 2, numbers[..., pair], xp.nan)


def _shape(question: Question, groups: int) -> tuple[int, ...]:
    if isinstance(question, Contrasts):
        return (groups * (groups - 1) // (2 if question.alternative == "two-sided" else 1),)
    return (len(question.hypotheses),) if isinstance(question, Effects) else ()


@programs.jit
def _outcome(question: Question, data: Data, estimator: Estimator, numbers: Numbers) -> Result | Comparisons:
    data, question = prepared(data, question)
    if isinstance(data, Groups):
        estimates = data.map(estimator.on_sorted)
    else:
        estimates = jnp.concatenate([estimator.on_sorted(sorted_columns(cell, len(cell))) for cell in data])
    numbers = cast(numbers, estimates)
    statistic, p = of_contrasts(numbers, question.rows, jnp) if isinstance(question, Contrasts) else numbers
    faults = [*data_faults(data, fewest=1), (~((p >= -_ROUNDING) & (p <= 1 + _ROUNDING)), Status.UNDEFINED)]
    p = jnp.clip(p, 0, 1)
    if isinstance(question, Contrasts):
        difference, absent = matmul(question.rows, estimates), jnp.full_like(p, jnp.nan)
        tests = {"statistic": statistic, "pvalue": p, "single_step": bonferroni(p)}
        return comparisons(difference, (absent, absent), faults, estimates, **tests)
    if isinstance(question, Trend):
        # A report reads a trend's direction off its statistic.
        slope = matmul(cast(np.arange(len(estimates)) - (len(estimates) - 1) / 2, estimates), estimates)
        statistic = jnp.where(jnp.isnan(statistic), slope, statistic)
    # A test need not have a statistic, so the p-value alone decides the status.
    test = result(p, p, faults, estimates, n_undefined=jnp.zeros(p.shape, jnp.int32))
    return dataclasses.replace(test, statistic=jnp.where(test.status == 0, statistic, jnp.nan))


class CustomTest(ByPairsOfGroups, Procedure):
    """Any test, for the verbs, studies and `calibrate`.

    Parameters
    ----------
    function
        Called as `function(groups, key)`. `groups` has a vector for each cell and measure, with the
        last factor fastest. Independent groups are sorted, and repeated measures are paired by
        position. It returns a p-value, or like SciPy's tests an object with a `pvalue` and a
        `statistic`; NaN means no result. With several factors it returns one for each effect, in
        the order of the report. `pairwise` calls it on each pair. If it has a parameter
        `alternative`, `trend` passes that, and so does a one-sided `pairwise`, as SciPy's "greater" or "less".
    name
        Its label in reports and studies. By default the function's name.
    host
        Whether it runs outside JAX, and so may be any code. It then gets NumPy arrays, and a key of
        two integers, which seed `numpy.random.default_rng(key)`.
    estimator
        The location that it compares: a name, a module or a function. A study makes its population
        value equal in all groups, and reports show its estimates.
    verb
        "scale_test" if it compares spreads, so that a study takes equal scales for its null hypothesis.

    Examples
    --------
    >>> import jaxanova as ja, scipy.stats
    >>> test = ja.CustomTest(lambda groups, key: scipy.stats.kruskal(*groups), name="kw", host=True)
    >>> round(float(test(([1.0, 2, 4, 3, 2], [6.0, 9, 7, 8, 30])).pvalue), 4)
    0.0088
    """

    function: Callable[..., Any] = eqx.field(static=True)  # type: ignore[misc]
    host: bool = flag(False)
    estimator: Estimator = eqx.field(default="median", converter=as_estimator, kw_only=True)
    verb: str = one_of("anova", "scale_test")

    title = "Your own test"
    adjustment = "holm"
    has_intervals = False
    has_simple_effects = False

    def __check_init__(self) -> None:
        if not callable(self.function) or isinstance(self.function, Procedure):
            raise InputError(
                f"CustomTest needs a function (groups, key) that returns a p-value, not {self.function!r}."
            )
        try:
            inspect.signature(self.function).bind("groups", "key", **self._alternative(Trend("increasing")))
        except ValueError:
            pass
        except TypeError:
            raise InputError(
                "The function of a CustomTest must take two arguments, as in lambda groups, key: kruskal(*groups)."
            ) from None

    @property
    def label(self) -> str:
        return self.name or getattr(self.function, "__name__", "custom").replace("<lambda>", "custom")

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        if self.verb == "scale_test":
            return {"scale_test": ONE_WAY}
        return {"anova": CROSSED, "trend": ONE_WAY, "pairwise": ("one-way", "within")}

    def for_verb(self, verb: str) -> Self:
        return self.replace(verb=verb) if verb == "scale_test" else self

    @property
    def compared(self) -> str:
        return "spreads" if self.verb == "scale_test" else ""

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        return (self.estimator,)

    @property
    def accepts_padding(self) -> bool:
        return self.host and self.estimator.accepts_padding

    @property
    def on_host(self) -> bool:
        return self.host

    @property
    def has_one_sided(self) -> bool:
        return super().has_one_sided and takes_alternative(self.function)

    def _alternative(self, question: Question) -> dict[str, str]:
        if not isinstance(question, Trend):
            return {}
        if "alternative" in inspect.signature(self.function).parameters:
            return {"alternative": question.alternative}
        if question.alternative != "increasing":
            raise InputError(f"{self.label} is not told the alternative. Give its function a parameter `alternative`.")
        return {}

    def _call(self, vectors: Sequence[Any], key: Any, shape: tuple[int, ...], xp: ModuleType, **named: str) -> Any:
        if xp is jnp:
            note_call(functools.partial(self._call, shape=shape, xp=xp, **named), tuple(vectors), key)
        try:
            answer = self.function(tuple(vectors), key, **named)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"JAX cannot trace the test {self.label} ({type(error).__name__}). Pass host=True to run it on NumPy "
                "arrays, or write it with jax.numpy."
            ) from error
        p, statistic = getattr(answer, "pvalue", answer), getattr(answer, "statistic", np.nan)
        try:
            is_flag = xp.asarray(p).dtype.kind not in "fiu"
        except (TypeError, ValueError):
            is_flag = True
        if is_flag or xp.asarray(p).size != np.prod(shape):
            wanted = f"{shape[0]} p-values, one for each effect" if np.prod(shape) > 1 else "one p-value"
            raise InputError(f"The test {self.label} must return {wanted}, not {repr(answer)[:60]}.")
        p, statistic = (xp.asarray(x).astype(vectors[0].dtype) for x in (p, statistic))
        statistic = statistic.reshape(shape) if statistic.size == p.size else xp.full(shape, np.nan, p.dtype)
        return xp.stack([statistic, p.reshape(shape)])

    def _numbers(self, question: Question, vectors: Sequence[Any], key: Any, xp: ModuleType) -> Any:
        if not isinstance(question, Contrasts):
            return self._call(vectors, key, _shape(question, len(vectors)), xp, **self._alternative(question))
        pairs, named = list(itertools.combinations(vectors, 2)), sided(question.alternative)
        pairs += [(second, first) for first, second in pairs] if named else []
        return xp.stack([self._call([x.copy() for x in pair], key, (), xp, **named) for pair in pairs], axis=-1)

    def host_numbers(
        self, question: Question, vectors: Sequence[np.ndarray], key: np.ndarray | None
    ) -> Float[np.ndarray, "2 *tests"]:
        """The statistic and the p-value; for comparisons, those of all pairs."""
        if not all(len(x) and np.isfinite(x).all() for x in vectors):
            return np.full((2, *_shape(question, len(vectors))), np.nan, vectors[0].dtype)
        with _HOST:
            numbers = self._numbers(question, vectors, key, np)
        if np.any(np.abs(numbers[1] - 0.5) > 0.5 + _ROUNDING):
            raise InputError(f"The test {self.label} must return a p-value between 0 and 1, not {numbers[1]}.")
        return numbers

    def _by_callback(self, question: Question, data: Data, key: PRNGKeyArray | None) -> Numbers:
        """Floats cross as their bits, since the thread that JAX calls back on does not know that float64 is on."""
        arrays, structure = jax.tree.flatten((data, _key_words(key)))
        dtypes, dtype = [x.dtype for x in arrays], _vectors(data)[0].dtype
        shape = (2, *_shape(question, len(_vectors(data))))
        blank = jax.tree.map(lambda _: None, question, is_leaf=eqx.is_array)

        def on_host(*words: Array) -> np.ndarray:
            given = [
                np.array(x).view(kind) if kind == dtype else np.array(x) for x, kind in zip(words, dtypes, strict=True)
            ]
            data, key = jax.tree.unflatten(structure, given)
            return self.host_numbers(blank, host_vectors(data), key).ravel().view(np.uint32)

        words = jax.ShapeDtypeStruct((np.prod(shape) * dtype.itemsize // 4,), jnp.uint32)
        bits = [x.view(jnp.uint32) if x.dtype == dtype else x for x in jax.lax.stop_gradient(arrays)]
        return jax.pure_callback(on_host, words, *bits, vmap_method="sequential").view(dtype).reshape(shape)

    def _compute(self, question: Question, data: Data, key: PRNGKeyArray | None) -> Any:
        if self.host:
            return _outcome(question, data, self.estimator, self._by_callback(question, data, key))
        if isinstance(data, Groups) and data.traced_sizes is not None:
            raise InputError(f"{self.label} needs groups of known sizes. Drop the missing values, or pass host=True.")
        key = None if (words := _key_words(key)) is None else jax.random.wrap_key_data(words, impl="threefry2x32")
        return _outcome(question, data, self.estimator, self._numbers(question, _vectors(data), key, jnp))

    def _answer(self, question: Question, data: Any, key: PRNGKeyArray | None) -> Any:
        """Host code is called directly where it can be, so that its errors and its debugger work as usual."""
        data = checked(self, question, data, key)
        if not self.host or any(isinstance(x, jax.core.Tracer) for x in arrays_of((data, _key_words(key)))):
            return super()._answer(question, data, key)
        given, words = jax.device_get((data, _key_words(key)))
        if not isinstance(given, Groups) and given[0].size == len(given[0]):
            vectors = [np.sort(x.ravel()).astype(np.result_type(*given)) for x in given]
        else:
            vectors = host_vectors(given)
        return _outcome(question, data, self.estimator, jnp.asarray(self.host_numbers(question, vectors, words)))

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._compute(Omnibus(), groups, key)

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        return self._compute(Trend(alternative), groups, key)

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        return self._compute(Contrasts(contrasts, alpha, alternative), data, key)

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        return self._compute(Effects(hypotheses), data, key)
