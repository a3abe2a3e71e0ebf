"""Checks of the addresses that messages go to. An error never quotes a URL: it may be a secret."""

import re
from collections.abc import Collection, Iterable
from urllib.parse import SplitResult, urlsplit

from catalog.domain.errors import InputError

_MAILBOX = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?", re.ASCII)


def mailbox(address: str) -> str:
    if not _MAILBOX.fullmatch(plain := address.strip()):
        raise InputError(f"{address!r} is not an e-mail address such as operator@example.org.")
    return plain


def mailboxes(given: str | Iterable[str]) -> list[str]:
    """Each entry may hold several, with commas between them."""
    entries = [given] if isinstance(given, str) else given
    return list(dict.fromkeys(mailbox(part) for entry in entries for part in entry.split(",")))


def parse_url(url: str, schemes: Collection[str], example: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        readable = parts.scheme in schemes and parts.port != 0 and not parts.fragment
        if readable and (parts.hostname or "").encode("idna") and re.fullmatch(r"[!-~]+", url):
            return parts
    except ValueError:
        pass
    raise InputError(
        f"That is not a URL such as {example}. Percent-encode any spaces or accents in it, and "
        "any @ / ? # in a password."
    )


def origin(parts: SplitResult) -> str:
    """The scheme, host and port: all of a URL that may be shown."""
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"


def webhook_origin(url: str) -> str:
    return origin(parse_url(url, ("http", "https"), "https://hooks.example.org/pmucat"))
