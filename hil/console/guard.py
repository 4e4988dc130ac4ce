"""Decides who may reach the pages. Every request and every socket passes through here."""

import hmac
import ipaddress
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = [
    # Vue compiles its templates with eval. Nothing may come from, or go to, another origin.
    (
        b"content-security-policy",
        b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; frame-ancestors 'none'",
    ),
    (b"referrer-policy", b"same-origin"),  # The address holds the token.
    (b"x-content-type-options", b"nosniff"),
]


class Guard:
    """Serves ``app`` under ``/ROLE/TOKEN`` alone, and tells it the role in ``scope["role"]``.

    That prefix becomes the application's root, so its scripts and its socket need the token too.
    A Host that is not this server's own is refused, which defeats DNS rebinding, and so is an
    Origin other than the page's own.
    """

    def __init__(self, app: ASGIApp, tokens: Mapping[str, str], host: str) -> None:
        self._app, self._tokens = app, tokens
        self._names = {host.lower(), "localhost"}
        if not _is_loopback(host):
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        _, role, token, rest = [*scope["path"].split("/", 3), "", "", ""][:4]
        if refusal := self._refusal(scope, role, token):
            if scope["type"] == "websocket":
                await send({"type": "websocket.close", "code": 1008})  # answered with 403
            else:
                await PlainTextResponse(refusal, 403)(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        root = f"/{role}/{token}"
        inside = {**scope, "role": role, "root_path": root, "path": f"{root}/{rest}"}
        inside["headers"] = [each for each in scope["headers"] if each[0] != b"x-forwarded-prefix"]
        await self._app(inside, receive, send_with_headers)

    def _refusal(self, scope: Scope, role: str, token: str) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if _name_in(host) not in {*self._names, scope["server"][0]}:
            return "This console does not answer to that host name."
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return "This console does not answer to other sites."
        if role not in self._tokens or not hmac.compare_digest(
            token.encode(errors="replace"), self._tokens[role].encode()
        ):
            return "This page needs its token. Open the whole address that hil printed."
        return None


def _name_in(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname if "@" not in host else None
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
