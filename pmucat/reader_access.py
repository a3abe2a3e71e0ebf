"""The URL at which reporting tools reach the catalog, as its read-only role."""

import os
import secrets
from contextlib import closing
from urllib.parse import quote, urlencode

from catalog.db import connection
from catalog.report import reader_role
from pmucat import services, terminal
from pmucat.services.home import Home
from pmucat.services.postgres import Postgres

_PASSWORD_VARIABLE = "PMUCAT_READER_PASSWORD"
#: The parts of an outside server's URL that another role needs too.
_SHARED_OPTIONS = ("sslmode", "sslrootcert")


def url(port: int | None, *, close: bool, new_password: bool) -> str:
    """A password that came from the environment is set, but left out of the URL."""
    given = os.environ.get(_PASSWORD_VARIABLE) or None
    role = reader_role.ensure(services.database_url(), given)
    if close or port is not None:
        services.open_port(port, role)
    if outside := services.outside_database_url():
        made = secrets.token_urlsafe() if new_password and not given else None
        if made:
            reader_role.ensure(outside, made)
        elif not given:
            terminal.say(
                f"To give {role} a password, add --new-password or set {_PASSWORD_VARIABLE}."
            )
        with closing(connection.connect(outside)) as link:
            if warning := reader_role.warning(link.cursor()):
                terminal.say(f"Warning: {warning}")
        return _on_server(connection.settings(outside), role, made)

    embedded = Postgres(Home.chosen())
    if not (opened := embedded.open_port()):
        return embedded.url(role=role)
    kept = None if given else _kept_password(renew=new_password)
    reader_role.ensure(services.database_url(), kept)
    return _on_server(
        {"host": "127.0.0.1", "port": str(opened.port), "dbname": "pmucat"}, role, kept
    )


def _kept_password(*, renew: bool) -> str:
    """It is kept in the home, so that printing the URL again does not lock any tool out."""
    file = Home.chosen().root / "reader-password"
    if renew or not file.exists():
        file.touch(mode=0o600)
        file.write_text(secrets.token_urlsafe())
    return file.read_text()


def _on_server(server: dict[str, str], role: str, password: str | None) -> str:
    login = quote(role, safe="") + (f":{password}" if password else "")
    host, port = server.get("host", ""), server.get("port", "")
    options = {name: server[name] for name in _SHARED_OPTIONS if name in server}
    if host.startswith("/") or "," in host:
        address, options = "", {"host": host, "port": port or "5432", **options}
    else:
        address = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
    name = quote(server.get("dbname") or role.removesuffix("_reader"), safe="")
    query = "?" + urlencode(options, quote_via=quote, safe="/") if options else ""
    return f"postgresql://{login}@{address}/{name}{query}"
