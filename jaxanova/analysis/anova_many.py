"""`anova_many`: one design, many outcomes."""

import dataclasses
from typing import Any

from jaxanova.analysis import familywise
from jaxanova.analysis.asking import choose, method_for, questions, verb_of
from jaxanova.analysis.choosing import check_settings, incomplete_subjects
from jaxanova.analysis.clustering import cluster_settings
from jaxanova.analysis.outcomes import Census, Resources
from jaxanova.analysis.screening import Screening
from jaxanova.decisions import multiplicity
from jaxanova.errors import check_between, check_choice, check_whole
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.auto import Auto
from jaxanova.procedures.limits import MOST_RESAMPLES
from jaxanova.reports.outcome_results import OutcomesReport
from jaxanova.reports.outcomes import Request, outcomes_report
from jaxanova.runtime.devices import DEFAULT_MEMORY_MB
from jaxanova.tables.features import Roles, read_features

_JOINT_RESAMPLES = 1999


def anova_many(
    y: Any,
    labels: Any = None,
    *,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    value: float | None = None,
    axis: int | str | None = None,
    features: Any = None,
    effect: Any = None,
    contrasts: Any = None,
    control: Any = None,
    method: Any = "auto",
    adjust: str = "fdr_bh",
    alpha: float = 0.05,
    n_resamples: int | None = None,
    max_resamples: int | None = None,
    permute: bool | None = None,
    threshold: float | dict[str, float] | None = None,
    adjacency: Any = None,
    max_step: int | None = None,
    t_power: float | None = None,
    alternative: str | None = None,
    seed: int = 0,
    order: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    progress: bool | None = None,
    **options: Any,
) -> OutcomesReport:
    """Test each of many outcomes in one design, and adjust for their number or find their clusters.

    Parameters
    ----------
    y
        An array of any shape (NumPy, JAX, sparse, xarray, AnnData or a .npy file), or a table with a column per
        outcome. NaN is a missing value, and may differ by outcome.
    labels
        The group of each observation, or that column's name; or the design, a table with a row per observation.
    between, within, subject
        Columns of the design.
    value
        In place of a design: test one sample against this.
    axis
        That of the observations; by default the last. The others are features.
    features
        The outcomes' names for an array; for a table, the columns to test (by default the numeric ones).
    effect, contrasts, control
        One effect in place of all; or comparisons, as for `pairwise`. Each is adjusted on its own.
    adjust
        "fdr_bh", "holm", "hochberg", "bonferroni" or "none"; or, resampling whole subjects, "max-t" (Westfall–Young),
        "cluster" (cluster mass) or "tfce".
    n_resamples, max_resamples
        Without either, each outcome is resampled until its decision is known. With `max_resamples`, outcomes whose
        p-value is too small to be resolved get ten times as many, repeatedly, up to this many.
    permute
        Whether to permute subjects or flip their signs, or else to bootstrap them. The default depends on the design.
    threshold
        What forms clusters: a t for one df, and otherwise an F; by default that of p = 0.05. For "tfce", a dict with
        any of `start`, `step`, `e_power` and `h_power`.
    adjacency, max_step, t_power
        As in MNE. A matrix joins the features of the last axes, such as channels; other axes are chains.
    alternative
        For the clusters of a t: "two-sided", "greater" or "less".
    memory_mb, progress
        The working memory; whether to show a bar, by default on long runs in terminals and notebooks.
    method, alpha, seed, order, aggregate, select, exclude, **options
        As for `anova`.

    Returns
    -------
    OutcomesReport
        A record per effect and feature. An outcome that cannot be tested gets a `status` and is left out of the
        adjustment. The report also has `to_array`, `effects` and `clusters`.

    References
    ----------
    - Benjamini & Hochberg (1995), Journal of the Royal Statistical Society B 57, 289–300.
    - Besag & Clifford (1991), Biometrika 78, 301–304.
    - Westfall & Young (1993), Resampling-Based Multiple Testing.
    - Maris & Oostenveld (2007), Journal of Neuroscience Methods 164, 177–190.
    - Smith & Nichols (2009), NeuroImage 44, 83–98.

    Examples
    --------
    >>> import numpy as np
    >>> import jaxanova as ja
    >>> genes = np.random.default_rng(0).normal(size=(100, 40))
    >>> genes[:3, :20] += 3
    >>> found = ja.anova_many(genes, ["treated"] * 20 + ["control"] * 20, method="WJ20")
    >>> [record["feature"] for record in found.to_records() if record["reject"]]
    [0, 1, 2]
    """
    check_settings(alpha, seed, n_resamples)
    check_between("memory_mb", memory_mb, 1, ends="[)")
    check_between("value", 0 if value is None else value)
    check_choice("value of permute", permute, (None, True, False))
    adjust = "max-t" if adjust in ("maxT", "max-T", "maxt", "max_t", "westfall-young") else adjust
    check_choice("adjustment", adjust, (*multiplicity.ADJUSTMENTS, *familywise.ADJUSTMENTS))
    roles = Roles(labels, between, within, subject, value is not None)
    # Flipping or permuting whole subjects needs all their measures.
    keep = incomplete_subjects(method) == "keep" and adjust not in familywise.ADJUSTMENTS
    data = read_features(
        y, roles, features, axis, order, aggregate=aggregate, select=select, exclude=exclude, keep_incomplete=keep
    )
    multiplicity.check_family(adjust, len(data))
    clusters = cluster_settings(adjust, data.shape, threshold, adjacency, max_step, t_power, alternative)
    names, asked = questions(data.design.layout, value, effect, contrasts, control)
    procedure, reason = method_for(method, data, n_resamples, options, clusters is not None)
    data = dataclasses.replace(data, origin=float(value or 0), ties_rounding=procedure.uses_ranks)
    resources = Resources(key_from_seed(int(seed)), memory_mb, progress)
    request = Request(verb_of(procedure, asked), adjust, alpha, int(seed), max_resamples)

    if adjust in familywise.ADJUSTMENTS:
        resamples = procedure.resamples or n_resamples or _JOINT_RESAMPLES
        joint = familywise.Familywise(adjust, alpha, resamples, permute, clusters, resources)
        joint.check(procedure, max_resamples)
        each = (asked._replace(hypotheses=(hypothesis,)) for hypothesis in asked.hypotheses)
        effects = [joint.test(name, own, data, procedure, reason) for name, own in zip(names, each, strict=True)]
    else:
        census = Census.of(data, ties=isinstance(procedure, Auto))
        choice = choose(procedure, reason, asked, data, census, joint="")
        if max_resamples is not None:
            check_whole("max_resamples", max_resamples, choice.procedures[0].resamples or 0, MOST_RESAMPLES)
        free = max_resamples is None and not getattr(procedure, "resamples_given", False)
        effects = Screening(data, asked, census, adjust, alpha, resources, max_resamples, free).run(names, choice)[0]
    return outcomes_report(effects, data, request)
