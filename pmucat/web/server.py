"""Puts the page, the API and the guard together, and serves them."""

import ipaddress
import socket
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy import select
from sqlalchemy.exc import DataError

from catalog.db.connection import first_line
from catalog.domain.errors import InputError, NotFoundError, PmucatError, ServiceError
from pmucat import services, terminal
from pmucat.web.guard import Guard
from pmucat.web.routes import corrections, downloads, events, listings, measurements

#: A shorter token could be guessed over a network.
SHORTEST_TOKEN = 8
_STATUS = ((NotFoundError, 404), (ServiceError, 503))


def _plotly_folder() -> Path:
    """Plotly's wheel ships its script, so the page needs no internet."""
    if (spec := find_spec("plotly")) is None or spec.origin is None:
        raise ServiceError("The web page needs Plotly. Install it with: pip install plotly")
    return Path(spec.origin).with_name("package_data")


def _sentence(error: Exception) -> str:
    return str(error) if isinstance(error, PmucatError) else first_line(error) + "."


def create(guard: Guard) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from the internet.
    app = FastAPI(title="pmucat", version="1", docs_url=None, redoc_url=None)
    app.middleware("http")(guard)
    for routes in (events, corrections, listings, measurements, downloads):
        app.include_router(routes.api)

    @app.exception_handler(PmucatError)
    @app.exception_handler(DataError)
    def refuse(_request: Request, error: Exception) -> JSONResponse:
        status = next((code for kind, code in _STATUS if isinstance(error, kind)), 400)
        return JSONResponse({"detail": _sentence(error)}, status)

    @app.get("/health")
    def health() -> dict[str, str]:
        """Succeeds when the database answers. It needs no token."""
        with services.session() as db:
            db.execute(select(1))
        return {"status": "ok"}

    plotly = StaticFiles(directory=_plotly_folder())

    @app.get("/plotly.min.js", include_in_schema=False)
    async def plotting_library(request: Request) -> Response:
        return await plotly.get_response("plotly.min.js", request.scope)

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


def serve(host: str, port: int, token: str | None, allowed_hosts: Sequence[str]) -> None:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        local = ipaddress.ip_address(address[0]).is_loopback
        if not local and len(token or "") < SHORTEST_TOKEN:
            raise InputError(
                f"Other machines can reach {host}, so the page needs a token. Set PMUCAT_TOKEN to "
                f"a secret of at least {SHORTEST_TOKEN} characters."
            )
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host} port {port}: {error}. Choose another --host or --port."
        ) from None
    with listener:
        # asyncio leaves Nagle's delay on for a socket that it did not make.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        services.database_url()
        own = [host] if local else [host, socket.gethostname()]
        app = create(Guard(token, [name.lower() for name in (*own, *allowed_hosts)]))
        shown = f"[{host}]" if ":" in host else host
        print(f"http://{shown}:{listener.getsockname()[1]}/", flush=True)
        first = " Open it first as /?token=TOKEN." if token else ""
        terminal.say(f"Serving the catalog until Ctrl-C.{first}")
        # No access log: the first request's address holds the token.
        uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])
