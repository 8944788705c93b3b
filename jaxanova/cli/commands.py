"""What each command does with its flags."""

import os
import tomllib
from typing import Any

import jaxanova as ja
from jaxanova.cli.arguments import ANALYSES
from jaxanova.cli.reading import COLUMN_FLAGS, read_table
from jaxanova.errors import InputError
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Table, plain, to_csv

Flags = dict[str, Any]
_RESERVED = {"data", "y", "labels", "subject", "select", "exclude", *COLUMN_FLAGS}


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except (ValueError, RecursionError):
        return text


def _split(items: list[str]) -> list[str]:
    return [part.strip() for item in items for part in item.split(",") if part.strip()]


def _numbers(items: list[str], flag: str) -> list[float]:
    def number(text: str) -> float:
        top, _, bottom = text.partition("/")
        return float(top) / float(bottom or 1)

    try:
        return [number(part) for part in _split(items)]
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--{flag} takes numbers such as 1,-1/2,-0.5, not {' '.join(items)!r}.") from None


def _order(items: list[str]) -> Any:
    if all("=" in item and "," in item for item in items):
        return {name: _split([levels]) for name, _, levels in (item.partition("=") for item in items)}
    return _split(items) if len(items) == 1 else items


def _method_options(flags: Flags) -> Flags:
    options = {}
    for item in flags.pop("option", []):
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, such as estimator=median, not {item!r}.")
        options[name.strip().replace("-", "_")] = _toml_value(value.strip())
    return options | ({"trim": flags.pop("trim")} if "trim" in flags else {})


def _analyze(command: str, flags: Flags) -> Report:
    options = _method_options(flags)
    if reserved := sorted(options.keys() & (_RESERVED | flags.keys())):
        raise InputError(f"{reserved[0]} is not an option of a method. See `jaxanova {command} --help` for its flags.")
    if command == "anova-many":
        from jaxanova.cli.outcomes import read_outcomes

        table = read_outcomes(flags)
    else:
        table = read_table(flags)
    for flag in flags.keys() & {"shifts", "scales", "ratios", "quantiles", "points"}:
        numbers = _numbers(flags.pop(flag), flag)
        flags["shift" if command == "calibrate" else flag] = (
            numbers[0] if len(numbers) == 1 and flag == "shifts" else numbers
        )
    if "contrast" in flags:
        given = flags.pop("contrast")
        flags["contrasts"] = given[0] if given == ["each-vs-rest"] else [_numbers([row], "contrast") for row in given]
    converters = {"order": _order, "methods": _split, "distribution": _toml_value}
    flags |= {name: convert(flags[name]) for name, convert in converters.items() if name in flags}  # type: ignore[operator]
    return getattr(ja, command.replace("-", "_"))(table, **flags, **options)


def _simulate(flags: Flags) -> Report:
    study = ja.Study.from_file(flags.pop("study"))
    changes = {name: flags.pop(name) for name in ("replications", "target_mcse") if name in flags}
    study = study.replace(**changes) if changes else study
    if flags.pop("dry_run", False):
        return ja.dry_run(study, **{name: flags[name] for name in ("target", "memory_mb") if name in flags})
    if "target" in flags:
        raise InputError("--target needs --dry-run. A study runs on whatever device JAX finds.")
    return ja.simulate(study, executor=flags.pop("scheduler", None), **flags)


def _stress(flags: Flags) -> Report:
    options, name = _method_options(flags), flags.pop("name", None)
    if reserved := sorted(options.keys() & {"method", *flags}):
        raise InputError(f"{reserved[0]} is not an option of a method. See `jaxanova stress --help` for its flags.")
    sizes = [int(n) if n.is_integer() else n for n in _numbers(flags.pop("sizes"), "sizes")]
    return ja.stress(flags.pop("method", name or "auto"), sizes, **flags, **options)  # type: ignore[arg-type]


def _selftest(flags: Flags) -> Report:
    from jaxanova.simulation.selftest import FAMILIES, selftest

    return selftest(_split(flags.get("methods", list(FAMILIES))))


def _replay(flags: Flags) -> Report:
    found = ja.replay(**flags)
    results = found.result if isinstance(found.result, list) else [found.result]
    fields = ("estimate", "ci_low", "ci_high", "statistic", "pvalue", "status")
    outcome = {
        name: [plain(getattr(own, name)) for own in results] for name in fields if hasattr(results[0], name)
    } or {"estimates": [plain(results[0])]}
    records = [{"group": number, "values": plain(values)} for number, values in enumerate(found.data, 1)]
    facts = {
        name: str(value)
        for name, value in (
            found.condition | {name: own[0] if len(own) == 1 else own for name, own in outcome.items()}
        ).items()
    }
    records = [record | {name: own[0] if len(own) == 1 else own for name, own in outcome.items()} for record in records]
    return Report(
        f"Replication {flags['replication']} of {found.method}",
        "",
        facts,
        [],
        "",
        records,
        [Table(records, ["group", "values"])],
    )


def _methods() -> Report:
    records = ja.methods()
    rows = [
        record
        | {"supports": "; ".join(f"{verb} ({', '.join(designs)})" for verb, designs in record["supports"].items())}
        for record in records
    ]
    facts = {
        "Names of Welch–James tests": (
            "WJ, then J (Johnson) or H (Hall), then B (bootstrap), then the percentage "
            "trimmed; four digits let the data choose the tails"
        )
    }
    return Report("Methods", "", facts, [], "", records, [Table(rows, ["name", "description", "supports"])])


def datasets(name: str | None) -> str:
    if name is None:
        loaded = {name: ja.datasets.load(name) for name in ja.datasets.names()}
        return "\n".join(
            f"{name} (--dv {own.dv} --between {own.between})\n  {own.description}\n  {own.source}"
            for name, own in loaded.items()
        )
    columns = ja.datasets.load(name).to_columns()
    return to_csv([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]).rstrip()


def run(command: str, flags: Flags) -> Report:
    if command == "methods":
        return _methods()
    if "target" in flags:
        # Only the compiler is wanted, so JAX need not look for the device.
        os.environ.setdefault("JAX_PLATFORMS", "cpu")
    ja.enable_compilation_cache()
    if command in ANALYSES:
        return _analyze(command, flags)
    if command == "reproduce":
        return ja.reproduce(executor=flags.pop("scheduler", None), **flags)
    return (
        ja.load_results(flags["folder"])
        if command == "results"
        else {"simulate": _simulate, "replay": _replay, "stress": _stress, "selftest": _selftest}[command](flags)
    )
