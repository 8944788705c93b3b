"""What a study is: its fields, checked at once, whether they come from Python or a TOML file."""

import dataclasses
import functools
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxanova.decisions.layout import Family, Layout
from jaxanova.decisions.multiplicity import ADJUSTMENTS
from jaxanova.errors import InputError, check_between, check_choice, check_whole, unknown
from jaxanova.estimators.named import as_estimator
from jaxanova.procedures import catalog
from jaxanova.procedures.base import Procedure, check_sides
from jaxanova.procedures.estimation import Estimation
from jaxanova.procedures.limits import MOST_RESAMPLES, check_comparisons, check_simple_effects, check_size
from jaxanova.procedures.questions import ALTERNATIVES, SIDES
from jaxanova.procedures.recipes import USUAL_METHODS
from jaxanova.procedures.repeated import TrimmedDifferences
from jaxanova.resampling.pvalues import RULES
from jaxanova.simulation.conditions import KEYS, Condition, expand

# The verbs that answer with families of comparisons.
COMPARING = ("pairwise", *USUAL_METHODS)
VERBS = ("anova", *COMPARING, "trend", "scale_test", "describe")
CENTERS = ("estimand", "median", "mean", "none", "selected")
_ALTERNATIVES = tuple(dict.fromkeys(ALTERNATIVES + SIDES))
MOST_REPLICATIONS = 1_000_000_000
MOST_METHODS = 500
MOST_FILE_BYTES = 5_000_000


class Method(NamedTuple):
    """A procedure, and the verb by which a study calls it."""

    procedure: Procedure
    verb: str
    alternative: str = "increasing"
    by: Any = None

    @property
    def compares(self) -> bool:
        return self.verb in COMPARING

    @property
    def side(self) -> str:
        """The alternative of its comparisons."""
        return self.alternative if self.alternative in SIDES else "two-sided"

    @property
    def label(self) -> str:
        return self.procedure.label


def _check_alternative(alternative: str, verbs: Sequence[str], where: str) -> None:
    takers = [*["trend"] * (alternative in ALTERNATIVES), *COMPARING * (alternative in SIDES)]
    if alternative != "increasing" and not set(takers) & set(verbs):
        raise InputError(
            f'alternative applies to trends ("increasing", "decreasing") and comparisons ("greater", "less"). '
            f'For "{alternative}", add verb = "{takers[0]}"{where}; or remove it.'
        )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """A Monte Carlo study, with the fields of a study file. Methods and distributions may be objects.

    Each replication draws, centers, scales and then shifts. Its draws depend only on the seed,
    the condition and its own number.

    Parameters
    ----------
    methods
        Names, procedures, or dicts of a `name` with its options and a `label`.
    design
        A dict of lists, which are crossed: `sizes`, and any of `scales`, `shifts`, `distribution`, `correlation` and
        `covariate`. Or a list of such dicts, whose conditions are joined.
    replications, target_mcse
        The data sets of each condition. With a target, a row stops once its Monte Carlo error is that small.
    seed
        Sets all draws.
    n_resamples, pvalue_rule
        For the methods that do not set their own.
    alpha
        The level; for tests, also a list.
    center
        The population location that is removed: each method's own "estimand", the one that each sample has "selected",
        the "median", the "mean" or "none".
    verb
        The question, such as "anova" or "pairwise"; or "describe" to study estimators. By default each method's own.
    between, within
        Factors and their numbers of levels, as in `{"a": 2, "b": 3}`.
    alternative
        As for `trend`, or for `pairwise`.
    by
        Factors at whose levels the others are tested or compared.
    adjust, effect, contrasts, control
        As for `pairwise`. Levels are 1, 2, …
    plans
        "shared" gives a block of replications one resampling plan, which is much faster than "independent".
    dtype
        "float64" where the device has it, or "float32".
    title
        The heading of the report.

    Examples
    --------
    >>> import jaxanova as ja
    >>> study = ja.Study(methods=["WJB20"], design={"sizes": [[10, 20], [20, 10]], "distribution": ["normal", "t"]})
    >>> len(study.conditions)
    4
    """

    methods: Sequence[Any] = ()
    design: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None
    replications: int = 1000
    seed: int = 0
    n_resamples: int | None = None
    alpha: float | Sequence[float] = 0.05
    center: str = "estimand"
    verb: str | None = None
    between: Mapping[str, int] | None = None
    within: Mapping[str, int] | None = None
    alternative: str = "increasing"
    adjust: str | None = None
    effect: str | None = None
    contrasts: Any = None
    control: int | None = None
    by: str | Sequence[str] | None = None
    pvalue_rule: str | None = None
    plans: str = "shared"
    dtype: str | None = None
    target_mcse: float | None = None
    title: str = ""

    def __new__(cls, *_: Any, **fields: Any) -> "Study":
        known = [field.name for field in dataclasses.fields(cls)]
        for key in sorted(fields.keys() - set(known)):
            raise unknown(
                "study key",
                key,
                known,
                "sizes, scales, shifts and distribution go under design." if key in KEYS else "",
            )
        return super().__new__(cls)

    def __post_init__(self) -> None:
        check_whole("replications", self.replications, 1, MOST_REPLICATIONS)
        check_whole("seed", self.seed, 0, 2**63 - 1)
        if self.n_resamples is not None:
            check_whole("n_resamples", self.n_resamples, 9, MOST_RESAMPLES)
        if self.target_mcse is not None:
            check_between("target_mcse", self.target_mcse, 0)
        for name, choices in {
            "center": CENTERS,
            "verb": (None, *VERBS),
            "alternative": _ALTERNATIVES,
            "adjust": (None, "single-step", *ADJUSTMENTS),
            "pvalue_rule": (None, *RULES),
            "plans": ("shared", "independent"),
            "dtype": (None, "float32", "float64"),
        }.items():
            check_choice(name, getattr(self, name), choices)
        if not isinstance(self.title, str) or not isinstance(self.effect, str | None):
            raise InputError("title and effect must be text.")
        pairwise_keys = [
            name for name in ("adjust", "effect", "contrasts", "control") if getattr(self, name) is not None
        ]
        if pairwise_keys and not any(method.compares for method in self.resolved):
            raise InputError(f'{pairwise_keys[0]} applies to comparisons only. Add verb = "pairwise", or remove it.')
        if len(self.alphas) > 1 and any(method.compares or method.verb == "describe" for method in self.resolved):
            raise InputError("Only tests take several alphas. For comparisons or estimators, give one number.")
        _check_alternative(self.alternative, [method.verb for method in self.resolved], "")
        shapes = dict.fromkeys((condition.layout, condition.sizes) for condition in self.conditions)
        for method in self.resolved:
            self._check_covariate(method)
            for layout, sizes in shapes:
                self._check_method(method, layout, sizes)
            if isinstance(method.procedure, TrimmedDifferences):
                self._check_exchangeable(method)

    def _check_method(self, method: Method, layout: Layout, sizes: tuple[int, ...]) -> None:
        catalog.check_fits(method.procedure, method.verb, layout.kind)
        if method.verb not in ("describe", "one_sample") and np.prod(layout.shape) < 2:
            raise InputError(f"{method.label} compares groups, so each list in design.sizes needs two or more sizes.")
        check_size(method.procedure, sizes, layout.measures)
        if min(sizes) < (fewest := method.procedure.fewest_subjects(layout.measures)):
            raise InputError(
                f"{method.label} needs at least {fewest} subjects here, not {min(sizes)}. Raise design.sizes."
            )
        if method.by is not None and method.verb not in ("anova", "pairwise"):
            raise InputError(f"by applies to anova and pairwise, and {method.label} runs {method.verb}. Remove it.")
        layout = layout.split(method.by)
        if method.verb == "anova" and layout.by:
            check_simple_effects(method.procedure, len(layout.hypotheses()))
        if method.verb == "anova" and layout.kind == "one-way":
            method.procedure.check_rows("anova", *layout.hypotheses().values())
        for family in self.families(layout) if method.verb == "pairwise" else ():
            method.procedure.check_rows("pairwise", family.rows)
        if method.compares:
            check_sides(method.procedure, method.side)
            check_comparisons(method.procedure, max(len(family.rows) for family in self.families_of(method, layout)))

    def _check_covariate(self, method: Method) -> None:
        if any(bool(condition.covariate) != (method.verb == "ancova") for condition in self.conditions):
            raise InputError(
                f"{method.label} needs design.covariate in every condition, such as {{ shifts = [0, 1] }}."
                if method.verb == "ancova"
                else f'design.covariate is for verb = "ancova", and {method.label} runs {method.verb}. Remove one.'
            )

    def _check_exchangeable(self, method: Method) -> None:
        if any(
            len(set(condition.scales)) > 1 or isinstance(condition.correlation, tuple) for condition in self.conditions
        ):
            raise InputError(
                f"The true value of {method.label} is known only if all measures have one scale "
                "and one correlation. Use WJ20 or WJB20."
            )

    def _resolve(self, given: Any) -> Method:
        if self.verb == "describe":
            settings = dict(given) if isinstance(given, dict) else {"name": given}
            label, named = settings.pop("label", None), settings.pop("name", None)
            estimator = as_estimator(named, **settings)
            name = label or (
                catalog.label(named, settings)
                if isinstance(named, str)
                else getattr(named, "__name__", estimator.quantity)
            )
            return Method(Estimation(estimator=estimator, name=name), "describe", by=self.by)
        settings = dict(given) if isinstance(given, dict) else {}
        verb, alternative = settings.pop("verb", self.verb), settings.pop("alternative", self.alternative)
        check_choice("verb", verb, (None, *VERBS[:-1]))
        check_choice("alternative", alternative, _ALTERNATIVES)
        by = settings.pop("by", self.by)
        if verb in USUAL_METHODS and isinstance(name := settings.get("name", given), str) and name == "auto":
            settings["name"] = USUAL_METHODS[verb]
        method = catalog.with_default_resamples(catalog.as_procedure(settings or given), self.n_resamples)
        if self.pvalue_rule and "pvalue_rule" not in settings:
            method = catalog.as_procedure(method, pvalue_rule=self.pvalue_rule)
        verb = verb or next(iter(method.designs))
        if alternative != self.alternative or verb == "trend":
            _check_alternative(alternative, [verb], f" to {method.label}")
        return Method(method.for_verb(verb), verb, alternative, tuple(by) if isinstance(by, list) else by)

    @functools.cached_property
    def alphas(self) -> list[float]:
        alphas = (
            list(self.alpha) if isinstance(self.alpha, (list, tuple)) and 0 < len(self.alpha) <= 20 else [self.alpha]
        )
        for alpha in alphas:
            check_between("alpha", alpha, 0, 1)
        return [float(alpha) for alpha in alphas]  # type: ignore[arg-type]

    @functools.cached_property
    def resolved(self) -> list[Method]:
        if not isinstance(self.methods, (list, tuple)) or not 1 <= len(self.methods) <= MOST_METHODS:
            raise InputError(f'methods must be a list of 1 to {MOST_METHODS} methods, such as ["WJ20", "WJJB10"].')
        found: dict[str, Method] = {}
        for given in self.methods:
            method, number = self._resolve(given), 1
            if method.label in found and isinstance(given, (str, dict)):
                raise InputError(f"methods holds {method.label} twice. Remove one, or give it a label of its own.")
            label = method.label
            while label in found:
                number += 1
                label = f"{method.label} {number}"
            found[label] = method._replace(procedure=method.procedure.replace(name=label))
        return list(found.values())

    @functools.cached_property
    def conditions(self) -> list[Condition]:
        if self.design is None:
            raise InputError("A study needs a design, such as design = { sizes = [[10, 15, 20]] }.")
        return expand(self.design, self.between, self.within)

    def families(self, layout: Layout) -> list[Family]:
        return layout.families(self.effect, self.contrasts, self.control)

    def families_of(self, method: Method, layout: Layout) -> list[Family]:
        if method.verb != "one_sample":
            return self.families(layout)
        if self.effect or self.contrasts is not None or self.control is not None:
            raise InputError(f"{method.label} tests each sample on its own. Remove effect, contrasts and control.")
        labels = layout.combinations(layout.between)
        return [Family("value", np.eye(len(labels)), [(label, None) for label in labels])]

    def replace(self, **fields: Any) -> "Study":
        """A copy with some fields changed.

        Parameters
        ----------
        **fields
            Those of a `Study`.

        Returns
        -------
        Study
            The copy, which is checked like a new one.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.Study(methods=["WJB20"], design={"sizes": [[10, 20]]}).replace(replications=100_000).replications
        100000
        """
        return Study(**{field.name: getattr(self, field.name) for field in dataclasses.fields(self)} | fields)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file. It holds only data, and can never run code.

        Parameters
        ----------
        path
            A TOML file whose keys are the fields of a `Study`.

        Returns
        -------
        Study
            The study.

        Examples
        --------
        >>> import jaxanova as ja
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text('methods = ["WJB20"]\\ndesign.sizes = [[10, 20], [20, 10]]')
        >>> len(ja.Study.from_file("study.toml").conditions)
        2
        """
        try:
            with Path(path).open("rb") as file:
                content = file.read(MOST_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot read the study file {os.fspath(path)!r}: {error.strerror}.") from error
        if len(content) > MOST_FILE_BYTES:
            raise InputError(f"The study file is over {MOST_FILE_BYTES // 10**6} MB. Split it into several studies.")
        try:
            fields = tomllib.loads(
                content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            )
        except (ValueError, RecursionError) as error:
            raise InputError(f"{os.fspath(path)!r} is not a TOML file in UTF-8: {error}.") from error
        return cls(**fields)


def as_study(study: Any) -> Study:
    if isinstance(study, Study):
        return study
    if isinstance(study, (str, os.PathLike)):
        return Study.from_file(study)
    raise InputError(f"Give a jaxanova.Study or the path of a study file, not {type(study).__name__}.")
