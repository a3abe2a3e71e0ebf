"""Queries about labels. `write` is the only way that an event's label changes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from catalog.db.models.clusters import Cluster
from catalog.db.models.events import TRUSTED_ORIGINS, Event
from catalog.db.models.labels import ClusterLabel, LogRow
from catalog.db.models.measurements import Source


@dataclass(frozen=True)
class Label:
    name: str
    origin: str


@dataclass(frozen=True)
class Evidence:
    """An event's label, and the names that its log row, cluster and dictionary offer."""

    event_id: int
    cluster_id: int | None
    label: Label | None
    logged: str | None
    cluster_label: str | None
    identified_as: str | None


@dataclass(frozen=True)
class Example:
    label: str
    shape: bytes
    reach: float


def evidence(db: Session, event_ids: Sequence[int]) -> list[Evidence]:
    query = (
        select(
            Event.event_id,
            Event.cluster_id,
            Event.label,
            Event.label_origin,
            LogRow.label,
            Cluster.label,
            Event.identified_as,
        )
        .outerjoin(LogRow, LogRow.event_id == Event.event_id)
        .outerjoin(Cluster, Cluster.cluster_id == Event.cluster_id)
        .where(Event.event_id.in_(event_ids))
    )
    return [
        Evidence(event, cluster, Label(name, origin) if name and origin else None, *offers)
        for event, cluster, name, origin, *offers in db.execute(query)
    ]


def write(db: Session, labels: Mapping[int, Label | None]) -> int:
    """Set or remove events' labels, and add each change to the history. Returns their number."""
    if not labels:
        return 0
    statement = text("""
        WITH changed AS (
            SELECT event_id, n.label, n.origin, e.label_origin AS former_origin
            FROM unnest(CAST(:events AS bigint[]), CAST(:labels AS text[]),
                CAST(:origins AS text[])) AS n (event_id, label, origin)
            JOIN events e USING (event_id)
            WHERE (e.label, e.label_origin) IS DISTINCT FROM (n.label, n.origin)
        ), recorded AS (
            INSERT INTO labels (event_id, label, origin)
            SELECT event_id, label, coalesce(origin, former_origin) FROM changed
        ), updated AS (
            UPDATE events e SET label = c.label, label_origin = c.origin
            FROM changed c WHERE e.event_id = c.event_id
        )
        SELECT count(*) FROM changed
    """)
    values = {
        "events": list(labels),
        "labels": [label and label.name for label in labels.values()],
        "origins": [label and label.origin for label in labels.values()],
    }
    return int(db.execute(statement, values).scalar_one())


def give(db: Session, cluster: Cluster, label: str | None) -> None:
    """Record a person's name for a cluster, or its removal."""
    if label != cluster.given_label:
        db.add(ClusterLabel(cluster_id=cluster.cluster_id, label=label))
    cluster.given_label = label
    cluster.given_at = None if label is None else func.clock_timestamp()
    db.flush()


def votes(db: Session, cluster_ids: Collection[int]) -> dict[int, dict[str, int]]:
    """For each cluster, how many of its members have each label from a person or a log."""
    query = (
        select(Event.cluster_id, Event.label, func.count())
        .where(Event.cluster_id.in_(cluster_ids), Event.label_origin.in_(TRUSTED_ORIGINS))
        .group_by(Event.cluster_id, Event.label)
    )
    counts: defaultdict[int, dict[str, int]] = defaultdict(dict)
    for cluster_id, label, count in db.execute(query):
        if cluster_id and label:
            counts[cluster_id][label] = count
    return counts


def yielding(db: Session, cluster_ids: Collection[int]) -> set[int]:
    """Those of the clusters that only logs have named, with a label that the dictionary knows."""
    if not cluster_ids:
        return set()
    statement = text("""
        SELECT cluster_id FROM clusters c
        WHERE cluster_id = ANY(:clusters) AND given_label IS NULL
            AND NOT EXISTS (
                SELECT FROM events WHERE cluster_id = c.cluster_id AND label_origin = 'manual')
            AND EXISTS (
                SELECT FROM atoms a JOIN dictionaries d USING (dictionary_id)
                WHERE d.source_id = c.source_id AND d.is_current AND a.label = c.label)
    """)
    return set(db.scalars(statement, {"clusters": list(cluster_ids)}))


def open_members(db: Session, cluster_ids: Collection[int], latest: int | None = None) -> list[int]:
    """Each cluster's members, or its `latest` ones, whose label a job may change."""
    statement = text("""
        SELECT event_id FROM unnest(CAST(:clusters AS bigint[])) AS c (cluster_id), LATERAL (
            SELECT event_id FROM events e
            WHERE e.cluster_id = c.cluster_id
                AND (label_origin IS NULL OR label_origin NOT IN ('manual', 'log'))
            ORDER BY onset DESC LIMIT :latest
        ) members
    """)
    return list(db.scalars(statement, {"clusters": list(cluster_ids), "latest": latest}))


def examples(db: Session, source: Source, latest: int) -> list[Example]:
    """The representatives that people named, and each cluster's `latest` trusted members.

    Stepping through the index from label to label keeps a rare label beside a common one, and
    the cost apart from the number of labelled events.
    """
    statement = text("""
        WITH RECURSIVE own AS (
            SELECT * FROM clusters WHERE source_id = :source AND retired_at IS NULL
        ), kinds (cluster_id, reach, label) AS (
            SELECT cluster_id, reach, '' FROM own
            UNION ALL
            SELECT cluster_id, reach, (
                SELECT min(label) FROM events e
                WHERE e.cluster_id = k.cluster_id AND e.label > k.label
                    AND label_origin IN ('manual', 'log'))
            FROM kinds k WHERE label IS NOT NULL
        )
        SELECT given_label, shape, reach FROM own WHERE given_label IS NOT NULL
        UNION ALL
        SELECT k.label, (SELECT shape FROM shapes WHERE event_id = m.event_id), k.reach
        FROM kinds k, LATERAL (
            SELECT event_id FROM events e
            WHERE e.cluster_id = k.cluster_id AND e.label = k.label
                AND label_origin IN ('manual', 'log')
            ORDER BY onset DESC LIMIT :latest
        ) m
    """)
    rows = db.execute(statement, {"source": source.source_id, "latest": latest})
    return [Example(label, bytes(shape), reach) for label, shape, reach in rows]
