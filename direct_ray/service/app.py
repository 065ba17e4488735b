"""The web application and its server."""

import asyncio
import contextlib
import json
import socket
from collections.abc import AsyncIterator
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, Response

from direct_ray import __version__
from direct_ray.analysis.stored_run import StoredRun
from direct_ray.errors import BusyError, ConfigError, ConflictError, NoRunError, RunError, shorten
from direct_ray.limits import TOO_DEEP
from direct_ray.report.page import render, templates
from direct_ray.service import routes
from direct_ray.service.catalogue import Catalogue
from direct_ray.service.guard import Guard
from direct_ray.service.open_studies import IDLE_SECONDS, OpenStudies
from direct_ray.service.runs import Runs

_STATUS = {NoRunError: 404, BusyError: 409, ConflictError: 409, ConfigError: 422, RunError: 503}


def create_app(root: Path, token: str) -> FastAPI:
    # The interactive documentation pages load scripts from other hosts, so they are off.
    app = FastAPI(
        title="direct-ray",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
    )
    app.state.catalogue, app.state.open_studies, app.state.runs = (
        Catalogue(root),
        OpenStudies(),
        Runs(),
    )
    app.add_middleware(Guard, token=token)
    app.include_router(routes.router)
    for kind in (*_STATUS, RequestValidationError):
        app.add_exception_handler(kind, _refuse)
    app.add_exception_handler(400, _refuse_unread)

    @app.get("/", include_in_schema=False)
    def dashboard() -> HTMLResponse:
        page = templates().get_template("dashboard.html")
        return HTMLResponse(page.render(folder=root.resolve().name))

    @app.get("/studies/{study}/report", include_in_schema=False)
    def report(listing: routes.Found) -> HTMLResponse:
        with StoredRun.open(listing.folder) as stored:
            return HTMLResponse(render(stored))

    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ConfigError(f"Cannot listen on {host} port {port}: {cause}.") from None
    # Connections inherit it. Without it, each body waits for the headers' delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(app: FastAPI, listener: socket.socket) -> None:
    # No access log, since a page's address holds the token.
    config = uvicorn.Config(app, log_level="warning", access_log=False, ws="none")
    uvicorn.Server(config).run([listener])


@contextlib.asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    async def let_go_of_idle_studies() -> None:
        while True:
            await asyncio.sleep(1)
            await asyncio.to_thread(app.state.open_studies.close, IDLE_SECONDS)

    task = asyncio.create_task(let_go_of_idle_studies())
    try:
        yield
    finally:
        task.cancel()
        app.state.open_studies.close()


def _refuse(request: Request, error: Exception) -> Response:
    detail = str(error)
    if isinstance(error, RequestValidationError):
        # A value that fits no member of a union has an error for each; a limit is the telling one.
        first = min(error.errors(), key=lambda each: each["type"] != "too_long")
        detail = f"{shorten('.'.join(map(str, first['loc'])))}: {first['msg']}."
    code = _STATUS.get(type(error), 422)
    return Response(json.dumps({"detail": detail}), code, media_type="application/json")


def _refuse_unread(request: Request, error: Exception) -> Response:
    deep = isinstance(error.__cause__, RecursionError)
    detail = f"body: {TOO_DEEP if deep else 'cannot be read. Send JSON, in UTF-8.'}"
    return JSONResponse({"detail": detail}, 400)
