"""Queries about clusters and their members."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import delete, exists, func, select, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.base import LARGEST_ID
from catalog.db.models.clusters import Category, Cluster, ClusterChange
from catalog.db.models.events import Event
from catalog.db.models.measurements import Source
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
)


@dataclass(frozen=True)
class Placement:
    """An event, the cluster to put it in, and its similarity to the representative."""

    event_id: int
    cluster_id: int
    similarity: float


def current(db: Session, source: Source) -> list[Cluster]:
    """A source's clusters, oldest first, with those whose events have all been deleted."""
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


def numbered(db: Session, cluster_id: int) -> Cluster:
    """A current cluster, as the database holds it now."""
    possible = 0 < cluster_id <= LARGEST_ID
    cluster = db.get(Cluster, cluster_id, populate_existing=True) if possible else None
    if cluster is None:
        raise NotFoundError(f"There is no cluster {cluster_id}. `pmucat clusters` lists them.")
    if cluster.retired_at is not None:
        merges = select(ClusterChange.to_cluster_id).filter_by(
            from_cluster_id=cluster_id, kind="merge"
        )
        heir = db.scalar(merges.order_by(ClusterChange.events.desc()))
        fate = f"was merged into cluster {heir}" if heir else "no longer has events"
        raise NotFoundError(f"Cluster {cluster_id} {fate}. `pmucat clusters` lists current ones.")
    return cluster


def found(
    db: Session, source: Source, category: str, representative_id: int, shape: bytes, reach: float
) -> Cluster:
    cluster = Cluster(
        source_id=source.source_id,
        category=category,
        representative_id=representative_id,
        shape=shape,
        reach=reach,
    )
    db.add(cluster)
    db.flush()
    return cluster


def retire(cluster: Cluster) -> None:
    """Take a cluster out of use. Its row stays, for the history that refers to it."""
    cluster.retired_at = func.now()
    cluster.representative_id = None


def has_others(db: Session, cluster_id: int, event_id: int) -> bool:
    others = exists().where(Event.cluster_id == cluster_id, Event.event_id != event_id)
    return bool(db.scalar(select(others)))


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
