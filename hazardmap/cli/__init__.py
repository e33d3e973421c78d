"""The command line. Each command parses, calls and prints; its heavy imports wait until it runs."""

import codecs
import signal
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from hazardmap.cli import (
    budget,
    calibrate,
    check,
    compare,
    demo,
    doctor,
    explain,
    fetch,
    fit,
    forecast,
    hindcast,
    init,
    plugin,
    publish,
    run,
    scheme,
    score,
    section,
    statement,
    validate,
)
from hazardmap.cli.own_process import take_over
from hazardmap.cli.stand_by import await_command
from hazardmap.core.version import __version__
from hazardmap.core.windows import is_missing_library, missing_library
from hazardmap.errors import HazardmapError, HazardmapWarning

_PLAIN = {"≥": ">=", "≤": "<=", "²": "2", "³": "3", "“": '"', "”": '"', "±": "+-", "−": "-"}

app = typer.Typer(
    help="Landslide risk maps from an elevation model.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    run.run,
    fetch.fetch,
    init.init,
    check.check,
    explain.explain,
    statement.statement,
    publish.publish,
    forecast.forecast,
    budget.budget,
    hindcast.hindcast,
    compare.compare,
    validate.validate,
    calibrate.calibrate,
    section.section,
    score.score,
    scheme.scheme,
    plugin.plugin,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(fit.app, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hazardmap {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _in_plain_letters(error: Any) -> tuple[str, int]:
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter, "?") for letter in letters), error.end


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        take_over()
    codecs.register_error("hazardmap", _in_plain_letters)
    for stream in (sys.stdout, sys.stderr):  # a legacy Windows code page lacks "≥" and "²"
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="hazardmap")
    if threading.current_thread() is threading.main_thread():  # so that a stopped run tidies up
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # The commands print a run's warnings together, once it has succeeded.
        with warnings.catch_warnings(action="ignore", category=HazardmapWarning):
            if (sys.argv[1:] if arguments is None else arguments) == ["--stand-by"]:
                arguments = await_command()
            app(arguments, prog_name="hazardmap")
    except HazardmapError as error:
        print("error:", str(error).replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2)
    except (ImportError, OSError) as error:
        if not is_missing_library(error):
            raise
        print("error:", missing_library(error), file=sys.stderr)
        sys.exit(2)
