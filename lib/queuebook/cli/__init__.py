"""Arguments in, text out.

Each command is a module with `SUMMARY`, `EXAMPLE`, `add_arguments(parser)` and `main(args) -> int`.
A module imports the library inside `main`, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Any, NoReturn

from queuebook.errors import InputError, QueuebookError, unknown

COMMANDS = ("check", "run", "sweep", "solve", "formula", "simulate", "size", "fit", "ping", "init")


class _Once(argparse.Action):
    """Stores a value. By itself argparse would drop the first of `--time 1 --time 2` in silence."""

    def __call__(self, parser: Any, args: argparse.Namespace, value: Any, option: str | None = None) -> None:
        if option and getattr(args, self.dest) is not self.default:
            raise InputError(f"{option}: the option is given twice")
        setattr(args, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)
        # argparse knows -1 and -0.5 for numbers, but takes -1e-3 and -1/6 for options.
        self._negative_number_matcher = re.compile(r"-[\d.]")

    def format_help(self) -> str:
        """Add the list of measures, which needs the library and so is made only when it is shown."""
        listing = self.get_default("list_measures")
        return super().format_help() + (listing() if listing else "")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _command_parser(name: str) -> _Parser:
    command = import_module(f"queuebook.cli.{name}")
    parser = _Parser(
        prog=f"queuebook {name}",
        description=command.SUMMARY,
        epilog=f"example:\n  {command.EXAMPLE}\n{getattr(command, 'DETAILS', '')}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    parser.set_defaults(main=command.main)
    return parser


def _overview() -> str:
    lines = ["usage: queuebook COMMAND [--help] ...", "", "Queueing papers that run.", ""]
    for name in COMMANDS:
        command = import_module(f"queuebook.cli.{name}")
        lines += [f"  {name:<10}{command.SUMMARY}", f"{'':<14}$ {command.EXAMPLE}"]
    return "\n".join([*lines, "", "Exit status: 0 done, 1 failed or short of the digits asked, 2 bad input."])


def _dispatch(argv: Sequence[str]) -> int:
    if not argv or argv[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if argv[0] == "--version":
        from importlib.metadata import version

        print(f"queuebook {version('queuebook')}")
        return 0
    if argv[0] not in COMMANDS:
        raise InputError(unknown("command", argv[0], COMMANDS))
    if argv[0] in ("check", "run", "sweep"):
        # nbformat imports jsonschema, which spends over a second on a grammar that notebooks never use.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    args = _command_parser(argv[0]).parse_intermixed_args(argv[1:])
    return int(args.main(args))


class _Unbreakable:
    """A stream whose reader may go away, as `| head` does. The command then runs on to its own exit status."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # for a console that lacks a character such as ρ

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError as error:
            # Python would otherwise try again at exit, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if not isinstance(error, BrokenPipeError):
                raise
        return len(text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if argv is None:  # in a process of its own, a last collection of garbage would only delay the end
        atexit.register(gc.freeze)
    out: Any = sys.stdout and _Unbreakable(sys.stdout)
    err: Any = sys.stderr and _Unbreakable(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            return _dispatch(sys.argv[1:] if argv is None else argv)
        except QueuebookError as error:
            print(f"queuebook: {error}", file=sys.stderr)
            return error.exit_status
        except KeyboardInterrupt:
            print("queuebook: interrupted", file=sys.stderr)
            return 130
        except OSError as error:
            print(
                f"queuebook: {error.filename or 'system error'}: {error.strerror or error}", file=sys.stderr
            )
            return InputError.exit_status
