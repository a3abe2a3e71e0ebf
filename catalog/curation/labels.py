"""Queries about labels. `write` is the only way that an event's label changes."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import and_, exists, func, select, text
from sqlalchemy.orm import Session

from catalog.db.models.clusters import Cluster
from catalog.db.models.events import TRUSTED_ORIGINS, Event
from catalog.db.models.labels import ClusterLabel, LabelRow, LogRow, UnsharedLabel
from catalog.db.models.measurements import Source

#: Holds for an event whose label names others: a person or a log gave it, and not for it alone.
TEACHES = and_(
    Event.label_origin.in_(TRUSTED_ORIGINS),
    Event.dismissed_at.is_(None),
    ~exists().where(UnsharedLabel.event_id == Event.event_id),
)


@dataclass(frozen=True)
class Label:
    name: str
    origin: str


@dataclass(frozen=True)
class LabelSources:
    """An event's label, and the names that its log row, cluster and dictionary offer."""

    event_id: int
    cluster_id: int | None
    label: Label | None
    logged: str | None
    cluster_label: str | None
    identified_as: str | None
    #: It was in the catalog when a person named its cluster.
    confirmed: bool


@dataclass(frozen=True)
class LabelledFingerprint:
    label: str
    fingerprint: bytes
    radius: float


def evidence(db: Session, event_ids: Sequence[int]) -> list[LabelSources]:
    query = (
        select(
            Event.event_id,
            Event.cluster_id,
            Event.label,
            Event.label_origin,
            LogRow.label,
            Cluster.label,
            Event.identified_as,
            func.coalesce(Event.created_at <= Cluster.given_at, False),
        )
        .outerjoin(LogRow, LogRow.event_id == Event.event_id)
        .outerjoin(Cluster, Cluster.cluster_id == Event.cluster_id)
        .where(Event.event_id.in_(event_ids), Event.dismissed_at.is_(None))
    )
    found = []
    for event, cluster, name, origin, logged, named, identified, confirmed in db.execute(query):
        label = Label(name, origin) if name and origin else None
        found.append(LabelSources(event, cluster, label, logged, named, identified, confirmed))
    return found


def write(db: Session, labels: Mapping[int, Label | None], author: str | None = None) -> int:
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
            INSERT INTO labels (event_id, label, origin, author)
            SELECT event_id, label, coalesce(origin, former_origin), :author FROM changed
        ), updated AS (
            UPDATE events e SET label = c.label, label_origin = c.origin
            FROM changed c WHERE e.event_id = c.event_id
        )
        SELECT count(*) FROM changed
    """)
    values = {
        "author": author,
        "events": list(labels),
        "labels": [label and label.name for label in labels.values()],
        "origins": [label and label.origin for label in labels.values()],
    }
    return int(db.execute(statement, values).scalar_one())


def give(db: Session, cluster: Cluster, label: str | None, author: str | None = None) -> None:
    """Record a person's name for a cluster, or its removal."""
    if label != cluster.given_label:
        db.add(ClusterLabel(cluster_id=cluster.cluster_id, label=label, author=author))
    cluster.given_label = label
    cluster.given_at = None if label is None else func.clock_timestamp()
    db.flush()


def votes(db: Session, cluster_ids: Collection[int]) -> dict[int, dict[str, int]]:
    """For each cluster, how many of its members have each label from a person or a log."""
    query = (
        select(Event.cluster_id, Event.label, func.count())
        .where(Event.cluster_id.in_(cluster_ids), TEACHES)
        .group_by(Event.cluster_id, Event.label)
    )
    counts: defaultdict[int, dict[str, int]] = defaultdict(dict)
    for cluster_id, label, count in db.execute(query):
        if cluster_id and label:
            counts[cluster_id][label] = count
    return counts


def teaches(db: Session, event_id: int) -> bool:
    return db.scalar(select(Event.event_id).filter_by(event_id=event_id).where(TEACHES)) is not None


def yielding(db: Session, cluster_ids: Collection[int]) -> set[int]:
    """Those of the clusters that only logs have named, with a label that the dictionary knows."""
    if not cluster_ids:
        return set()
    statement = text("""
        SELECT cluster_id FROM clusters c
        WHERE cluster_id = ANY(:clusters) AND given_label IS NULL
            AND NOT EXISTS (
                SELECT FROM events e WHERE cluster_id = c.cluster_id AND label_origin = 'manual'
                    AND NOT EXISTS (SELECT FROM unshared_labels WHERE event_id = e.event_id))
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


def unlabelled_members(db: Session, cluster_ids: Collection[int], latest: int) -> list[int]:
    statement = text("""
        SELECT event_id FROM unnest(CAST(:clusters AS bigint[])) AS c (cluster_id), LATERAL (
            SELECT event_id FROM events e WHERE e.cluster_id = c.cluster_id AND label IS NULL
            ORDER BY onset DESC LIMIT :latest
        ) members
    """)
    return list(db.scalars(statement, {"clusters": list(cluster_ids), "latest": latest}))


def named_fingerprints(db: Session, cluster_id: int, latest: int) -> list[bytes]:
    """The members that a cluster's label was given to.

    They are the `latest` of those that a person or a log labelled so, and of those that were there
    when a person named the cluster itself.
    """
    statement = text("""
        SELECT named.shape FROM clusters c, LATERAL (
            (SELECT shape FROM events e JOIN shapes USING (event_id)
            WHERE cluster_id = c.cluster_id AND label = c.label
                AND label_origin IN ('manual', 'log')
                AND NOT EXISTS (SELECT FROM unshared_labels WHERE event_id = e.event_id)
            ORDER BY onset DESC LIMIT :latest)
            UNION ALL
            (SELECT shape FROM events JOIN shapes USING (event_id)
            WHERE c.given_at IS NOT NULL AND cluster_id = c.cluster_id AND created_at <= c.given_at
            ORDER BY onset DESC LIMIT :latest)
            UNION ALL SELECT c.shape WHERE c.given_at IS NOT NULL
        ) named
        WHERE c.cluster_id = :cluster
    """)
    rows = db.scalars(statement, {"cluster": cluster_id, "latest": latest})
    return [bytes(shape) for shape in rows]


def examples(db: Session, source: Source, latest: int) -> list[LabelledFingerprint]:
    """The representatives that people named, and each cluster's `latest` trusted members.

    Stepping through the index from label to label keeps a rare label beside a common one, and
    the cost apart from the number of labelled events.
    """
    statement = text("""
        WITH RECURSIVE own AS (
            SELECT * FROM clusters
            WHERE source_id = :source AND retired_at IS NULL AND merged_into IS NULL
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
                AND NOT EXISTS (SELECT FROM unshared_labels WHERE event_id = e.event_id)
            ORDER BY onset DESC LIMIT :latest
        ) m
    """)
    rows = db.execute(statement, {"source": source.source_id, "latest": latest})
    return [LabelledFingerprint(label, bytes(own), radius) for label, own, radius in rows]


def latest_change(db: Session) -> int:
    """A mark in the history of labels, for `changed_since`."""
    return db.scalar(select(func.max(LabelRow.label_id))) or 0


def changed_since(db: Session, source_ids: Collection[int], mark: int) -> dict[int, str | None]:
    """The events whose label has another name than at the mark, each with its name then."""
    statement = text("""
        SELECT e.event_id, former.label
        FROM events e LEFT JOIN LATERAL (
            SELECT label FROM labels WHERE event_id = e.event_id AND label_id <= :mark
            ORDER BY label_id DESC LIMIT 1
        ) former ON true
        WHERE e.event_id IN (SELECT event_id FROM labels WHERE label_id > :mark)
            AND e.source_id = ANY(:sources) AND e.dismissed_at IS NULL
            AND e.label IS DISTINCT FROM former.label
    """)
    rows = db.execute(statement, {"sources": list(source_ids), "mark": mark})
    return {row.event_id: row.label for row in rows}
