"""What reports say of each procedure. A text may be a function of the procedure, if its settings change it."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

Text = str | Callable[[Any], str]


class Wording(NamedTuple):
    description: Text = ""
    citation: str = ""
    intervals: Text = ""  # what makes them simultaneous
    compared: Text = ""  # if that is not simply the estimand


class Described:
    """A procedure names its `wording`, or sets `title`, `citation`, `intervals` and `compared` one by one."""

    wording: ClassVar[Wording] = Wording()
    title: ClassVar[str] = ""

    def _text(self, text: Text) -> str:
        return text if isinstance(text, str) else text(self)

    @property
    def description(self) -> str:
        return self.title or self._text(self.wording.description)

    @property
    def citation(self) -> str:
        return self.wording.citation

    @property
    def intervals(self) -> str:
        return self._text(self.wording.intervals)

    @property
    def compared(self) -> str:
        return self._text(self.wording.compared)


_FISHER = "Fisher (1925), Statistical Methods for Research Workers."
_WILCOX = "Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition."
_CORRECTIONS = {"none": "", **{name: f" with {name.title()}'s correction for skewness" for name in ("johnson", "hall")}}
_BOOTSTRAP_T = {"symmetric": "bootstrap max-t", "equal-tailed": "Bonferroni bootstrap-t"}
_ONE_SAMPLE = {
    "t": ("t test", "studentized maximum modulus"),
    "symmetric": ("bootstrap-t test", "bootstrap max-t"),
    "equal-tailed": ("equal-tailed bootstrap-t test", "Bonferroni bootstrap-t"),
    "percentile": ("percentile bootstrap", "Bonferroni percentile bootstrap"),
}
_DEPTHS = {"h": " (H)", "mahalanobis": " (Mahalanobis depth)", "projection": " (projection depth)"}
_WILCOX_HAYES = {
    "q": "Method Q",
    "grand-mean": "Grand-mean depth test",
    "projection": "Method D-P",
    "mahalanobis": "Method D-M",
}
_OF_RANKS = {"intervals": "range of normals", "compared": "rank-based locations"}
_OF_SPREADS = {"compared": "spreads about the median"}

WELCH_JAMES = Wording(
    lambda test: f"{'Bootstrap ' * test.bootstrap}Welch–James test{_CORRECTIONS[test.correction]}",
    "Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment "
    "groups, Joint Statistical Meetings, New York; Johansen (1980), Biometrika 67, 85–92.",
    lambda test: _BOOTSTRAP_T[test.interval] if test.bootstrap else "studentized maximum modulus",
)
MONOTONE_JOHNSON = WELCH_JAMES._replace(
    description=lambda test: f"{'Bootstrap ' * test.bootstrap}Welch–James test with Johnson's correction made monotone"
)
BOX = Wording(
    lambda test: f"{'Weighted ' * test.weighted}Box-type test",
    "Box (1954), Annals of Mathematical Statistics 25, 290–302; Brunner, Dette & Munk (1997), Journal of the "
    "American Statistical Association 92, 1494–1502.",
    "studentized maximum modulus",
)
AUTO = Wording(
    "The default: bootstrap Welch–James or a Box-type test, by the design",
    f"{WELCH_JAMES.citation} {BOX.citation}",
    "bootstrap max-t or studentized maximum modulus",
)
BOOTSTRAP = Wording(
    lambda test: f"{'Smooth b' if test.plan == 'smooth' else 'B'}ootstrap test{_DEPTHS.get(str(test.statistic), '')}",
    _WILCOX,
    "Bonferroni percentile bootstrap",
)
SMOOTH_BOOTSTRAP = Wording(
    "Smooth bootstrap-t test",
    "Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, "
    "Biometrical Journal 41.",
    "smooth bootstrap max-t",
)
CENTERED_MANN_WHITNEY = Wording(
    "Centered Mann–Whitney test",
    "Babu & Padmanabhan (2007), Re-sampling methods for testing for location against unrestricted and "
    "ordered alternatives, Journal of Statistical Planning and Inference 137.",
)
ADAPTIVE_RANK = Wording(
    lambda test: f"Rank test with {test.scores} scores" if test.scores else f"Adaptive rank test, scheme {test.scheme}",
    "Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.",
    **_OF_RANKS,
)
MULTIVARIATE = Wording(
    lambda test: _WILCOX_HAYES[test.statistic] + " on difference scores" * (test.form == "scores"),
    "Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), article 6, "
    "doi:10.22237/jmasm/1478001840.",
)
TRIMMED_F = Wording(
    lambda test: f"{'Bootstrap' if test.bootstrap else 'ε-adjusted'} F test for repeated measures", _WILCOX
)
TRIMMED_DIFFERENCES = Wording(
    "Trimmed means of difference scores",
    _WILCOX,
    "Bonferroni t",
    lambda test: f"{test.estimands[0].quantity} of the difference scores",
)
ONE_SAMPLE = Wording(
    lambda test: f"One-sample {_ONE_SAMPLE[test.interval][0]}",
    f"Tukey & McLaughlin (1963), Sankhyā A 25, 331–352; {_WILCOX}",
    lambda test: _ONE_SAMPLE[test.interval][1],
)
SHIFT_FUNCTION = Wording(
    "Shift function, by the percentile bootstrap",
    f"Harrell & Davis (1982), Biometrika 69, 635–640; {_WILCOX}",
    "Bonferroni percentile bootstrap",
    "quantiles (Harrell–Davis)",
)
LOCAL_ANCOVA = Wording(
    "Robust ANCOVA with the local slope and curvature removed",
    f"Our own method, on the neighborhoods of {_WILCOX}",
    "studentized maximum modulus",
)
RUNNING_ANCOVA = Wording(
    lambda test: f"{'Bootstrap r' if test.bootstrap else 'R'}unning-interval ANCOVA, as in WRS2",
    _WILCOX,
    lambda test: "bootstrap max-t" if test.bootstrap else "studentized maximum modulus",
)
MEDIAN_TEST = Wording("One-way test of medians", _WILCOX)
CLASSIC_F = Wording("Classical F test", _FISHER)
LINEAR_TREND = Wording("Linear contrast of means", _FISHER)
GAMES_HOWELL = Wording(
    "Games–Howell comparisons",
    "Games & Howell (1976), Journal of Educational Statistics 1, 113–125.",
    "studentized range",
)
TUKEY_KRAMER = Wording("Tukey–Kramer comparisons", "Kramer (1956), Biometrics 12, 307–310.", "studentized range")
KRUSKAL_WALLIS = Wording(
    "Kruskal–Wallis test",
    "Kruskal & Wallis (1952), Journal of the American Statistical Association 47, 583–621.",
    **_OF_RANKS,
)
DUNN = Wording("Dunn's comparisons", "Dunn (1964), Technometrics 6, 241–252.", "Bonferroni rule", "mean ranks")
FRIEDMAN = Wording(
    "Friedman's test",
    "Friedman (1937), Journal of the American Statistical Association 32, 675–701.",
    compared="within-subject mean ranks",
)
BRUNNER_MUNZEL = Wording(
    lambda test: f"Brunner–Munzel {'permutation ' * test.permutation}test{' of the logit' * (test.form == 'logit')}",
    "Brunner & Munzel (2000), Biometrical Journal 42, 17–25.",
    lambda test: "Bonferroni permutation rule" if test.permutation else "studentized maximum modulus",
    "relative effects",
)
RANK_ATS = Wording(
    "ANOVA-type statistic of ranks",
    "Brunner, Dette & Munk (1997), Journal of the American Statistical Association 92, 1494–1502; Brunner, "
    "Konietschke, Pauly & Puri (2017), Journal of the Royal Statistical Society B 79, 1463–1485.",
    "studentized maximum modulus",
    "relative effects",
)
JONCKHEERE = Wording("Jonckheere's test", "Jonckheere (1954), Biometrika 41, 133–145.", **_OF_RANKS)
STEEL_DWASS = Wording("Steel–Dwass comparisons", "Steel (1960), Technometrics 2, 197–207.", **_OF_RANKS)
BROWN_FORSYTHE = Wording(
    "Brown–Forsythe test",
    "Brown & Forsythe (1974), Journal of the American Statistical Association 69, 364–367.",
    **_OF_SPREADS,
)
FLIGNER_KILLEEN = Wording(
    "Fligner–Killeen test", "Conover, Johnson & Johnson (1981), Technometrics 23, 351–361.", **_OF_SPREADS
)
