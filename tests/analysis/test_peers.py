"""The verbs against WRS2, welchADF and other packages."""

import functools
import json
import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova import estimators
from jaxanova.decisions.multiplicity import rom_thresholds
from tests.support import column, only, reference

PEERS = reference("peers")
REAL = Path(os.environ.get("JAXANOVA_REAL_DATA", "absent"))
REAL_CASES = json.loads((REAL / "expected.json").read_text()) if REAL.is_dir() else {"cases": [], "datasets": {}}
ESTIMATORS = {
    "mom": lambda x, a: estimators.mom(x, a["bend"]),
    "onestep": lambda x, a: estimators.one_step(x, a["bend"]),
    "mest": lambda x, a: estimators.huber(x, a["bend"]),
    "hd": lambda x, a: estimators.harrell_davis(x, a["q"]),
    "trimse": lambda x, a: estimators.trimmed_standard_error(x, a["tr"]),
    "winvar": lambda x, a: estimators.winsorized_variance(x, a["tr"]),
    "msmedse": lambda x, a: estimators.median_standard_error(x),
}
# No counterpart here, or one that differs by design; docs/from-r.md says why.
UNMATCHED = {"method", "cells", "contrast", "p_exact", "mean", "sd", "usable_resamples"}


def table(case):
    about = PEERS["datasets"].get(case["data"]) or REAL_CASES["datasets"][case["data"]]
    frame = (
        pd.DataFrame(about["columns"])
        if "columns" in about
        else pd.read_csv(REAL / about["file"], keep_default_na=False)
    )
    for name, levels in about["levels"].items():
        frame[name] = pd.Categorical(frame[name].astype(str), levels, ordered=True)
    for name, kept in case.get("where", {}).items():
        frame = frame[frame[name].astype(str).isin(np.atleast_1d(kept).astype(str))]
    return frame


def design(case):
    a = case["args"]
    if "response" in a:
        return {
            "dv": a["response"],
            "between": a.get("between.s"),
            "within": a.get("within.s"),
            "subject": a.get("subject"),
        }
    if "blocks" in a:
        return {"dv": a["y"], "within": a["groups"], "subject": a["blocks"]}
    if "formula" not in a:
        return {"within": [a["x"], a["y"]]}
    dv, factors = a["formula"].split(" ~ ")
    factors = factors.split("*")
    return (
        {"dv": dv, "between": factors[0], "within": factors[1], "subject": a["id"]}
        if "id" in a
        else {"dv": dv, "between": factors}
    )


def fields(report, **names):
    return {theirs: column(report, ours) for theirs, ours in names.items()}


def omnibus_of(report):
    return fields(report, F="statistic", df1="df1", df2="df2", p="pvalue", p_grid="pvalue", effect="effect")


def comparisons_of(report, scale=1):
    found = {name: scale * np.array(column(report, name), float) for name in ("estimate", "ci_low", "ci_high")}
    t = np.array(column(report, "statistic"), float)
    return (
        found
        | {
            "psihat": found["estimate"],
            "diff": found["estimate"],
            "ci": [found["ci_low"], found["ci_high"]],
            "se": found["estimate"] / t,
        }
        | {"statistic": t, "statistic_abs": abs(t), "pair": [f"{r['a']} - {r['b']}" for r in report.to_records()]}
        | fields(report, df="df", p="pvalue", p_adj="pvalue_adjusted")
    )


def summed_over(frame, roles, effect):
    """The peers sum over the other factors, where we average."""
    factors = [name for role in ("between", "within") for name in np.atleast_1d(roles.get(role) or [])]
    return np.prod([frame[name].nunique() for name in factors if name not in effect])


def welch_adf(a, frame, roles, expected):
    options = {
        "method": "WJB" if a.get("bootstrap") else "WJ",
        "trim": a.get("per", 0.0),
        "n_resamples": a.get("numsim_b", 3999),
    }
    if a["contrast"] == "omnibus":
        report = ja.anova(frame, **roles, **options)
        return omnibus_of(report) | {
            "cell_estimates": [row["estimate"] for row in report._pictures["groups"]["groups"]]
        }
    effect = np.atleast_1d(a["effect"]).tolist()
    report = ja.pairwise(frame, **roles, effect=effect, adjust=a.get("correction"), **options)
    if a.get("bootstrap"):
        return {"crit_F": column(report, "critical")[0] ** 2}
    found = comparisons_of(report, summed_over(frame, roles, effect))
    several = isinstance(roles["dv"], list)
    found |= {
        "F": found["statistic"] ** (1 if several else 2),
        "df2": found["df"],
        "df1": np.full(len(found["df"]), len(roles["dv"]) if several else 1),
    }
    if "effect_size" in expected:
        found["effect_size"] = column(
            ja.effect_size(frame, roles["dv"], roles["between"], standardizer="average", trim=options["trim"]),
            "estimate",
        )

    def name(r):
        if " at " not in str(r["a"]):
            return f"{r['a']}:{r['b']}"
        outer, first = r["a"].split(" at ")
        return f"{outer[1:-1].replace(' − ', ':')} x {first}:{r['b'].split(' at ')[1]}"

    order = [[name(r) for r in report.to_records()].index(label) for label in expected["effect"]]
    return {key: np.asarray(found[key])[order] for key in expected if key != "effect"} | {"effect": expected["effect"]}


def ours(case):
    a, function, frame, expected = case["args"], case["function"], table(case), case["result"]
    if function in ESTIMATORS:
        groups = {label: rows[a["x"]].to_numpy(float) for label, rows in frame.groupby(a["by"])}
        with jax.enable_x64(True):
            return {
                "group": list(groups),
                "value": jax.device_get(jax.jit(lambda: [ESTIMATORS[function](x, a) for x in groups.values()])()),
            }
    roles, trim = design(case), a.get("tr", a.get("trim", a.get("trim_frac", 0.2)))
    resamples = a.get("nboot", a.get("iter", 1999))
    anova, pairwise, effect_size = (
        functools.partial(verb, frame, **roles, n_resamples=resamples)
        for verb in (ja.anova, ja.pairwise, ja.effect_size)
    )

    def xi():
        if "xi" not in expected and function != "yuen.effect.ci":
            return {}
        # t1way alone lets ξ pass 1, and yuend treats its two columns as groups.
        options = {"measure": "xi", "trim": trim, "bounded": function != "t1way"}
        record = only(
            ja.effect_size([frame[name] for name in roles["within"]], **options)
            if function == "yuend"
            else effect_size(**options)
        )
        return {"xi": record["estimate"], "xi_ci": [record["ci_low"], record["ci_high"]]}

    match function:
        case "welchADF.test":
            return welch_adf(a, frame, roles, expected)
        case "yuen" | "yuend" | "ttest_ind":
            return comparisons_of(pairwise(method="WJ", trim=trim)) | xi()
        case "t1way" | "anova_oneway" | "bwtrim":
            return omnibus_of(anova(method="WJ", trim=trim)) | xi()
        case "t1waybt":
            return omnibus_of(anova(method="WJB", trim=trim)) | xi()
        case "t2way" | "t3way":
            found = omnibus_of(anova(method="WJ", trim=trim))
            q, spread = (
                np.array(found["df1"]),
                np.array(found["df1"]) * (np.array(found["df1"]) + 2) / (3 * np.array(found["df2"])),
            )
            return found | {"Q": found["F"] * (q + 2 * spread - 6 * spread / (q + 2))}
        case "lincon":
            found = comparisons_of(pairwise(method="WJ", trim=trim, alpha=a["alpha"], adjust=a["method"]))
            return found | {"p": found["p_adj"]}
        case "mcp2atm":
            report = pairwise(method="WJ", trim=trim)
            effects = column(report, "effect")
            return comparisons_of(
                report, np.array([summed_over(frame, roles, effect.split(":")) for effect in effects])
            ) | {"effect": effects}
        case "akp.effect":
            record = only(effect_size(trim=trim, standardizer="pooled" if a["EQVAR"] else "first"))
            return {"akp": record["estimate"], "ci": [record["ci_low"], record["ci_high"]]}
        case "yuen.effect.ci":
            return (found := xi()) | {"ci": found["xi_ci"]}
        case "yuenbt":
            return comparisons_of(
                pairwise(
                    method="yuen-bootstrap",
                    standard_error="winsorized",
                    interval="symmetric" if a.get("side", True) else "equal-tailed",
                )
            )
        case "pb2gen":
            return comparisons_of(
                pairwise(method="percentile-bootstrap", estimator=a["est"].replace("onestep", "one-step"))
            )
        case "mcppb20":
            return comparisons_of(pairwise(method="percentile-bootstrap", estimator="trimmed-mean"))
        case "qcomhd":
            reports = [pairwise(method="percentile-bootstrap", estimator="harrell-davis", quantile=q) for q in a["q"]]
            estimates = np.array(
                [[row["estimate"] for row in report._pictures["groups"]["groups"]] for report in reports]
            )
            limits = {key: [comparisons_of(report)[key] for report in reports] for key in ("ci_low", "ci_high", "p")}
            return limits | {"q": a["q"], "est1": estimates[:, 0], "est2": estimates[:, 1]}
        case "Qanova":
            return (
                omnibus_of(anova(method="quantile-bootstrap"))
                if "p" in expected
                else comparisons_of(pairwise(method="quantile-bootstrap"))
            )
        case "pbad2way":
            return omnibus_of(anova(method="percentile-bootstrap"))
        case "med1way" | "rmanovab":
            report = anova(method="median-test" if function == "med1way" else "trimmed-f-bootstrap")
            return omnibus_of(report) | {"crit": np.nanquantile(report._pictures["null"]["tests"][0]["null"], 0.95)}
        case "kruskal.test":
            return fields(anova(method="kruskal-wallis"), H="statistic", df="df1", p="pvalue")
        case "jt.test":
            return fields(ja.trend(frame, **roles, method="jonckheere"), JT="JT", p_asymptotic="pvalue")
        case "wilcox.test":
            # Only the Hodges–Lehmann estimate is shared: R's p and interval are exact or continuity-corrected.
            return {"estimate": only(pairwise(method="steel-dwass"))["estimate"]}
        case "tukey_hsd":
            return comparisons_of(pairwise(method="games-howell"))
        case "games_howell_test":
            found = comparisons_of(pairwise(method="games-howell"))
            flipped = {"estimate": -found["estimate"], "ci_low": -found["ci_high"], "ci_high": -found["ci_low"]}
            pairs = [" - ".join(pair.split(" - ")[::-1]) for pair in found["pair"]]
            return (
                found
                | flipped
                | {"pair": pairs, "se_over_sqrt2": found["se"] / np.sqrt(2), "p_adj_rounded": found["p_adj"]}
            )
        case "rmanova":
            return omnibus_of(anova(method="trimmed-f", trim=trim))
        case "rmmcp":
            found = comparisons_of(pairwise(method="trimmed-differences", trim=trim))
            thresholds = rom_thresholds(0.05, len(found["p"]))[np.argsort(np.argsort(-np.array(found["p"])))]
            return found | {"p_crit": [float(f"{value:.3g}") for value in thresholds]}
        case "pairdepb":
            report = pairwise(method="WJB20")
            return comparisons_of(report) | {"crit": column(report, "critical")[0]}
    raise AssertionError(f"No counterpart of {function}")


def is_quick(case):
    """Every design and trim compiles anew, so the default run takes each function at its usual trim."""
    if case["data"] not in PEERS["datasets"]:
        return case["function"] in ("t1way", "lincon") or case["id"] == "welchADF.test/miceData/6"
    arguments = case["args"]
    usual = arguments.get("tr", 0.2) == 0.2 and arguments.get("trimming", True)
    return usual or case["data"] in ("oneway", "two_sample")


def cases():
    for case in PEERS["cases"] + PEERS["random_cases"] + REAL_CASES["cases"]:
        if case["function"] == "wilcox.test":
            case = case | {"result": {"estimate": case["result"]["estimate"]}}
        # With unequal groups t1way resamples its ξ in another way than yuen and t1waybt do, whose way is ours.
        # R ranks the diet's 3.8 and 3.799999999999997 apart; a test below has them tied.
        if case["id"] not in ("t1way/oneway/r1", "kruskal.test/diet/1"):
            yield pytest.param(case, id=case["id"], marks=[] if is_quick(case) else [pytest.mark.slow])


@pytest.mark.parametrize("case", list(cases()))
def test_case(case):
    found = ours(case)
    for key in case["result"].keys() - UNMATCHED - set(case.get("do_not_match", ())):
        expected, value = np.ravel(case["result"][key]), np.ravel(found[key])
        if expected.dtype.kind == "U":
            assert value.tolist() == expected.tolist(), key
        else:
            tolerance = case.get("abs_tol", {}).get(key, 1e-10 + 1e-8 * np.abs(expected))
            assert (np.abs(value.astype(float) - expected) <= tolerance).all(), (key, value, expected)


@pytest.mark.skipif(not REAL_CASES["cases"], reason="JAXANOVA_REAL_DATA names no folder")
def test_weight_losses_that_differ_by_rounding_are_tied():
    case = next(case for case in REAL_CASES["cases"] if case["id"] == "kruskal.test/diet/1")
    groups = [rows["weight.loss"] for _, rows in table(case).groupby("diet.type", observed=True)]
    assert stats.kruskal(*groups).statistic == pytest.approx(case["result"]["H"])
    assert ours(case)["H"] == pytest.approx([stats.kruskal(*(x.round(6) for x in groups)).statistic])


@pytest.mark.skipif(not REAL_CASES["cases"], reason="JAXANOVA_REAL_DATA names no folder")
def test_jonckheere_by_permutation_approaches_the_exact_p():
    case = next(case for case in REAL_CASES["cases"] if "p_exact" in case["result"])
    p, frame = case["result"]["p_exact"], table(case)
    record = only(ja.trend(frame, **design(case), method="jonckheere", permutation=True, n_resamples=9999))
    assert abs(record["pvalue"] - p) < 4 * np.sqrt(p / 9999)
