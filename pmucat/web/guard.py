"""Decides which requests are answered: by Host, by Origin and, where there is one, by token."""

import hashlib
import ipaddress
import secrets
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

_COOKIE = "pmucat_session"
_LARGEST_BODY = 10_000
#: A list of PMUs is sent as a file, and may be larger.
_UPLOAD_PATH, _LARGEST_UPLOAD = "/api/pmus/import", 5_000_000
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; "
        "style-src 'self' 'unsafe-inline'"  # Plotly writes its own styles
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def _refusal(status: int, why: str) -> Response:
    return JSONResponse(
        {"detail": why}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None
    )


def _same(given: str, wanted: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), wanted.encode(errors="replace"))


@dataclass(frozen=True)
class Guard:
    """`hosts` are the names, beside localhost, that the server is known by."""

    token: str | None
    hosts: Collection[str]

    async def __call__(
        self, request: Request, call_next: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = self._stopped(request) or await call_next(request)
        response.headers.update(_HEADERS)
        return response

    def _stopped(self, request: Request) -> Response | None:
        host = request.headers.get("host", "").lower()
        if not self._knows(host):
            return _refusal(400, "This host name is not the server's. See --allowed-hosts.")
        origin = request.headers.get("origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return _refusal(403, "Pages of other origins may not use this server.")
        size = request.headers.get("content-length", "0")
        largest = _LARGEST_UPLOAD if request.scope["path"] == _UPLOAD_PATH else _LARGEST_BODY
        if "transfer-encoding" in request.headers or int(size) > largest:
            return _refusal(413, f"A request states its length, of at most {largest} bytes.")
        if self.token is None or request.scope["path"] == "/health":
            return None
        return self._without_token(request, self.token)

    def _knows(self, host: str) -> bool:
        """A strange name may be a hostile site's, made to resolve here. An address cannot be."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name == "localhost" or name in self.hosts:
                return True
            return ipaddress.ip_address(name).is_loopback or self.token is not None
        except ValueError:
            return False

    def _without_token(self, request: Request, token: str) -> Response | None:
        # Cookies reach every port of a host, so the cookie is not the token itself.
        session = hashlib.sha256(f"{_COOKIE}:{token}".encode(errors="replace")).hexdigest()
        if request.scope["path"] == "/" and _same(request.query_params.get("token", ""), token):
            response = RedirectResponse("./", 303)
            response.set_cookie(_COOKIE, session, httponly=True, samesite="lax")
            return response
        bearer = _same(request.headers.get("authorization", ""), f"Bearer {token}")
        if bearer or _same(request.cookies.get(_COOKIE, ""), session):
            return None
        return _refusal(401, "Open /?token=TOKEN, or send the header Authorization: Bearer TOKEN.")
