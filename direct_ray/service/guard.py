"""What every request must pass before any route sees it: the token, and the size limit."""

import secrets

from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from direct_ray import limits

_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
        b"img-src data: blob:; connect-src 'self'; frame-ancestors 'none'",
    ),
]


class Guard:
    """No cookie is set: browsers would send it to every other port of the same host."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        if not secrets.compare_digest(_token_of(request).encode(errors="replace"), self._token):
            detail = "Send the token that the service printed, as Authorization: Bearer TOKEN."
            refusal = JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
            await refusal(scope, receive, send)
            return
        if (body := await _body(request)) is None:
            detail = f"The body is past the limit of {limits.BODY_BYTES // limits.MB} MB."
            await JSONResponse({"detail": detail}, 413)(scope, receive, send)
            return
        unread = [{"type": "http.request", "body": body}]

        async def receive_body() -> Message:
            return unread.pop() if unread else await receive()

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        await self._app(scope, receive_body, send_with_headers)


def _token_of(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token
    return request.query_params.get("token", "") if request.method == "GET" else ""


async def _body(request: Request) -> bytes | None:
    declared, body = request.headers.get("content-length", "0"), b""
    if not declared.isdecimal() or int(declared) > limits.BODY_BYTES:
        return None
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > limits.BODY_BYTES:
                return None
    except ClientDisconnect:
        return None
    return body
