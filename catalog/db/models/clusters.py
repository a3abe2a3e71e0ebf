"""Categories and clusters, their history, and what is kept of each event for them."""

from datetime import datetime, timedelta
from typing import Annotated

from sqlalchemy import BigInteger, ForeignKey, ForeignKeyConstraint, Index, func, text
from sqlalchemy.orm import Mapped, mapped_column

from catalog.db.models.base import Base, EventId, Key, Now, Real, SourceId
from catalog.db.models.events import TRUSTED_ORIGINS, Event

ClusterId = Annotated[
    int, mapped_column(BigInteger, ForeignKey("clusters.cluster_id", ondelete="CASCADE"))
]
ClusteringId = Annotated[
    int, mapped_column(BigInteger, ForeignKey("clusterings.clustering_id", ondelete="CASCADE"))
]
#: Unlike `Now`, it orders the changes that one transaction makes.
Instant = Annotated[datetime, mapped_column(server_default=func.clock_timestamp())]


class ClusterSettings(Base):
    __tablename__ = "cluster_settings"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    method: Mapped[str]
    objective: Mapped[str | None]
    threshold: Mapped[Real | None]
    run_gap: Mapped[timedelta]
    shortest_run: Mapped[int]
    longest_delay: Mapped[timedelta]


class Clustering(Base):
    __tablename__ = "clusterings"

    clustering_id: Mapped[Key]
    source_id: Mapped[SourceId]
    events: Mapped[int]
    clusters: Mapped[int]
    solver: Mapped[str]
    gap: Mapped[float | None]
    objective: Mapped[float]
    silhouette: Mapped[float | None]
    method: Mapped[str] = mapped_column(server_default="default")
    created_at: Mapped[Now]


class Category(Base):
    __tablename__ = "categories"

    source_id: Mapped[SourceId] = mapped_column(primary_key=True)
    features: Mapped[list[str]] = mapped_column(primary_key=True)
    category: Mapped[str]


class Cluster(Base):
    __tablename__ = "clusters"
    __table_args__ = (
        Index("clusters_current", "source_id", postgresql_where=text("retired_at IS NULL")),
        Index("clusters_by_representative", "representative_id"),
    )

    cluster_id: Mapped[Key]
    source_id: Mapped[SourceId]
    category: Mapped[str]
    representative_id: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("events.event_id", ondelete="SET NULL")
    )
    fingerprint: Mapped[bytes] = mapped_column("shape")
    #: How far from `fingerprint` an event may lie and still join.
    radius: Mapped[Real] = mapped_column("reach")
    label: Mapped[str | None]
    given_label: Mapped[str | None]
    given_at: Mapped[datetime | None]
    split_from: Mapped[ClusterId | None]
    split_measure: Mapped[str | None]
    split_above: Mapped[float | None]
    merged_into: Mapped[ClusterId | None]
    pinned_at: Mapped[datetime | None]
    created_at: Mapped[Now]
    retired_at: Mapped[datetime | None]


class ShapeRow(Base):
    __tablename__ = "shapes"

    event_id: Mapped[EventId] = mapped_column(primary_key=True)
    similarity: Mapped[Real]
    #: The event's fingerprint, which begins with its shape.
    shape: Mapped[bytes]


class Assignment(Base):
    __tablename__ = "assignments"
    __table_args__ = (
        Index("assignments_by_event", "event_id", "assignment_id"),
        Index("assignments_by_cluster", "cluster_id"),
    )

    assignment_id: Mapped[Key]
    event_id: Mapped[EventId]
    cluster_id: Mapped[ClusterId]
    clustering_id: Mapped[ClusteringId | None]
    assigned_at: Mapped[Instant]


class ClusterChange(Base):
    __tablename__ = "cluster_changes"

    change_id: Mapped[Key]
    kind: Mapped[str]
    from_cluster_id: Mapped[ClusterId]
    to_cluster_id: Mapped[ClusterId]
    events: Mapped[int]
    clustering_id: Mapped[ClusteringId | None]
    created_at: Mapped[Now]
    author: Mapped[str | None]
    undone_at: Mapped[datetime | None]
    undone_by: Mapped[str | None]


Base.metadata.tables["events"].append_constraint(
    ForeignKeyConstraint(
        ["cluster_id"],
        ["clusters.cluster_id"],
        deferrable=True,
        initially="DEFERRED",
        use_alter=True,
    )
)
Index("events_by_cluster", Event.cluster_id, Event.onset)
Index("events_unlabelled", Event.cluster_id, Event.onset, postgresql_where=Event.label.is_(None))
Index(
    "events_trusted",
    Event.cluster_id,
    Event.label,
    Event.onset,
    postgresql_where=Event.label_origin.in_(TRUSTED_ORIGINS),
)
