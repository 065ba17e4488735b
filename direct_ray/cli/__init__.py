"""The command line: parse, call, print. Commands import what they need, so that --help is quick."""

import logging
import os
import sys
from typing import Annotated

import typer

from direct_ray import __version__
from direct_ray.cli import drafting, reading, running, serving, sheets, submitting
from direct_ray.cli.output import BAD_INPUT, FAILED, INTERRUPTED, Warnings, complain
from direct_ray.errors import ConfigError, RunError, check_platform

app = typer.Typer(
    name="direct-ray",
    help="Find the global optimum of an expensive black box, in parallel on Ray.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.command(cls=drafting.WithCommand)(drafting.init)
for command in (
    running.run,
    running.check,
    running.rerun,
    reading.status,
    reading.show,
    reading.explain,
    reading.export,
    reading.report,
    sheets.ask,
    sheets.tell,
    serving.serve,
    submitting.submit,
    reading.schema,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"direct-ray {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Options that come before the command."""


def _check_platform() -> None:
    """Help is still given, below the reason why no command will work."""
    try:
        check_platform()
    except RunError as error:
        if not {"-h", "--help", "--version"} & set(sys.argv[1:]):
            raise
        complain(error)


def main() -> None:
    logger = logging.getLogger("direct_ray")
    logger.handlers, logger.propagate = [Warnings()], False
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _check_platform()
        app(prog_name="direct-ray")
    except (ConfigError, RunError) as error:
        complain(error)
        sys.exit(BAD_INPUT if isinstance(error, ConfigError) else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(FAILED)
