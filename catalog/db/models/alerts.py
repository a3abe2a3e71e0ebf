"""Alert rules, what they have told of, and the outbox."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index, func, text
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, Key, Now, Real, SourceId

RuleKey = Annotated[
    int,
    mapped_column(
        BigInteger, ForeignKey("alert_rules.rule_id", ondelete="CASCADE"), primary_key=True
    ),
]
_IN_NO_BACKUP = {"info": {"backup": False}}


class AlertRule(Base):
    __tablename__ = "alert_rules"

    rule_id: Mapped[Key]
    name: Mapped[str] = mapped_column(unique=True)
    webhook: Mapped[str | None]
    email: Mapped[list[str]]
    source: Mapped[str | None]
    on_events: Mapped[bool]
    kinds: Mapped[list[str]]
    label: Mapped[str | None]
    min_severity: Mapped[Real | None]
    within: Mapped[timedelta]
    gather: Mapped[timedelta]
    silent_for: Mapped[timedelta | None]
    feed_cursor: Mapped[Big]
    created_at: Mapped[Now]


class AlertSecret(Base):
    __tablename__ = "alert_secrets"
    __table_args__ = _IN_NO_BACKUP

    purpose: Mapped[str] = mapped_column(primary_key=True)
    url: Mapped[str]
    sender: Mapped[str | None]


class AlertedEvent(Base):
    __tablename__ = "alerted_events"

    rule_id: Mapped[RuleKey]
    event_id: Mapped[Big] = mapped_column(primary_key=True)


class WatchedSource(Base):
    __tablename__ = "watched_sources"

    rule_id: Mapped[RuleKey]
    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    progress: Mapped[Decimal]
    heard_at: Mapped[datetime]
    silent: Mapped[bool]


class OutboxRow(Base):
    __tablename__ = "outbox"
    __table_args__ = (
        Index("outbox_waiting", "message_id", postgresql_where=text("status = 'waiting'")),
        Index("outbox_by_alert", "alert", "destination", "message_id"),
        _IN_NO_BACKUP,
    )

    message_id: Mapped[Key]
    delivery_key: Mapped[UUID] = mapped_column(server_default=func.gen_random_uuid())
    alert: Mapped[str | None]
    topic: Mapped[str]
    channel: Mapped[str]
    destination: Mapped[str]
    event_ids: Mapped[list[int]] = mapped_column(ARRAY(BigInteger), server_default="{}")
    content: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    attachment: Mapped[bytes | None]
    status: Mapped[str] = mapped_column(server_default="waiting")
    attempts: Mapped[int] = mapped_column(server_default="0")
    queued: Mapped[Now]
    not_before: Mapped[Now]
    finished: Mapped[datetime | None]
    error: Mapped[str | None]
