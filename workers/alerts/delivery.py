"""Sends a message of the outbox, or a test of a rule."""

import logging
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate
from functools import partial
from uuid import uuid4

from sqlalchemy.orm import Session

from catalog.alerts import mail_server, outbox, rules
from catalog.db import database
from catalog.db.models.alerts import OutboxRow
from catalog.domain.errors import PmucatError, ServiceError
from workers.alerts import transports, wording
from workers.alerts.transports import DeliveryError

_log = logging.getLogger(__name__)


def attempt(database_url: str, message: OutboxRow) -> None:
    """Try once, and record how it went. No transaction is open while the receiver answers."""
    try:
        with database.session(database_url) as db:
            send = _prepare(db, message)
        send()
    except PmucatError as error:
        _log.warning("Message %d, attempt %d: %s", message.message_id, message.attempts, error)
        refused = isinstance(error, DeliveryError) and error.refused
        with database.session(database_url) as db:
            outbox.record_failure(db, message, str(error), refused=refused)
    else:
        _log.info("Message %d went to %s", message.message_id, message.destination)
        with database.session(database_url) as db:
            outbox.record_sent(db, message)


def send_test(db: Session, name: str) -> str:
    """Send a test to each of the rule's destinations, from this process. Returns what to say."""
    places, failures = outbox.destinations(rules.named(db, name)), []
    for place in places:
        test = {"topic": "test", "content": {}, "delivery_key": uuid4()}
        try:
            _prepare(db, OutboxRow(alert=name, **test, **place._asdict()))()
        except PmucatError as error:
            failures.append(f"The test did not reach {place.destination}. {error}")
    if failures:
        raise ServiceError("\n".join(failures))
    return f"Sent a test of {name} to {', '.join(place.destination for place in places)}."


def _prepare(db: Session, message: OutboxRow) -> Callable[[], None]:
    if message.channel == "webhook":
        url = rules.webhook_url(db, message.alert or "", message.destination)
        return partial(transports.post, url, wording.payload(message))
    if not (server := mail_server.find(db)):
        raise DeliveryError(mail_server.UNKNOWN)
    return partial(transports.mail, server, _letter(message, server.sender))


def _letter(message: OutboxRow, sender: str) -> EmailMessage:
    letter = EmailMessage()
    letter["From"], letter["To"] = sender, message.destination
    # The mail library would decode "=?...?=" in a name, and so let line breaks into the header.
    letter["Subject"] = wording.subject(message).replace("=?", "= ?")
    letter["Date"] = formatdate(usegmt=True)
    letter["Message-ID"] = f"<{message.delivery_key}@{sender.partition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content(wording.text(message), cte="quoted-printable")
    if message.attachment is not None:
        page, name = bytes(message.attachment), message.content["file_name"]
        letter.add_attachment(page, "text", "html", filename=name, params={"charset": "utf-8"})
    return letter
