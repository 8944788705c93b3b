"""What is known of why a printed value differs. The files in printed/ name these."""

REASONS = {
    "mean-misprint": "Probably a misprint: its near twin WJJB1010 is printed as 0.048.",
    "wilcoxon-scaling": "The paper's pairwise Wilcoxon statistic carries an extra factor of about n.",
    "beta-variance": "The printed powers fit only if the beta population is given variance 1.",
    "games-howell-skew": "The printed Games–Howell rates under skewness are far too high; the cause is unknown.",
    "assumed-shifts": "The paper does not give the shifts of this table.",
    "median-conservative": "The test of medians is more conservative than printed.",
    "bias-correction": (
        "The printed bias correction rejects for small statistics. The printed powers fit the plain bootstrap-t."
    ),
    "powers-2007": (
        "The printed powers are too low for equal scales and too high for unequal ones; the cause is unknown."
    ),
    "bootstrap-one": "Bootstrap I leaves out the error of the medians, so it is liberal when scales differ.",
    "skewed-trend": "The one-sided trend test is not symmetric on skewed data, where its right tail is liberal.",
    "weibull": "No scaling of the Weibull population gives this row.",
    "t-column": (
        "The printed t column does not follow from the stated populations; "
        "under the Cauchy it has no mean length at all."
    ),
    "adaptive-power": "The adaptive tests are more powerful than printed.",
    "adaptive-length": "The adaptive intervals are shorter than printed, in step with a slightly raised level.",
    "from-lengths": "Table 6 squares ratios of the rounded lengths in Table 5.",
    "q-powerless": (
        "Method Q with DG, as described and as coded in WRS, almost never rejects: "
        "the bootstrap overstates DG's spread."
    ),
    "dm-skewed": "D-M is more liberal than printed for skewed data with unequal scales.",
    "rats-1999": (
        "The paper seems to divide by nM in place of M / √n. Its conclusion reverses: "
        "the acute group differs from both others."
    ),
    "range-table": "The paper's studentized range is interpolated or rounded.",
    "examples-2007": "No reading of T_U gives both printed examples. For skin resistance the rejection disappears.",
    "fligner-scale": (
        "The paper gives no formula for its scale statistic, so the values are not "
        "comparable; the decision is the same."
    ),
    "test-therapy": "No reading of the scores or the data gives this value; the conclusion is the same.",
    "slip": "A slip in print: the exact value is known.",
    "": "No known cause. Among so many cells, a few will differ by chance.",
}
