"""The command that writes a first study: init."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option
from typer.core import TyperCommand

from direct_ray.cli.output import say
from direct_ray.errors import ConfigError


class WithCommand(TyperCommand):
    """Keeps what follows -- apart from the other arguments."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        at = args.index("--") if "--" in args else len(args)
        ctx.meta["command"] = args[at + 1 :]
        return super().parse_args(ctx, args[:at])


def init(
    context: Context,
    templates: Annotated[
        list[Path] | None,
        Argument(metavar="TEMPLATE... -- COMMAND...", help="Input files, and then the command."),
    ] = None,
    to: Annotated[Path, Option(metavar="STUDY", help="The study file to write.")] = Path(
        "study.toml"
    ),
) -> None:
    """Write a commented study from input files that hold {{placeholders}}."""
    from direct_ray.formats.text import has_content, replacing
    from direct_ray.inputs.draft import draft

    text, variables = draft(templates or [], context.meta["command"], to)
    if has_content(to):
        raise ConfigError(
            f"{to}: exists, and would be lost. Remove it or choose another with --to."
        )
    with replacing(to) as file:
        file.write(text)
    say(f"Wrote {to}. Set the ranges of {', '.join(variables)}, name the outputs, and then run:")
    say(f"  direct-ray check {shlex.quote(str(to))}")
