"""Keeps the page to this machine, and other sites' pages out of it."""

import errno
import os
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from calib.errors import InputError

HOST = "127.0.0.1"

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?")
# Nothing from outside. Shiny needs an inline script, and its older versions need eval.
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval'; img-src 'self' data:; "
    "connect-src 'self' ws://{host}; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise InputError(
            f"Cannot listen on port {port}: {cause}. Give another --port, or 0 for any free one."
        ) from error


def loopback_only(app: ASGIApp) -> ASGIApp:
    """Any site can point its own name at this machine, or open a socket to it from its page."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        is_own = all(origin.lower() == f"http://{host}" for origin in headers.getlist("origin"))

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                sent["content-security-policy"] = _POLICY.format(host=host)
                sent["x-content-type-options"] = "nosniff"
            await send(message)

        if _LOOPBACK.fullmatch(host) and is_own:
            await app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = PlainTextResponse(f"calib answers only its own page, at {HOST}.", 403)
            await refusal(scope, receive, send)

    return guarded
