"""Sends one message, by HTTP or SMTP. No error here holds a URL or a password."""

import base64
import ipaddress
import json
import smtplib
import socket
import ssl
import urllib.request
from collections.abc import Mapping
from contextlib import closing, suppress
from email.message import EmailMessage
from http import HTTPStatus
from http.client import HTTPException, responses
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

from catalog.alerts import addresses
from catalog.alerts.mail_server import MailServer
from catalog.domain.errors import ServiceError

_TIMEOUT_S = 20.0
_TRY_LATER = HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS


class DeliveryError(ServiceError):
    """`refused` means that the receiver answered, and is likely to say the same again."""

    def __init__(self, cause: str, *, refused: bool = False) -> None:
        super().__init__(cause)
        self.refused = refused


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def post(url: str, payload: Mapping[str, object]) -> None:
    """A user and password in the URL go as basic authentication."""
    parts = urlsplit(url)
    origin = addresses.origin(parts)
    headers = {"Content-Type": "application/json", "User-Agent": "pmucat"}
    if parts.username:
        login = unquote(f"{parts.username}:{parts.password or ''}").encode()
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    target = parts._replace(netloc=urlsplit(origin).netloc).geturl()
    request = urllib.request.Request(target, json.dumps(payload).encode(), headers)
    proxies = urllib.request.ProxyHandler({} if _is_loopback(parts.hostname or "") else None)
    try:
        urllib.request.build_opener(_NoRedirects, proxies).open(request, timeout=_TIMEOUT_S).close()
    except HTTPError as answer:
        answer.close()
        status = f"{answer.code} {responses.get(answer.code, '')}".strip()
        cure = " Redirects are not followed: give the final URL." if answer.code < 400 else ""
        refused = answer.code < 500 and answer.code not in _TRY_LATER
        raise DeliveryError(f"{origin} answered {status}.{cure}", refused=refused) from None
    except OSError as error:
        raise DeliveryError(f"Cannot reach {origin}: {_cause(error)}.") from None
    except (HTTPException, ValueError):
        raise DeliveryError(f"{origin} did not answer in HTTP.") from None


def mail(server: MailServer, letter: EmailMessage) -> None:
    try:
        with closing(_connect(server)) as link:
            link.ehlo_or_helo_if_needed()
            if server.starttls and link.has_extn("starttls"):
                link.starttls(context=ssl.create_default_context())
            if server.user:
                _log_in(link, server)
            link.send_message(letter)
            with suppress(OSError):  # the message is taken, however the goodbye goes
                link.quit()
    except smtplib.SMTPRecipientsRefused as refusal:
        raise _answered(server, *next(iter(refusal.recipients.values()))) from None
    except smtplib.SMTPResponseException as refusal:
        raise _answered(server, refusal.smtp_code, refusal.smtp_error) from None
    except OSError as error:
        raise DeliveryError(f"Cannot use the mail server {server}: {_cause(error)}.") from None


def _connect(server: MailServer) -> smtplib.SMTP:
    place = server.host, server.port, socket.gethostname()
    if server.implicit_tls:
        return smtplib.SMTP_SSL(*place, timeout=_TIMEOUT_S, context=ssl.create_default_context())
    return smtplib.SMTP(*place, timeout=_TIMEOUT_S)


def _log_in(link: smtplib.SMTP, server: MailServer) -> None:
    encrypted = isinstance(link.sock, ssl.SSLSocket)
    if server.starttls and not encrypted and not _is_loopback(server.host):
        raise DeliveryError(
            f"The mail server {server} offers no TLS, so the password was not sent. Use smtps://, "
            "or end its URL with ?tls=off.",
            refused=True,
        )
    try:
        link.login(server.user, server.password)
    except UnicodeEncodeError:
        raise DeliveryError("The mail user and password must be ASCII.", refused=True) from None


def _answered(server: MailServer, code: int, words: bytes | str) -> DeliveryError:
    said = words.decode(errors="replace") if isinstance(words, bytes) else words
    said = " ".join(said.replace("\0", "").split())
    if server.password:
        said = said.replace(server.password, "***")
    return DeliveryError(f"The mail server {server} answered {code} {said}.", refused=code >= 500)


def _cause(error: OSError) -> str:
    reason = getattr(error, "reason", None)
    cause = reason if isinstance(reason, OSError) else error
    return (cause.strerror or str(cause)).rstrip(".")


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
