"""The entry point: results go to standard output, and everything else to standard error."""

import contextlib
import gc
import io
import os
import sys
from collections.abc import Sequence

from jaxanova.cli.arguments import build_parser
from jaxanova.errors import ON_COMMAND_LINE, InputError
from jaxanova.reports.tables import printable
from jaxanova.runtime import cache

_RENDERINGS = {"table": "__str__", "json": "to_json", "csv": "to_csv", "markdown": "to_markdown", "latex": "to_latex"}


def _write(text: str, end: str = "\n") -> None:
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write the output: {error.strerror or error}. Free some space, or send it elsewhere."
        ) from error


def _complain(text: str) -> None:
    # Standard error may be on the same full disk.
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def _run(arguments: Sequence[str] | None) -> None:
    parser = build_parser()
    try:
        flags = {name: value for name, value in vars(parser.parse_args(arguments)).items() if value is not None}
    except SystemExit:  # after --help or --version, whose text is still in the buffer
        _write("", end="")
        raise
    if "command" not in flags:
        _write(parser.format_help().rstrip("\n"))
        return
    from jaxanova.cli import commands

    command = flags.pop("command")
    if command == "datasets":
        _write(commands.datasets(flags.get("name")))
        return
    rendering, picture, kind = flags.pop("format"), flags.pop("plot", None), flags.pop("plot_kind", None)
    if kind and not picture:
        raise InputError("--plot-kind needs --plot FILE.")
    if picture:
        from jaxanova.plots import check_path

        check_path(picture)
    report = commands.run(command, flags)
    _write(getattr(report, _RENDERINGS[rendering])().rstrip("\n"))
    if rendering in ("json", "csv"):
        for warning in report.warnings:
            _complain(f"Warning: {printable(warning)}")
    if picture:
        report.plot(kind, path=picture)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, 2 for bad input, or 130 after Ctrl-C."""
    token = ON_COMMAND_LINE.set(True)
    try:
        _run(arguments)
    except InputError as error:
        _complain(f"Error: {printable(error)}")
        return 2
    except KeyboardInterrupt as stop:
        _complain(f"\n{str(stop) or 'Stopped.'}")
        return 130
    except BrokenPipeError:
        return 141
    except MemoryError:
        _complain("Error: There is not enough memory. Use fewer rows, columns or resamples, or a larger machine.")
        return 2
    except OSError as error:
        where = f" ({printable(error.filename)})" if error.filename else ""
        _complain(f"Error: {printable(error.strerror or error)}{where}. Check the disk's space and permissions.")
        return 2
    finally:
        ON_COMMAND_LINE.reset(token)
    return 0


def program() -> None:
    """`main` as a process of its own, which can skip work that a library must not."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    # Importing JAX makes many objects and no garbage, so frequent collections only cost time.
    gc.set_threshold(200_000)
    cache.declare_own_process()
    code = main()
    try:
        for stream in filter(None, (sys.stderr, sys.stdout)):
            stream.flush()
    except OSError:
        # A normal exit would try again, and print the failure.
        os._exit(code)
    if code in (130, 141):
        # A chunk may still be running on another thread, and a normal exit would wait for it.
        os._exit(code)
    gc.freeze()
    raise SystemExit(code)
