"""Queries about clusters and their members."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import delete, exists, func, select, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.clusters import Category, Cluster, ClusterChange, ClusterSettings
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
from catalog.domain.clustering import Method
from catalog.domain.errors import NotFoundError

LISTED = (
    "cluster_id",
    "source",
    "size",
    "label",
    "representative_id",
    "first_seen",
    "last_seen",
    "category",
    "kind",
    "summary",
)
#: The columns of `report.sequences` that `pmucat clusters sequences` prints.
SEQUENCES = (
    "source",
    "first_cluster_id",
    "then_cluster_id",
    "occurrences",
    "share",
    "delay_s",
    "run_length",
)
#: Until a user says otherwise, a run is this many events with no longer pause between them,
SHORTEST_RUN, RUN_GAP = 3, timedelta(seconds=60)
#: and the event before it leads it if that is no longer ago than this.
LONGEST_DELAY = timedelta(seconds=300)


@dataclass(frozen=True)
class Placement:
    """An event, the cluster to put it in, and its similarity to the representative."""

    event_id: int
    cluster_id: int
    similarity: float


def settings(db: Session, source: Source) -> ClusterSettings:
    """How a source is clustered. One that has no settings yet is given the defaults."""
    if stored := db.get(ClusterSettings, source.source_id, populate_existing=True):
        return stored
    defaults = insert(ClusterSettings).values(
        source_id=source.source_id,
        method=Method.DEFAULT.value,
        run_gap=RUN_GAP,
        shortest_run=SHORTEST_RUN,
        longest_delay=LONGEST_DELAY,
    )
    db.execute(defaults.on_conflict_do_nothing())
    return db.get_one(ClusterSettings, source.source_id)


def current(db: Session, source: Source) -> list[Cluster]:
    """A source's clusters, oldest first, with the empty ones and those that a person merged."""
    db.flush()
    query = select(Cluster).filter_by(source_id=source.source_id, retired_at=None)
    fresh = query.order_by(Cluster.cluster_id).execution_options(populate_existing=True)
    return list(db.scalars(fresh))


def listing(db: Session, source: Source | None) -> list[tuple[object, ...]]:
    """The `LISTED` columns of one source's clusters, or of all, largest first."""
    query = text(f"""
        SELECT {", ".join(LISTED)} FROM report.clusters
        WHERE source = coalesce(:source, source) ORDER BY source, size DESC, cluster_id
    """)
    return [tuple(row) for row in db.execute(query, {"source": source and source.name})]


def sequences(db: Session, source: Source | None) -> list[tuple[object, ...]]:
    """The `SEQUENCES` columns for one source, or for all, the most regular first."""
    query = text(f"""
        SELECT {", ".join(SEQUENCES)} FROM report.sequences
        WHERE source = coalesce(:source, source) ORDER BY source, share DESC, occurrences DESC
    """)
    return [tuple(row) for row in db.execute(query, {"source": source and source.name})]


def any_numbered(db: Session, cluster_id: int) -> Cluster:
    """A cluster, current or not, as the database holds it now."""
    db.flush()
    possible = 0 < cluster_id <= LARGEST_ID
    cluster = db.get(Cluster, cluster_id, populate_existing=True) if possible else None
    if cluster is None:
        raise NotFoundError(f"There is no cluster {cluster_id}. `pmucat clusters` lists them.")
    return cluster


def numbered(db: Session, cluster_id: int) -> Cluster:
    """A current cluster, as the database holds it now."""
    cluster = any_numbered(db, cluster_id)
    if cluster.retired_at is not None or cluster.merged_into is not None:
        merges = select(ClusterChange.to_cluster_id).filter_by(
            from_cluster_id=cluster_id, kind="merge", undone_at=None
        )
        successor = cluster.merged_into or db.scalar(merges.order_by(ClusterChange.events.desc()))
        fate = f"was merged into cluster {successor}" if successor else "no longer has events"
        raise NotFoundError(f"Cluster {cluster_id} {fate}. `pmucat clusters` lists current ones.")
    return cluster


def found(
    db: Session,
    source: Source,
    category: str,
    representative_id: int | None,
    fingerprint: bytes,
    radius: float,
) -> Cluster:
    cluster = Cluster(
        source_id=source.source_id,
        category=category,
        representative_id=representative_id,
        fingerprint=fingerprint,
        radius=radius,
    )
    db.add(cluster)
    db.flush()
    return cluster


def retire(cluster: Cluster) -> None:
    """Take a cluster out of use. Its row stays, for the history that refers to it."""
    cluster.retired_at = func.now()
    cluster.representative_id = None


def clock(db: Session) -> datetime:
    """The database's present time, which unlike `now()` moves on within a transaction."""
    now: datetime = db.execute(select(func.clock_timestamp())).scalar_one()
    return now


def pin(db: Session, *pinned: Cluster) -> datetime:
    """Have re-clustering leave these clusters' present members where they are. Returns the time."""
    now = clock(db)
    for cluster in pinned:
        cluster.pinned_at = now
    return now


def has_others(db: Session, cluster_id: int, event_id: int) -> bool:
    others = exists().where(Event.cluster_id == cluster_id, Event.event_id != event_id)
    return bool(db.scalar(select(others)))


def with_members(db: Session, cluster_ids: Collection[int]) -> set[int]:
    occupied = exists().where(Event.cluster_id == Cluster.cluster_id)
    query = select(Cluster.cluster_id).where(Cluster.cluster_id.in_(cluster_ids), occupied)
    return set(db.scalars(query))


def totals(db: Session, source: Source) -> tuple[int, int]:
    """How many of a source's events are in a cluster, and how many clusters hold them."""
    counts = select(func.count(Event.cluster_id), func.count(Event.cluster_id.distinct()))
    events, clusters = db.execute(counts.where(Event.source_id == source.source_id)).one()
    return events, clusters


def latest_changes(db: Session, cluster_id: int) -> list[ClusterChange]:
    """The last split or merge that involved a cluster and still stands: a row for each part."""
    standing = select(ClusterChange).filter_by(undone_at=None)
    involved = (ClusterChange.to_cluster_id == cluster_id) | (
        ClusterChange.from_cluster_id == cluster_id
    )
    last = db.scalar(standing.where(involved).order_by(ClusterChange.change_id.desc()).limit(1))
    if last is None or last.kind == "split":
        return [last] if last else []
    together = {"to_cluster_id": last.to_cluster_id, "created_at": last.created_at}
    return list(db.scalars(standing.filter_by(kind="merge", **together)))


def came_from(db: Session, change: ClusterChange) -> set[int]:
    """The events that a merge moved, and that are still where it put them."""
    statement = text("""
        SELECT event_id FROM events e
        WHERE cluster_id = :target AND :former = (
            SELECT cluster_id FROM assignments WHERE event_id = e.event_id AND assigned_at < :at
            ORDER BY assignment_id DESC LIMIT 1)
    """)
    values = {"target": change.to_cluster_id, "former": change.from_cluster_id}
    return set(db.scalars(statement, values | {"at": change.created_at}))


def place(db: Session, placements: Sequence[Placement], clustering_id: int | None = None) -> None:
    """Put events in clusters, and record each move. Only rows that change are written."""
    db.flush()
    statement = text("""
        WITH placed AS (
            SELECT * FROM unnest(CAST(:events AS bigint[]), CAST(:clusters AS bigint[]),
                CAST(:similarities AS real[])) AS placed (event_id, cluster_id, similarity)
        ), compared AS (
            UPDATE shapes h SET similarity = p.similarity FROM placed p
            WHERE h.event_id = p.event_id AND abs(h.similarity - p.similarity) > 1e-5
        ), moved AS (
            INSERT INTO assignments (event_id, cluster_id, clustering_id)
            SELECT p.event_id, p.cluster_id, :clustering
            FROM placed p JOIN events e USING (event_id)
            WHERE e.cluster_id IS DISTINCT FROM p.cluster_id
        )
        UPDATE events e SET cluster_id = c.cluster_id, category = c.category
        FROM placed p JOIN clusters c USING (cluster_id)
        WHERE e.event_id = p.event_id
            AND (e.cluster_id, e.category) IS DISTINCT FROM (c.cluster_id, c.category)
    """)
    values = {
        "events": [placement.event_id for placement in placements],
        "clusters": [placement.cluster_id for placement in placements],
        "similarities": [placement.similarity for placement in placements],
        "clustering": clustering_id,
    }
    db.execute(statement, values)


def category_of(db: Session, source: Source, vector: Sequence[str]) -> str | None:
    query = select(Category.category).filter_by(source_id=source.source_id, features=list(vector))
    return db.scalar(query)


def add_categories(db: Session, source: Source, categories: Mapping[tuple[str, ...], str]) -> None:
    """Record the category of each detection vector that has none yet."""
    rows = [
        {"source_id": source.source_id, "features": list(vector), "category": category}
        for vector, category in categories.items()
    ]
    if rows:
        db.execute(insert(Category).on_conflict_do_nothing(), rows)


def forget_categories(db: Session, source: Source) -> None:
    db.execute(delete(Category).filter_by(source_id=source.source_id))
