"""The catalog's SMTP server. It is kept in the database, so that every worker knows it."""

import os
import re
import socket
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from sqlalchemy.orm import Session

from catalog.alerts import addresses
from catalog.db.models.alerts import AlertSecret
from catalog.domain.errors import InputError

URL_VARIABLE, SENDER_VARIABLE = "PMUCAT_SMTP_URL", "PMUCAT_MAIL_FROM"
UNKNOWN = (
    "No mail server is known. Run `pmucat alert mail-server smtp://USER:PASSWORD@HOST:587`, or "
    f"set {URL_VARIABLE}."
)

_PURPOSE = "mail server"
_PORTS = {"smtp": 25, "smtps": 465}
_EXAMPLE = "smtp://USER:PASSWORD@mail.example.org:587"


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    #: TLS from the first byte, as with `smtps://`.
    implicit_tls: bool
    #: Switch to TLS if the server offers it. `?tls=off` says not to.
    starttls: bool
    user: str
    password: str = field(repr=False)
    sender: str

    @classmethod
    def parse(cls, url: str, sender: str | None = None) -> Self:
        parts = addresses.parse_url(url.strip(), _PORTS, _EXAMPLE)
        if parts.path.strip("/") or parts.query not in ("", "tls=off"):
            raise InputError(
                f"A mail server's URL ends with its port or with ?tls=off, as in {_EXAMPLE}. "
                "Percent-encode any @ / ? # in the password."
            )
        user, implicit = unquote(parts.username or ""), parts.scheme == "smtps"
        own_host = re.sub(r"[^A-Za-z0-9.]+", "-", socket.gethostname()).strip(".-") or "localhost"
        return cls(
            host=parts.hostname or "",
            port=parts.port or _PORTS[parts.scheme],
            implicit_tls=implicit,
            starttls=not implicit and not parts.query,
            user=user,
            password=unquote(parts.password or ""),
            sender=addresses.mailbox(sender or (user if "@" in user else f"pmucat@{own_host}")),
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def store(db: Session, url: str, sender: str | None = None) -> MailServer:
    server = MailServer.parse(url, sender)
    db.merge(AlertSecret(purpose=_PURPOSE, url=url, sender=server.sender))
    db.flush()
    return server


def find(db: Session) -> MailServer | None:
    """The stored one, or else the one in this process's environment."""
    if stored := db.get(AlertSecret, _PURPOSE, populate_existing=True):
        return MailServer.parse(stored.url, stored.sender)
    url = os.environ.get(URL_VARIABLE)
    return MailServer.parse(url, os.environ.get(SENDER_VARIABLE)) if url else None


def require(db: Session) -> None:
    """Before mail is asked for. One in the environment is stored, for workers that already run."""
    if url := os.environ.get(URL_VARIABLE):
        store(db, url, os.environ.get(SENDER_VARIABLE))
    elif not find(db):
        raise InputError(UNKNOWN)
