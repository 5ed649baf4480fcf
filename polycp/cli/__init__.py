"""The ``polycp`` command: its exit status, and what it says when it cannot finish."""

import os
import sys
from collections.abc import Sequence

import click

from polycp.cli import console
from polycp.cli.commands import polycp
from polycp.errors import PolycpError

__all__ = ["main"]

_FAULT, _BAD_INPUT = 1, 2
# What a shell reports of a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED, _NO_READER = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    console.prepare()
    try:
        with console.plain_warnings() as said:
            return _run(list(sys.argv[1:] if arguments is None else arguments), said)
    except BrokenPipeError:
        console.abandon_output()
        return _NO_READER
    except KeyboardInterrupt:
        return _stop("Interrupted.", _INTERRUPTED)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" See '{context.command_path} --help'." if context else ""
        return _stop(f"Error: {error.format_message()}{hint}", _BAD_INPUT)
    except PolycpError as error:
        return _stop(f"Error: {console.in_flags(str(error))}", _BAD_INPUT)
    except MemoryError:
        return _stop("Error: Out of memory. Use fewer rows, terms or --n-jobs.", _FAULT)
    except Exception as error:
        if os.environ.get("POLYCP_TRACEBACK"):
            raise
        cause = f"{type(error).__name__}: {error}"
        return _stop(f"Error: polycp failed ({cause}). POLYCP_TRACEBACK=1 shows where.", _FAULT)


def _run(arguments: list[str], said: list[str]) -> int:
    # Not click's own main(), which on Windows expands the ~ and * of a formula.
    try:
        with polycp.make_context("polycp", arguments or ["--help"], obj=said) as context:
            polycp.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    return 0


def _stop(message: str, status: int) -> int:
    console.remark(message)
    return status
