"""The entry point: results go to standard output, and everything else to standard error."""

import gc
import io
import os
import sys
from collections.abc import Sequence

from jaxanova.cli.arguments import build_parser
from jaxanova.errors import InputError
from jaxanova.reports.tables import printable
from jaxanova.runtime import cache

_RENDERINGS = {"table": "__str__", "json": "to_json", "csv": "to_csv", "markdown": "to_markdown", "latex": "to_latex"}


def _run(arguments: Sequence[str] | None) -> None:
    parser = build_parser()
    flags = {name: value for name, value in vars(parser.parse_args(arguments)).items() if value is not None}
    if "command" not in flags:
        parser.print_help()
        return
    from jaxanova.cli import commands

    command = flags.pop("command")
    if command == "datasets":
        print(commands.datasets(flags.get("name")))
        return
    rendering, picture, kind = flags.pop("format"), flags.pop("plot", None), flags.pop("plot_kind", None)
    if kind and not picture:
        raise InputError("--plot-kind needs --plot FILE.")
    if picture:
        from jaxanova.plots import check_path

        check_path(picture)
    report = commands.run(command, flags)
    print(getattr(report, _RENDERINGS[rendering])().rstrip("\n"), flush=True)
    if rendering in ("json", "csv"):
        for warning in report.warnings:
            print(f"Warning: {printable(warning)}", file=sys.stderr)
    if picture:
        report.plot(kind, path=picture)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, 2 for bad input, or 130 after Ctrl-C."""
    try:
        _run(arguments)
    except InputError as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print(f"\n{stop or 'Stopped.'}", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 141
    return 0


def program() -> None:
    """`main` as a process of its own, which can skip work that a library must not."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    # Importing JAX makes many objects and no garbage, so frequent collections only cost time.
    gc.set_threshold(200_000)
    cache.declare_own_process()
    code = main()
    if code in (130, 141):
        # A chunk may still be running on another thread, and a normal exit would wait for it.
        sys.stderr.flush()
        os._exit(code)
    gc.freeze()
    raise SystemExit(code)
