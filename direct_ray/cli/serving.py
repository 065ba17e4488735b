"""The serve command."""

import os
import secrets
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from typer import Argument, Option

from direct_ray.cli.output import complain, say
from direct_ray.errors import ConfigError, needs_extra

TOKEN_VARIABLE = "DIRECT_RAY_TOKEN"
SHORTEST_TOKEN = 16


def serve(
    directory: Annotated[Path, Argument(metavar="DIR", help="A folder of studies and runs.")],
    port: Annotated[int, Option(metavar="P", min=0, max=65535, help="0 takes a free port.")] = 8765,
    host: Annotated[str, Option(metavar="H", help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Serve the dashboard and the HTTP API. Set DIRECT_RAY_TOKEN to choose the token."""
    with needs_extra("service"):
        from direct_ray.service import app

    if not directory.is_dir():
        raise ConfigError(f"{directory}: is not a folder.")
    # Taken out of the environment, which the simulators that the service starts would inherit.
    token = os.environ.pop(TOKEN_VARIABLE, "") or secrets.token_urlsafe(24)
    if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise ConfigError(f"{TOKEN_VARIABLE}: needs {SHORTEST_TOKEN} or more ASCII characters.")
    with app.listen(host, port) as listener:
        address = f"[{host}]" if ":" in host else host
        say(f"Dashboard  http://{address}:{listener.getsockname()[1]}/?token={quote(token, '')}")
        say(f"Token      {token}")
        if not listener.getsockname()[0].startswith(("127.", "::1")):
            complain("Other machines can connect, and HTTP is not encrypted. Put TLS in front.")
        app.serve(app.create_app(directory, token), listener)
