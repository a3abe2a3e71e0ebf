"""Messages that wait to be delivered, and the record of those that were.

A rule's messages to one destination go in order. So while a receiver is away, the first is tried
again and again, and all later events gather in the second.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, delete, exists, func, select, text, tuple_, update
from sqlalchemy.orm import Session, aliased

from catalog.db.models.alerts import AlertRule, OutboxRow

#: A longer burst takes several messages.
MOST_EVENTS = 500
#: A message waits this long for the rest of its burst.
BURST = timedelta(seconds=2)
#: An attempt that has not reported back by then has lost its worker.
ATTEMPT_LIMIT = timedelta(minutes=2)
LONGEST_PAUSE = timedelta(minutes=5)
#: A receiver that is away is tried for this long; one that refuses the message, this often.
PATIENCE, MOST_REFUSALS = timedelta(days=1), 6
KEPT_FOR = timedelta(days=30)

_WAITING = OutboxRow.status == "waiting"
_EVENTS = text("""
    SELECT to_jsonb(e) FROM report.events e WHERE event_id = ANY(:ids) ORDER BY onset, event_id
""")


class Destination(NamedTuple):
    channel: str
    #: A webhook's origin, or an e-mail address.
    destination: str


def destinations(rule: AlertRule) -> list[Destination]:
    webhook = [Destination("webhook", rule.webhook)] if rule.webhook else []
    return webhook + [Destination("email", address) for address in rule.email]


def add_events(db: Session, rule: AlertRule, event_ids: Sequence[int]) -> None:
    """Into the rule's message that has not been tried yet, or else into a new one."""
    now = db.execute(select(func.now())).scalar_one()
    for place in destinations(rule):
        own = select(OutboxRow).filter_by(alert=rule.name, topic="events", **place._asdict())
        latest = own.order_by(OutboxRow.message_id.desc()).limit(1).with_for_update()
        last = db.scalar(latest.execution_options(populate_existing=True))
        left, due = list(event_ids), now + BURST
        if last and last.status == "waiting" and not last.attempts:
            room = MOST_EVENTS - len(last.event_ids)
            last.event_ids, left = [*last.event_ids, *left[:room]], left[room:]
        elif last:
            due = max(due, (last.finished or now) + rule.gather)
        for start in range(0, len(left), MOST_EVENTS):
            values = {"event_ids": left[start : start + MOST_EVENTS], "not_before": due}
            db.add(OutboxRow(alert=rule.name, topic="events", **place._asdict(), **values))


def add_notice(db: Session, rule: AlertRule, topic: str, facts: Mapping[str, Any]) -> None:
    for place in destinations(rule):
        db.add(OutboxRow(alert=rule.name, topic=topic, content=dict(facts), **place._asdict()))


def add_report(db: Session, email: Collection[str], facts: Mapping[str, Any], page: bytes) -> None:
    for address in email:
        place = Destination("email", address)._asdict()
        db.add(OutboxRow(topic="report", content=dict(facts), attachment=page, **place))


def cancel(db: Session, alert: str, but_for: Collection[Destination] = ()) -> None:
    elsewhere = tuple_(OutboxRow.channel, OutboxRow.destination).not_in(but_for)
    waiting = update(OutboxRow).where(OutboxRow.alert == alert, _WAITING, elsewhere)
    db.execute(waiting.values(status="cancelled", finished=func.now()))


def _is_due() -> ColumnElement[bool]:
    earlier = aliased(OutboxRow)
    behind_another = exists().where(
        earlier.alert == OutboxRow.alert,
        earlier.destination == OutboxRow.destination,
        earlier.message_id < OutboxRow.message_id,
        earlier.status == "waiting",
    )
    return _WAITING & (OutboxRow.not_before <= func.now()) & ~behind_another


def any_due(db: Session) -> bool:
    return db.scalar(select(OutboxRow.message_id).where(_is_due()).limit(1)) is not None


def begin_attempt(db: Session) -> OutboxRow | None:
    """Take the next message that is due. Commit before sending it."""
    due = select(OutboxRow).where(_is_due()).order_by(OutboxRow.message_id).limit(1)
    locking = due.with_for_update(skip_locked=True).execution_options(populate_existing=True)
    now = db.execute(select(func.now())).scalar_one()
    while message := db.scalar(locking):
        if message.topic == "events" and not message.attempts:
            # As they are now: some have gained their kind, and some have been dismissed.
            events = list(db.scalars(_EVENTS, {"ids": message.event_ids}))
            message.content = {"events": events}
            message.event_ids = [event["event_id"] for event in events]
            if not events:
                message.status, message.finished = "cancelled", now
                continue
        message.attempts, message.not_before = message.attempts + 1, now + ATTEMPT_LIMIT
        return message
    return None


def record_sent(db: Session, message: OutboxRow) -> None:
    _finish(db, message, "sent", None)


def record_failure(db: Session, message: OutboxRow, error: str, *, refused: bool) -> None:
    """Try again after 2, 4, 8 s and so on, or give it up."""
    now = db.execute(select(func.now())).scalar_one()
    if now - message.queued > PATIENCE or (refused and message.attempts >= MOST_REFUSALS):
        _finish(db, message, "failed", error)
        return
    pause = timedelta(seconds=min(2**message.attempts, LONGEST_PAUSE.total_seconds()))
    own = update(OutboxRow).filter_by(message_id=message.message_id)
    db.execute(own.values(not_before=now + pause, error=error))


def _finish(db: Session, message: OutboxRow, status: str, error: str | None) -> None:
    values = {"status": status, "error": error, "attachment": None}
    own = update(OutboxRow).filter_by(message_id=message.message_id)
    db.execute(own.values(finished=func.now(), content={}, **values))
    db.execute(delete(OutboxRow).where(OutboxRow.finished < func.now() - KEPT_FOR))


def last_attempts(db: Session) -> list[OutboxRow]:
    """For each rule and destination, the latest message that was tried."""
    tried = (OutboxRow.attempts > 0) & (OutboxRow.status != "cancelled")
    latest = select(func.max(OutboxRow.message_id)).where(tried)
    which = OutboxRow.message_id.in_(latest.group_by(OutboxRow.alert, OutboxRow.destination))
    return list(db.scalars(select(OutboxRow).where(which).order_by(OutboxRow.message_id)))
