"""Register the commands, and report a user's error as one line and an exit status.

Command modules import nothing heavy at their top, so that ``--help`` is instant.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

import actkit
from actkit._base.errors import ActkitError, UsageError
from actkit._base.flags import with_flags
from actkit.cli._options import HINTS
from actkit.cli._output import say

COMMANDS = (
    "diary",
    "build",
    "fetch",
    "ingest",
    "inspect",
    "ls",
    "features",
    "compare",
    "select",
    "reproduce",
    "train",
    "predict",
    "wear",
    "plot",
    "annotate",
    "export",
    "verify",
)

_REJECTED, _WRONG_USAGE = 1, 2
_INTERRUPTED = 130  # the exit status that shells give after Ctrl-C

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in COMMANDS:
    app.command(_name)(import_module(f"actkit.cli._{_name}").command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Recognise human activity from phone and smartwatch sensors."""
    if version or not context.invoked_subcommand:
        print(f"actkit {actkit.__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0 for success, 1 for rejected input or 2 for wrong usage.

    Parameters
    ----------
    arguments
        By default, those of the process.

    Examples
    --------
    >>> from actkit.cli import main
    >>> try:
    ...     main(["--version"])
    ... except SystemExit as stop:
    ...     print("status", stop.code)
    actkit ...
    status 0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may not hold a user's names
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        sys.exit(_run(arguments))


def _run(arguments: Sequence[str] | None) -> int:
    try:
        return app(args=arguments, prog_name="actkit", standalone_mode=False) or 0
    except ActkitError as error:
        return _fail(str(error), _WRONG_USAGE if isinstance(error, UsageError) else _REJECTED)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(message, _REJECTED)
    except typer.Abort:
        return _fail("interrupted", _INTERRUPTED)
    except Exception as error:
        # The parser's errors are Click's or Typer's own, depending on Typer's version.
        if not hasattr(error, "format_message"):
            raise
        return _fail(error.format_message(), _WRONG_USAGE)


def _fail(message: str, status: int) -> int:
    say("error: " + " ".join(message.splitlines()))
    return status


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning: " + with_flags(str(message), HINTS))
