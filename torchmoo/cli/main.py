"""The entry point: dispatch to a subcommand, and turn whatever goes wrong into a short message and an exit status."""

import argparse
import importlib
import io
import os
import re
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from torchmoo._support.checks import did_you_mean
from torchmoo._support.fingerprint.packages import is_installed
from torchmoo._version import __version__
from torchmoo.cli.sigterm import Terminated, sigterm_raising

COMMANDS = {
    "run": "solve a built-in problem or your own",
    "compare": "compare algorithms over problems, with statistics",
    "reproduce": "repeat a paper's experiment",
    "score": "compute indicators for a table of objective values",
    "list": "show the algorithms and problems",
    "check": "test and time the library on your device",
}
_SELF_EXPLANATORY = (ValueError, TypeError, OSError, MemoryError, ImportError)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Without abbreviations, a new flag can never break a command that works today.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse alone takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"torchmoo: error: {message} (see {self.prog} --help)\n")


@contextmanager
def _any_text_printable() -> Iterator[None]:
    """A column's name may be beyond the terminal's encoding."""
    streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)]
    strict = {stream: stream.errors for stream in streams if stream.errors in ("strict", "surrogateescape")}
    for stream in strict:
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for stream, errors in strict.items():
            with suppress(OSError, ValueError):  # it is closed, or its reader has gone
                stream.reconfigure(errors=errors)


@_any_text_printable()
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        with _process_hooks():
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush fails again
        return 141
    except KeyboardInterrupt as stop:
        return _stopped("interrupted", stop, 130)
    except Terminated as stop:
        return _stopped("terminated", stop, 143)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        print(f"torchmoo: error: {_describe(error)}", file=sys.stderr)
        return 1


def _dispatch(argv: list[str]) -> int:
    parser = _Parser(prog="torchmoo", description="Multi-objective optimisation, with many runs in one batch.")
    parser.add_argument("--version", action="version", version=f"torchmoo {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    commands = {
        name: subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        for name, summary in COMMANDS.items()
    }
    try:
        if not argv or argv[0].startswith("-"):
            parser.parse_args(argv[:1] or ["--help"])
        if argv[0] not in commands:
            parser.error(f"unknown command {argv[0]!r}; {did_you_mean(argv[0], commands)}")
        module = importlib.import_module(f"torchmoo.cli.{argv[0]}")
        command = commands[argv[0]]
        module.configure(command)
        args, unknown = command.parse_known_args(argv[1:])
        if unknown and unknown[0].startswith("--"):
            flag = unknown[0].partition("=")[0]
            flags = re.findall(r"--[\w-]+", command.format_usage())
            command.error(f"unknown option {flag}; {did_you_mean(flag, flags)}")
        if unknown:
            command.error(f"unexpected argument {unknown[0]!r}")
    except SystemExit as leaving:
        return int(leaving.code or 0)
    return int(module.main(args))


@contextmanager
def _process_hooks() -> Iterator[None]:
    """SIGTERM raises, and a warning takes one line."""
    # Both hooks belong to the whole process, and calls that overlap in threads would restore each other's.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    show, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        with sigterm_raising():
            yield
    finally:
        warnings.showwarning = show


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"torchmoo: warning: {message}", file=sys.stderr)


def _stopped(how: str, stop: BaseException, status: int) -> int:
    wipe = "\r\x1b[K" if sys.stderr.isatty() else ""  # the line may hold a ^C or part of a progress bar
    print(wipe + _with_notes(f"torchmoo: {how}", stop), file=sys.stderr)
    return status


def _with_notes(message: str, error: BaseException) -> str:
    notes = getattr(error, "__notes__", [])
    return " ".join([message.removesuffix(".") + ".", *notes]) if notes else message


def _describe(error: Exception) -> str:
    """One line on what went wrong, followed by the places in the user's own code that led to it."""
    places = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if _is_users(frame.filename)]
    message = " ".join(str(error).split())
    if isinstance(error, SyntaxError) and error.filename:
        message = error.msg
        places.append(traceback.FrameSummary(error.filename, error.lineno, "<module>", line=error.text))
    elif isinstance(error, OSError) and error.filename and error.strerror:
        message = f"{error.filename}: {error.strerror.lower()}"
    if places or not message or not isinstance(error, _SELF_EXPLANATORY):
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    message = _with_notes(message, error)
    return "\n".join([message, *(f"  {frame.filename}:{frame.lineno}: {frame.line}" for frame in places[-5:])])


def _is_users(filename: str) -> bool:
    return Path(filename).is_file() and not is_installed(filename)
