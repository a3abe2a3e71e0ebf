"""Fills the outbox from the rules: with the feed's events, and with sources that fall silent."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from catalog.alerts import outbox, rules
from catalog.db import database, locks
from catalog.db.models.alerts import AlertRule, WatchedSource
from catalog.db.models.report import EventChange

# An event is tried again at each change, since its kind, severity and label come as it grows.
# One that lies more than a day ahead comes from a wrong clock.
_TAKE_NEW_MATCHES = text("""
    INSERT INTO alerted_events
    SELECT r.rule_id, f.event_id FROM alert_rules r, report.feed f
    WHERE r.rule_id = :rule_id AND f.cursor > :after AND f.cursor <= :until AND NOT f.deleted
        AND f.ended > now() - r.within AND f.onset < now() + interval '1 day'
        AND (r.source IS NULL OR f.source = r.source)
        AND (r.kinds = '{}' OR f.kind = ANY(r.kinds))
        AND (r.label IS NULL OR lower(f.label) = lower(r.label))
        AND (r.min_severity IS NULL OR f.severity >= r.min_severity)
    ON CONFLICT DO NOTHING RETURNING event_id
""")
# A sum, since one PMU whose clock ran ahead would hold the latest time still.
_ARRIVALS = text("""
    SELECT source_id, s.name, coalesce(sum(extract(epoch FROM last_sample)), 0), max(last_sample)
    FROM sources s LEFT JOIN channels USING (source_id)
    WHERE source_id IN (SELECT source_id FROM sources FOR KEY SHARE SKIP LOCKED)
    GROUP BY source_id
""")
#: Changes taken at one look, so that a worker is never long away from its queue.
_MOST_CHANGES = 20_000


class _Arrivals(NamedTuple):
    source_id: int
    source: str
    progress: Decimal
    last_sample: datetime | None


def fill_outbox(db: Session) -> None:
    """Cheap enough for every worker to call each second. Commit at once."""
    cursor = database.cursor(db)
    if not rules.every(db) or not locks.try_catalog(cursor, locks.CatalogLock.ALERTS):
        return
    current = rules.every(db)
    for rule in current:
        if rule.on_events:
            _match_events(db, rule)
    if watching := [rule for rule in current if rule.silent_for]:
        now = db.execute(select(func.now())).scalar_one()
        for arrivals in map(_Arrivals._make, db.execute(_ARRIVALS).all()):
            for rule in watching:
                if rule.source in (None, arrivals.source):
                    _watch(db, rule, arrivals, now)
    db.flush()


def _match_events(db: Session, rule: AlertRule) -> None:
    unseen = select(EventChange.cursor).where(EventChange.cursor > rule.feed_cursor)
    batch = unseen.order_by(EventChange.cursor).limit(_MOST_CHANGES).subquery()
    if until := db.scalar(select(func.max(batch.c.cursor))):
        span = {"rule_id": rule.rule_id, "after": rule.feed_cursor, "until": until}
        if event_ids := sorted(db.scalars(_TAKE_NEW_MATCHES, span)):
            outbox.add_events(db, rule, event_ids)
        rule.feed_cursor = until


def _watch(db: Session, rule: AlertRule, arrivals: _Arrivals, now: datetime) -> None:
    """Tell once when a source falls silent, and once when it resumes."""
    silent_for = rule.silent_for or timedelta()
    state = db.get(WatchedSource, (rule.rule_id, arrivals.source_id), populate_existing=True)
    last_sample = arrivals.last_sample
    if state is None:
        # A rule for all sources leaves out archives: their samples are old when they come.
        if rule.source or (last_sample and last_sample > now - silent_for - rule.within):
            key = {"rule_id": rule.rule_id, "source_id": arrivals.source_id}
            db.add(WatchedSource(**key, progress=arrivals.progress, heard_at=now, silent=False))
        return
    facts = {
        "source": arrivals.source,
        "last_sample": last_sample and last_sample.isoformat(),
        "silent_seconds": round((now - state.heard_at).total_seconds()),
    }
    if state.progress != arrivals.progress:
        if state.silent:
            outbox.add_notice(db, rule, "resumed", facts)
        state.progress, state.heard_at, state.silent = arrivals.progress, now, False
    elif not state.silent and now - state.heard_at >= silent_for:
        outbox.add_notice(db, rule, "silent", facts)
        state.silent = True
