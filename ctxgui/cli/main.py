"""The `ctxgui` command. Commands import their work when run, so that --help is quick."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ctxgui.cli import (
    audit,
    data,
    exports,
    labels,
    live,
    maintenance,
    models,
    review,
    similar,
    systems,
    window,
)
from ctxgui.core.errors import Cancelled, explained
from ctxgui.core.version import __version__

_ORDER_OF_WORK = (
    *("open", "demo", "import", "info", "labels", "similar", "answers"),
    *("audit", "settings", "train", "evaluate", "explain", "predict", "predictions", "adapt"),
    *("errors", "compare"),
    *("report", "snapshot", "export", "listen", "replay", "check", "mend", "backups"),
)


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=_ORDER_OF_WORK.index)


app = typer.Typer(
    cls=_Commands, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for module in (window, data, models, systems, audit, review, similar, live, maintenance):
    app.add_typer(module.app)
app.add_typer(labels.labels, name="labels")
app.add_typer(labels.answers, name="answers")
app.add_typer(review.predictions, name="predictions")
app.add_typer(exports.app, name="export")
app.add_typer(maintenance.backups, name="backups")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ctxgui {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A workbench for phone-sensor trials.

    `ctxgui PROJECT` or `ctxgui RECORDING...` opens the window; `ctxgui demo` is a place to start.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # The matrices are small, and on a busy machine BLAS threads make them many times slower.
    for variable in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    _print_any_text()
    command = typer.main.get_command(app)
    commands = getattr(command, "commands", {})
    if not arguments or not (arguments[0] in commands or arguments[0].startswith("-")):
        arguments.insert(0, "open")
    try:
        command(arguments, prog_name="ctxgui")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (Cancelled, KeyboardInterrupt):
        print("Cancelled.", file=sys.stderr)
    except BaseException as error:  # A panic in a Rust library is no Exception.
        print(f"error: {explained(error) or _unexpected(error)}", file=sys.stderr)
    return 1


def _print_any_text() -> None:
    """Write UTF-8 to files and pipes, whose code page on Windows cannot hold every name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def _unexpected(error: BaseException) -> str:
    from ctxgui.system import log

    what = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    kept = log.note_error(error)
    details = f"with the details in {kept}" if kept else f"although {log.log_path()} is unwritable"
    return f"something went wrong in ctxgui ({what}). Please report it, {details}"
