"""What triggers keep for reporting tools, and the indexes that serve their questions."""

from datetime import date

from sqlalchemy import Identity, Index, literal_column
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, Big, SourceId
from catalog.db.models.events import Event


class DailyCount(Base):
    __tablename__ = "daily_counts"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    label: Mapped[str] = mapped_column(primary_key=True)
    events: Mapped[int]


class DailyKindCount(Base):
    __tablename__ = "daily_kind_counts"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    events: Mapped[int]


class EventChange(Base):
    __tablename__ = "event_changes"

    event_id: Mapped[Big] = mapped_column(primary_key=True, autoincrement=False)
    source: Mapped[str]
    cursor: Mapped[Big] = mapped_column(Identity(), unique=True)
    first_cursor: Mapped[Big]


Index("events_by_onset", Event.onset, Event.event_id)
Index("events_by_source", Event.source_id, Event.onset, Event.event_id)
Index("events_by_label", Event.label, Event.onset, Event.event_id)
Index("events_by_severity", Event.severity, Event.event_id)
Index("events_by_first_place", literal_column("(location[1])"), Event.onset, Event.event_id)
Index("events_by_places", Event.location, postgresql_using="gin")
