"""Alert rules: whom to tell, and of what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.alerts import addresses, mail_server, outbox
from catalog.db import database, locks
from catalog.db.models.alerts import AlertRule, AlertSecret
from catalog.db.models.report import EventChange
from catalog.domain.errors import InputError, NotFoundError
from catalog.domain.measures import Kind

_LONGEST_NAME = 100
_LARGEST_SEVERITY = 1e30


@dataclass(frozen=True)
class Rule:
    """An event must meet every condition that is given.

    With `silent_for` and no condition on events, the rule tells of silence alone.
    """

    name: str
    webhook: str | None = field(default=None, repr=False)
    email: Sequence[str] = ()
    source: str | None = None
    kinds: Sequence[str] = ()
    label: str | None = None
    min_severity: float | None = None
    silent_for: timedelta | None = None
    #: An event that ended longer ago sends nothing, so that loading an archive is quiet.
    within: timedelta = timedelta(hours=1)
    #: The least time between two messages. The events meanwhile share the second.
    gather: timedelta = timedelta(seconds=30)


def add(db: Session, rule: Rule, replace: bool = False) -> None:
    """It applies to events that are found or changed from now on."""
    values = _columns(rule)
    if rule.email:
        mail_server.require(db)
    locks.hold_catalog(database.cursor(db), locks.CatalogLock.ALERTS)
    if _find(db, rule.name) and not replace:
        raise InputError(f"There is an alert named {rule.name!r}. Give --replace to change it.")
    feed_end = select(func.coalesce(func.max(EventChange.cursor), 0)).scalar_subquery()
    row = insert(AlertRule).values(name=rule.name, feed_cursor=feed_end, **values)
    db.execute(row.on_conflict_do_update(index_elements=["name"], set_=values))
    db.execute(delete(AlertSecret).filter_by(purpose=_purpose(rule.name)))
    if rule.webhook:
        db.execute(insert(AlertSecret).values(purpose=_purpose(rule.name), url=rule.webhook))
    outbox.cancel(db, rule.name, but_for=outbox.destinations(named(db, rule.name)))


def _columns(rule: Rule) -> dict[str, object]:
    if not (rule.name.strip() and rule.name.isprintable() and len(rule.name) <= _LONGEST_NAME):
        raise InputError(f"Give the alert a name of 1 to {_LONGEST_NAME} printable characters.")
    if not rule.webhook and not rule.email:
        raise InputError("Say where the alert goes: give --webhook URL or --email ADDRESS.")
    severity = rule.min_severity
    if severity is not None and (math.isnan(severity) or abs(severity) > _LARGEST_SEVERITY):
        raise InputError(f"{severity} is no severity. `pmucat events` shows those of your events.")
    if any(span < timedelta() for span in (rule.within, rule.gather, rule.silent_for) if span):
        raise InputError("An alert's spans of time cannot be negative.")
    kinds = _kinds(rule.kinds)
    return {
        "webhook": addresses.webhook_origin(rule.webhook) if rule.webhook else None,
        "email": addresses.mailboxes(rule.email),
        "source": rule.source,
        "on_events": bool(not rule.silent_for or kinds or rule.label or severity is not None),
        "kinds": kinds,
        "label": rule.label or None,
        "min_severity": severity,
        "within": rule.within,
        "gather": rule.gather,
        "silent_for": rule.silent_for or None,
    }


def _kinds(given: Sequence[str]) -> list[str]:
    entries = [given] if isinstance(given, str) else given
    kinds = {part.strip().lower() for entry in entries for part in entry.split(",")}
    if unknown := kinds - set(Kind):
        raise InputError(f"{min(unknown)!r} is no kind of event. Choose from: {', '.join(Kind)}.")
    return sorted(kinds)


def remove(db: Session, name: str) -> None:
    """Its messages that are still waiting are cancelled."""
    locks.hold_catalog(database.cursor(db), locks.CatalogLock.ALERTS)
    db.delete(named(db, name))
    db.execute(delete(AlertSecret).filter_by(purpose=_purpose(name)))
    outbox.cancel(db, name)


def every(db: Session) -> list[AlertRule]:
    query = select(AlertRule).order_by(AlertRule.name)
    return list(db.scalars(query.execution_options(populate_existing=True)))


def _find(db: Session, name: str) -> AlertRule | None:
    return next((rule for rule in every(db) if rule.name == name), None)


def named(db: Session, name: str) -> AlertRule:
    if rule := _find(db, name):
        return rule
    raise NotFoundError(f"There is no alert named {name!r}. `pmucat alert list` shows them.")


def _purpose(name: str) -> str:
    return f"webhook {name}"


def webhook_url(db: Session, name: str, origin: str) -> str:
    """The whole URL of the rule's webhook. A restored rule lacks it, as no backup holds one."""
    url = db.scalar(select(AlertSecret.url).filter_by(purpose=_purpose(name)))
    if not url or addresses.webhook_origin(url) != origin:
        raise NotFoundError(
            f"The URL of its webhook at {origin} is not known, as backups leave it out. Add the "
            "alert again, with --replace."
        )
    return url
