"""The named methods, each a public procedure with some of its settings fixed. `docs/methods.md` has the formulas."""

import itertools

Recipe = tuple[str, dict[str, object]]


def _recipe(procedure: str, **settings: object) -> Recipe:
    """`procedure` is a name in `jaxanova.procedures`, which is not loaded until the method is used."""
    return procedure, settings


# The share from each tail, and that from the long tail alone if the data look skewed.
_TRIMMINGS = {"": (0.0, None), "10": (0.1, None), "15": (0.15, None), "20": (0.2, None)} | {
    code: (int(code[:2]) / 100, int(code[2:]) / 100) for code in ("1010", "1515", "2020", "1020", "1530", "2040")
}
_CORRECTIONS = {"": "none", "J": "johnson", "H": "hall"}

RECIPES: dict[str, Recipe] = {
    # Fradette, Othman, Keselman & Wilcox (2002)
    **{
        f"WJ{c}{b}{t}": _recipe(
            "WelchJames", trim=trim, one_sided_trim=one_sided, correction=_CORRECTIONS[c], bootstrap=bool(b)
        )
        for (t, (trim, one_sided)), b, c in itertools.product(_TRIMMINGS.items(), ("", "B"), _CORRECTIONS)
    },
    "MOMH": _recipe("BootstrapTest", estimator="mom", statistic="h"),
    "MOMT": _recipe("BootstrapTest", estimator="mom", statistic="mahalanobis"),
    # Wilcox (2012), independent groups
    "yuen": _recipe("WelchJames", trim=0.2),
    "yuen-bootstrap": _recipe("WelchJames", trim=0.2, bootstrap=True),
    "percentile-bootstrap": _recipe("BootstrapTest", estimator="mom", statistic="mahalanobis"),
    "quantile-bootstrap": _recipe("BootstrapTest", estimator="harrell-davis", statistic="projection"),
    "median-test": _recipe("MedianTest"),
    # Babu, Padmanabhan & Puri (1999)
    "smooth-trimmed": _recipe("SmoothBootstrap", family="trimmed"),
    "smooth-median": _recipe("SmoothBootstrap", family="median"),
    "smooth-adaptive": _recipe("SmoothBootstrap", family="adaptive"),
    # Babu & Padmanabhan (2007)
    "centered-mann-whitney": _recipe("CenteredMannWhitney"),
    # Hill, Padmanabhan & Puri (1988)
    "adaptive-rank": _recipe("AdaptiveRank", scheme="I"),
    "adaptive-rank-2": _recipe("AdaptiveRank", scheme="II"),
    # Wilcox (2012), repeated measures
    "trimmed-f": _recipe("TrimmedF"),
    "trimmed-f-bootstrap": _recipe("TrimmedF", bootstrap=True),
    "trimmed-differences": _recipe("TrimmedDifferences"),
    # Wilcox & Hayes (2016)
    "skipped-projection": _recipe("MultivariateTest", estimator="skipped", statistic="projection"),
    "skipped-mahalanobis": _recipe("MultivariateTest", estimator="skipped", statistic="mahalanobis", form="scores"),
    "skipped-grand-mean": _recipe("MultivariateTest", estimator="skipped", statistic="grand-mean"),
    "depth-trimmed-q": _recipe("MultivariateTest", estimator="depth-trimmed", statistic="q"),
    # The default, and the tests that it adds to the papers': Box (1954); Brunner, Dette & Munk (1997)
    "auto": _recipe("Auto"),
    "box": _recipe("Box"),
    "box-weighted": _recipe("Box", weighted=True),
    "WJJB10-monotone": _recipe("MonotoneJohnson", trim=0.1, bootstrap=True),
    # One sample, quantiles and a covariate: Wilcox (2012), and our own local ANCOVA
    "one-sample-t": _recipe("OneSample", estimator="trimmed-mean"),
    "one-sample-bootstrap": _recipe("OneSample", estimator="trimmed-mean", interval="symmetric"),
    "one-sample-percentile": _recipe("OneSample", estimator="trimmed-mean", interval="percentile"),
    "shift-function": _recipe("ShiftFunction"),
    "ancova-local": _recipe("LocalAncova"),
    "ancova-wrs2": _recipe("RunningAncova"),
    "ancova-wrs2-bootstrap": _recipe("RunningAncova", bootstrap=True),
    # Ranks that allow unequal spread: Brunner & Munzel (2000); Brunner, Konietschke, Pauly & Puri (2017)
    "brunner-munzel": _recipe("BrunnerMunzel"),
    "rank-ats": _recipe("RankAts"),
    # Classical comparators, and tests of spread
    "classic-f": _recipe("ClassicF"),
    "linear-trend": _recipe("LinearTrend"),
    "tukey-kramer": _recipe("TukeyKramer"),
    "games-howell": _recipe("GamesHowell"),
    "kruskal-wallis": _recipe("KruskalWallis"),
    "dunn": _recipe("Dunn"),
    "friedman": _recipe("Friedman"),
    "jonckheere": _recipe("Jonckheere"),
    "steel-dwass": _recipe("SteelDwass"),
    "fligner-killeen": _recipe("FlignerKilleen"),
    "brown-forsythe": _recipe("BrownForsythe"),
}

# What "auto" means to the verbs that have procedures of their own.
USUAL_METHODS = {"one_sample": "one-sample-t", "shift_function": "shift-function", "ancova": "ancova-local"}
