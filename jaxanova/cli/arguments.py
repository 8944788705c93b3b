"""The commands and their flags. This imports no JAX, so that --help is instant."""

import argparse
from typing import Any, NoReturn

import jaxanova
from jaxanova.errors import InputError

FORMATS = ("table", "json", "csv", "markdown", "latex")
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}

_FLAGS: dict[str, dict[str, Any]] = {
    "--dv": {**_MANY, "metavar": "COLUMN", "help": "the outcome; several make a multivariate test"},
    "--between": {**_MANY, "metavar": "COLUMN", "help": "factors that divide the subjects into groups"},
    "--within": {
        **_MANY,
        "metavar": "COLUMN",
        "help": "repeated factors; for a row per subject, their columns, or each factor as in side=L,R time=pre,post",
    },
    "--subject": {"metavar": "COLUMN", "help": "says whose row it is"},
    "--groups": {**_MANY, "metavar": "COLUMN", "help": "for a file with one column per independent group"},
    "--aggregate": {"metavar": "NAME", "help": "join a subject's trials in a cell: mean, median, trimmed-mean, sum, …"},
    "--select": {**_MANY, "metavar": "LEVEL", "help": "use only these levels; for any column, COLUMN=a,b"},
    "--exclude": {
        **_MANY,
        "metavar": "LEVEL",
        "help": "leave out these levels or subjects; for any column, COLUMN=a,b",
    },
    "--order": {**_MANY, "metavar": "LEVEL", "help": "the levels in sequence; with several factors, FACTOR=a,b,c"},
    "--method": {"help": "a name from `jaxanova methods`; by default one is chosen from the design"},
    "--methods": {**_MANY, "metavar": "METHOD", "help": "the methods to try"},
    "--trim": {"type": float, "help": "the share cut from each tail, such as 0.2"},
    "--option": {"action": "append", "metavar": "NAME=VALUE", "help": "another option of the method; may be repeated"},
    "--alpha": {"type": float, "help": "default 0.05"},
    "--n-resamples": {"type": int, "metavar": "B"},
    "--seed": {"type": int, "help": "default 0"},
    "--alternative": {"help": "for a trend, increasing (default), decreasing or two-sided; elsewhere greater or less"},
    "--contrast": {
        "action": "append",
        "metavar": "C1,C2,…",
        "help": "coefficients, or each-vs-rest; may be repeated; write --contrast=-1,1 if it starts with a minus",
    },
    "--control": {"metavar": "LEVEL", "help": "compare each other level with this one"},
    "--effect": {"help": "the factor or interaction (a:b) to compare"},
    "--by": {**_MANY, "metavar": "FACTOR", "help": "simple effects: the other factors at each level of these"},
    "--adjust": {
        "help": "holm, hochberg, rom, bonferroni, fdr_bh, none; single-step for pairwise; "
        "max-t, cluster or tfce for anova-many"
    },
    "--quantiles": {**_MANY, "metavar": "Q", "help": "default 0.1 0.25 0.5 0.75 0.9"},
    "--covariate": {**_MANY, "metavar": "COLUMN", "help": "the measurement to allow for"},
    "--points": {**_MANY, "metavar": "X", "help": "the covariate's values at which to compare; default five"},
    "--measure": {"help": "akp (default); for independent groups xi or cliff; for paired ones qs, qstr or sign"},
    "--standardizer": {"help": "pooled (default), first or average"},
    "--features": {**_MANY, "metavar": "COLUMN", "help": "the outcomes; by default every numeric column but --subject"},
    "--max-resamples": {"type": int, "metavar": "B", "help": "spend up to this many on the outcomes that need them"},
    "--permute": {
        "action": argparse.BooleanOptionalAction,
        "help": "for max-t and clusters, permute subjects or flip their signs; or else bootstrap them",
    },
    "--design": {"metavar": "FILE", "help": "a table with a row for each observation"},
    "--value": {"type": float, "metavar": "X", "help": "test one sample against this; for one-sample, default 0"},
    "--axis": {"type": int, "help": "the array's axis of observations; default the last"},
    "--threshold": {"type": float, "metavar": "X", "help": "the t or F that forms clusters; default that of p = 0.05"},
    "--adjacency": {"metavar": "FILE", "help": "the neighbors, as a matrix in .npy or a sparse one in .npz"},
    "--max-step": {"type": int, "metavar": "K", "help": "how far neighbors reach along the first axis; default 1"},
    "--t-power": {"type": float, "metavar": "W", "help": "a cluster's mass sums this power; default 1"},
    "--shifts": {**_MANY, "metavar": "X", "help": "one per group, or one by which the last group moves"},
    "--scales": {**_MANY, "metavar": "X", "help": "each group's spread"},
    "--ratios": {**_MANY, "metavar": "X", "help": "relative group sizes"},
    "--distribution": {"help": "a name, or a TOML table such as '{name = \"g-and-h\", g = 0.5}'"},
    "--correlation": {"type": float, "help": "plan for repeated measures with this correlation"},
    "--verb": {"help": "trend or pairwise, in place of the method's own"},
    "--power": {"type": float, "help": "default 0.8"},
    "--max-size": {"type": int, "metavar": "N"},
    "--replications": {"type": int, "metavar": "R"},
    "--target-mcse": {"type": float, "metavar": "E", "help": "stop each row at this Monte Carlo error"},
    "--out": {"metavar": "DIR", "help": "store results here; running again resumes"},
    "--scheduler": {"metavar": "ADDRESS", "help": "a running Dask scheduler"},
    "--chunk-size": {"type": int, "metavar": "R"},
    "--memory-mb": {"type": float, "metavar": "MB", "help": "working memory per device; default 1024"},
    "--dry-run": {"action": "store_const", "const": True, "help": "only compile, and report the programs' sizes"},
    "--target": {"choices": ["tpu-v5e", "a100"], "help": "with --dry-run, a device that need not be here"},
    "--sizes": {**_MANY, "metavar": "N", "required": True, "help": "one per group"},
    "--max-scale-ratio": {"type": float, "metavar": "R", "help": "default 6"},
    "--no-ties": {"dest": "ties", "action": "store_const", "const": False, "help": "try only continuous populations"},
    "--same-shape": {"action": "store_const", "const": True, "help": "all groups share one shape"},
    "--rounds": {"type": int, "help": "of the search; default 6"},
    "--condition": {"type": int, "help": "counted from 0"},
    "--quick": {"action": "store_true", "help": "use fewer replications"},
    "--table": {
        **_MANY,
        "dest": "tables",
        "metavar": "NAME",
        "help": "only these tables, such as table-2; `examples` for the worked examples",
    },
}
_READING: dict[str, dict[str, Any]] = {
    "--encoding": {"help": "such as cp1251; detected by default"},
    "--delimiter": {"help": "a character, `tab` or `space`; detected by default"},
    "--decimal": {"choices": [".", ","], "help": "the decimal mark; detected by default"},
    "--sheet": {"help": "the worksheet's name"},
    "--header-row": {"type": int, "metavar": "N", "help": "the row of column names, counted from 1"},
    "--no-header": {
        "dest": "header",
        "action": "store_const",
        "const": False,
        "help": "the first row is data, and the columns are called 1, 2, 3",
    },
    "--skip-rows": {**_MANY, "metavar": "ROW", "help": "leave out these rows of the file, such as 2 14-16"},
    "--keep-rows": {**_MANY, "metavar": "ROW", "help": "these rows, or `all`, are data and not summaries or headings"},
    "--na": {**_MANY, "metavar": "TEXT", "help": "further marks for missing values, in any column"},
    "--similar-labels": {
        "choices": ["merge", "keep"],
        "help": "what to do with labels that differ only by case or spaces, or as 1 does from 1.0",
    },
    "--fill-down": {**_MANY, "metavar": "COLUMN", "help": "a label also holds for the empty cells below it"},
    "--replicates": {"choices": ["pool", "first"], "help": "what to do with several columns under one heading"},
    "--quotes": {"choices": ["honor", "ignore"], "help": "whether a quote can enclose delimiters and line breaks"},
    "--pad-rows": {"action": "store_const", "const": True, "help": "short rows simply lack their last cells"},
}

_ROWS = "--subject --aggregate --select --exclude --order"
_ONE_WAY = f"--dv --between --groups {_ROWS}"
_DESIGN = f"--dv --between --within --groups {_ROWS}"
_RANDOM = "--alpha --n-resamples --seed"
_METHOD = f"--method --trim --option {_RANDOM}"
_FAMILY = "--control --alternative --adjust"
_RUNNING = "--out --scheduler"
# Each command's help and flags. Those in the first table read a data file.
ANALYSES = {
    "anova": ("test every main effect and interaction", f"{_DESIGN} {_METHOD} --by"),
    "pairwise": (
        "compare levels, with simultaneous intervals",
        f"{_DESIGN} {_METHOD} --contrast --control --effect --by --alternative --adjust",
    ),
    "one-sample": ("test a sample against a value", f"{_ONE_WAY} --value {_METHOD} --alternative --adjust"),
    "shift-function": ("compare groups at several quantiles", f"{_DESIGN} --quantiles {_METHOD} {_FAMILY}"),
    "ancova": (
        "compare groups at points of a covariate",
        f"--dv --between --covariate --points {_ROWS} {_METHOD} {_FAMILY}",
    ),
    "trend": ("test for a trend along ordered groups", f"{_ONE_WAY} {_METHOD} --alternative"),
    "scale-test": ("test for equal spread", f"{_ONE_WAY} {_METHOD}"),
    "describe": ("robust estimates, shape and suitable methods", f"{_DESIGN} --trim"),
    "effect-size": (
        "robust effect sizes with intervals",
        f"{_DESIGN} --measure --standardizer --control --effect --by --trim {_RANDOM}",
    ),
    "anova-many": (
        "test many outcomes at once: a table's columns, or a .npy array",
        f"--between --within --design --value --axis --features {_ROWS} {_METHOD} --effect --contrast --control "
        "--adjust --max-resamples --permute --threshold --adjacency --max-step --t-power --alternative --memory-mb",
    ),
    "calibrate": ("which test can I trust on these data?", f"{_ONE_WAY} --methods --shifts --replications {_RANDOM}"),
    "sample-size": (
        "group sizes for a wanted power",
        f"{_ONE_WAY} --shifts --power --distribution --scales --ratios --correlation "
        f"--verb --max-size --replications {_METHOD}",
    ),
}
_OTHERS = {
    "simulate": (
        "run a study file",
        f"{_RUNNING} --replications --target-mcse --chunk-size --memory-mb --dry-run --target",
    ),
    "stress": (
        "search populations for a method's highest level",
        f"--sizes --max-scale-ratio --no-ties --same-shape --verb --replications --rounds {_METHOD}",
    ),
    "selftest": ("compare this machine's accelerator with its CPU", "--methods"),
    "results": ("show a results folder", ""),
    "replay": ("show one replication of a study", "--condition --method"),
    "reproduce": ("recompute the papers' tables and examples", f"--quick --table {_RUNNING}"),
    "methods": ("list the methods", ""),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxanova",
        description="Robust ANOVA for skewed, heavy-tailed, tied or unequally spread data.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxanova {jaxanova.__version__}")
    commands, own = parser.add_subparsers(dest="command", metavar="COMMAND"), {}
    for name, (text, flags) in (ANALYSES | _OTHERS).items():
        aliases = [name.replace("-", "_")] if "-" in name else []
        command = own[name] = commands.add_parser(
            name, aliases=aliases, help=text, description=f"{text[0].upper()}{text[1:]}", allow_abbrev=False
        )
        command.set_defaults(command=name)
        for flag in flags.split():
            command.add_argument(flag, *["--shift"] * (flag == "--shifts"), **_FLAGS[flag])
        command.add_argument("--format", choices=FORMATS, default="table")
        if name not in ("replay", "methods", "selftest"):
            command.add_argument("--plot", metavar="FILE", help="also save a picture: .png, .svg or .pdf")
            command.add_argument(
                "--plot-kind",
                metavar="KIND",
                help="such as groups, interaction, intervals, null or profiles; a wrong one lists those of this report",
            )
        if name in ANALYSES:
            command.add_argument(
                "file",
                nargs="?" if name == "sample-size" else None,
                help="CSV, TSV, xlsx, Parquet, Feather, SPSS or Stata; - for standard input",
            )
            reading = command.add_argument_group("reading the file")
            for flag, settings in _READING.items():
                reading.add_argument(flag, **settings)
    own["simulate"].add_argument("study", help="a TOML study file")
    own["stress"].add_argument("name", nargs="?", metavar="METHOD", help="or --method; default auto")
    own["results"].add_argument("folder")
    own["replay"].add_argument("study", help="a study file or a results folder")
    own["replay"].add_argument("replication", type=int, help="counted from 0")
    own["reproduce"].add_argument(
        "paper", nargs="?", help="keselman-2002, babu-1999, hill-1988, babu-2007 or wilcox-2016; default all"
    )
    commands.add_parser("datasets", help="list the bundled data sets, or print one as CSV").add_argument(
        "name", nargs="?"
    )
    return parser
